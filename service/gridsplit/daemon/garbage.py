"""Garbage is collected between slots, at times of the daemon's choosing."""

import contextlib
import gc
from collections.abc import Iterator

FULL_EVERY_S = 60.0
FULL_AT_LATEST_S = 600.0


class Collector:
    def __init__(self, now: float) -> None:
        self._full_at = now

    def collect(self, now: float, in_swing: bool) -> None:
        """Call this about once a second. A full pass waits for a swing to end, if it can."""
        if now - self._full_at >= (FULL_AT_LATEST_S if in_swing else FULL_EVERY_S):
            self._full_at = now
            gc.collect()
        else:
            gc.collect(1)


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
