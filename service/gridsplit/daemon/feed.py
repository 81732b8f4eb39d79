"""Carries events to the log, the journal and other listeners, a few at a time."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Mapping

from gridsplit.daemon.events import EventsLost
from gridsplit.daemon.pacing import Pacer
from gridsplit.daemon.storage.journal import Entry
from gridsplit.daemon.storage.journal_writer import JournalWriter
from gridsplit.events import Event
from gridsplit.logs import Log, entry_for

MAX_WAITING = 20_000
"""Twice as many for alarms and changes of state, which a flood must not crowd out."""
RECENT_EVENTS = 100
RECENT_ALARMS = 20
_BATCH = 4

State = Mapping[str, object]


class Feed:
    def __init__(self, log: Log, pacer: Pacer) -> None:
        self.journal: JournalWriter | None = None
        self.listeners: list[Callable[[Event], None]] = []
        self.lost = 0
        self._log = log
        self._pacer = pacer
        self._waiting: deque[tuple[float, Event, State | None]] = deque()
        self._wanted = asyncio.Event()
        self._idle = asyncio.Event()
        self._unreported = 0
        self._delivered = 0
        self._recent: deque[tuple[int, Entry]] = deque(maxlen=RECENT_EVENTS)
        self._alarms: deque[tuple[int, Entry]] = deque(maxlen=RECENT_ALARMS)

    def publish(self, event: Event, state: State | None = None) -> None:
        """Queue an event, and with it any state that the journal is to store in one commit."""
        if len(self._waiting) >= MAX_WAITING * (1 + _is_vital(event, state)):
            self._lose(state)
            return
        self._waiting.append((time.time(), event, state))
        self._idle.clear()
        self._wanted.set()

    def recent(self) -> list[Entry]:
        """The latest entries, newest first. Lesser events do not push the last alarms out."""
        entries = dict([*self._alarms, *self._recent])
        return [{**entries[n], "number": n} for n in sorted(entries, reverse=True)]

    async def stored(self, timeout_s: float) -> bool:
        """Whether everything published so far reaches the disk in time."""
        await self._idle.wait()
        return self.journal is not None and await self.journal.flush(timeout_s)

    async def run(self) -> None:
        """Deliver until cancelled."""
        while True:
            await self._wanted.wait()
            while self._waiting:
                await self._pacer.turn()
                self.deliver(_BATCH)
            self._wanted.clear()
            self._idle.set()

    @property
    def backlog(self) -> int:
        return len(self._waiting)

    def deliver(self, most: int) -> None:
        for _ in range(min(most, len(self._waiting))):
            self._deliver(*self._waiting.popleft())

    def report_losses(self) -> None:
        """Mark a gap in the journal, once there is room to."""
        if self._unreported and (self.journal is None or self.journal.has_room()):
            count, self._unreported = self._unreported, 0
            self.publish(EventsLost(time.time(), count))

    def _deliver(self, at: float, event: Event, state: State | None) -> None:
        entry = entry_for(event, at)
        if self.journal and self.journal.has_room(_is_vital(event, state)):
            self.journal.append(entry)
            self._remember(state)
        elif self.journal:
            self._lose(state)
        self._log.write(entry, time.monotonic())
        self._delivered += 1
        self._recent.append((self._delivered, entry))
        if event.level == "alarm":
            self._alarms.append((self._delivered, entry))
        for listener in self.listeners:
            listener(event)

    def _lose(self, state: State | None) -> None:
        self.lost += 1
        self._unreported += 1
        self._remember(state)

    def _remember(self, state: State | None) -> None:
        if self.journal and state:
            for key, value in state.items():
                self.journal.remember(key, value)


def _is_vital(event: Event, state: State | None) -> bool:
    return state is not None or event.level == "alarm"
