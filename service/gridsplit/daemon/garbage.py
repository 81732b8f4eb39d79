"""Garbage is collected between slots, at times of the daemon's choosing."""

import contextlib
import gc
import sys
from collections.abc import Iterator

GROWTH = 1.1
"""A full pass stops the loop for several frames on a large scheme. So it is made only when the heap
has grown by this factor since the last, as it does while sources connect again and again."""
GROWTH_IN_SWING = 2.0


class Collector:
    def __init__(self) -> None:
        self._blocks = sys.getallocatedblocks()

    def collect(self, in_swing: bool) -> None:
        """Call this about once a second."""
        gc.collect(1)
        if sys.getallocatedblocks() > self._blocks * (GROWTH_IN_SWING if in_swing else GROWTH):
            gc.collect()
            self._blocks = sys.getallocatedblocks()


@contextlib.contextmanager
def manual_collection() -> Iterator[None]:
    """Put what start-up made beyond the collector's reach, and stop it from running by itself."""
    gc.collect()
    gc.freeze()
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
