"""The latest stretches of the core's input, from which a disturbance record is cut."""

from collections import deque
from typing import NamedTuple

from gridsplit.daemon.inputs.capture import Standing, Stretch
from gridsplit.daemon.storage.journal import Entry

MAX_STRETCH_EVENTS = 200
"""Twice as many for alarms."""


class Kept(NamedTuple):
    stretch: Stretch
    standing: Standing
    events: list[Entry]


class PreTriggerBuffer:
    def __init__(self) -> None:
        self.kept: deque[Kept] = deque()
        """Oldest first, with none missing between them."""
        self.size_bytes = 0
        self._events: list[Entry] = []

    def note(self, entry: Entry) -> None:
        """An event is kept with the next stretch."""
        if len(self._events) < MAX_STRETCH_EVENTS * (2 if entry["level"] == "alarm" else 1):
            self._events.append(entry)

    def follows_on(self, stretch: Stretch) -> bool:
        return not self.kept or stretch.number == self.kept[-1].stretch.number + 1

    def add(self, stretch: Stretch) -> None:
        """One that does not follow on takes the place of all the others."""
        standing = self.kept[-1].standing if stretch.standing is None else stretch.standing
        if not self.follows_on(stretch):
            self.kept.clear()
            self.size_bytes = 0
        self.kept.append(Kept(stretch, standing, self._events))
        self.size_bytes += len(stretch.packed)
        self._events = []

    def reaches_back_to(self, moment: float) -> bool:
        """Or to the daemon's start, before which there was nothing to keep."""
        first = self.kept[0].stretch
        return first.began <= moment or first.number == 0

    def trim(self, keep_from: float, max_bytes: float) -> None:
        kept = self.kept
        while len(kept) > 1 and (kept[1].stretch.began <= keep_from or self.size_bytes > max_bytes):
            self.size_bytes -= len(kept.popleft().stretch.packed)
