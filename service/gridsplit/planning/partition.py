"""Answers to the splitting problem: on the whole graph, and with edges lost or locked."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridsplit.arrays import Flags
from gridsplit.network.graph import bridges, components
from gridsplit.planning.backbone import Stems, nearby, skeleton
from gridsplit.planning.flow import FREE, Flow
from gridsplit.planning.graph import NO_EDGE, UNCUTTABLE, Graph
from gridsplit.planning.problem import Answer, Problem
from gridsplit.planning.reduction import forced_sides, solve_reduced
from gridsplit.planning.search import Proof, Search

QUICK_BRANCHINGS = 20
"""A search that needs more is first asked whether it has an answer at all, which costs as much."""
MOST_BRANCHINGS = 300
"""For one search. On the public 500- and 2,000-bus grids, those that need more need thousands."""
BRANCHINGS_FOR_VARIANTS = 1000
"""For all the outages and alternatives of one grouping, beyond the quick ones of each: seconds."""
BRANCHINGS_FOR_ONE_VARIANT = 120
"""Of those. On the same grids, few that need more end within twice as many."""
FEW_BRANCHINGS = 2
"""Once those are spent, for an outage that leaves the best cut valid. Most need none."""
MENDING_STEPS = (2, 4, 8)
"""How far from the trouble a cut is redrawn, in edges. Empirical: the first mostly serves."""
TOLLS = (10**9, 10**5, 10**4, 10**3)
"""Added to each edge to find a cut within the limit on lines. The first outweighs the power on any
cut, and so finds the fewest lines. The others are 1000, 100 and 10 MW."""

Start = tuple[int, Callable[[], Flow]]
"""A bound, and what makes the flow that it belongs to."""


@dataclass(frozen=True, slots=True)
class Variant:
    """The problem with an edge lost, or with some locked."""

    change: Callable[[Flow], Flow]
    posed: Callable[[], Problem]
    edges: Collection[int]
    lost: int = NO_EDGE
    below: int = UNCUTTABLE
    """Where the best cut is still valid, its weight."""


class Partition:
    """The best cut of a connected problem, and what follows from the proof that it is the best.

    Where an outage or a locked edge is too hard a search, the best cut is mended around that
    place, and the answer is unproven. If `exhaustive`, the mixed-integer programme is asked.
    """

    def __init__(
        self,
        problem: Problem,
        time_limit_s: float,
        graph: Graph | None = None,
        exhaustive: bool = False,
    ) -> None:
        self._problem, self._time_limit_s, self._exhaustive = problem, time_limit_s, exhaustive
        self._graph = graph or Graph(problem)
        self._bare = Flow.between(self._graph, problem.inside, problem.outside)
        self._proof: Proof | None = None
        self._stems: tuple[Stems, dict[int, int], Flow] | None = None
        self._branchings_left = BRANCHINGS_FOR_VARIANTS
        if (problem.inside & problem.outside).any():
            self.best = Answer(None)
        elif problem.objective == "imbalance":
            self.best = solve_reduced(problem, time_limit_s)
        else:
            self.best = self._solve()

    def _solve(self) -> Answer:
        deadline = time.monotonic() + self._time_limit_s
        search = self._search_from(self._bare)
        if not _run(search, QUICK_BRANCHINGS, deadline):
            if (forced := forced_sides(self._problem)) is None:
                return Answer(None)
            short = self._short(lambda flow: flow, forced, deadline)
            if short.proven and short.island is None:
                return short
            stems = Stems(self._graph, self._problem)
            root = self._bare.holding(held := stems.held())
            self._stems, search = (stems, held, root), self._search_from(root)
            if not _run(search, MOST_BRANCHINGS, deadline):
                left_s = deadline - time.monotonic()
                answer = short if short.proven else solve_reduced(self._problem, left_s)
                if answer.proven or answer.island is not None:
                    return answer
                if short.island is not None:
                    return short
                return self._any(self._bare.holding(self._free(forced)), math.inf)
        self._proof = search.proof
        return self._answer(search)

    def avoiding(self, edges: Collection[int]) -> Answer:
        """The best cut that leaves these edges closed."""
        switchable = self._problem.switchable.copy()
        switchable[list(edges)] = False
        posed = replace(self._problem, switchable=switchable)
        change = partial(Flow.locking, edges=edges)
        leaves = self._proof.leaves.values() if self._proof else ()
        starts: list[Start] = [(leaf.value, partial(change, leaf)) for leaf in leaves]
        return self._vary(Variant(change, lambda: posed, edges), starts)

    def outages(self) -> Iterator[tuple[int, Answer]]:
        """Each edge whose loss spoils the best cut or allows a better one, with the answer then.

        Where it is not known whether there is a better, the answer is the best cut, unproven.
        """
        island = self.best.island
        assert island is not None
        cut, cost = self._problem.crossing(island), int(self._problem.cost(island))
        spoils = self._spoiling(cut)
        starts = self._starts(spoils, cost)
        for edge in np.flatnonzero(spoils).tolist():
            yield edge, self._without(edge, starts[edge], UNCUTTABLE)
        for edge in sorted(starts):
            # Losing an edge of the cut saves no other cut more, but may make one short enough.
            if spoils[edge] or (cut[edge] and self._problem.most_lines is None):
                continue
            below = cost - int(self._problem.weight[edge] * cut[edge])
            answer = self._without(edge, starts[edge], below)
            if answer.island is not None and self._gains(edge, answer.island):
                yield edge, answer
            elif not answer.proven:
                yield edge, Answer(island, proven=False)

    def _spoiling(self, cut: Flags) -> Flags:
        """The edges that hold an island together, and not the whole graph."""
        spoils = np.zeros(len(cut), bool)
        if not self._graph.radial[cut].all():
            kept = self._problem.ends[~cut]
            spoils[~cut] = bridges(self._problem.count, kept) & ~self._graph.radial[~cut]
        return spoils

    def _starts(self, spoils: Flags, cost: int) -> dict[int, list[Start]]:
        """For each edge, bounds and flows that cover every cut of interest while it is out.

        The loss of an edge that is not here is sure to allow no better cut.
        """
        starts: dict[int, list[Start]] = defaultdict(list)
        problem = self._problem
        if self._proof is None:
            # For imbalance, any other loss leaves every island's as it was.
            doubtful = self._graph.radial | ~problem.switchable | (problem.objective != "imbalance")
            starts.update((edge, []) for edge in np.flatnonzero(doubtful).tolist())
            return starts
        for leaf in self._proof.leaves.values():
            bounds = leaf.value - leaf.carried()
            for edge in np.flatnonzero(spoils | (bounds < cost)).tolist():
                starts[edge].append((int(bounds[edge]), partial(leaf.without, edge)))
        for flow, branching in self._proof.branchings:
            for edge in branching.assumes:
                starts[edge].append((0, partial(_variant, flow, (), branching.refused, edge)))
        if self._stems:
            stems, held, root = self._stems
            for edge in stems.edges:
                freed = sorted(held.keys() - stems.held(edge).keys())
                for number, node in enumerate(freed):
                    moved = {node: 1 - held[node]}
                    starts[edge].append((0, partial(_variant, root, freed[number:], moved, edge)))
        return starts

    def _without(self, edge: int, starts: list[Start], below: int) -> Answer:
        change = partial(Flow.without, edge=edge)
        return self._vary(Variant(change, partial(self._rest, edge), [edge], edge, below), starts)

    def _vary(self, variant: Variant, starts: list[Start]) -> Answer:
        deadline = time.monotonic() + self._time_limit_s
        if self._problem.objective == "imbalance":
            return solve_reduced(variant.posed(), self._time_limit_s)
        is_due = variant.below == UNCUTTABLE or self._exhaustive
        search = Search(self._problem.most_lines, variant.below)
        for start in starts:
            search.add(*start)
        quick = QUICK_BRANCHINGS if is_due or self._branchings_left > 0 else FEW_BRANCHINGS
        if self._proof and _run(search, quick, deadline):
            return self._answer(search)
        if not is_due and (self._branchings_left <= 0 or not self._proof):
            return Answer(None, proven=False)
        if (forced := forced_sides(variant.posed())) is None:
            return Answer(None)
        short = self._short(variant.change, forced, deadline)
        if short.proven:
            return short
        self._bare.settle(UNCUTTABLE)
        root = variant.change(self._bare.holding(self._free(forced)))
        if self._branchings_left > 0:
            search = Search(self._problem.most_lines, variant.below)
            search.add(0, lambda: root)
            is_over = _run(search, BRANCHINGS_FOR_ONE_VARIANT, deadline)
            self._branchings_left -= QUICK_BRANCHINGS + search.effort
            if is_over:
                return self._answer(search)
        if self._exhaustive:
            return solve_reduced(variant.posed(), deadline - time.monotonic())
        if short.island is not None or not is_due:
            return short
        return self._mend(variant, root, deadline)

    def _short(
        self, change: Callable[[Flow], Flow], forced: dict[int, int], deadline: float
    ) -> Answer:
        """A good cut within the limit on lines, if there is a limit."""
        problem, answer = self._problem, Answer(None, proven=False)
        for toll in TOLLS if problem.most_lines else ():
            bare = Flow.between(self._graph.with_toll(toll), problem.inside, problem.outside)
            too_many = toll * ((problem.most_lines or 0) + 1)
            search = Search(None, too_many if toll == TOLLS[0] else UNCUTTABLE)
            search.add(0, partial(change, bare.holding(self._free(forced))))
            is_over = _run(search, BRANCHINGS_FOR_ONE_VARIANT, deadline)
            if not search.found or len(search.found.cut) > (problem.most_lines or 0):
                return Answer(None) if is_over and toll == TOLLS[0] else answer
            if len(search.found.cut) == problem.most_lines:  # no cut within it pays more toll
                return self._answer(search)
            answer = replace(self._answer(search), proven=False)
        return answer

    def _mend(self, variant: Variant, root: Flow, deadline: float) -> Answer:
        """A cut that keeps the islands' skeletons away from the trouble; failing that, any."""
        problem, island = self._problem, self.best.island
        assert island is not None
        bones = skeleton(self._graph, problem, island, variant.lost)
        trouble = set(problem.ends[list(variant.edges)].ravel().tolist())
        root.settle(UNCUTTABLE)
        for steps in MENDING_STEPS:
            far = bones.keys() - nearby(self._graph, trouble, steps)
            search = self._search_from(
                root.holding({x: bones[x] for x in far if root.held[x] == FREE})
            )
            if _run(search, QUICK_BRANCHINGS, deadline) and search.found:
                return replace(self._answer(search), proven=False)
        return self._any(root, deadline)

    def _any(self, root: Flow, deadline: float) -> Answer:
        search = self._search_from(root, hasty=True)
        is_over = _run(search, MOST_BRANCHINGS, deadline)
        return replace(self._answer(search), proven=is_over and not search.found)

    def _free(self, sides: dict[int, int]) -> dict[int, int]:
        return {
            x: side
            for x, side in sides.items()
            if self._bare.held[x] == FREE and self._graph.arcs[x]
        }

    def _search_from(self, flow: Flow, hasty: bool = False) -> Search:
        search = Search(self._problem.most_lines, hasty=hasty)
        search.add(0, lambda: flow)
        return search

    def _answer(self, search: Search) -> Answer:
        return Answer(self._graph.with_spurs(search.found.side) if search.found else None)

    def _rest(self, edge: int) -> Problem:
        return self._problem.with_edges(np.arange(len(self._problem.ends)) != edge)

    def _gains(self, edge: int, new: Flags) -> bool:
        """Whether `new` beats the best cut in the area that it cuts, or that needs no cut now."""
        rest, old = self._rest(edge), self.best.island
        assert old is not None
        if rest.objective == "disruption":
            return rest.cost(new) < rest.cost(old)
        area = components(rest.count, rest.ends)
        nodes = area == area[rest.ends[rest.crossing(old)][0, 0]]
        part = rest.within(nodes)
        needless = not (part.inside.any() and part.outside.any())
        return needless or part.cost(new[nodes]) < part.cost(old[nodes])


def _variant(flow: Flow, freed: Collection[int], held: dict[int, int], lost: int) -> Flow:
    return flow.releasing(freed).holding(held).without(lost)


def _run(search: Search, branchings: int, deadline: float) -> bool:
    """Whether the search ends within so many branchings, and in time."""
    most = search.effort + branchings
    while search.step():
        if search.effort > most or time.monotonic() > deadline:
            return False
    return True
