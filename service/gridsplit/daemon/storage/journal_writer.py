"""Takes entries from the loop at once, and commits them from a thread."""

import asyncio
import contextlib
import fcntl
import json
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from gridsplit.daemon.events import StorageFailed, StorageRestored
from gridsplit.daemon.storage.journal import Entry, JournalFile
from gridsplit.daemon.storage.worker import Worker
from gridsplit.errors import ServiceError
from gridsplit.events import Event

MAX_WAITING = 10_000
RESERVED = 1000
"""Further places, for entries that must not be crowded out by a flood of lesser ones."""
RETRY_S = 1.0
STALL_S = 10.0


@contextlib.contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the folder and hold it against other daemons. The kernel frees it on any exit."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise ServiceError(
            f"{folder}: cannot keep the journal here: {error.strerror}. Change [journal] folder."
        ) from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ServiceError(
                f"{folder}: another daemon keeps its journal here. "
                "Give each daemon a [journal] folder of its own."
            ) from None
        yield
    finally:
        os.close(descriptor)


class JournalWriter:
    """While the disk refuses, entries wait in memory and the commit is tried again."""

    def __init__(self, file: JournalFile, report: Callable[[Event], None]) -> None:
        self.fault: str | None = None
        self._file = file
        self._worker = Worker("journal")
        self._report = report
        self._entries: list[str] = []
        self._state: dict[str, str] = {}
        self._wanted = asyncio.Event()
        self._progress = asyncio.Condition()
        self._accepted = 0
        self._committed = 0

    def has_room(self, vital: bool = False) -> bool:
        return len(self._entries) < MAX_WAITING + RESERVED * vital

    def append(self, entry: Entry) -> None:
        self._entries.append(json.dumps(entry))
        self._accept()

    def remember(self, key: str, value: object) -> None:
        """Store a piece of state. It never waits for room, and is never dropped."""
        self._state[key] = json.dumps(value)
        self._accept()

    async def flush(self, timeout_s: float) -> bool:
        """Whether everything given so far reaches the disk in time."""
        goal = self._accepted
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout_s), self._progress:
                await self._progress.wait_for(lambda: self._committed >= goal)
        return self._committed >= goal

    async def run(self) -> None:
        """Commit until cancelled."""
        while True:
            await self._wanted.wait()
            self._wanted.clear()
            if not await self._commit():
                await asyncio.sleep(RETRY_S)
                self._wanted.set()

    async def close(self, timeout_s: float) -> None:
        """Commit what is left and fold the write-ahead log into the file, if the disk allows."""
        if await self.flush(timeout_s):
            with contextlib.suppress(TimeoutError, sqlite3.Error):
                await asyncio.wait_for(self._worker.do(self._file.close), timeout_s)

    def _accept(self) -> None:
        self._accepted += 1
        self._wanted.set()

    async def _commit(self) -> bool:
        entries, state, goal = list(self._entries), dict(self._state), self._accepted
        attempt = self._worker.do(lambda: self._file.append(entries, state))
        if not (await asyncio.wait([attempt], timeout=STALL_S))[0]:
            self._note(f"the disk has not answered for {STALL_S:.0f} s")
        try:
            await attempt
        except sqlite3.Error as error:
            self._note(str(error))
            return False
        del self._entries[: len(entries)]
        self._state = {k: value for k, value in self._state.items() if state.get(k) != value}
        self._committed = goal
        self._note(None)
        async with self._progress:
            self._progress.notify_all()
        return True

    def _note(self, fault: str | None) -> None:
        was_failing, self.fault = self.fault is not None, fault
        if fault and not was_failing:
            self._report(StorageFailed(time.time(), "journal", fault))
        elif was_failing and not fault:
            self._report(StorageRestored(time.time(), "journal"))
