"""Everything that can happen to the core. Records store inputs, and readers yield steps.

`now` is the arrival time in seconds on a steady clock, or None where a recording has none.
"""

from typing import NamedTuple

from gridsplit.protocols.c37118.config import Configuration


class Configured(NamedTuple):
    """A source's configuration, as it was sent: one frame, or the fragments of a CFG-3."""

    source: str
    frames: tuple[bytes, ...]
    now: float | None


class Described(NamedTuple):
    """A source's configuration, parsed from its frames or made up for a table's columns."""

    source: str
    config: Configuration


class Data(NamedTuple):
    """One whole, CRC-checked data frame."""

    source: str
    frame: bytes
    now: float | None


class Disconnected(NamedTuple):
    source: str
    now: float | None


class LineState(NamedTuple):
    """A line's state from SCADA, as `Core.set_line` takes it."""

    line: str
    closed: bool | None
    now: float | None


class Reset(NamedTuple):
    """The operator reset the latch."""

    now: float | None


class Tick(NamedTuple):
    """The daemon's timer fired."""

    now: float


Input = Configured | Data | Disconnected | LineState | Reset | Tick
Step = Described | Data | Disconnected | LineState | Reset | Tick
