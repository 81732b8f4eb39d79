"""Alignment, validation and the rotor observer: frames in, a read-only snapshot out."""
