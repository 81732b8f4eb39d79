"""A progress bar on standard error, for files that take long enough to wonder about."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

QUIET_START_S = 1.0
REDRAW_S = 0.2
WIDTH = 30


def with_progress(
    items: Iterable[T], label: str, done: Callable[[], float], wanted: bool
) -> Iterator[T]:
    """Pass items on. `done` gives the share, 0 to 1. Draws only on a terminal."""
    return _drawing(items, label, done) if wanted and sys.stderr.isatty() else iter(items)


def clear_progress() -> None:
    """Free the line for other output. The bar comes back by itself."""
    if sys.stderr.isatty():
        _draw("")


def _drawing(items: Iterable[T], label: str, done: Callable[[], float]) -> Iterator[T]:
    due = time.monotonic() + QUIET_START_S
    try:
        for item in items:
            yield item
            if (now := time.monotonic()) >= due:
                due = now + REDRAW_S
                share = min(done(), 1.0)
                _draw(f"{label[-36:]} [{'#' * round(share * WIDTH):{WIDTH}}] {share:.0%}")
    finally:
        _draw("")


def _draw(text: str) -> None:
    print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)
