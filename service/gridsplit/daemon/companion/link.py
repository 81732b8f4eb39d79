"""The deciding process's end: starts the companion, feeds it, and starts it again if it fails.

Nothing here waits for the companion. What it cannot take now is kept, within a bound, and what
has to be dropped is counted and reported.
"""

import asyncio
import contextlib
import secrets
import signal
import socket
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence

from gridsplit.daemon.companion import messages
from gridsplit.daemon.companion.pipe import Pipe
from gridsplit.daemon.events import CompanionLost, CompanionRestored, InputsLost
from gridsplit.daemon.feed import Feed
from gridsplit.daemon.inputs.capture import Stretch
from gridsplit.events import Event

TICK_S = 0.25
STALLED_S = 3.0
"""Three missed heartbeats raise the alarm."""
HUNG_S = 15.0
"""After this long in silence it is killed, and another is started."""
START_S = 15.0
"""Further time, for a new one to load its libraries."""
FIRST_RETRY_S = 0.1
LONGEST_RETRY_S = 5.0
MAX_WAITING_INPUT_BYTES = 16 << 20
MAX_WAITING_STRETCHES = 480
ENTRIES_A_MESSAGE = 500
REPORT_REST_FACTOR = 20
"""However often reports are asked for, they take a twentieth of the time at most."""


class CompanionLink:
    def __init__(
        self,
        descriptors: Sequence[int],
        log_format: str,
        feed: Feed,
        make_report: Callable[[int], object],
        on_order: Callable[[messages.Order], None],
    ) -> None:
        """`descriptors` are the listening socket and any lock, which the companion shares."""
        self.fault: str | None = None
        self.restarts = 0
        self.dropped_stretches = 0
        self.storage_faults: Mapping[str, str | None] = {}
        self._descriptors, self._log_format = descriptors, log_format
        self._feed, self._make_report, self._on_order = feed, make_report, on_order
        self._run = secrets.token_hex(8)
        self._scheme: messages.SchemeInForce | None = None
        self._stretches: deque[Stretch] = deque()
        self._waiting_bytes = 0
        self._dropping = self._closing = self._ending = self._ended_well = False
        self._records_closed = asyncio.Event()
        self._report_after = 0.0
        self._begin_with(Pipe(self._receive))

    def _begin_with(self, pipe: Pipe) -> None:
        """Forget what the last companion was told, and asked."""
        self._pipe = pipe
        self._sent_scheme: messages.SchemeInForce | None = None
        self._sent_number = 0
        self._sent_state: Mapping[str, object] = {}
        self._sent_standing: object = None
        self._sent_closing = False
        self._asked: int | None = None
        self._orders_taken: list[int] = []
        self._silent_s = -START_S

    def set_scheme(self, scheme: messages.SchemeInForce) -> None:
        self._scheme = scheme

    def add_stretch(self, stretch: Stretch) -> None:
        waiting = self._stretches
        waiting.append(stretch)
        self._waiting_bytes += len(stretch.packed)
        while len(waiting) > 1 and (
            self._waiting_bytes > MAX_WAITING_INPUT_BYTES or len(waiting) > MAX_WAITING_STRETCHES
        ):
            self._waiting_bytes -= len(waiting.popleft().packed)
            self.dropped_stretches += 1
            if not self._dropping:
                self._feed.publish(InputsLost(time.time()))
            self._dropping = True

    def flush(self) -> None:
        """Send what is due and fits. An answer never overtakes the events that came before it."""
        pipe, feed = self._pipe, self._feed
        if not pipe.has_room:
            return
        if self._scheme != self._sent_scheme:
            self._sent_scheme = self._scheme
            pipe.send(self._scheme)
        entries = feed.unstored_after(self._sent_number, ENTRIES_A_MESSAGE)
        caught_up = len(entries) < ENTRIES_A_MESSAGE
        if entries or feed.state != self._sent_state:
            self._sent_state = dict(feed.state)
            self._sent_number = entries[-1].number if entries else self._sent_number
            pipe.send(messages.Entries(entries, self._sent_state))
        if caught_up:
            self._send_stretches()
            self._answer()

    def _send_stretches(self) -> None:
        while self._stretches and self._pipe.has_room:
            stretch = self._stretches.popleft()
            self._waiting_bytes -= len(stretch.packed)
            known, self._sent_standing = self._sent_standing, stretch.standing
            self._pipe.send(
                stretch._replace(standing=None) if stretch.standing == known else stretch
            )
        self._dropping &= bool(self._stretches)
        if self._closing and not (self._sent_closing or self._stretches):
            self._sent_closing = True
            self._pipe.send(messages.CloseRecords())

    def _answer(self) -> None:
        while self._orders_taken and not self._feed.backlog:
            self._pipe.send(messages.OrderTaken(self._orders_taken.pop()))
        if self._asked is not None and (began := time.monotonic()) >= self._report_after:
            asked, self._asked = self._asked, None
            self._pipe.send(self._make_report(asked))
            rest_s = REPORT_REST_FACTOR * (time.monotonic() - began)
            self._report_after = began + min(rest_s, TICK_S)

    def _receive(self, message: object) -> None:
        self._silent_s = 0.0
        if self.fault:
            self.fault = None
            self._feed.publish(CompanionRestored(time.time()))
        match message:
            case messages.Alive(faults):
                self.storage_faults = faults
            case messages.AskReport(number):
                self._asked = number
            case messages.Stored(number):
                self._feed.note_stored(number)
            case messages.Order() if time.monotonic() < message.expires:
                self._on_order(message)
                self._orders_taken.append(message.number)
            case messages.RecordsClosed():
                self._records_closed.set()
            case Event():
                self._feed.publish(message)

    async def run(self) -> None:
        """Keep a companion running, until `end` has been called and it has gone."""
        retry_s = FIRST_RETRY_S
        while True:
            began = time.monotonic()
            try:
                cause = await self._run_one()
            except OSError as error:
                cause = f"it cannot be started: {error.strerror}"
            if self._ending:
                return
            self._note_fault(cause)
            lasted = time.monotonic() - began > LONGEST_RETRY_S
            retry_s = FIRST_RETRY_S if lasted else min(2 * retry_s, LONGEST_RETRY_S)
            await asyncio.sleep(retry_s)
            self.restarts += 1

    async def close_records(self, timeout_s: float) -> None:
        """At shutdown: have open records saved. The caller must go on calling `flush`."""
        self._closing = True
        self.flush()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._records_closed.wait(), timeout_s)

    def end(self) -> None:
        """Send the last entries. The companion commits them and exits."""
        self._ending = True
        while self._pipe.has_room and self._feed.unstored_after(self._sent_number, 1):
            self.flush()
        self._pipe.end()

    def unsent_entries(self) -> int:
        """After `end`: how many entries no companion is known to have been able to take."""
        return len(self._feed.unstored_after(self._sent_number * self._ended_well, sys.maxsize))

    async def _run_one(self) -> str:
        """Start a companion, and return why it has gone."""
        ours, theirs = socket.socketpair()
        with contextlib.closing(ours):
            with theirs:
                process = await asyncio.to_thread(self._spawn, theirs.fileno())
            try:
                self._begin_with(Pipe(self._receive))
                await self._pipe.open(ours.dup())
                self._pipe.send(messages.Greeting(self._run, self._feed.recent.entries()))
                await self._watch(process)
            finally:
                code = process.poll()
                self._pipe.abort()
                process.kill()
        await asyncio.to_thread(_reap, process)
        self._ended_well = code == 0
        if code is None:
            return "it stopped answering, and was killed"
        return f"it ended on {_signal_name(-code)}" if code < 0 else f"it ended with code {code}"

    def _spawn(self, pipe: int) -> "subprocess.Popen[bytes]":
        """In a process group of its own, so that a Ctrl-C leaves it to journal the stop."""
        shared = [pipe, *self._descriptors]
        words = ["-P", "-m", "gridsplit.daemon.companion", self._log_format, *map(str, shared)]
        return subprocess.Popen(
            [sys.executable, *words], stdin=subprocess.DEVNULL, pass_fds=shared, process_group=0
        )

    async def _watch(self, process: "subprocess.Popen[bytes]") -> None:
        """Silence is counted in ticks, so that a pause of our own is not blamed on it."""
        while process.poll() is None and self._silent_s < HUNG_S:
            tick_s = TICK_S if self._pipe.is_open and not self._ending else TICK_S / 25
            await asyncio.sleep(tick_s)
            self._silent_s += tick_s
            if self._silent_s >= STALLED_S:
                self._note_fault(f"it has not answered for {STALLED_S:g} s")

    def _note_fault(self, cause: str) -> None:
        if cause != self.fault:
            self.fault = cause
            self._feed.publish(CompanionLost(time.time(), cause))


def _reap(process: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(subprocess.TimeoutExpired):  # a hung disk can outlast SIGKILL
        process.wait(LONGEST_RETRY_S)


def _signal_name(number: int) -> str:
    return next((each.name for each in signal.Signals if each == number), f"signal {number}")
