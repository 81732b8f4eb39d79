"""Keeps the spare copy up to date, from a thread."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Mapping
from functools import partial

from gridsplit.daemon.events import StorageFailed, StorageRestored
from gridsplit.daemon.storage.spare import COPIED, SpareCopy
from gridsplit.daemon.storage.worker import Worker
from gridsplit.events import Event

RETRY_S = 1.0


class SpareWriter:
    def __init__(self, copy: SpareCopy, has_journal: bool, report: Callable[[Event], None]) -> None:
        self.fault: str | None = None
        self._copy, self._has_journal, self._report = copy, has_journal, report
        self._worker = Worker("spare")
        self._wanted: dict[str, object] = {}
        self._changed, self._tried = asyncio.Event(), asyncio.Event()
        self._tried.set()

    def take(self, state: Mapping[str, object]) -> None:
        wanted = {key: state.get(key) for key in ("arming", *COPIED)}
        if wanted["arming"] and wanted != self._wanted:
            self._wanted = wanted
            self._tried.clear()
            self._changed.set()

    async def flush(self, timeout_s: float) -> None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._tried.wait(), timeout_s)

    async def run(self) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), RETRY_S if self.fault else None)
            self._changed.clear()
            fault = None
            try:
                await self._worker.do(partial(self._copy.write, self._wanted))
            except OSError as error:
                if self._matters():
                    fault = f"{self._copy.folder}: {error.strerror}; see [journal] spare_folder"
            was_failing, self.fault = self.fault, fault
            if fault and not was_failing:
                self._report(StorageFailed(time.time(), "spare copy", fault))
            elif was_failing and not fault:
                self._report(StorageRestored(time.time(), "spare copy"))
            if not self._changed.is_set():
                self._tried.set()

    def _matters(self) -> bool:
        """A scheme in a read-only folder is not degraded merely because its clocks have agreed."""
        arming = self._wanted["arming"]
        locked_out = isinstance(arming, dict) and arming["operator"] and arming["mode"] != "armed"
        return bool(locked_out or self._wanted["maintenance"] or not self._has_journal)
