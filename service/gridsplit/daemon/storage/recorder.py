"""Saves a disturbance record for each alarm or trip, and keeps the records within their quota.

The tape reaches `before_s` behind the start of the present swing. An alarm opens a record, which
closes `after_s` after the last alarm, or sooner if its beginning would otherwise be lost.
"""

import asyncio
import contextlib
import errno
import os
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from gridsplit.core.pipeline import Core
from gridsplit.daemon.events import Crashed, RecordSaved, StorageFailed, StorageRestored
from gridsplit.daemon.storage.pre_trigger import PreTriggerBuffer, Stretch
from gridsplit.daemon.storage.worker import Worker
from gridsplit.events import Event, Trip
from gridsplit.logs import timestamp
from gridsplit.recordings.inputs import Configured
from gridsplit.recordings.record import SUFFIX, RecordHeader, encode_entry, write_record
from gridsplit.scheme.services import Journal

FOLDER_NAME = "records"
STRETCH_S = 0.25
MAX_SWING_S = 120.0
"""The tape follows one swing, and a record one run of alarms, for no longer than this."""
MAX_RECORD_EVENTS = 2000
JOURNAL_RESERVE_BYTES = 2**20
"""Free space that a record may not take."""
RETRY_S = 2.0


@dataclass(slots=True)
class _Capture:
    """A record that is still open."""

    opened_unix_s: float
    cause: str
    scheme_text: str
    mode: str
    opened: float
    wanted_from: float
    closes: float


@dataclass(frozen=True, slots=True)
class _Record:
    capture: _Capture
    stretches: tuple[Stretch, ...]
    whole: bool


class Recorder:
    def __init__(
        self,
        folder: Path,
        settings: Journal,
        core: Core,
        in_force: Callable[[], tuple[str, str]],
        report: Callable[[Event], None],
    ) -> None:
        """`in_force` gives the scheme's text and the mode."""
        self.fault: str | None = None
        self._began = self._calm_at = time.monotonic()
        self.tape = PreTriggerBuffer(self._began, core.latch())
        self._folder = folder / FOLDER_NAME
        self._settings = settings
        self._core = core
        self._in_force = in_force
        self._report = report
        self._worker = Worker("records")
        self._capture: _Capture | None = None
        self._unsaved: _Record | None = None  # at most one, so memory is at most two buffers
        self._saving = False
        self._wanted = asyncio.Event()

    def on_event(self, event: Event) -> None:
        self.tape.note(event)
        if event.level != "alarm" or isinstance(event, StorageFailed):
            return
        now = time.monotonic()
        if self._capture is None:
            wanted_from = self._keep_from(now)
            self._capture = _Capture(
                time.time(), event.kind, *self._in_force(), now, wanted_from, closes=now
            )
        capture = self._capture
        capture.closes = min(now + self._settings.after_s, capture.opened + MAX_SWING_S)
        if isinstance(event, Trip | Crashed) and capture.cause != Trip.kind:
            capture.cause = event.kind
            capture.scheme_text, capture.mode = self._in_force()

    async def wind(self) -> None:
        """Move the tape on until cancelled."""
        max_bytes = self._settings.buffer_mb * 1e6
        while True:
            await asyncio.sleep(STRETCH_S)
            now = time.monotonic()
            self.tape.cut(now, self._core.latch())
            if not self._core.in_swing:
                self._calm_at = now
            if self._capture and not self._saving:
                overflowing = self.tape.size_bytes > max_bytes and self._is_whole(self._capture)
                if overflowing or now >= self._capture.closes:
                    self._close(self._capture)
            self.tape.trim(self._keep_from(now), max_bytes)

    async def save(self) -> None:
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
                if self._capture:
                    self.tape.cut(time.monotonic(), self._core.latch())
                    self._close(self._capture)
                    await self._save()

    def _keep_from(self, now: float) -> float:
        if self._capture:
            return self._capture.wanted_from
        return max(self._calm_at, now - MAX_SWING_S) - self._settings.before_s

    def _is_whole(self, capture: _Capture) -> bool:
        return self.tape.stretches[0].began <= max(capture.wanted_from, self._began)

    def _close(self, capture: _Capture) -> None:
        self._capture = None
        stretches = tuple(self.tape.stretches)
        if not any(isinstance(item, Configured) for s in stretches for item in s.standing):
            return  # no source has spoken, so there is nothing to replay
        unsaved_trip = self._unsaved and self._unsaved.capture.cause == Trip.kind
        if capture.cause == Trip.kind or not unsaved_trip:
            self._unsaved = _Record(capture, stretches, self._is_whole(capture))
            self._wanted.set()

    async def _save(self) -> None:
        if (record := self._unsaved) is None:
            return
        moment = timestamp(record.capture.opened_unix_s).replace("-", "").replace(":", "")
        path = self._folder / f"{moment}-{record.capture.cause}{SUFFIX}"
        self._saving = True
        try:
            await self._worker.do(partial(_write, path, record, self._settings.max_records_mb))
        except OSError as error:
            if self.fault is None:
                self._report(StorageFailed(time.time(), "records", str(error.strerror)))
            self.fault = str(error.strerror)
            return
        finally:
            self._saving = False
        if self.fault:
            self._report(StorageRestored(time.time(), "records"))
        self._unsaved = self.fault = None
        self._report(RecordSaved(time.time(), f"{FOLDER_NAME}/{path.name}", record.whole))


def _write(path: Path, record: _Record, quota_mb: float) -> None:
    path.parent.mkdir(exist_ok=True)
    stretches, first = record.stretches, record.stretches[0]
    needed_bytes = sum(len(stretch.packed) for stretch in stretches) + JOURNAL_RESERVE_BYTES
    if shutil.disk_usage(path.parent).free < needed_bytes:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    events = [event for stretch in stretches for event in stretch.events]
    if len(events) > MAX_RECORD_EVENTS:
        events = [event for event in events if event.level == "alarm"][:MAX_RECORD_EVENTS]
    described = [{**event.to_json(), "text": event.describe()} for event in events]
    header = RecordHeader(record.capture.scheme_text, first.latch, record.capture.mode, described)
    standing = b"".join(encode_entry(item._replace(now=first.began)) for item in first.standing)
    write_record(path, header, [standing, *(stretch.packed for stretch in stretches)])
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
