"""The daemon's life: start, signals, chores, and an orderly stop whatever the cause."""

import asyncio
import contextlib
import logging
import resource
import signal
import socket
import sys
import time
from collections.abc import Coroutine
from pathlib import Path
from typing import Any

import uvloop

from gridsplit.daemon.assembly import Daemon
from gridsplit.daemon.events import Crashed, NotReady, Ready, Stopped
from gridsplit.daemon.garbage import Collector, manual_collection
from gridsplit.daemon.loaded_scheme import LoadedScheme, load
from gridsplit.daemon.storage.journal_writer import claim
from gridsplit.daemon.web.routes import Site
from gridsplit.daemon.web.server import MAX_CLIENTS, HttpServer, bind
from gridsplit.errors import ServiceError
from gridsplit.logs import Format, Log
from gridsplit.systemd import Notifier

CHORES_S = 1.0
START_GRACE_S = 5.0
"""Not being ready is no news for this long."""
STOP_STEP_S = 2.0
"""The most that each step of stopping may take."""
THREAD_TURN_S = 0.0002
"""How long a disk or log thread may keep the interpreter once the loop wants it."""

logger = logging.getLogger(__name__)


def run_daemon(path: Path, log_format: Format) -> int:
    """Run until told to stop. Returns 0 then, and 1 if a part of the daemon failed."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until the loop can take it
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    loaded = load(path)
    _allow_files(2 * len(loaded.scheme.sources) + MAX_CLIENTS + 64)
    with contextlib.ExitStack() as stack:
        if folder := loaded.scheme.journal.folder:
            stack.enter_context(claim(folder))
        listener = stack.enter_context(bind(loaded.scheme.http))
        log = Log(log_format)
        stack.callback(log.finish)
        logging.getLogger().addHandler(log)
        stack.callback(logging.getLogger().removeHandler, log)
        logging.captureWarnings(True)
        sys.setswitchinterval(THREAD_TURN_S)
        return uvloop.run(_serve(loaded, listener, log))


def _allow_files(wanted: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and hard < wanted:
        raise ServiceError(
            f"This scheme needs up to {wanted} open files, and the limit is {hard}. "
            "Raise it: ulimit -n, or LimitNOFILE in the systemd unit."
        )
    if soft != resource.RLIM_INFINITY and soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


async def _serve(loaded: LoadedScheme, listener: socket.socket, log: Log) -> int:
    daemon = Daemon(loaded, log)
    process = _Process(daemon, HttpServer(listener, daemon.pacer))
    with manual_collection():
        return await process.run()


class _Process:
    def __init__(self, daemon: Daemon, server: HttpServer) -> None:
        self._daemon = daemon
        self._server = server
        self._site = Site(daemon, server)
        self._notifier = Notifier()
        self._loop = asyncio.get_running_loop()
        self._ending: asyncio.Future[Stopped | Crashed] = self._loop.create_future()
        self._reload_wanted = asyncio.Event()

    async def run(self) -> int:
        daemon, recorder, journal = self._daemon, self._daemon.recorder, self._daemon.feed.journal
        for number in (signal.SIGTERM, signal.SIGINT):
            self._loop.add_signal_handler(number, self._on_signal, number)
        self._loop.add_signal_handler(signal.SIGHUP, self._reload_wanted.set)
        daemon.announce()
        inputs = [
            self._start("the protection", daemon.relay.run()),
            self._start("the HTTP server", self._server.run(self._site.routes)),
            self._start("the chores", self._do_chores()),
            self._start("the watchdog", self._feed_watchdog()),
            self._start("the lag probe", daemon.gauges.probe_lag()),
            self._start("reloading", self._reload_when_asked()),
            *(self._start(f"source {name}", c.run()) for name, c in daemon.clients.items()),
        ]
        if recorder:
            inputs += [self._start("the tape", recorder.wind())]
            inputs += [self._start("the recorder", recorder.save())]
        outputs = [
            self._start("the trip path", daemon.path.run()),
            self._start("the event feed", daemon.feed.run()),
        ]
        storage = [self._start("the journal", journal.run())] if journal else []
        self._notifier.send("READY=1")

        ending = await self._ending
        self._notifier.send("STOPPING=1")
        await _cancel(inputs)
        daemon.feed.publish(ending)
        self._deliver_events()
        if recorder:
            await recorder.finish(STOP_STEP_S)
        await _cancel(outputs)
        self._deliver_events()
        if journal:
            await journal.close(STOP_STEP_S)
        await _cancel(storage)
        return 1 if isinstance(ending, Crashed) else 0

    def _start(self, part: str, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = self._loop.create_task(work, name=part)
        task.add_done_callback(self._on_task_end)
        return task

    def _on_task_end(self, task: asyncio.Task[None]) -> None:
        """Each part runs until it is stopped. Without any one of them the daemon must not go on."""
        error = None if task.cancelled() else task.exception()
        if error:
            logger.error("%s failed.", task.get_name(), exc_info=error)
        if not self._ending.done():
            detail = repr(error) if error else "it ended by itself"
            self._ending.set_result(Crashed(time.time(), task.get_name(), detail))

    def _on_signal(self, number: signal.Signals) -> None:
        if not self._ending.done():
            self._ending.set_result(Stopped(time.time(), number.name))

    def _deliver_events(self) -> None:
        while self._daemon.feed.backlog:
            try:
                self._daemon.feed.deliver(self._daemon.feed.backlog)
            except Exception:  # a broken listener must not keep the rest out of the journal
                logger.exception("An event could not be passed on.")

    async def _feed_watchdog(self) -> None:
        while True:
            self._notifier.feed_watchdog(time.monotonic())
            await asyncio.sleep(0.1)

    async def _do_chores(self) -> None:
        daemon, began = self._daemon, time.monotonic()
        collector = Collector(began)
        told_ready: bool | None = None
        told_state = ""
        while True:
            await asyncio.sleep(CHORES_S)
            await daemon.pacer.lull()
            status, now = daemon.core.status(), time.monotonic()
            readiness = daemon.readiness(status)
            news = readiness.ready or told_ready is not None or now - began > START_GRACE_S
            if news and readiness.ready != told_ready:
                told_ready, at = readiness.ready, time.time()
                daemon.feed.publish(Ready(at) if told_ready else NotReady(at, readiness.obstacles))
            if readiness.state != told_state:
                told_state = readiness.state
                self._notifier.send(f"STATUS={told_state.replace('_', ' ')}")
            await daemon.gauges.sample(g.oscillation_peaks for g in status.generators)
            del status
            daemon.feed.report_losses()
            await daemon.pacer.lull()
            collector.collect(now, daemon.core.in_swing)

    async def _reload_when_asked(self) -> None:
        """A newer request overtakes one that is still being read, or waits for a swing to end."""
        await self._reload_wanted.wait()
        while True:
            self._reload_wanted.clear()
            async with asyncio.TaskGroup() as group:
                reloading = group.create_task(self._daemon.reload())
                await self._reload_wanted.wait()
                reloading.cancel()


async def _cancel(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    if tasks:
        await asyncio.wait(tasks, timeout=STOP_STEP_S)
