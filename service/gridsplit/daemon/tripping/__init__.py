"""From a decision to open breakers: the mode, the trip's way out, and whether that way is clear."""
