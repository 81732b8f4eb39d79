"""The substation end: checks, votes, operates and acknowledges."""
