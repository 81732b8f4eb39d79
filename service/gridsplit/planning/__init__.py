"""Network files in; groupings and cutsets out."""
