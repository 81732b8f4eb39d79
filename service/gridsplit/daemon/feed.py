"""Carries events to the log and to listeners, and keeps them until the journal has them."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from itertools import takewhile
from typing import Any, NamedTuple

from gridsplit.daemon.events import EventsLost
from gridsplit.events import Event
from gridsplit.logs import Log, entry_for

MAX_WAITING = 20_000
"""Twice as many for alarms and changes of state, which a flood must not displace."""
MAX_UNSTORED = 10_000
RESERVED = 1000
"""Further places among the unstored, for the same."""
RECENT_EVENTS = 100
RECENT_ALARMS = 20

State = Mapping[str, object]


class Numbered(NamedTuple):
    number: int
    steady_s: float
    """When it was delivered."""
    entry: dict[str, Any]


class RecentEntries:
    """The latest entries. Lesser events do not push the last alarms out."""

    def __init__(self) -> None:
        self._all: deque[Numbered] = deque(maxlen=RECENT_EVENTS)
        self._alarms: deque[Numbered] = deque(maxlen=RECENT_ALARMS)

    def extend(self, entries: Iterable[Numbered]) -> None:
        for each in entries:
            if not self._all or each.number > self._all[-1].number:
                self._all.append(each)
                if each.entry["level"] == "alarm":
                    self._alarms.append(each)

    def entries(self) -> list[Numbered]:
        """Oldest first."""
        return sorted({each.number: each for each in (*self._alarms, *self._all)}.values())


class Feed:
    def __init__(self, log: Log) -> None:
        self.listeners: list[Callable[[Event], None]] = []
        self.recent = RecentEntries()
        self.state: dict[str, object] = {}
        """The mode and the latch, as of the last event delivered. No flood loses them."""
        self.lost = 0
        self._log = log
        self._waiting: deque[tuple[float, Event, State | None]] = deque()
        self._unstored: deque[Numbered] = deque()
        self._unreported = 0
        self._delivered = 0

    def publish(self, event: Event, state: State | None = None) -> None:
        """Queue an event, and with it any state that the journal is to store in one commit."""
        if len(self._waiting) < MAX_WAITING * (1 + _is_vital(event, state)):
            self._waiting.append((time.time(), event, state))
        else:
            self._count_loss()
            self.state.update(state or {})

    @property
    def backlog(self) -> int:
        return len(self._waiting)

    def deliver(self, until: float) -> None:
        """Pass events on, until there are none or the steady clock reaches `until`."""
        while self._waiting:
            now = time.monotonic()
            self._deliver(now, *self._waiting.popleft())
            if now >= until:
                return

    def unstored_after(self, number: int, most: int) -> list[Numbered]:
        """The oldest entries after this one that the journal has not yet committed."""
        newer = list(takewhile(lambda each: each.number > number, reversed(self._unstored)))
        return newer[::-1][:most]

    def note_stored(self, number: int) -> None:
        while self._unstored and self._unstored[0].number <= number:
            self._unstored.popleft()

    def report_losses(self) -> None:
        """Mark a gap in the journal, once there is room to."""
        if self._unreported and len(self._unstored) < MAX_UNSTORED:
            count, self._unreported = self._unreported, 0
            self.publish(EventsLost(time.time(), count))

    def _deliver(self, now: float, at: float, event: Event, state: State | None) -> None:
        self._delivered += 1
        numbered = Numbered(self._delivered, now, entry_for(event, at))
        if len(self._unstored) < MAX_UNSTORED + RESERVED * _is_vital(event, state):
            self._unstored.append(numbered)
        else:
            self._count_loss()
        self.state.update(state or {})
        self.recent.extend([numbered])
        self._log.write(numbered.entry, now)
        for listener in self.listeners:
            listener(event)

    def _count_loss(self) -> None:
        self.lost += 1
        self._unreported += 1


def _is_vital(event: Event, state: State | None) -> bool:
    return state is not None or event.level == "alarm"
