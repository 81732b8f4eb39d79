"""The cutsets that are worth simulating, found by weighing inertia, reserve and voltage.

From the cutset of least disruption, buses are moved across the boundary one at a time, the most
promising island first. Each is weighed by the closed form with which the core sizes a shed.
"""

import heapq
from collections.abc import Iterable, Iterator, Sequence

from gridsplit.arrays import Flags
from gridsplit.bench.choosing.trials import Candidate, Judge
from gridsplit.events import Balance
from gridsplit.network.loadflow import branch_flows_mva
from gridsplit.planning.problem import Problem
from gridsplit.planning.redrawing import cut_of, island_of, neighbours

MOST_WEIGHED = 400
MOST_SIMULATED = 6
DISRUPTION_COST = 0.02
"""For each megawatt on the opened lines, since it shakes the machines that stay together."""
REACTIVE_COST = 0.05
"""For each megavar that crossed the cut. Voltage, and so load, rises where it came from."""
ALIKE = 0.06
"""Of the smaller side's generation. Cuts whose flows, P + jQ, differ by less are simulated once."""


def expected_loss_mw(balances: Iterable[Balance]) -> float:
    """What is shed, and all the load of an island that no shed can hold."""
    return sum(x.load_mw if x.shortfall else x.load_shed_mw for x in balances)


class Shortlist:
    def __init__(
        self, judge: Judge, problem: Problem, out: str | None, starts_hz: Sequence[float]
    ) -> None:
        """`starts_hz` are the two sides' speeds at the trip, in the hardest swing."""
        network = judge.bench.network
        self._judge, self._problem, self._starts_hz = judge, problem, starts_hz
        self._names = [branch.name for branch in network.branches]
        self._out = self._names.index(out) if out else None
        self._power_mva = branch_flows_mva(network)

    def beside(self, usual: Candidate) -> list[Candidate]:
        """The best few others, and the one that draws the smaller side tightest."""
        edges = [self._names.index(line) for line in usual.open if line in self._names]
        start = island_of(self._problem, edges, self._out)
        if start is None:
            return []
        books = self._judge.books(usual)
        own_mw, other_mw = (books[n].budget.response.generation_mw for n in (0, -1))
        alike_mva, flows_mva = ALIKE * min(own_mw, other_mw), [self._flow_mva(start)]
        found: list[Candidate] = []
        for _, _, island in sorted(self._explore(start)):
            flow_mva = self._flow_mva(island)
            if len(found) < MOST_SIMULATED and all(
                abs(flow_mva - x) > alike_mva for x in flows_mva
            ):
                flows_mva.append(flow_mva)
                found.append(self._candidate(island))
        found.insert(0, self._candidate(self._smallest(start, own_mw > other_mw)))
        return [x for x in dict.fromkeys(found) if set(x.open) != set(usual.open)]

    def _candidate(self, island: Flags) -> Candidate:
        return Candidate(tuple(self._names[k] for k in cut_of(self._problem, island, self._out)))

    def _smallest(self, island: Flags, of_the_rest: bool) -> Flags:
        sign = -1 if of_the_rest else 1
        while True:
            others = neighbours(self._problem, island, self._out)
            smaller = min([island, *others], key=lambda x: sign * int(x.sum()))
            if smaller is island:
                return island
            island = smaller

    def _explore(self, start: Flags) -> Iterator[tuple[float, int, Flags]]:
        seen, waiting = {start.tobytes()}, [(0.0, 0, start)]
        while waiting and len(seen) < MOST_WEIGHED:
            for island in neighbours(self._problem, heapq.heappop(waiting)[2], self._out):
                if island.tobytes() not in seen:
                    seen.add(island.tobytes())
                    heapq.heappush(waiting, weighed := (self._weigh(island), len(seen), island))
                    yield weighed

    def _flow_mva(self, island: Flags) -> complex:
        """Out of the island, before the swing."""
        edges = cut_of(self._problem, island, self._out)
        return complex(self._power_mva[edges][island[self._problem.ends[edges]]].sum())

    def _weigh(self, island: Flags) -> float:
        """The load that it is expected to lose."""
        edges = cut_of(self._problem, island, self._out)
        cost_mw = DISRUPTION_COST * float(abs(self._power_mva[edges, 0].real).sum())
        cost_mw += REACTIVE_COST * abs(self._flow_mva(island).imag)
        books = self._judge.books(self._candidate(island))
        return cost_mw + expected_loss_mw(
            x.budget.explain(x.budget.size(start_hz, 0.0))
            for x, start_hz in zip(books, self._starts_hz, strict=False)
        )
