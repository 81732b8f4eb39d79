"""Saves a disturbance record for each alarm or trip, and keeps the records within their quota.

The pre-trigger buffer reaches `before_s` behind the start of the present swing. An alarm opens a
record, which closes `after_s` after the last alarm, or sooner if its beginning would otherwise be
lost. Times are the deciding process's, so it does not matter how late its messages are read.
"""

import asyncio
import contextlib
import errno
import math
import os
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from gridsplit.daemon.events import (
    CompanionLost,
    Crashed,
    JournalDamaged,
    RecordSaved,
    StorageFailed,
    StorageRestored,
)
from gridsplit.daemon.inputs.capture import Stretch
from gridsplit.daemon.storage.journal import Entry
from gridsplit.daemon.storage.pre_trigger import Kept, PreTriggerBuffer
from gridsplit.daemon.storage.worker import Worker
from gridsplit.events import Event, Trip
from gridsplit.recordings.inputs import Configured
from gridsplit.recordings.record import SUFFIX, RecordHeader, encode_entry, write_record
from gridsplit.scheme.services import Journal

FOLDER_NAME = "records"
MAX_SWING_S = 120.0
"""The buffer follows one swing, and a record one run of alarms, for no longer than this."""
MAX_RECORD_EVENTS = 2000
JOURNAL_RESERVE_BYTES = 2**20
"""Free space that a record may not take."""
RETRY_S = 2.0

_NOT_OF_THE_GRID = (StorageFailed.kind, CompanionLost.kind, JournalDamaged.kind)
_LOG_ONLY = ("at", "level", "message")


@dataclass(slots=True)
class _Capture:
    """A record that is still open."""

    opened_at: str
    cause: str
    scheme_text: str
    opened: float
    wanted_from: float
    closes: float
    mode: str | None = None
    """Known from the first stretch that ends after the cause."""


@dataclass(frozen=True, slots=True)
class _Record:
    capture: _Capture
    kept: tuple[Kept, ...]
    whole: bool


class Recorder:
    def __init__(
        self,
        folder: Path,
        settings: Journal,
        scheme_text: Callable[[], str],
        report: Callable[[Event], None],
    ) -> None:
        self.fault: str | None = None
        self._buffer = PreTriggerBuffer()
        self._calm_at = -math.inf
        self._cause_at = -math.inf
        self._folder = folder / FOLDER_NAME
        self._settings = settings
        self._scheme_text = scheme_text
        self._report = report
        self._worker = Worker("records")
        self._capture: _Capture | None = None
        self._unsaved: _Record | None = None  # at most one, so memory is at most two buffers
        self._saving = asyncio.Lock()
        self._wanted = asyncio.Event()

    def take_event(self, entry: Entry, now: float) -> None:
        self._buffer.note(entry)
        kind = entry["event"]
        if entry["level"] != "alarm" or kind in _NOT_OF_THE_GRID:
            return
        if self._capture is None:
            text, wanted_from = self._scheme_text(), self._keep_from(now)
            self._capture = _Capture(entry["at"], kind, text, now, wanted_from, closes=now)
            self._cause_at = now
        capture = self._capture
        capture.closes = min(now + self._settings.after_s, capture.opened + MAX_SWING_S)
        if kind in (Trip.kind, Crashed.kind) and capture.cause != Trip.kind:
            capture.cause, capture.scheme_text, self._cause_at = kind, self._scheme_text(), now

    def take_stretch(self, stretch: Stretch) -> None:
        buffer, max_bytes = self._buffer, self._settings.buffer_mb * 1e6
        if self._capture and not buffer.follows_on(stretch) and stretch.began > self._cause_at:
            self._close(self._capture, whole=False)  # keep what led up to it
        buffer.add(stretch)
        if not stretch.in_swing or self._calm_at == -math.inf:
            self._calm_at = stretch.ended
        if capture := self._capture:
            if stretch.began <= self._cause_at or capture.mode is None:
                capture.mode = stretch.mode
            whole = buffer.reaches_back_to(capture.wanted_from)
            overflowing = buffer.size_bytes > max_bytes and whole
            if (overflowing or stretch.ended >= capture.closes) and not self._saving.locked():
                self._close(capture, whole)
        buffer.trim(self._keep_from(stretch.ended), max_bytes)

    async def run(self) -> None:
        """Write closed records until cancelled. One that the disk refuses is tried again."""
        while True:
            await self._wanted.wait()
            self._wanted.clear()
            await self._save()
            if self._unsaved:
                await asyncio.sleep(RETRY_S)
                self._wanted.set()

    async def finish(self, timeout_s: float) -> None:
        """At shutdown: save what is open, with as much of its aftermath as there is."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                await self._save()
                if (capture := self._capture) and self._buffer.kept:
                    self._close(capture, self._buffer.reaches_back_to(capture.wanted_from))
                    await self._save()

    def _keep_from(self, now: float) -> float:
        if self._capture:
            return self._capture.wanted_from
        calm_at = self._calm_at if self._buffer.kept else now
        return max(calm_at, now - MAX_SWING_S) - self._settings.before_s

    def _close(self, capture: _Capture, whole: bool) -> None:
        self._capture = None
        kept = tuple(self._buffer.kept)
        if not any(isinstance(item, Configured) for each in kept for item in each.standing):
            return  # no source has spoken, so there is nothing to replay
        unsaved_trip = self._unsaved and self._unsaved.capture.cause == Trip.kind
        if capture.cause == Trip.kind or not unsaved_trip:
            self._unsaved = _Record(capture, kept, whole)
            self._wanted.set()

    async def _save(self) -> None:
        async with self._saving:
            if (record := self._unsaved) is None:
                return
            moment = record.capture.opened_at.replace("-", "").replace(":", "")
            path = self._folder / f"{moment}-{record.capture.cause}{SUFFIX}"
            try:
                await self._worker.do(partial(_write, path, record, self._settings.max_records_mb))
            except OSError as error:
                was_failing, self.fault = self.fault is not None, str(error.strerror)
                if not was_failing:
                    self._report(StorageFailed(time.time(), "records", self.fault))
                return
            was_failing, self.fault = self.fault is not None, None
            if self._unsaved is record:
                self._unsaved = None
            if was_failing:
                self._report(StorageRestored(time.time(), "records"))
            self._report(RecordSaved(time.time(), f"{FOLDER_NAME}/{path.name}", record.whole))


def _write(path: Path, record: _Record, quota_mb: float) -> None:
    path.parent.mkdir(exist_ok=True)
    packed, first = [each.stretch.packed for each in record.kept], record.kept[0]
    if shutil.disk_usage(path.parent).free < sum(map(len, packed)) + JOURNAL_RESERVE_BYTES:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    entries = [entry for each in record.kept for entry in each.events]
    if len(entries) > MAX_RECORD_EVENTS:
        entries = [entry for entry in entries if entry["level"] == "alarm"][:MAX_RECORD_EVENTS]
    events = [
        {key: x for key, x in entry.items() if key not in _LOG_ONLY} | {"text": entry["message"]}
        for entry in entries
    ]
    mode = record.capture.mode or record.kept[-1].stretch.mode
    header = RecordHeader(record.capture.scheme_text, first.stretch.latch, mode, events)
    standing = (encode_entry(item._replace(now=first.stretch.began)) for item in first.standing)
    write_record(path, header, [*standing, *packed])
    prune(path, quota_mb * 1e6)


def prune(newest: Path, quota_bytes: float) -> None:
    """Delete the oldest records beyond the quota, sparing those of trips for as long as it can."""
    for leftover in newest.parent.glob(f".*{SUFFIX}.partial"):
        leftover.unlink(missing_ok=True)
    sizes: dict[Path, int] = {}
    for path in newest.parent.glob(f"????????T??????.???Z-*{SUFFIX}"):
        with contextlib.suppress(FileNotFoundError):  # someone is archiving them
            sizes[path] = path.stat().st_size
    excess = sum(sizes.values()) - quota_bytes
    for path in sorted(sizes, key=lambda path: (path.stem.endswith(f"-{Trip.kind}"), path.name)):
        if excess > 0 and path != newest:
            path.unlink(missing_ok=True)
            excess -= sizes[path]
