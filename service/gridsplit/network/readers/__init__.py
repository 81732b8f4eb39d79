"""Other programs' network files, read by their own libraries into our tables."""
