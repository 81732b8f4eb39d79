"""The state of each line, from digital channels or from SCADA.

A state is unknown before its first report, while STAT marks it bad, and once its frames have been
missing for longer than a gap that is bridged. Callers treat unknown as closed when they pick a
cutset: that cutset separates the grid whichever state the line is really in.
"""

import math

import numpy as np

from gridsplit.core.measurement.slot_reader import Words
from gridsplit.events import LineChanged
from gridsplit.scheme.model import Scheme

_DATA_ERROR = 0xC000


class Breakers:
    def __init__(self, scheme: Scheme) -> None:
        self.states: dict[str, bool | None] = {line.name: None for line in scheme.lines}
        self.open: set[str] = set()  # known to be open now
        self.last_seen_open: set[str] = set()  # these, and those that went unknown while open
        self.version = 0
        self._names = list(self.states)
        self._inverted = {x.name: x.closed.inverted for x in scheme.lines if x.closed}
        self._digital = np.array([bool(x.closed and x.closed.source) for x in scheme.lines], bool)
        self._reported: set[str] = set()
        self._words = b""
        self._bits = np.full(len(self._names), -1)  # -1 while unknown
        self._bad_since = np.full(len(self._names), math.inf)
        self._expires = math.inf

    @property
    def unknown(self) -> list[str]:
        """Lines that should report a state and do not."""
        return [name for name in self._inverted if self.states[name] is None]

    def read(self, words: Words, time: float, hold_s: float) -> list[LineChanged]:
        raw = words.tobytes()
        if raw == self._words and time <= self._expires:
            return []
        self._words = raw
        stat, bit = words.reshape(2, -1)
        good = (stat & _DATA_ERROR == 0) & self._digital
        self._bad_since = np.where(good, math.inf, np.minimum(self._bad_since, time))
        held = np.where(abs(time - self._bad_since) <= hold_s, self._bits, -1)
        bits = np.where(good, bit != 0, held)
        self._expires = self._bad_since[bits >= 0].min(initial=math.inf) + hold_s
        changed, self._bits = np.flatnonzero(bits != self._bits), bits
        signals = {self._names[k]: None if bits[k] < 0 else bool(bits[k]) for k in changed}
        return [event for line, s in signals.items() for event in self.set(line, s, time)]

    def set(self, line: str, signal: bool | None, time: float) -> list[LineChanged]:
        """Take a line's signal as it was sent, before any inversion."""
        closed = None if signal is None else signal != self._inverted.get(line, False)
        if closed == self.states[line]:
            return []
        self.states[line] = closed
        self.version += 1
        (self.open.add if closed is False else self.open.discard)(line)
        if closed is not None:
            (self.last_seen_open.discard if closed else self.last_seen_open.add)(line)
        first = line not in self._reported
        self._reported.add(line)
        if first and closed:
            return []
        return [
            LineChanged(time, line, "unknown" if closed is None else "closed" if closed else "open")
        ]
