"""The protection from frames to events, with no I/O and no clock.

The daemon, replay and the bench all drive this one class, so the same inputs give the same events.
`now` is in seconds on any steady clock. The caller calls `advance` when `deadline` comes.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gridsplit.core.measurement.aligner import Aligner, Slot
from gridsplit.core.measurement.machines import Machines
from gridsplit.core.protection.decision import CONDITIONS
from gridsplit.core.protection.protector import Block, Protector
from gridsplit.core.protection.views import Views
from gridsplit.core.status import Levels, Status, Trace
from gridsplit.errors import InputError
from gridsplit.events import Blocked, Event, LatchReset, MappingFault, TimeJump, Unblocked
from gridsplit.protocols.c37118.config import Configuration
from gridsplit.scheme.model import Scheme

SILENCE_S = 0.5
START_S = 5.0  # of data; a block that outlasts this at start-up is reported

_NO_DATA = ("no_data", "no usable frames are arriving")


class Core:
    def __init__(self, scheme: Scheme) -> None:
        self.observer: Callable[[Trace], None] | None = None
        self._scheme = scheme
        self._rate_fps = scheme.system.rate_fps
        self._aligner = Aligner(scheme)
        self._machines = Machines(scheme)
        self._protector = Protector(scheme, self._machines)
        self._views = Views(scheme, self._protector)
        self.sources = {name: stream.counters for name, stream in self._aligner.streams.items()}
        self.slots = self._aligner.counters
        self.samples = 0  # decided so far
        self._index: int | None = None
        self._time: float | None = None
        self._silent_at = math.inf
        self._block: Block | None = _NO_DATA
        self._block_told: str | None = None
        self._grace = round(START_S * self._rate_fps)
        self._peaks = [0.0, 0.0, 0.0]

    def configure(self, source: str, config: Configuration) -> list[Event]:
        """Take a source's configuration, at every connection and whenever it changes."""
        wiring = self._machines.wiring
        changed = not wiring.is_current(source, config)
        self._aligner.configure(source, config, changed)
        if not changed:
            return []
        self._protector.refresh()
        faults = wiring.configure(source, config)
        return [MappingFault(self._time or 0.0, source, fault) for fault in faults]

    def disconnect(self, source: str) -> None:
        self._aligner.disconnect(source)

    def receive(self, source: str, frame: bytes, now: float | None) -> Sequence[Event]:
        """Take one whole data frame. `now` is None in a recording that has no arrival times."""
        slots = self._aligner.add(source, frame, now)
        return self._run(slots) if slots else ()

    @property
    def deadline(self) -> float | None:
        deadline = self._aligner.deadline  # asked after every frame, so without a call to min
        if deadline < self._silent_at:
            return deadline
        return None if self._silent_at == math.inf else self._silent_at

    def advance(self, now: float) -> Sequence[Event]:
        self._aligner.clock = now
        events = self._run(self._aligner.release())
        if now >= self._silent_at:
            self._silent_at, self._grace = math.inf, 0
            events += self._set_block(_NO_DATA)
        return events

    def finish(self) -> Sequence[Event]:
        """Decide on the slots that are still open at the end of a recording."""
        return self._run(self._aligner.release(everything=True))

    def set_line(self, line: str, closed: bool | None) -> Sequence[Event]:
        """Take a line's SCADA signal, before `inverted` is applied. None means unknown."""
        return self._machines.breakers.set(line, closed, self._time or 0.0)

    def reset(self) -> Sequence[Event]:
        """Free the latch, and give PMUs whose angles were in doubt a fresh start."""
        latched = bool(self._protector.latch.splits)
        self._protector.reset()
        self._machines.peers.pardon()
        return [LatchReset(self._time or 0.0, "operator")] if latched else []

    def latch(self) -> list[dict[str, Any]]:
        return self._protector.latch.to_json()

    def restore(self, latch: list[dict[str, Any]]) -> None:
        """Take back what `latch` gave. Raises `ValueError` if it is malformed."""
        self._protector.latch.restore(latch)
        self._protector.refresh()

    def reload(self, scheme: Scheme) -> None:
        """Take new groupings and settings, keeping the streams, the history and the latch."""
        old = self._scheme
        for name, same in (
            ("source", scheme.sources == old.sources),
            ("generator", scheme.generators == old.generators),
            ("line", scheme.lines == old.lines),
            ("frequency_hz", scheme.system.frequency_hz == old.system.frequency_hz),
            ("rate_fps", scheme.system.rate_fps == old.system.rate_fps),
        ):
            if not same:
                raise InputError(f'A change to "{name}" cannot be reloaded; it needs a restart.')
        self._scheme = scheme
        self._aligner.wait_s = scheme.alignment.wait_s
        self._machines.retune(scheme)
        self._protector.retune(scheme)
        self._views = Views(scheme, self._protector)

    @property
    def in_swing(self) -> bool:
        return self._protector.in_swing and self._block != _NO_DATA

    @property
    def blocked(self) -> str | None:
        """A fixed word for why no trip could be decided now; None when one could."""
        block = self._block or self._protector.latch_block()
        return block[0] if block else None

    @property
    def conditions(self) -> dict[str, str]:
        return {**self._protector.detector.conditions, **CONDITIONS}

    def status(self) -> Status:
        return self._views.status(self._time, self._block or self._protector.latch_block())

    def cutsets(self) -> Iterator[tuple[str, tuple[str, ...] | None]]:
        """For each grouping, the lines that would open now; None where it cannot be cut."""
        return self._protector.cutsets()

    def take_peaks(self) -> Levels:
        """The highest indices since the last call."""
        (spread_rad, energy, gamma), self._peaks = self._peaks, [0.0, 0.0, 0.0]
        return Levels(math.degrees(spread_rad), energy, gamma)

    @np.errstate(all="ignore")  # bad data is NaN until it has been judged
    def _run(self, slots: Sequence[Slot]) -> list[Event]:
        events: list[Event] = []
        self._protector.explain = self.observer is not None
        for slot in slots:
            if self._index is not None and slot.index != self._index + 1:
                self._cross_gap(self._index, slot.index, events)
            self._step(slot.index, slot, events)
            self._silent_at = self._aligner.clock + SILENCE_S
        return events

    def _cross_gap(self, last: int, index: int, events: list[Event]) -> None:
        """Step through empty slots until the gap is bridged or every PMU has been given up."""
        missing, most = index - last - 1, self._machines.pmus.bridge + 1
        for step in range(1, 1 + (missing if 0 < missing < most else most)):
            self._step(last + step, None, events)
        if not 0 < missing < self._rate_fps:
            events.append(TimeJump(index / self._rate_fps, round(missing / self._rate_fps, 6)))

    def _step(self, index: int, slot: Slot | None, events: list[Event]) -> None:
        self._index = index
        self.samples += 1
        self._time = time = index / self._rate_fps
        protector, stale = self._protector, None
        if slot is not None and slot.behind_s > self._scheme.quality.max_delay_s:
            stale = "stale_data", f"frames are coming {slot.behind_s:.1f} s later than usual"
        events += self._machines.step(slot, time)
        events += protector.step(time, stale)
        block = stale or protector.data_block()
        if slot is not None and (block or self._block):
            events += self._set_block(block)
        peaks = self._peaks
        for island in protector.watched:
            if island.spread_rad > peaks[0]:
                peaks[0] = island.spread_rad
            if island.kinetic_energy > peaks[1]:
                peaks[1] = island.kinetic_energy
            if island.gamma > peaks[2]:
                peaks[2] = island.gamma
        if self.observer is not None and protector.watched:
            self.observer(self._views.trace(time, list(self.conditions)))

    def _set_block(self, block: Block | None) -> list[Event]:
        """Report a change, except for the ordinary blocks of the first moments."""
        self._block, time = block, self._time or 0.0
        self._grace = self._grace - 1 if block else 0
        word = block[0] if block else None
        if self._grace > 0 or word == self._block_told:
            return []
        self._block_told = word
        return [Blocked(time, *block) if block else Unblocked(time)]
