"""What the daemon listens to: PMUs and PDCs over their transports, and SCADA."""
