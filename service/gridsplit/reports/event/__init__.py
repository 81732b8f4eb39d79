"""The event report: one self-contained page that explains a recording."""
