"""One disturbance, run without protection, with the core, and with each baseline."""

import dataclasses
import zlib
from collections.abc import Iterable, Sequence
from typing import Literal

from pydantic import BaseModel

from gridsplit.bench.aftermath import Aftermath
from gridsplit.bench.disturbance import DISTURBANCE_S, Disturbance
from gridsplit.bench.grid import SimulationError
from gridsplit.bench.protections import AngleThreshold, CoreProtection, LocalRelays
from gridsplit.bench.synchronism import Island
from gridsplit.bench.trial import WATCH_AFTER_OPENING_S, Bench, Order, Trial
from gridsplit.events import Event, GeneratorExcluded, NoGrouping, Trip
from gridsplit.scheme.model import Scheme

Contender = Literal["gridsplit", "threshold", "local_relays"]
Defence = Literal["gridsplit", "no_shedding", "threshold", "last_resort", "other_scheme"]
"""What a case is run to its end under, beside the last-resort relays."""
Verdict = Literal["quiet", "false_trip", "in_time", "late"]
Group = tuple[str, ...]

SAME_SAMPLE_S = 1e-3
MAX_ALARMS_KEPT = 20
ADMITTED = ("absent", "invalid", "missing_value", "offline", "dead", "waiting")
"""Reasons for leaving a generator out that blame no PMU for false data."""


class Action(BaseModel):
    time_s: float
    generators: Group
    open: tuple[str, ...]


class Outcome(BaseModel):
    """What one protection made of a case."""

    verdict: Verdict
    lead_s: float | None
    """The unprotected grid's first slip less the first trip's time. 0 when late."""
    wrong_group: bool
    """The first trip came in time, but parts the machines at none of the wide gaps."""
    trips: list[Action]
    slip_s: float | None
    """The first pole slip in spite of the protection."""
    in_synchronism: bool
    """Every final island is. False where the simulation failed."""
    imbalance_mw: float
    """The sum of the islands' surpluses, which equals the sum of their deficits."""
    dead_load_mw: float
    islands: tuple[Island, ...]
    failure: str | None
    missed: bool = False
    """The case is unstable and there was no trip at all. Its verdict is `late` too."""
    accused: Group = ()
    """Generators whose sound PMUs were left out as bad, before any slip or trip."""


class Case(BaseModel):
    disturbance: Disturbance
    slip_s: float | None
    """The first pole slip without protection."""
    runaway: tuple[Group, ...]
    outcomes: dict[Contender, Outcome]
    unmatched: list[Group]
    """Groups that the core wished to split off, and found no grouping for."""
    alarms: list[str]
    offline: Group = ()
    """Generators that had tripped by the slip, and so lie on neither side."""
    aftermaths: dict[Defence, Aftermath] = {}
    """Empty unless the case was run to its end."""

    @property
    def is_eventful(self) -> bool:
        """Unstable, or some protection trips."""
        return self.slip_s is not None or any(x.trips for x in self.outcomes.values())

    def events(self) -> str:
        return dataclasses.replace(self.disturbance, name="").describe()


def seeded(bench: Bench, disturbance: Disturbance) -> Bench:
    """The bench with noise of the case's own, the same wherever and whenever it is run."""
    unnamed = dataclasses.replace(disturbance, name="")
    seed = zlib.crc32(f"{bench.pmus.seed} {unnamed.describe()}".encode())
    return dataclasses.replace(bench, pmus=dataclasses.replace(bench.pmus, seed=seed))


def run_case(bench: Bench, scheme: Scheme, threshold_deg: float, disturbance: Disturbance) -> Case:
    """A protection that does nothing leaves the grid as it is, so its run is not repeated."""
    bench = seeded(bench, disturbance)
    core = CoreProtection(bench, scheme)
    protected = bench.run(disturbance, core)
    bare = protected
    if protected.orders:  # the slip that a trip foresaw may lie past the end
        until_s = protected.orders[0].time_s + _foresight_s(bench, disturbance)
        duration_s = max(bench.duration_s, until_s - disturbance.span_s)
        bench = dataclasses.replace(bench, duration_s=duration_s)
        bare = bench.run(disturbance, after_slip_s=0)
    if bare.failure and not bare.slip:
        raise SimulationError(bare.failure)
    trials: dict[Contender, Trial] = {
        "gridsplit": protected,
        "threshold": bare,
        "local_relays": bare,
    }
    if bare.slip or AngleThreshold(bench, scheme, threshold_deg).would_trip(bare.readings):
        trials["threshold"] = bench.run(disturbance, AngleThreshold(bench, scheme, threshold_deg))
    if bare.slip:
        trials["local_relays"] = bench.run(disturbance, LocalRelays(bench))
    everyone = [generator.name for generator in scheme.generators]
    alarms = [f"{e.time:.3f} s: {e.describe()}" for e in core.events if e.level == "alarm"]
    outcomes = {name: judge(trial, bare, everyone) for name, trial in trials.items()}
    outcomes["gridsplit"].accused = accused(core.events, protected)
    return Case(
        disturbance=disturbance,
        slip_s=_slip_s(bare),
        runaway=bare.runaway,
        outcomes=outcomes,
        unmatched=[event.generators for event in core.events if isinstance(event, NoGrouping)],
        alarms=alarms[:MAX_ALARMS_KEPT],
        offline=bare.offline,
    )


def _foresight_s(bench: Bench, disturbance: Disturbance) -> float:
    """How long after a trip a slip still shows it right. A grid may drift for long before one."""
    slow_s = 0.0 if disturbance.kind == "fault" else bench.duration_s
    return max(WATCH_AFTER_OPENING_S, slow_s)


def judge(trial: Trial, bare: Trial, everyone: Iterable[str]) -> Outcome:
    """Compare a run with the same disturbance's run without protection."""
    first = trial.orders[0] if trial.orders else None
    verdict, lead_s = _timing(first, bare)
    everyone = set(everyone).difference(bare.offline)
    wide = {bipartition(group, everyone) for group in bare.runaway}
    meant = bipartition(first.generators, everyone) if first and verdict == "in_time" else None
    return Outcome(
        verdict=verdict,
        lead_s=lead_s,
        wrong_group=meant is not None and meant not in wide,
        trips=[
            Action(time_s=round(order.time_s, 4), generators=order.generators, open=order.lines)
            for order in trial.orders
        ],
        slip_s=_slip_s(trial),
        in_synchronism=not trial.failure and all(x.in_synchronism for x in trial.islands),
        imbalance_mw=round(sum(max(island.surplus_mw, 0) for island in trial.islands), 1),
        dead_load_mw=sum(island.load_mw for island in trial.islands if not island.generators),
        islands=trial.islands,
        failure=trial.failure,
        missed=verdict == "late" and not first,
    )


def accused(events: Iterable[Event], trial: Trial) -> Group:
    """Every PMU of a study is sound, so each exclusion for bad data is a false accusation."""
    names: dict[str, None] = {}
    for event in events:
        if isinstance(event, Trip) or (trial.slip and event.time >= trial.slip.time_s):
            break
        if isinstance(event, GeneratorExcluded) and event.reason not in ADMITTED:
            names[event.generator] = None
    return tuple(names)


def bipartition(group: Iterable[str], everyone: Iterable[str]) -> frozenset[frozenset[str]]:
    """The same for a group as for the rest."""
    whole = frozenset(everyone)
    return frozenset({whole.intersection(group), whole.difference(group)})


def smaller_side(group: Iterable[str], everyone: Sequence[str]) -> Group:
    """The group or the rest, in the order of `everyone`."""
    sides = bipartition(group, everyone)
    smaller = min(sides, key=lambda side: (len(side), everyone[0] in side))
    return tuple(name for name in everyone if name in smaller)


def _timing(first: Order | None, bare: Trial) -> tuple[Verdict, float | None]:
    if first and (not bare.slip or first.time_s < DISTURBANCE_S - SAME_SAMPLE_S):
        return "false_trip", None
    if not bare.slip:
        return "quiet", None
    if first and first.time_s < bare.slip.time_s - SAME_SAMPLE_S:
        return "in_time", round(bare.slip.time_s - first.time_s, 4)
    return "late", 0.0


def _slip_s(trial: Trial) -> float | None:
    return round(trial.slip.time_s, 4) if trial.slip else None
