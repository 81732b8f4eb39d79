"""Snapshots of the protection, for status and for traces. Nothing here bears on a decision."""

import math

import numpy as np

from gridsplit.arrays import Flags, Floats, Indices
from gridsplit.core.measurement.history import ANGLE, FREQUENCY
from gridsplit.core.measurement.reasons import EXPLANATION, Reason
from gridsplit.core.protection.coherency import Predictor, separation
from gridsplit.core.protection.island import Island
from gridsplit.core.protection.protector import Block, Protector
from gridsplit.core.status import Candidate, GeneratorStatus, Levels, State, Status, Trace
from gridsplit.errors import listing, quote
from gridsplit.scheme.model import Scheme

CANDIDATES_SHOWN = 4

_NONE = np.array(None)
_WORDS = np.array([reason.word if reason else None for reason in Reason])


class Views:
    def __init__(self, scheme: Scheme, protector: Protector) -> None:
        self._protector = protector
        self._names = [generator.name for generator in scheme.generators]
        self._inertia = np.array([g.inertia_h_s * g.rated_mva for g in scheme.generators])
        self._nominal_rad_s = math.tau * scheme.system.frequency_hz
        self._predictor = Predictor(scheme.system.rate_fps, scheme.detection.horizon_s)

    def status(self, time: float | None, blocked: Block | None) -> Status:
        protector, roster = self._protector, self._protector.machines.roster
        silent = blocked is not None and blocked[0] == "no_data"
        reasons = np.full_like(roster.reason, Reason.ABSENT) if silent else roster.reason
        angles_deg, speeds_pu = self._motion()
        island_of = np.zeros(len(self._names), dtype=int)
        for number, island in enumerate(protector.islands):
            island_of[island.generators] = number
        on_backup, left_out = roster.pmu != roster.main, reasons != 0
        columns = (
            np.where(left_out, _NONE, angles_deg), np.where(left_out, _NONE, speeds_pu),
            _WORDS[reasons], on_backup, island_of, protector.oscillation.peaks,
        )  # fmt: skip
        rows = zip(self._names, *(column.tolist() for column in columns), strict=True)
        generators = tuple(map(GeneratorStatus._make, rows))
        state, sentences = self._state(reasons, on_backup, blocked)
        on_line = self._inertia[reasons != Reason.OFFLINE].sum()
        lines = protector.machines.breakers.states
        return Status(
            time=time,
            state=state,
            reasons=tuple(sentences),
            blocked=blocked[0] if blocked else None,
            in_swing=protector.in_swing and not silent,
            visible_inertia=float(self._inertia[reasons == 0].sum() / on_line) if on_line else 0.0,
            levels=Levels() if silent else self.levels(),
            arm_deg=self._arm_deg(),
            splits=len(protector.latch.splits),
            generators=generators,
            lines=dict(lines),
        )

    def _state(
        self, reasons: Indices, on_backup: Flags, blocked: Block | None
    ) -> tuple[State, list[str]]:
        protector = self._protector
        tripped = [
            f"Trip {quote(split.grouping)} on {listing(split.open)}: "
            + (
                "the lines reported open."
                if split.confirmed
                else "the lines have not reported open."
            )
            for split in protector.latch.splits
        ]
        stops = [f"Blocked: {blocked[1]}."] if blocked and blocked[0] != "latched" else []
        flaws = []
        if not blocked or blocked[0] != "no_data":
            for reason in map(Reason, np.flatnonzero(np.bincount(reasons)).tolist()):
                if reason and reason != Reason.OFFLINE:
                    names = self._named(reasons == reason)
                    flaws.append(f"{listing(names)} left out: {EXPLANATION[reason.word]}.")
            if names := self._named(on_backup):
                flaws.append(f"{listing(names)} on the backup PMU.")
            if unknown := protector.machines.breakers.unknown:
                flaws.append(f"State unknown, so taken as closed: {listing(unknown)}.")
        state: State = (
            "tripped" if tripped else "blocked" if stops else "degraded" if flaws else "protecting"
        )
        return state, tripped + stops + flaws

    def _named(self, which: Flags) -> list[str]:
        return [self._names[k] for k in which.nonzero()[0].tolist()]

    def levels(self) -> Levels:
        islands = self._protector.watched
        return Levels(
            math.degrees(max((island.spread_rad for island in islands), default=0.0)),
            max((island.kinetic_energy for island in islands), default=0.0),
            max((island.gamma for island in islands), default=0.0),
        )

    def _arm_deg(self) -> float:
        widest = max(self._protector.islands, key=lambda island: island.spread_rad)
        return math.degrees(self._protector.detector.arm_rad(widest.standing_spread_rad))

    def _motion(self) -> tuple[Floats, Floats]:
        angles_deg, speeds_pu = np.where(self._protector.machines.roster.reason, [[np.nan]] * 2, 0)
        for island in self._protector.watched:
            angles_deg[island.members] = np.degrees(island.about_centre[ANGLE])
            speeds_pu[island.members] = island.about_centre[FREQUENCY] / self._nominal_rad_s
        return angles_deg, speeds_pu

    def trace(self, time: float, keys: list[str]) -> Trace:
        protector = self._protector
        angles_deg, speeds_pu = self._motion()
        reference_deg, predicted_deg = angles_deg.copy(), angles_deg.copy()
        for island in protector.watched:
            swing = island.swing(self._predictor.samples)
            offset_rad = island.about_centre[ANGLE] @ swing.share
            standing = swing.reference[ANGLE] - swing.reference[ANGLE] @ swing.share + offset_rad
            reference_deg[island.members] = np.degrees(standing)
            predicted_deg[island.members] = np.degrees(
                standing + self._predictor.predict(swing)[-1]
            )
        met: dict[str, bool] = {}
        candidates: tuple[Candidate, ...] = ()
        if protector.verdicts:
            island, verdict = max(protector.verdicts, key=lambda v: sum(v[1].conditions.values()))
            met = verdict.conditions
            candidates = self._candidates(island) if verdict.detectors else ()
        return Trace(
            time,
            angles_deg,
            speeds_pu,
            reference_deg,
            predicted_deg,
            protector.oscillation.peaks.copy(),
            self.levels(),
            self._arm_deg(),
            {key: met.get(key, False) for key in keys},
            candidates,
        )

    def _candidates(self, island: Island) -> tuple[Candidate, ...]:
        table = self._protector.decider.table
        departure = self._predictor.predict(island.swing(self._predictor.samples))[-1:]
        ordered, _, tightness = separation(departure)
        seen, whole = table.mask(island.members), table.mask(island.generators)
        candidates = []
        for cut in tightness[0].argsort()[:CANDIDATES_SHOWN]:
            leading = departure[0] >= ordered[0, cut]
            side = island.members[leading if 2 * leading.sum() <= len(leading) else ~leading]
            listed = [grouping.name for grouping in table.matching(table.mask(side), seen, whole)]
            names = tuple(self._names[k] for k in side)
            candidates.append(Candidate(names, float(tightness[0, cut]), next(iter(listed), None)))
        return tuple(candidates)
