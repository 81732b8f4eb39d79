"""From swings to a cutset for each grouping and outage, and from those to the scheme's `splits`."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel

from gridsplit.bench.choosing.candidates import Shortlist
from gridsplit.bench.choosing.scenarios import Key, Scenario
from gridsplit.bench.choosing.trials import Candidate, Judge
from gridsplit.bench.last_resort import Relays
from gridsplit.bench.trial import Bench
from gridsplit.core.protection.cutsets import GroupingTable
from gridsplit.errors import printable
from gridsplit.planning.problem import Problem
from gridsplit.planning.redrawing import carried_over
from gridsplit.scheme.model import Scheme
from gridsplit.scheme.shedding import SimulatedSplit

WORTH_A_CHANGE = 0.002
"""Of all load. Less than this does not repay leaving the cutset of least disruption."""
ALWAYS_WORTH_MW = 20.0
"""A few distribution feeders. On however large a grid, their customers repay a change."""
MOST_TRIPS_TRIED = 3
ONE_TIME = 1.15
"""Swings whose lengths are within this factor of each other give one point."""
COVERED_PERCENT = 80
"""Of the swings with other lines out. Too small a shed costs about five times too large a one."""


@dataclass(frozen=True)
class Question:
    key: Key
    scenarios: tuple[Scenario, ...]
    may_redraw: bool

    def describe(self) -> str:
        grouping, out = self.key
        return printable(grouping + (f" with {out} out" if out else ""))


class Answer(BaseModel):
    split: SimulatedSplit
    swings: int
    usual_mw: float
    """What the cutset of least disruption costs, with its shed."""
    chosen_mw: float


def worth_a_change_mw(scheme: Scheme) -> float:
    return min(WORTH_A_CHANGE * sum(scheme.planned.load_mw.values()), ALWAYS_WORTH_MW)


def choose(
    bench: Bench, scheme: Scheme, relays: Relays, problems: Mapping[str, Problem], asked: Question
) -> Any:
    """An `Answer`, as JSON."""
    (name, out), scenarios = asked.key, asked.scenarios
    judge = Judge(bench, scheme, relays, asked.key)
    grouping = next(x for x in scheme.groupings if x.name == name)
    cut = GroupingTable(scheme).cut(grouping, {out} if out else set())
    assert cut  # the core has tripped it
    chosen = usual = Candidate(cut.open)
    best = first = judge.verdict(usual, scenarios)
    assert best and first
    worth_mw = worth_a_change_mw(scheme)
    if first.cost_mw > worth_mw:
        starts_hz = _speeds_hz(judge, usual, scenarios[0])
        others = Shortlist(judge, problems[name], out, starts_hz).beside(usual)
        for candidate in [*others * asked.may_redraw, *_with_trips(judge, usual, starts_hz)]:
            to_beat_mw = best.cost_mw - (worth_mw if chosen is usual else worth_mw / 2)
            if to_beat_mw > 0 and (verdict := judge.verdict(candidate, scenarios, to_beat_mw)):
                chosen, best = candidate, verdict
    split = SimulatedSplit(
        grouping=name,
        out=out,
        open=list(chosen.open),
        **_curve(best.load_ratios, 100),
        trip=list(chosen.trip),
    )
    answer = Answer(
        split=split, swings=len(scenarios), usual_mw=first.cost_mw, chosen_mw=best.cost_mw
    )
    return answer.model_dump(mode="json")


def _curve(points: Sequence[tuple[float, list[float]]], percent: float) -> dict[str, Any]:
    """A split's `after_s` and `load_ratio`."""
    groups: list[list[tuple[float, list[float]]]] = []
    for point in sorted(points):
        if not groups or point[0] > ONE_TIME * groups[-1][0][0]:
            groups.append([])
        groups[-1].append(point)
    return {
        "after_s": [round(sum(x[0] for x in some) / len(some), 2) for some in groups],
        "load_ratio": [
            np.percentile([x[1] for x in some], percent, axis=0).round(3).tolist()
            for some in groups
        ],
    }


def _speeds_hz(judge: Judge, usual: Candidate, scenario: Scenario) -> list[float]:
    rig = judge.bench.rig(scenario.disturbance, with_pmus=False)
    while rig.time_s < scenario.trip_s:
        rig.step()
    return [judge.speed_hz(rig, books) for books in judge.books(usual)]


def _with_trips(judge: Judge, usual: Candidate, starts_hz: Sequence[float]) -> list[Candidate]:
    """With one generator tripped on the side that runs ahead, the smallest first."""
    ahead = judge.books(usual)[int(np.argmax(starts_hz))].side.generators
    able = [judge.scheme.generators[k] for k in ahead if judge.scheme.generators[k].may_trip]
    able.sort(key=lambda generator: judge.scheme.planned.generation_mw.get(generator.name, 0))
    return [usual._replace(trip=(x.name,)) for x in able[:MOST_TRIPS_TRIED] if len(ahead) > 1]


def splits(
    answers: Sequence[Answer],
    scheme: Scheme,
    problems: Mapping[str, Problem],
    lines: Sequence[str],
) -> list[SimulatedSplit]:
    """Those that were simulated, and for each grouping the one that stands for all other swings."""
    by_grouping = defaultdict(list)
    for answer in answers:
        by_grouping[answer.split.grouping].append(answer)
    found: list[SimulatedSplit] = []
    for grouping in scheme.groupings:
        own = by_grouping[grouping.name]
        chosen = {x.split.out: x.split for x in own}
        # The cutset for the intact grid serves most outages too, so every swing has a say in it.
        for usual in _favourite(own, problems[grouping.name], lines) if own else ():
            if None not in chosen or set(chosen[None].open) != set(usual.open):
                chosen[None] = usual
        found += sorted(chosen.values(), key=lambda x: lines.index(x.out) if x.out else -1)
    return found


def _favourite(
    answers: Sequence[Answer], problem: Problem, lines: Sequence[str]
) -> Iterator[SimulatedSplit]:
    """The island that was chosen for most swings, with the load that covers most of them."""
    votes: Counter[tuple[int, ...]] = Counter()
    ratios: dict[tuple[int, ...], list[tuple[float, list[float]]]] = defaultdict(list)
    for x in answers:
        edges = [lines.index(line) for line in x.split.open if line in lines]
        out = lines.index(x.split.out) if x.split.out else None
        if cut := tuple(carried_over(problem, edges, from_out=out, to_out=None)):
            votes[cut] += x.swings
            ratios[cut] += zip(x.split.after_s, x.split.load_ratio, strict=True)
    for cut, _ in votes.most_common(1):
        yield SimulatedSplit(
            grouping=answers[0].split.grouping,
            open=[lines[edge] for edge in cut],
            **_curve(ratios[cut], COVERED_PERCENT),
        )
