"""A study's totals. This is also the format of its JSON file."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import BaseModel

from gridsplit.bench.study.cases import Case, Contender, Group, bipartition, smaller_side
from gridsplit.bench.study.losses import Losses
from gridsplit.bench.study.run import Failure
from gridsplit.network.names import unused
from gridsplit.scheme.model import Scheme

CONTENDERS: tuple[Contender, ...] = ("gridsplit", "threshold", "local_relays")


class Settings(BaseModel):
    network: str
    simulator: str
    loading: float
    method: str
    rate_fps: int
    noise_percent: float
    delay_s: float
    breaker_delay_s: float
    duration_s: float
    threshold_deg: float
    seed: int


class Totals(BaseModel):
    """One protection's figures. All but `false_trips` and `accused` are over the unstable cases."""

    false_trips: int
    late: int
    wrong_group: int
    lead_median_s: float | None
    lead_p10_s: float | None
    in_synchronism: int
    no_slip: int
    split_again: int
    islands_mean: float | None
    """These means are over the cases that this protection ends in synchronism."""
    imbalance_mean_mw: float | None
    dead_load_mean_mw: float | None
    common_imbalance_mean_mw: float | None
    """Over the cases that all three end in synchronism."""
    missed: int = 0
    """Of the late ones, those with no trip at all."""
    accused: int = 0
    """Cases in which a sound PMU was left out as bad. The baselines never leave one out."""


class KindTotals(BaseModel):
    stable: int
    unstable: int
    totals: dict[Contender, Totals]


class MissingGrouping(BaseModel):
    generators: Group
    cases: int


class Study(BaseModel):
    version: Literal[1] = 1
    settings: Settings
    stable: int
    unstable: int
    common: int
    """Unstable cases that all three protections end in synchronism."""
    totals: dict[Contender, Totals]
    missing_groupings: list[MissingGrouping]
    failures: list[Failure]
    cases: list[Case]
    kinds: dict[str, KindTotals] = {}
    notes: list[str] = []
    """What reading the network, and then the simulator, left out, assumed or replaced."""
    losses: Losses | None = None
    """None where the cases were not run to their end."""

    def named_cases(self) -> dict[str, Case]:
        return named(self.cases)


def named(cases: Sequence[Case]) -> dict[str, Case]:
    """Each under the name that its events file gave it, or else under its number."""
    taken = {case.disturbance.name for case in cases}
    return {
        case.disturbance.name or unused(str(number), taken): case
        for number, case in enumerate(cases, 1)
    }


def summarise(
    settings: Settings, scheme: Scheme, cases: list[Case], failures: Sequence[Failure]
) -> Study:
    unstable = [case for case in cases if case.slip_s is not None]
    by_kind = defaultdict(list)
    for case in cases:
        by_kind[case.disturbance.kind].append(case)
    cut_short = [
        Failure(f"{case.disturbance.describe()}, with {name}", outcome.failure)
        for case in cases
        for name, outcome in case.outcomes.items()
        if outcome.failure
    ]
    cut_short += [
        Failure(f"{case.disturbance.describe()}, to its end with {name}", aftermath.failure)
        for case in cases
        for name, aftermath in case.aftermaths.items()
        if aftermath.failure
    ]
    return Study(
        settings=settings,
        stable=len(cases) - len(unstable),
        unstable=len(unstable),
        common=len(_common(cases)),
        totals={name: _totals(name, cases) for name in CONTENDERS},
        missing_groupings=_missing_groupings(scheme, unstable),
        failures=[*failures, *cut_short],
        cases=cases,
        kinds={kind: _kind_totals(those) for kind, those in by_kind.items()},
    )


def _kind_totals(cases: list[Case]) -> KindTotals:
    stable = sum(case.slip_s is None for case in cases)
    totals = {name: _totals(name, cases) for name in CONTENDERS}
    return KindTotals(stable=stable, unstable=len(cases) - stable, totals=totals)


def _common(cases: list[Case]) -> list[Case]:
    unstable = (case for case in cases if case.slip_s is not None)
    return [case for case in unstable if all(x.in_synchronism for x in case.outcomes.values())]


def _totals(name: Contender, cases: list[Case]) -> Totals:
    unstable = [case.outcomes[name] for case in cases if case.slip_s is not None]
    held = [outcome for outcome in unstable if outcome.in_synchronism]
    leads = [outcome.lead_s for outcome in unstable if outcome.lead_s is not None]
    return Totals(
        false_trips=sum(case.outcomes[name].verdict == "false_trip" for case in cases),
        late=sum(outcome.verdict == "late" for outcome in unstable),
        wrong_group=sum(outcome.wrong_group for outcome in unstable),
        lead_median_s=_percentile(leads, 50),
        lead_p10_s=_percentile(leads, 10),
        in_synchronism=len(held),
        no_slip=sum(outcome.slip_s is None for outcome in held),
        split_again=sum(len(outcome.trips) > 1 for outcome in unstable),
        islands_mean=_mean([len(outcome.islands) for outcome in held]),
        imbalance_mean_mw=_mean([outcome.imbalance_mw for outcome in held]),
        dead_load_mean_mw=_mean([outcome.dead_load_mw for outcome in held]),
        common_imbalance_mean_mw=_mean(
            [case.outcomes[name].imbalance_mw for case in _common(cases)]
        ),
        missed=sum(outcome.missed for outcome in unstable),
        accused=sum(bool(case.outcomes[name].accused) for case in cases),
    )


def _percentile(values: Sequence[float], share: int) -> float | None:
    return round(float(np.percentile(values, share)), 4) if values else None


def _mean(values: Sequence[float]) -> float | None:
    return round(sum(values) / len(values), 2) if values else None


def _missing_groupings(scheme: Scheme, unstable: list[Case]) -> list[MissingGrouping]:
    """Groups ahead of the widest gap, or asked for by the core, that no grouping matches."""
    counts: Counter[Group] = Counter()
    for case in unstable:
        everyone = [x.name for x in scheme.generators if x.name not in case.offline]
        listed = {bipartition(grouping.generators, everyone) for grouping in scheme.groupings}
        for sides in {bipartition(g, everyone) for g in [*case.runaway[:1], *case.unmatched]}:
            if sides not in listed and all(sides):
                counts[smaller_side(next(iter(sides)), everyone)] += 1
    ranked = sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    return [MissingGrouping(generators=group, cases=count) for group, count in ranked]
