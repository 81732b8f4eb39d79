"""The journal and the disturbance records."""
