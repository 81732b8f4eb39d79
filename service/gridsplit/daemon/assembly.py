"""The daemon's parts, wired together, and the few things that change them: mode and scheme."""

import asyncio
import time
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from gridsplit import __version__
from gridsplit.core.pipeline import Core
from gridsplit.core.status import Status
from gridsplit.daemon import events
from gridsplit.daemon.core_driver import CoreDriver
from gridsplit.daemon.feed import Feed
from gridsplit.daemon.inputs.client import SourceClient
from gridsplit.daemon.loaded_scheme import LoadedScheme, load_again
from gridsplit.daemon.pacing import Pacer
from gridsplit.daemon.storage.journal import FILE_NAME, JournalFile, read_state
from gridsplit.daemon.storage.journal_writer import JournalWriter
from gridsplit.daemon.storage.recorder import Recorder
from gridsplit.daemon.tripping.arming import MODES, Arming
from gridsplit.daemon.tripping.readiness import Readiness, assess
from gridsplit.daemon.tripping.trip_path import TripPath
from gridsplit.daemon.web.counters import Counters
from gridsplit.daemon.web.gauges import Gauges
from gridsplit.errors import InputError, listing
from gridsplit.logs import Log
from gridsplit.scheme.settings import Mode

SWING_POLL_S = 0.05


class Daemon:
    def __init__(self, loaded: LoadedScheme, log: Log) -> None:
        scheme = loaded.scheme
        self.loaded = loaded
        self.log = log
        self.started_unix_s = time.time()
        self.reload_fault: str | None = None
        self.reload_waiting = False
        self.core = Core(scheme)
        self.pacer = pacer = Pacer(scheme.system.rate_fps)
        self.feed = feed = Feed(log, pacer)
        self.counters = Counters()
        self.gauges = Gauges(self.core, pacer, scheme.http.peak_hold_s, self.counters.loop_lag)
        self.arming = Arming(scheme.system.mode, scheme.system.mode)
        self.recorder: Recorder | None = None
        if folder := scheme.journal.folder:
            self._restore(folder)
            feed.journal = JournalWriter(
                JournalFile(folder, scheme.journal.max_events), feed.publish
            )
            self.recorder = Recorder(
                folder, scheme.journal, self.core, self._in_force, feed.publish
            )
            feed.listeners.append(self.recorder.on_event)
        self.path: TripPath = TripPath(
            scheme, feed.publish, lambda line, closed: self.relay.set_line(line, closed)
        )
        feed.listeners += [self.path.publish_event, self.counters.on_event]
        tape = self.recorder.tape if self.recorder else None
        self.relay = CoreDriver(
            self.core, self.path.send, feed, pacer, tape, self.counters.frame_to_trip
        )
        self.clients = {
            source.name: SourceClient(
                source,
                partial(self.relay.configure, source.name),
                self.relay.receiver(source.name),
                partial(self.relay.set_connected, source.name),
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
        if self.feed.journal is None:
            self.feed.publish(events.NoJournal(now))

    def order_mode(self, mode: Mode, operator: str, address: str, note: str) -> None:
        change = events.ModeChanged(time.time(), mode, self.arming.mode, operator, address, note)
        self._set_arming(Arming(mode, self.arming.scheme_mode, operator))
        self.feed.publish(change, {"arming": asdict(self.arming)})

    def order_reset(self, operator: str, address: str, note: str) -> None:
        self.feed.publish(events.ResetOrdered(time.time(), operator, address, note), {})
        self.relay.reset()

    async def reload(self) -> None:
        """Take the file's new groupings, settings and operators, whole or not at all."""
        self.reload_waiting = False
        try:
            loaded = await load_again(self.loaded, self.pacer)
            await self._wait_for_calm()
            self.core.reload(loaded.scheme)
        except InputError as error:
            self.reload_fault = str(error)
            self.feed.publish(events.ReloadFailed(time.time(), str(error)))
            return
        self.path.reload(loaded.scheme)
        self.loaded, self.reload_fault = loaded, None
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

    def storage_faults(self) -> dict[str, str | None]:
        """For each store in use, why it cannot be written, if it cannot."""
        stores = {"journal": self.feed.journal, "records": self.recorder}
        return {name: store.fault for name, store in stores.items() if store}

    def _weaknesses(self) -> Iterator[str]:
        if absent := [name for name, client in self.clients.items() if not client.connected]:
            yield f"Sources not connected: {listing(absent)}."
        for store, fault in self.storage_faults().items():
            if fault:
                yield f"The {store} cannot be written: {fault}."
        if self.reload_fault:
            yield "The last reload failed, so the scheme in force is not the one in the file."

    async def _wait_for_calm(self) -> None:
        await self.pacer.lull()
        while self.core.in_swing:
            if not self.reload_waiting:
                self.feed.publish(events.ReloadWaiting(time.time()))
            self.reload_waiting = True
            await asyncio.sleep(SWING_POLL_S)
            await self.pacer.lull()
        self.reload_waiting = False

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
        if self.feed.journal:
            self.feed.journal.remember("arming", state["arming"])

    def _set_arming(self, arming: Arming) -> None:
        self.arming, self.relay.mode = arming, arming.mode

    def _in_force(self) -> tuple[str, str]:
        return self.loaded.text, self.arming.mode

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
