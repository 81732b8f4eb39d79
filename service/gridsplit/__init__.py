"""Wide-area out-of-step protection: generator PMU frames in, a controlled grid split out."""

__version__ = "0.1.0"
