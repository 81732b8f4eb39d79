"""Breaker status that SCADA publishes over MQTT. No I/O; time is an argument."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable

from gridsplit.clock import Now
from gridsplit.scheme.grid import Line

MAX_PAYLOAD_BYTES = 1024
_SIGNALS = {"1": True, "true": True, "0": False, "false": False}
_WORDS = {"closed": True, "open": False}


class ScadaLines:
    """Calls `on_line(line, signal)` on each change, with the signal as it is before `inverted`."""

    def __init__(
        self, lines: Iterable[Line], stale_s: float, on_line: Callable[[str, bool | None], None]
    ) -> None:
        self._lines: dict[str, list[tuple[str, bool]]] = defaultdict(list)
        for line in lines:
            if line.closed and line.closed.topic:
                self._lines[line.closed.topic].append((line.name, line.closed.inverted))
        self.topics = frozenset(self._lines)
        self._stale_s = stale_s
        self._on_line = on_line
        self._values: dict[str, str] = {}
        self._good_until: dict[str, dict[str, float]] = {}  # by topic, then broker

    def receive(self, broker: str, topic: str, payload: bytes, retained: bool, now: Now) -> bool:
        """Take a message. Returns False, and the line is unknown, if it cannot be understood."""
        value, stamp = _parse(payload)
        if retained and (stamp is None or abs(now.unix - stamp) >= self._stale_s):
            return True  # the broker may have kept it since before the breaker last moved
        age_s = 0.0 if stamp is None else abs(now.unix - stamp)
        known = value in _SIGNALS or value in _WORDS
        if not (known and age_s < self._stale_s):
            self._set(topic, None)
            return known or value == "unknown"
        self._set(topic, value)
        self._good_until[topic][broker] = now.steady + self._stale_s - age_s
        return True

    def lost(self, broker: str, now: Now) -> None:
        for by_broker in self._good_until.values():
            by_broker.pop(broker, None)
        self.advance(now)

    def advance(self, now: Now) -> None:
        for topic, by_broker in list(self._good_until.items()):
            if all(until <= now.steady for until in by_broker.values()):
                self._set(topic, None)

    def _set(self, topic: str, value: str | None) -> None:
        if value == self._values.get(topic):
            return
        if value is None:
            del self._values[topic], self._good_until[topic]
        else:
            self._values[topic], self._good_until[topic] = value, {}
        for line, inverted in self._lines[topic]:
            # A word means what it says, so undo the inversion that the core will apply.
            signal = _WORDS[value] != inverted if value in _WORDS else _SIGNALS.get(value or "")
            self._on_line(line, signal)


def _parse(payload: bytes) -> tuple[str, float | None]:
    """The value in lower case, or "" if there is none, and its time if it has one."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        return "", None
    text = payload.decode(errors="replace").strip()
    if not text.startswith("{"):
        return text.strip('"').lower(), None
    try:
        members = json.loads(text, parse_int=float)
    except (ValueError, RecursionError):
        return "", None
    value, stamp = members.get("value", ""), members.get("time")
    if stamp is not None and not isinstance(stamp, float):
        return "", None
    if isinstance(value, float):
        value = f"{value:g}"
    return "unknown" if value is None else str(value).lower(), stamp
