"""The host's two clocks, read together and handed to the parts that read none."""

import time
from typing import NamedTuple


class Now(NamedTuple):
    unix: float
    """For deadlines that other hosts must understand, and for events."""
    steady: float
    """For our own waits, which a step of the host's clock must not disturb."""


def read_clocks() -> Now:
    return Now(time.time(), time.monotonic())
