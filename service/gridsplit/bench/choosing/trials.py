"""One cutset, simulated in each of its swings until its shed is right, and what it then costs."""

import dataclasses
import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridsplit.bench.aftermath import Aftermath, Tally, run_to_the_end
from gridsplit.bench.choosing.scenarios import Key, Scenario
from gridsplit.bench.last_resort import Relays
from gridsplit.bench.outlets import outlets
from gridsplit.bench.pmu import Reading
from gridsplit.bench.protections import CoreProtection
from gridsplit.bench.rig import Rig
from gridsplit.bench.trial import Bench, Order
from gridsplit.core.protection.cutsets import Cut
from gridsplit.core.protection.shedding.budget import Budget, Ruling
from gridsplit.core.protection.shedding.sides import Side
from gridsplit.core.protection.shedding.sizer import Before, Sizer
from gridsplit.core.thresholds import Limits
from gridsplit.scheme.model import Scheme
from gridsplit.scheme.shedding import SimulatedSplit
from gridsplit.scheme.topology import Topology

WATCHED_S = 4.0
"""After a trip, at the least. A run then goes on until frequency has settled."""
MOST_ROUNDS = 4
CLOSE_HZ = 0.03
"""A dip this near to the one that was meant needs no further round."""
DEAD_COST = 2.0
"""What a megawatt left dead counts for. It waits for a restart; shed load is only reclosed."""
SLIP_COST = 0.1
"""Of the smaller side's generation. A pole slip counts as one stage of shedding in that island."""
GENERATION_COST = 0.05
"""What a megawatt of generation lost counts for, so that it decides where load does not."""
NEAR_TRIP_HZ = 0.5
"""An island this near to its generators' over-frequency trip counts as lost in part."""


class Candidate(NamedTuple):
    open: tuple[str, ...]
    trip: tuple[str, ...] = ()


class Verdict(NamedTuple):
    cost_mw: float
    """The mean over the swings."""
    load_ratios: list[tuple[float, list[float]]]
    """For each swing that an island rode out: its `after_s`, and the ratio of each island."""


class Settled(NamedTuple):
    """One swing, with its shed corrected."""

    cost_mw: float
    ratios: list[float]
    sound: list[int]
    """The sides whose ratios this swing has shown."""


class Books(NamedTuple):
    side: Side
    budget: Budget
    machines: list[int]
    """The side's, by their places in the network."""


class _Split:
    """Trips at a time that is known, with a shed that is sized as the core would."""

    reads_pmus = False

    def __init__(self, judge: "Judge", lines: tuple[str, ...], books: list[Books], at_s: float):
        self._judge, self._lines, self._books, self._at_s = judge, lines, books, at_s
        self.rulings: list[Ruling] = []
        self._rig: Rig | None = None

    def decide(self, rig: Rig, readings: Sequence[Reading]) -> Iterator[Order]:
        self._rig = rig
        if rig.time_s >= self._at_s and not self.rulings:
            shed: list[str] = []
            for x in self._books:
                self.rulings.append(x.budget.size(self._judge.speed_hz(rig, x), 0.0))
                shed += x.budget.shed(self.rulings[-1])
            named = tuple(self._judge.outlets[name] for name in shed)
            yield Order(rig.time_s, self._lines, (), self._judge.bench.pmus.delay_s, named)

    def has_held(self, books: Books, ruling: Ruling) -> bool:
        """Whether this side is still one island, with all the machines that were to stay."""
        assert self._rig
        gone = self._judge.machines({*books.budget.shed(ruling), *self._lines})
        staying = np.setdiff1d(books.machines, gone)
        areas = self._rig.areas.of_machine[staying]
        return bool(self._rig.online[staying].all()) and len(set(areas.tolist())) <= 1


class Judge:
    """For one grouping with one line out."""

    def __init__(self, bench: Bench, scheme: Scheme, relays: Relays, key: Key) -> None:
        network = bench.network
        self.bench, self.outlets, self.scheme = bench, outlets(network, scheme), scheme
        self._sizer = Sizer(scheme, Topology(scheme), Limits(scheme))
        self._grouping = next(x for x in scheme.groupings if x.name == key[0])
        self._out = frozenset(filter(None, [key[1]]))
        self._stages = relays.shedding(network.frequency_hz)
        self._high_hz = relays.generator_band_hz(network.frequency_hz)[1]
        self._all_relays = relays
        self._relays = relays.model_copy(update={"stages": [], "generator_low_hz": 0.0})
        self._inertia = np.array([x.inertia_h_s * x.rated_mva for x in network.machines])
        self._places = {machine.name: k for k, machine in enumerate(network.machines)}
        output_mw = scheme.planned.generation_mw
        own_mw = sum(output_mw.get(name, 0) for name in self._grouping.generators)
        self._slip_mw = SLIP_COST * min(own_mw, sum(output_mw.values()) - own_mw)

    def machines(self, names: Collection[str]) -> list[int]:
        """The places in the network of those that go with these generators or their breakers."""
        taken = (g for g in self.scheme.generators if g.name in names or g.breaker in names)
        return [self._places[x.name] for g in taken for x in g.members if x.name in self._places]

    def books(self, candidate: Candidate, ratios: Sequence[float] = ()) -> list[Books]:
        """The grouping's side, then the other."""
        generators, grouping = self.scheme.generators, self._grouping
        cut = Cut(grouping.name, tuple(grouping.generators), candidate.open)
        sides = [
            dataclasses.replace(
                side,
                load_ratios=[(0.0, ratios[n > 0])] if ratios else side.load_ratios,
                trip=frozenset(candidate.trip),
            )
            for n, side in enumerate(
                self._sizer.finder.sides(cut, self._out, range(len(generators)))
            )
        ]
        before = Before(dict(enumerate(self._sizer.finder.output_mw)))
        return [
            Books(side, budget, self.machines({generators[k].name for k in side.generators}))
            for side, budget in self._sizer.budgets(sides, before)
        ]

    def speed_hz(self, rig: Rig, books: Books) -> float:
        inertia, speed_pu = self._inertia[books.machines], rig.state.speed_pu[books.machines]
        return float(inertia @ speed_pu / (inertia.sum() or 1)) * rig.network.frequency_hz

    def verdict(
        self, candidate: Candidate, scenarios: Sequence[Scenario], to_beat_mw: float = math.inf
    ) -> Verdict | None:
        """None as soon as it is clear that it costs more than `to_beat_mw`."""
        ratios = [self.scheme.shedding.load_ratio] * 2
        cost_mw = 0.0
        seen: tuple[list[tuple[float, float]], ...] = [], []
        for scenario in scenarios:
            own_mw, ratios, sound = self._settle(candidate, scenario, ratios)
            if (cost_mw := cost_mw + own_mw / len(scenarios)) > to_beat_mw:
                return None
            for n in sound:
                seen[n].append((scenario.after_s, ratios[n]))
        return Verdict(cost_mw, paired_ratios(seen, self.scheme.shedding.load_ratio))

    def _settle(self, candidate: Candidate, scenario: Scenario, ratios: list[float]) -> Settled:
        """Simulate, correct the ratios by the dips, and go round while that changes the shed."""
        bench = dataclasses.replace(self.bench, duration_s=scenario.trip_s + WATCHED_S)
        dipped: set[int] = set()
        rounds: list[tuple[Settled, bool]] = []
        for _ in range(MOST_ROUNDS):
            books = self.books(candidate, ratios)
            split = _Split(self, candidate.open, books, scenario.trip_s)
            aftermath, tally = run_to_the_end(bench, scenario.disturbance, split, self._relays)
            held = [*map(split.has_held, books, split.rulings)]
            is_broken = bool(aftermath.failure) or (aftermath.slipped and not (held and all(held)))
            # An island that broke up or went dark says nothing of its load, but the other may.
            lowest_hz = {
                n: self._extremes_hz(tally, books[n], scenario)[0]
                for n, is_whole in enumerate(held[:2])
                if not aftermath.failure and (is_whole or not (is_broken or aftermath.is_dark))
            }
            cost_mw = self._cost_mw(aftermath, tally, books, scenario)
            rounds.append((Settled(cost_mw, ratios, [*lowest_hz]), is_broken))
            ratios = self._implied(books, split.rulings, lowest_hz, ratios, dipped)
            if not self._is_off(books, split.rulings, lowest_hz, ratios, candidate):
                settled = Settled(cost_mw, ratios, [*lowest_hz])
                break
        else:  # the last may have been a trial that went too far
            settled, is_broken = min(rounds)
        if is_broken:
            cost_mw = self._cost_with_the_core_mw(candidate, scenario, settled.ratios)
            return settled._replace(cost_mw=cost_mw)
        return settled

    def _cost_with_the_core_mw(
        self, candidate: Candidate, scenario: Scenario, ratios: list[float]
    ) -> float:
        """An island that loses step again may be split again, and only the core can say when."""
        grouping, lines, out = self._grouping, [*candidate.open], min(self._out, default=None)
        change = {"when_out": grouping.when_out | {out: lines}} if out else {"open": lines}
        split = SimulatedSplit(
            grouping=grouping.name,
            out=out,
            open=lines,
            after_s=[scenario.after_s],
            load_ratio=[ratios],
            trip=[*candidate.trip],
        )
        update = {
            "groupings": [
                x.model_copy(update=change) if x is grouping else x for x in self.scheme.groupings
            ],
            "planned": self.scheme.planned.model_copy(update={"splits": [split]}),
        }
        bench = dataclasses.replace(self.bench, duration_s=scenario.trip_s + WATCHED_S)
        core = CoreProtection(bench, self.scheme.model_copy(update=update))
        return self._lost_mw(run_to_the_end(bench, scenario.disturbance, core, self._all_relays)[0])

    def _lost_mw(self, aftermath: Aftermath) -> float:
        cost_mw = aftermath.load_lost_mw + GENERATION_COST * aftermath.generation_lost_mw
        cost_mw += (DEAD_COST - 1) * aftermath.dead_mw
        cost_mw += self._slip_mw * aftermath.slipped
        return cost_mw + self._slip_mw / SLIP_COST * (aftermath.failure is not None)

    def _extremes_hz(self, tally: Tally, books: Books, scenario: Scenario) -> tuple[float, float]:
        nominal_hz = self.bench.network.frequency_hz
        after = np.array(tally.curves.times_s) > scenario.trip_s
        hz = np.array(tally.curves.frequencies_hz)[after][:, books.machines]
        hz = np.nan_to_num(hz, nan=nominal_hz) if books.side.load_mw > 0 else hz[:0]
        return float(hz.min(initial=nominal_hz)), float(hz.max(initial=nominal_hz))

    def _implied(
        self,
        books: list[Books],
        rulings: list[Ruling],
        lowest_hz: dict[int, float],
        ratios: list[float],
        dipped: set[int],
    ) -> list[float]:
        """`dipped` has the sides that some round has taken near to the dip that was meant."""
        ratios = [*ratios]
        for n, hz in lowest_hz.items():
            x, ruling = books[n], rulings[n]
            if (implied := x.budget.implied_load_ratio(ruling, hz)) is None:
                continue
            if self.bench.network.frequency_hz - hz >= x.budget.dip_hz / 2:
                dipped.add(n)
            else:  # a slight dip only shows what the load is not above, so try a block less
                sizes_mw = [0.0, *x.budget.shed_mw(ruling).values()][: ruling.blocks + 1]
                unmet_mw = max(ruling.needed_mw - sum(sizes_mw), 0)  # the limit held it back
                step = self.scheme.shedding.relief * (sizes_mw[-1] + unmet_mw) / x.side.load_mw
                implied = ratios[n] if n in dipped else min(implied, ratios[n] - step)
            ratios[n] = min(max(implied, 0.5), 2.0)
        return [round(ratio, 3) for ratio in ratios]

    def _is_off(
        self,
        books: list[Books],
        rulings: list[Ruling],
        lowest_hz: dict[int, float],
        ratios: list[float],
        candidate: Candidate,
    ) -> bool:
        """Whether some side missed its dip, and the new ratios would shed otherwise."""
        meant_hz = self.bench.network.frequency_hz - books[0].budget.dip_hz
        new = self.books(candidate, ratios)
        return any(
            abs(hz - meant_hz) > CLOSE_HZ
            and new[n].budget.size(rulings[n].start_hz, 0.0).blocks != rulings[n].blocks
            for n, hz in lowest_hz.items()
        )

    def _cost_mw(
        self, aftermath: Aftermath, tally: Tally, books: list[Books], scenario: Scenario
    ) -> float:
        """The under-frequency relays were out of service, so count them here."""
        cost_mw = self._lost_mw(aftermath)
        for x in books:
            lowest_hz, highest_hz = self._extremes_hz(tally, x, scenario)
            share = sum(stage.share for stage in self._stages if lowest_hz < stage.below_hz)
            near = min(max(1 - (self._high_hz - highest_hz) / NEAR_TRIP_HZ, 0), 1)
            cost_mw += x.side.load_mw * (share + near * (not aftermath.is_dark))
        return cost_mw


def paired_ratios(
    seen: Sequence[Sequence[tuple[float, float]]], default: float
) -> list[tuple[float, list[float]]]:
    """Both sides' ratios at each time. A side that lacks one has what the core would take."""

    def ratio(points: Sequence[tuple[float, float]], after_s: float) -> float:
        if own := [x for at_s, x in points if at_s == after_s]:
            return max(own)
        at_s, ratios = np.transpose(sorted(points) or [(0.0, default)])
        return float(np.interp(after_s, at_s, ratios))

    times_s = sorted({after_s for points in seen for after_s, _ in points})
    return [(after_s, [ratio(points, after_s) for points in seen]) for after_s in times_s]
