"""Runs the protection for each sample: keeps the islands, asks the detector, holds the latch."""

import math
from collections.abc import Iterator

import numpy as np

from gridsplit.core.measurement.machines import Machines
from gridsplit.core.protection.decision import Decider
from gridsplit.core.protection.detector import Detector, Verdict
from gridsplit.core.protection.island import Island
from gridsplit.core.protection.latch import Latch
from gridsplit.core.protection.margin import MarginDetector
from gridsplit.core.protection.oscillation import PeakCounter
from gridsplit.core.protection.paper import PaperDetector
from gridsplit.events import Disturbance, Event, LatchReset, Oscillation, Settled
from gridsplit.scheme.model import Scheme

Block = tuple[str, str]  # a fixed word, and a sentence


class Protector:
    def __init__(self, scheme: Scheme, machines: Machines) -> None:
        self.machines = machines
        self.latch = Latch()
        self.oscillation = PeakCounter(scheme)
        self.islands = [Island(scheme, machines, np.arange(len(scheme.generators)))]
        self.watched: list[Island] = []  # those with two or more members
        self.verdicts: list[tuple[Island, Verdict]] = []  # of the last sample
        self.in_swing = False
        self.explain = False
        self._whole_since = math.inf
        self._out: set[str] = set()
        self.retune(scheme)

    def retune(self, scheme: Scheme) -> None:
        self._scheme = scheme
        paper = scheme.detection.method == "paper"
        self.detector: Detector = PaperDetector(scheme) if paper else MarginDetector(scheme)
        self.decider = Decider(scheme, self.machines, self.latch)
        self._samples = max(self.detector.samples, self.decider.samples)
        self.oscillation.retune(scheme)
        self._disturbance_rad = math.radians(scheme.detection.disturbance_deg)
        self.refresh()

    def refresh(self) -> None:
        """Have the islands and their members worked out afresh at the next sample."""
        self._roster_version = self._lines_version = -1

    def block(self, island: Island) -> Block | None:
        """Why this island cannot be protected now."""
        least = self._scheme.quality.min_visible_inertia
        if island.visible < least or len(island.members) < 2:
            return "too_little_inertia", (
                f"{len(island.members)} generators with {island.visible:.0%} of the inertia "
                f"are visible, and at least 2 with {least:.0%} are needed"
            )
        if island.reference.phase == "start":
            return "starting", "the angles before a disturbance are not known yet"
        return None

    def data_block(self) -> Block | None:
        """Why no island at all can be protected now."""
        for island in self.watched:
            if self.block(island) is None:
                return None
        return self.block(max(self.islands, key=lambda island: len(island.generators)))

    def latch_block(self) -> Block | None:
        if self.latch.waiting or self.decider.bar():
            return "latched", "a trip is latched"
        return None

    def cutsets(self) -> Iterator[tuple[str, tuple[str, ...] | None]]:
        table, islands = self.decider.table, self.islands
        for grouping in table.groupings:
            parts = [None] if len(islands) == 1 else [i.generators for i in islands]
            cuts = (table.cut(grouping, self.machines.breakers.open, part) for part in parts)
            yield grouping.name, next((cut.open for cut in cuts if cut), None)

    def step(self, time: float, stale: Block | None) -> Iterator[Event]:
        machines = self.machines
        if machines.review_due:
            machines.review([(island.pmus, island.spare_pmus) for island in self.islands])
            yield from self._housekeep(time)
        if machines.version != self._roster_version:
            yield from self._regroup(time)
        self.verdicts = []
        in_swing, splits = False, len(self.latch.splits)
        for island in self.watched:
            island.measure()
            island.follow(self._disturbance_rad)
            swinging = island.reference.phase == "swing"
            armed = swinging and self.detector.is_armed(
                island.spread_rad, island.standing_spread_rad, island.departure_rad
            )
            if (armed and not self.latch.waiting) or self.explain:
                yield from self._judge(time, island, armed, stale)
            in_swing |= swinging
            if swinging and len(self.latch.splits) == splits:  # a trip waits for no alarm
                for k in self.oscillation.step(island.members, island.speed_rad_s, time):
                    name = self._scheme.generators[k].name
                    yield Oscillation(time, name, int(self.oscillation.peaks[k]))
        if in_swing != self.in_swing:
            yield from self._note_swing(time, in_swing)

    def _judge(
        self, time: float, island: Island, armed: bool, stale: Block | None
    ) -> Iterator[Event]:
        swing = island.swing(self._samples)
        verdict = self.detector.judge(swing, self.explain)
        self.verdicts.append((island, verdict))
        if verdict.detectors and armed:
            yield from self.decider.decide(
                time, island, swing, verdict, stale or self.block(island)
            )
        elif verdict.group and armed:
            self.decider.look_up(island, verdict.group.sides)

    def _note_swing(self, time: float, in_swing: bool) -> Iterator[Event]:
        self.in_swing = in_swing
        if in_swing:
            yield Disturbance(time)
            return
        self.oscillation.clear(np.arange(len(self._scheme.generators)))
        self._roster_version = -1
        if self.watched:
            yield Settled(time)

    def _housekeep(self, time: float) -> Iterator[Event]:
        if self.machines.any_waiting:
            self._roster_version = -1
        if not self.latch.splits:
            return
        whole = not self.latch.standing(self.machines.breakers.states)
        calm = bool(self.watched) and all(i.reference.phase == "calm" for i in self.watched)
        self._whole_since = min(self._whole_since, time) if whole and calm else math.inf
        settings = self._scheme.splitting
        if settings.auto_reset and time - self._whole_since >= settings.reset_after_s:
            self.reset()
            yield LatchReset(time, "resynchronised")

    def reset(self) -> None:
        self.latch.splits.clear()
        self._whole_since = math.inf
        self.refresh()

    def _regroup(self, time: float) -> Iterator[Event]:
        machines = self.machines
        if machines.breakers.version != self._lines_version:
            self._lines_version = machines.breakers.version
            yield from self.latch.confirm(time, machines.breakers.open)
            self._divide()
        machines.choose(self.in_swing)
        for island in self.islands:
            island.regroup(time)
        self._roster_version = machines.version
        self.watched = [island for island in self.islands if len(island.members) > 1]
        table = self.decider.table
        table.prepare([table.mask(island.members) for island in self.watched])
        if any(len(island.members) for island in self.islands):
            yield from machines.roster.news(time)

    def _divide(self) -> None:
        """A part of an island keeps its reference. Islands that join start anew."""
        breakers = self.machines.breakers
        standing = self.latch.standing(breakers.states)
        out = breakers.last_seen_open.union(*(split.open for split in standing))
        islands = []
        for generators in self.decider.table.islands(out, [s.generators for s in standing]):
            parent = next(i for i in self.islands if generators[0] in i.generators)
            if np.array_equal(parent.generators, generators):
                islands.append(parent)
            elif np.isin(generators, parent.generators).all():
                islands.append(parent.part(generators))
            else:
                islands.append(Island(self._scheme, self.machines, generators))
        self.islands = islands
        if out != self._out:
            self._out = out
            for island in islands:
                island.note_opening()
