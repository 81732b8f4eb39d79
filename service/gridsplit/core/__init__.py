"""From frames to decisions, with no I/O and no clock."""
