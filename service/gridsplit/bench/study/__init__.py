"""Sweeps of disturbances in closed loop, and what is reported of them."""
