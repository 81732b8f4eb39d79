"""The daemon's parts, wired together, and the few things that change them: mode and scheme."""

import asyncio
import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from gridsplit import __version__
from gridsplit.clock import read_clocks
from gridsplit.core.pipeline import Core
from gridsplit.core.status import Status
from gridsplit.daemon import events
from gridsplit.daemon.companion.link import CompanionLink
from gridsplit.daemon.companion.messages import Order, SchemeInForce
from gridsplit.daemon.core_driver import CoreDriver
from gridsplit.daemon.counters import Counters
from gridsplit.daemon.feed import Feed
from gridsplit.daemon.inputs.capture import STRETCH_S, InputCapture
from gridsplit.daemon.inputs.client import SourceClient
from gridsplit.daemon.loaded_scheme import LoadedScheme, load_again
from gridsplit.daemon.report import Report
from gridsplit.daemon.storage.journal import FILE_NAME, read_state
from gridsplit.daemon.tripping.arming import MODES, Arming
from gridsplit.daemon.tripping.readiness import Readiness, assess
from gridsplit.daemon.tripping.trip_path import TripPath
from gridsplit.errors import InputError, listing
from gridsplit.logs import Log

SWING_POLL_S = 0.05


class Daemon:
    def __init__(self, loaded: LoadedScheme, log: Log, shared_descriptors: Sequence[int]) -> None:
        scheme = loaded.scheme
        self.core = Core(scheme)
        self.feed = feed = Feed(log)
        self.arming = Arming(scheme.system.mode, scheme.system.mode)
        self.companion = CompanionLink(shared_descriptors, log.style, feed, self.report, self._obey)
        self._set_scheme(loaded)
        self._log = log
        self._started_unix_s = time.time()
        self._reload_fault: str | None = None
        self._reload_waiting = False
        self._counters = Counters()
        self._worst_lag_s = 0.0
        self._capture: InputCapture | None = None
        if folder := scheme.journal.folder:
            self._restore(folder)
            self._capture = InputCapture(time.monotonic(), self.core.latch())
        self.path: TripPath = TripPath(
            scheme, feed.publish, lambda line, closed: self.driver.set_line(line, closed)
        )
        feed.listeners += [self.path.publish_event, self._counters.on_event]
        self.driver = CoreDriver(
            self.core, self.path.send, feed, self._capture, self._counters.frame_to_trip
        )
        self.clients = {
            source.name: SourceClient(
                source,
                partial(self.driver.configure, source.name),
                self.driver.receiver(source.name),
                partial(self.driver.set_connected, source.name),
            )
            for source in scheme.sources
        }

    def announce(self) -> None:
        """Settle the mode, and report how the daemon starts."""
        now, loaded = time.time(), self.loaded
        mode = self._arming_under_scheme().mode
        self.feed.publish(
            events.Started(now, __version__, loaded.hash, mode, loaded.scheme.http.url)
        )
        self._follow_scheme()
        if self.core.latch():
            self.feed.publish(events.LatchRestored(now))
        if self._capture is None:
            self.feed.publish(events.NoJournal(now))

    def _obey(self, order: Order) -> None:
        now, given_by = time.time(), (order.operator, order.address, order.note)
        if order.mode is None:
            self.feed.publish(events.ResetOrdered(now, *given_by), {})
            self.driver.reset()
            return
        change = events.ModeChanged(now, order.mode, self.arming.mode, *given_by)
        self._set_arming(Arming(order.mode, self.arming.scheme_mode, order.operator))
        self.feed.publish(change, {"arming": asdict(self.arming)})

    def cut_stretch(self, now: float, early: bool = False) -> None:
        """Pass the latest inputs on for disturbance records, if that is due."""
        if self._capture and (early or now - self._capture.began >= STRETCH_S):
            core = self.core
            stretch = self._capture.cut(now, core.latch(), core.in_swing, self.arming.mode)
            self.companion.add_stretch(stretch)

    def note_lag(self, lag_s: float) -> None:
        self._counters.loop_lag.add(lag_s)
        self._worst_lag_s = max(self._worst_lag_s, lag_s)

    def report(self, answers: int) -> Report:
        core, status = self.core, self.core.status()
        worst_lag_s, self._worst_lag_s = self._worst_lag_s, 0.0
        none: dict[str, int] = {}  # one object is sent once
        rows = [
            (c.connected, c.detail, c.errors or none, s.dropped or none,
             s.frames, s.last_stamp, s.last_arrival)
            for c, s in zip(self.clients.values(), core.sources.values(), strict=True)
        ]  # fmt: skip
        return Report(
            answers=answers,
            now=read_clocks(),
            pid=os.getpid(),
            started_unix_s=self._started_unix_s,
            status=status,
            peaks=core.take_peaks(),
            worst_lag_s=worst_lag_s,
            readiness=self.readiness(status),
            arming=self.arming,
            latch=core.latch(),
            reload_waiting=self._reload_waiting,
            reload_fault=self._reload_fault,
            path=self.path.status(),
            slots=core.slots,
            source_rows=rows,
            counters=self._counters,
            lost_events=self.feed.lost,
            dropped_log_lines=self._log.dropped,
            companion_restarts=self.companion.restarts,
            dropped_stretches=self.companion.dropped_stretches,
        )

    async def reload(self) -> None:
        """Take the file's new groupings, settings and operators, whole or not at all."""
        self._reload_waiting = False
        try:
            loaded = await load_again(self.loaded, self._wait_for_calm)
            self.core.reload(loaded.scheme)
        except InputError as error:
            self._reload_fault = str(error)
            self.feed.publish(events.ReloadFailed(time.time(), str(error)))
            return
        self.path.reload(loaded.scheme)
        self._set_scheme(loaded)
        self._reload_fault = None
        self.feed.publish(events.Reloaded(time.time(), loaded.hash))
        self._follow_scheme()

    def readiness(self, status: Status) -> Readiness:
        scheme, mode, path = self.loaded.scheme, self.arming.mode, self.path.status()
        only_watches = mode == "monitor" and not scheme.mqtt and not scheme.goose
        obstacles = () if only_watches else path.problems
        failed = [
            f"Trip {trip.id} failed: {trip.failure}."
            for trip in path.trips
            if trip.state == "failed"
        ]
        return assess(status, mode, obstacles, [*failed, *path.warnings, *self._weaknesses()])

    def _weaknesses(self) -> Iterator[str]:
        if absent := [name for name, client in self.clients.items() if not client.connected]:
            yield f"Sources not connected: {listing(absent)}."
        for store, fault in self.companion.storage_faults.items():
            if fault:
                yield f"The {store} cannot be written: {fault}."
        if self.companion.fault:
            yield f"The companion process is lost: {self.companion.fault}."
        if self._reload_fault:
            yield "The last reload failed, so the scheme in force is not the one in the file."

    async def _wait_for_calm(self) -> None:
        """No trip can be decided outside a swing, so none is delayed by what follows."""
        await asyncio.sleep(0)
        while self.core.in_swing:
            if not self._reload_waiting:
                self.feed.publish(events.ReloadWaiting(time.time()))
            self._reload_waiting = True
            await asyncio.sleep(SWING_POLL_S)
        self._reload_waiting = False

    def _arming_under_scheme(self) -> Arming:
        return self.arming.under_scheme(self.loaded.scheme.system.mode, bool(self.loaded.operators))

    def _follow_scheme(self) -> None:
        before, now = self.arming, time.time()
        self._set_arming(arming := self._arming_under_scheme())
        state = {"arming": asdict(arming)}
        if arming.mode != before.mode:
            self.feed.publish(events.ModeChanged(now, arming.mode, before.mode, None), state)
            return
        if arming.operator and arming.mode != arming.scheme_mode:
            self.feed.publish(
                events.ModeKept(now, arming.mode, arming.scheme_mode, arming.operator)
            )
        self.feed.state.update(state)

    def _set_arming(self, arming: Arming) -> None:
        self.arming, self.driver.mode = arming, arming.mode

    def _set_scheme(self, loaded: LoadedScheme) -> None:
        self.loaded = loaded
        self.companion.set_scheme(
            SchemeInForce(loaded.path, loaded.text, loaded.hash, loaded.operators)
        )

    def _restore(self, folder: Path) -> None:
        state: dict[str, Any] = read_state(folder)
        try:
            self.core.restore(state.get("latch", []))
            if stored := state.get("arming"):
                self.arming = Arming(stored["mode"], stored["scheme_mode"], stored["operator"])
            if self.arming.mode not in MODES:
                raise ValueError(f"{self.arming.mode!r} is no mode")
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{folder / FILE_NAME}: the stored mode or latch is damaged: {error}. Move the "
                "folder aside; the daemon then starts unlatched, in the scheme's mode."
            ) from None
