"""Captures and exports in; disturbance records and reports out."""
