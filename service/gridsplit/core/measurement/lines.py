"""The one view of each line, from all its *witnesses*: a status bit, SCADA, each gateway.

A line is open only if no witness says that it is closed. It is unknown while none speaks: a status
bit falls silent once STAT has marked it bad, or its frames have been missing, for longer than a gap
that is bridged. Callers treat unknown as closed when they pick a cutset, since that cutset
separates the grid whichever state the line is really in. An operator's word overrides them all.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from types import MappingProxyType

import numpy as np

from gridsplit.arrays import Flags, Floats
from gridsplit.core.measurement.rules import quality_rule
from gridsplit.core.measurement.slot_reader import STAT_DATA_ERROR, Words
from gridsplit.core.measurement.snapshot import SCADA, STATUS_BIT, Lines
from gridsplit.core.thresholds import Limits
from gridsplit.events import Event, LineChanged, LineDisputed, LinesKnown, LinesUnknown
from gridsplit.scheme.model import Scheme

_UNKNOWN = -1


class LineStates:
    def __init__(self, scheme: Scheme) -> None:
        self._states: dict[str, bool | None] = {line.name: None for line in scheme.lines}
        self._reports: dict[str, MappingProxyType[str, bool]] = {}  # by witness
        self._overrides: Mapping[str, bool] = {}
        self._last_known: dict[str, bool] = {}
        self._disputed: dict[str, float | None] = {}  # since when; infinite once it has been told
        self._current: Lines | None = None
        self._changed = False
        self._names = list(self._states)
        self._inverted = {x.name: x.closed.inverted for x in scheme.lines if x.closed}
        self._digital = np.array([bool(x.closed and x.closed.source) for x in scheme.lines], bool)
        self._words = b""
        self._bits = np.full(len(self._names), _UNKNOWN)
        self._bad_since = np.full(len(self._names), math.inf)
        self._expires = math.inf

    def current(self) -> Lines:
        if self._current is None:
            states = self._states
            last_seen_open = frozenset(x for x, closed in self._last_known.items() if not closed)
            self._current = Lines(
                MappingProxyType(dict(states)),
                frozenset(x for x in last_seen_open if states[x] is False),
                last_seen_open,
                tuple(name for name in self._inverted if states[name] is None),
                frozenset(self._disputed),
                MappingProxyType(dict(self._reports)),
            )
        return self._current

    def take_change(self) -> bool:
        """Whether any state has changed since the last call."""
        changed, self._changed = self._changed, False
        return changed

    def read(self, words: Words, time: float, limits: Limits) -> list[Event]:
        """Take a sample's digital channels: each line's STAT, then each line's bit."""
        raw, events = words.tobytes(), []
        if raw != self._words or time > self._expires:
            self._words = raw
            events = self._read_bits(words, time, limits)
        if self._disputed:
            events += self._lasting_disputes(time, limits)
        return events

    def is_bit_bridged(self, line: str) -> bool:
        """Whether its status bit, if it has a state, is carried over from an earlier sample."""
        return bool(self._bad_since[self._names.index(line)] != math.inf)

    def forget_bits(self, time: float) -> list[Event]:
        """The data has stopped, and a breaker may move unseen."""
        self._words, self._bits = b"", np.full_like(self._bits, _UNKNOWN)
        return self.report(STATUS_BIT, {}, time)

    def set(self, line: str, signal: bool | None, time: float) -> list[Event]:
        """Take a line's signal from SCADA as it was sent, before any inversion."""
        return self._take_signals(SCADA, {line: signal}, time)

    def report(self, witness: str, closed: Mapping[str, bool], time: float) -> list[Event]:
        """Take all that a witness knows now."""
        before: Mapping[str, bool] = self._reports.get(witness, {})
        self._reports[witness] = MappingProxyType(dict(closed))
        return self._settle(_differing(before, closed), time)

    def override(self, closed: Mapping[str, bool], time: float) -> list[Event]:
        before, self._overrides = self._overrides, closed
        return self._settle(_differing(before, closed), time)

    def _read_bits(self, words: Words, time: float, limits: Limits) -> list[Event]:
        stat, bit = words.reshape(2, -1)
        good = ~line_status_flagged(stat) & self._digital
        self._bad_since = np.where(good, math.inf, np.minimum(self._bad_since, time))
        expired = line_status_expired(abs(time - self._bad_since), limits)
        bits = np.where(good, bit != 0, np.where(expired, _UNKNOWN, self._bits))
        self._expires = self._bad_since[bits != _UNKNOWN].min(initial=math.inf) + limits.bridge_s
        changed, self._bits = np.flatnonzero(bits != self._bits), bits
        signals = {self._names[k]: None if bits[k] == _UNKNOWN else bool(bits[k]) for k in changed}
        return self._take_signals(STATUS_BIT, signals, time) if signals else []

    def _take_signals(
        self, witness: str, signals: Mapping[str, bool | None], time: float
    ) -> list[Event]:
        closed = self._reports[witness].copy() if witness in self._reports else {}
        for line, signal in signals.items():
            if signal is None:
                closed.pop(line, None)
            else:
                closed[line] = signal != self._inverted.get(line, False)
        self._reports[witness] = MappingProxyType(closed)
        return self._settle(signals, time)

    def _settle(self, lines: Iterable[str], time: float) -> list[Event]:
        """Renew the view of these lines. Those that fall silent together are one event."""
        moved, lost, back = [], [], []
        for line in filter(self._states.__contains__, lines):
            closed, was_disputed = self._weigh(line), line in self._disputed
            if not self._is_disputed(line):
                self._disputed.pop(line, None)
            elif not was_disputed:
                self._disputed[line] = None
            self._current = None
            self._changed |= closed != self._states[line] or was_disputed != self._is_disputed(line)
            if closed == self._states[line]:
                continue
            self._states[line], earlier = closed, self._last_known.get(line)
            if closed is None:
                lost.append(line)
                continue
            self._last_known[line] = closed
            if closed == earlier:
                back.append(line)
            elif not (closed and earlier is None):
                moved.append(line)
        events: list[Event] = []
        for some, summary in ((lost, LinesUnknown), (back, LinesKnown)):
            if len(some) > 1:
                events.append(summary(time, tuple(some)))
            else:
                moved += some
        return events + [LineChanged.to(time, line, self._states[line]) for line in moved]

    def _said(self, line: str) -> list[bool]:
        if line in self._overrides:
            return [self._overrides[line]]
        return [report[line] for report in self._reports.values() if line in report]

    def _is_disputed(self, line: str) -> bool:
        return witnesses_disagree(self._said(line))

    def _weigh(self, line: str) -> bool | None:
        said = self._said(line)
        return (witnesses_disagree(said) or all(said)) if said else None

    def _lasting_disputes(self, time: float, limits: Limits) -> Iterator[Event]:
        """Whenever a breaker moves, one witness learns of it first, which is no news."""
        for line, since in self._disputed.items():
            if since is None:
                self._disputed[line] = time
            elif since != math.inf and abs(time - since) > limits.dispute_s:
                self._disputed[line] = math.inf
                view = self.current()
                yield LineDisputed(time, line, view.saying(line, False), view.saying(line, True))


def _differing(one: Mapping[str, bool], other: Mapping[str, bool]) -> list[str]:
    return [line for line in {**one, **other} if one.get(line) != other.get(line)]


@quality_rule("The line counts as closed, and the scheme is degraded")
def witnesses_disagree(said_closed: Collection[bool]) -> bool:
    """One source says that a line is open, and another that it is closed."""
    return any(said_closed) and not all(said_closed)


@quality_rule("The line keeps its last state")
def line_status_flagged(stat: Words) -> Flags:
    """The station that carries a line's status bit is absent, or its STAT marks the data bad."""
    return (stat & STAT_DATA_ERROR).astype(bool)


@quality_rule(
    "The bit says nothing. With no other source the line is `unknown`, and counts as closed"
)
def line_status_expired(bad_for_s: Floats, limits: Limits) -> Flags:
    """A line's status has been bad for longer than a gap that is bridged."""
    return bad_for_s > limits.bridge_s
