"""The state of each line, from digital channels or from SCADA.

A state is unknown before its first report, and once STAT has marked it bad, or its frames have been
missing, for longer than a gap that is bridged. Callers treat unknown as closed when they pick a
cutset: that cutset separates the grid whichever state the line is really in.
"""

import math
from types import MappingProxyType

import numpy as np

from gridsplit.arrays import Flags, Floats
from gridsplit.core.measurement.rules import quality_rule
from gridsplit.core.measurement.slot_reader import STAT_DATA_ERROR, Words
from gridsplit.core.measurement.snapshot import Lines
from gridsplit.core.thresholds import Limits
from gridsplit.events import LineChanged
from gridsplit.scheme.model import Scheme

_UNKNOWN = -1


class LineStates:
    def __init__(self, scheme: Scheme) -> None:
        self._states: dict[str, bool | None] = {line.name: None for line in scheme.lines}
        self._last_seen_open: set[str] = set()
        self._current: Lines | None = None
        self._changed = False
        self._names = list(self._states)
        self._inverted = {x.name: x.closed.inverted for x in scheme.lines if x.closed}
        self._digital = np.array([bool(x.closed and x.closed.source) for x in scheme.lines], bool)
        self._reported: set[str] = set()
        self._words = b""
        self._bits = np.full(len(self._names), _UNKNOWN)
        self._bad_since = np.full(len(self._names), math.inf)
        self._expires = math.inf

    def current(self) -> Lines:
        if self._current is None:
            states = self._states
            self._current = Lines(
                MappingProxyType(dict(states)),
                frozenset(x for x in self._last_seen_open if states[x] is False),
                frozenset(self._last_seen_open),
                tuple(name for name in self._inverted if states[name] is None),
            )
        return self._current

    def take_change(self) -> bool:
        """Whether any state has changed since the last call."""
        changed, self._changed = self._changed, False
        return changed

    def read(self, words: Words, time: float, limits: Limits) -> list[LineChanged]:
        """Take a sample's digital channels: each line's STAT, then each line's bit."""
        raw = words.tobytes()
        if raw == self._words and time <= self._expires:
            return []
        self._words = raw
        stat, bit = words.reshape(2, -1)
        good = ~line_status_flagged(stat) & self._digital
        self._bad_since = np.where(good, math.inf, np.minimum(self._bad_since, time))
        expired = line_status_expired(abs(time - self._bad_since), limits)
        bits = np.where(good, bit != 0, np.where(expired, _UNKNOWN, self._bits))
        self._expires = self._bad_since[bits != _UNKNOWN].min(initial=math.inf) + limits.bridge_s
        changed, self._bits = np.flatnonzero(bits != self._bits), bits
        signals = {self._names[k]: None if bits[k] == _UNKNOWN else bool(bits[k]) for k in changed}
        return [event for line, s in signals.items() for event in self.set(line, s, time)]

    def set(self, line: str, signal: bool | None, time: float) -> list[LineChanged]:
        """Take a line's signal as it was sent, before any inversion."""
        closed = None if signal is None else signal != self._inverted.get(line, False)
        if closed == self._states[line]:
            return []
        self._states[line] = closed
        self._current, self._changed = None, True
        if closed is not None:
            (self._last_seen_open.discard if closed else self._last_seen_open.add)(line)
        first = line not in self._reported
        self._reported.add(line)
        if first and closed:
            return []
        return [
            LineChanged(time, line, "unknown" if closed is None else "closed" if closed else "open")
        ]


@quality_rule("The line keeps its last state")
def line_status_flagged(stat: Words) -> Flags:
    """The station that carries a line's status bit is absent, or its STAT marks the data bad."""
    return (stat & STAT_DATA_ERROR).astype(bool)


@quality_rule("The line is `unknown`, and counts as closed")
def line_status_expired(bad_for_s: Floats, limits: Limits) -> Flags:
    """A line's status has been bad for longer than a gap that is bridged."""
    return bad_for_s > limits.bridge_s
