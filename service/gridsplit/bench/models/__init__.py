"""The equations of our simulator, a file for each kind of equipment, for all machines at once."""
