"""The grid model, its readers and its load flow."""
