"""Structured, rate-limited logs. A thread writes them, so a stuck reader holds up nothing."""

import contextlib
import json
import logging
import math
import os
import queue
import select
import threading
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

from gridsplit.errors import printable
from gridsplit.events import Event

Format = Literal["text", "json"]

BURST_LINES = 20
LINES_PER_S = 1.0
"""For each kind of event, once its burst is spent."""
QUEUE_LINES = 2000
_STDERR = 2


def timestamp(unix_s: float) -> str:
    """RFC 3339, in UTC, to the millisecond."""
    text = datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")


def entry_for(event: Event, at: float) -> dict[str, Any]:
    """An event as the log, the journal and `/status` show it."""
    head = {"at": timestamp(at), "level": event.level, "event": event.kind}
    entry = {**head, "message": event.describe(), **event.to_json(), **head}
    return {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in entry.items()
    }


def text_line(entry: dict[str, Any]) -> str:
    """An entry as people read it."""
    line = f"{entry['at']} {entry['level'].upper():7} {entry['event']}: {entry['message']}"
    if suppressed := entry.get("suppressed"):
        line += f" ({suppressed} more of this kind were not logged)"
    return "\n".join(map(printable, [line, *entry.get("traceback", "").splitlines()]))


@dataclass(slots=True)
class _Allowance:
    lines: float
    at: float
    suppressed: int = 0


class Log(logging.Handler):
    """Takes the daemon's entries, and as a logging handler those of its libraries."""

    def __init__(self, style: Format, descriptor: int = _STDERR) -> None:
        super().__init__(logging.WARNING)
        self.dropped = Counter({"rate_limit": 0, "queue_full": 0})
        self.style = style
        self._descriptor = descriptor
        self._allowances: dict[str, _Allowance] = {}
        self._lines: queue.Queue[str | None] = queue.Queue(QUEUE_LINES + 1)
        self._writer = threading.Thread(target=self._write_lines, name="log", daemon=True)
        self._writer.start()

    def write(self, entry: dict[str, Any], now: float) -> None:
        """Queue one line, unless its kind has been too frequent or the reader has stalled."""
        allowance = self._allowances.setdefault(entry["event"], _Allowance(BURST_LINES, now))
        allowance.lines = min(BURST_LINES, allowance.lines + (now - allowance.at) * LINES_PER_S)
        allowance.at = now
        if allowance.lines < 1 or self._lines.qsize() >= QUEUE_LINES:
            self.dropped["rate_limit" if allowance.lines < 1 else "queue_full"] += 1
            allowance.suppressed += 1
            return
        if allowance.suppressed:
            entry = {**entry, "suppressed": allowance.suppressed}
        allowance.lines -= 1
        allowance.suppressed = 0
        self._lines.put_nowait(json.dumps(entry) if self.style == "json" else text_line(entry))

    def emit(self, record: logging.LogRecord) -> None:
        entry = {
            "at": timestamp(record.created),
            "level": "warning" if record.levelno <= logging.WARNING else "error",
            "event": "diagnostic",
            "message": record.getMessage(),
            "logger": record.name,
        }
        if record.exc_info:
            entry["traceback"] = logging.Formatter().formatException(record.exc_info)
        self.write(entry, time.monotonic())

    def finish(self, timeout_s: float = 1.0) -> None:
        """Give queued lines a moment to reach the reader."""
        self._lines.put_nowait(None)
        self._writer.join(timeout_s)

    def _write_lines(self) -> None:
        while (line := self._lines.get()) is not None:
            data = f"{line}\n".encode(errors="backslashreplace")
            while data:
                try:
                    data = data[os.write(self._descriptor, data) :]
                except BlockingIOError:
                    select.select([], [self._descriptor], [])
                except OSError:
                    break  # nobody is reading, and there is nowhere to say so


@contextlib.contextmanager
def installed(log: Log) -> Iterator[Log]:
    """Send libraries' messages and Python's warnings to this log, and flush it at the end."""
    logging.getLogger().addHandler(log)
    logging.captureWarnings(True)
    try:
        yield log
    finally:
        logging.getLogger().removeHandler(log)
        log.finish()
