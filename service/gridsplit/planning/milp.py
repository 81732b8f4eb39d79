"""The splitting problem as a mixed-integer linear programme, solved by HiGHS.

    x[i] in {0, 1}            node i is in the group's island; fixed where generators are
    y[e] >= |x[i] - x[j]|     edge e, between i and j, is cut
    minimise  sum of weight[e] * y[e],  or the islands' imbalance

An island is connected when one of its generators can send a unit of an imaginary commodity to
each of its other nodes without crossing the cut. Few nodes are ever at risk of being stranded, so
the programme starts with those known to be, and is solved again with any that its answer strands.
Each round solves a relaxation, so the first connected answer is the optimum.
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from gridsplit.arrays import Flags
from gridsplit.network.graph import components
from gridsplit.planning.problem import DISRUPTION_TIE_BREAK, Answer, Problem

_OPTIMAL, _INFEASIBLE = 0, 2


def solve_milp(problem: Problem, time_limit_s: float, guess: Flags | None = None) -> Answer:
    """Solve a connected problem whose edges are all switchable.

    `guess` is a cut that strands some nodes, and saves the round that would find them.
    """
    deadline = time.monotonic() + time_limit_s
    programme = _Programme(problem)
    if guess is not None:
        programme.forbid_stranding(guess)
    while (left_s := deadline - time.monotonic()) > 0:
        result = programme.solve(left_s)
        if result.x is None:
            return Answer(None, proven=result.status == _INFEASIBLE)
        island = result.x[: problem.count] > 0.5
        if problem.pieces(island).max() == 1:
            return Answer(island, proven=result.status == _OPTIMAL)
        programme.forbid_stranding(island)
    return Answer(None, proven=False)


class _Programme:
    """Its columns are x, y, each island's commodity on each edge, and each island's imbalance."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        edges = len(problem.ends)
        self._incidence = sparse.csr_array(
            (np.tile([1.0, -1.0], edges), (np.arange(edges).repeat(2), problem.ends.ravel())),
            shape=(edges, problem.count),
        )
        self._roots = int(problem.inside.argmax()), int(problem.outside.argmax())
        # Stranding a node without a generator may lower imbalance, but never disruption.
        self._supplied = np.full((2, problem.count), problem.objective == "imbalance")
        self._passages: list[tuple[Any, float]] = []

    def forbid_stranding(self, island: Flags) -> None:
        """Add what rules out each piece of this cut that is parted from its island's root."""
        problem = self._problem
        piece = problem.pieces(island)
        has_generator = problem.inside | problem.outside
        for label in set(piece.tolist()) - {int(piece[root]) for root in self._roots}:
            members = piece == label
            node = int(np.argmax(members * (1 + has_generator)))
            side = 0 if island[node] else 1
            self._supplied[side, node] = True
            self._require_passage(members, node, side)

    def _require_passage(self, members: Flags, node: int, side: int) -> None:
        """While `node` is on this side, so is a node of each ring that parts it from the root.

        The commodity implies this, but only for whole x: saying it outright tightens the bound.
        """
        problem, root = self._problem, self._roots[side]
        own = (problem.inside, problem.outside)[side]
        while True:
            ring = np.zeros(problem.count, bool)
            ring[problem.ends[problem.crossing(members)]] = True
            ring &= ~members
            if (ring & own).any():
                return
            area = components(problem.count, problem.ends[~ring[problem.ends].any(axis=1)])
            beyond = area == area[root]
            row = np.zeros(problem.count)
            row[problem.ends[problem.crossing(beyond)]] = 1
            row[beyond], row[node] = 0, -1
            self._passages.append(
                (sparse.csr_array([-row]), -row.sum()) if side else (sparse.csr_array([row]), 0)
            )
            members = ~beyond

    def solve(self, time_limit_s: float) -> Any:
        problem = self._problem
        nodes, edges = problem.count, len(problem.ends)
        blocks, lower, upper = zip(*self._rows(), strict=True)
        balancing = problem.objective == "imbalance"
        weights = problem.weight * (DISRUPTION_TIE_BREAK if balancing else 1)
        free = np.full(2 * edges + 2, np.inf)
        return milp(
            np.concatenate([np.zeros(nodes), weights, np.zeros(2 * edges), [balancing / 2] * 2]),
            integrality=np.arange(nodes + 3 * edges + 2) < nodes,
            bounds=Bounds(
                np.concatenate([problem.inside, np.zeros(edges), -free]),
                np.concatenate([~problem.outside, np.ones(edges), free]),
            ),
            constraints=LinearConstraint(
                sparse.bmat(blocks, format="csc"), np.concatenate(lower), np.concatenate(upper)
            ),
            options={"mip_rel_gap": 0, "time_limit": time_limit_s},
        )

    def _rows(self) -> Iterator[tuple[list[Any], Any, Any]]:
        """Each group of constraints: its block for each group of columns, and its two bounds."""
        problem, incidence = self._problem, self._incidence
        each_edge = sparse.identity(len(problem.ends), format="csr")

        def rows(blocks: dict[int, Any], lower: Any, upper: Any = np.inf) -> Any:
            height = next(iter(blocks.values())).shape[0]
            return [blocks.get(c) for c in range(5)], np.full(height, lower), np.full(height, upper)

        for sign in (1, -1):
            yield rows({0: sign * incidence, 1: each_edge}, 0)
            for surplus in problem.surpluses:
                sums = sparse.csr_array(sign * np.outer([1, -1], surplus))
                yield rows({0: sums, 4: sparse.identity(2)}, [0, -sign * surplus.sum()])
        if problem.most_lines is not None:
            yield rows({1: sparse.csr_array([problem.lines])}, 0, problem.most_lines)
        for side, (root, supplied) in enumerate(zip(self._roots, self._supplied, strict=True)):
            # A node belongs to the first island by x, and to the second by 1 - x.
            belongs, most = (-1 if side else 1), supplied.sum()
            others = np.arange(problem.count) != root
            demand = sparse.diags(belongs * supplied.astype(float), format="csr")[others]
            constant = side * supplied[others]
            yield rows({0: -demand, 2 + side: incidence.T.tocsr()[others]}, constant, constant)
            # Both ends of an edge belong to it by (belongs[i] + belongs[j] - y) / 2.
            room = {0: belongs * most / 2 * abs(incidence), 1: -most / 2 * each_edge}
            for sign in (1, -1):
                yield rows(room | {2 + side: sign * each_edge}, -most * side)
        if self._passages:
            passages, lower = zip(*self._passages, strict=True)
            yield rows({0: sparse.vstack(passages)}, lower)
