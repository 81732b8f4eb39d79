"""The core's latest inputs, packed as a disturbance record stores them, in short stretches."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from gridsplit.events import Event
from gridsplit.recordings.inputs import Configured, Disconnected, Input, LineState
from gridsplit.recordings.record import data_appender, encode_entry

MAX_STRETCH_EVENTS = 200


@dataclass(slots=True)
class Stretch:
    """A replay can start from any stretch."""

    began: float
    standing: tuple[Configured | LineState, ...]
    """The configurations and line states in force as it began."""
    latch: list[dict[str, Any]]
    packed: bytes = b""
    events: list[Event] = field(default_factory=list)


class PreTriggerBuffer:
    def __init__(self, now: float, latch: list[dict[str, Any]]) -> None:
        self.stretches: deque[Stretch] = deque()
        """The finished ones, oldest first."""
        self.size_bytes = 0
        self._current = Stretch(now, (), latch)
        self._packed = bytearray()
        self._standing: dict[tuple[type, str], Configured | LineState] = {}
        self._standing_changed = False

    def keeper(self, source: str) -> Callable[[bytes, float], None]:
        """The quick way to keep one source's data frames."""
        return data_appender(source, self._packed)

    def keep(self, item: Input) -> None:
        self._packed.extend(encode_entry(item))
        match item:
            case Configured(name) | LineState(name):
                self._standing[type(item), name] = item
            case Disconnected(name):
                self._standing.pop((Configured, name), None)
            case _:
                return
        self._standing_changed = True

    def note(self, event: Event) -> None:
        events = self._current.events
        if len(events) < MAX_STRETCH_EVENTS * (2 if event.level == "alarm" else 1):
            events.append(event)

    def cut(self, now: float, latch: list[dict[str, Any]]) -> None:
        """Finish the current stretch."""
        finished = self._current
        finished.packed = bytes(self._packed)
        self._packed.clear()
        self.stretches.append(finished)
        self.size_bytes += len(finished.packed)
        standing = tuple(self._standing.values()) if self._standing_changed else finished.standing
        self._current, self._standing_changed = Stretch(now, standing, latch), False

    def trim(self, keep_from: float, max_bytes: float) -> None:
        stretches = self.stretches
        while len(stretches) > 1 and (
            stretches[1].began <= keep_from or self.size_bytes > max_bytes
        ):
            self.size_bytes -= len(stretches.popleft().packed)
