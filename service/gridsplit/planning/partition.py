"""Exact answers to the splitting problem, on the whole graph and with each edge out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridsplit.arrays import Flags, Indices
from gridsplit.network.graph import bridges, components
from gridsplit.planning.milp import solve_milp
from gridsplit.planning.mincut import minimum_cut
from gridsplit.planning.problem import Answer, Problem


def partition(problem: Problem, time_limit_s: float) -> Answer:
    """The best cut. Where the graph is already in parts, each that holds both sides is cut."""
    area = components(problem.count, problem.ends)
    island = np.isin(area, area[problem.inside])
    proven = True
    for label in np.intersect1d(area[problem.inside], area[problem.outside]):
        answer = _partition_connected(problem.within(area == label), time_limit_s)
        if answer.island is None:
            return answer
        island[area == label] = answer.island
        proven &= answer.proven
    return Answer(island, proven)


def _partition_connected(problem: Problem, time_limit_s: float) -> Answer:
    guess = None
    if problem.objective == "disruption":
        relaxed = minimum_cut(problem)
        if relaxed.weight < np.inf and problem.pieces(relaxed.island).max() == 1:
            return Answer(relaxed.island)  # the optimum of a relaxation, and feasible
        guess = relaxed.island
    label = _inseparable(problem)
    reduced = problem.merged(label)
    if (reduced.inside & reduced.outside).any() or not _has_room(reduced):
        return Answer(None)
    if guess is not None:
        guess = (np.bincount(label, guess) > 0) & ~reduced.outside
    answer = solve_milp(reduced, time_limit_s, guess)
    return answer if answer.island is None else replace(answer, island=answer.island[label])


def _inseparable(problem: Problem) -> Indices:
    """One label for nodes that every valid cut leaves together."""
    label = components(problem.count, problem.ends[~problem.switchable])
    while True:
        merged = problem.merged(label)
        sides = merged.inside, merged.outside
        # A node at the end of a spur can be cut off only as a whole island.
        spur_end = np.bincount(merged.ends.ravel(), minlength=merged.count) == 1
        for side in sides:
            spur_end &= ~side | (side.sum() > 1)
        joined = spur_end[merged.ends].any(axis=1)
        for side in sides:
            joined |= side[merged.ends].all(axis=1)
        if not joined.any():
            return label
        label = components(merged.count, merged.ends[joined])[label]


def _has_room(problem: Problem) -> bool:
    """Whether each side's nodes can reach each other without passing through the other's."""
    for own, others in ((problem.inside, problem.outside), (problem.outside, problem.inside)):
        area = components(problem.count, problem.ends[~others[problem.ends].any(axis=1)])
        if len(set(area[own].tolist())) > 1:
            return False
    return True


def outage_answers(
    problem: Problem, island: Flags, time_limit_s: float
) -> Iterator[tuple[int, Answer]]:
    """Each edge whose loss spoils the best cut, `island`, or may allow a better one."""
    cut = problem.crossing(island)
    radial = bridges(problem.count, problem.ends)
    spoils = np.zeros(len(cut), bool)
    spoils[~cut] = bridges(problem.count, problem.ends[~cut]) & ~radial[~cut]
    cost = problem.cost(island)
    if problem.objective == "disruption":
        relaxed = minimum_cut(problem)
        tempts = relaxed.weight - relaxed.relief < cost
    else:
        tempts = radial  # any other loss leaves every island's imbalance as it was
    for edge in np.flatnonzero((spoils | tempts | ~problem.switchable) & ~cut).tolist():
        rest = problem.with_edges(np.arange(len(cut)) != edge)
        if not spoils[edge] and not _may_gain(rest, problem.ends[edge], radial[edge], cost):
            continue
        answer = partition(rest, time_limit_s)
        if spoils[edge] or (answer.island is not None and _gains(rest, answer.island, island)):
            yield edge, answer
        elif not answer.proven:
            yield edge, Answer(island, proven=False)


def _may_gain(rest: Problem, lost: Indices, radial: bool, cost: float) -> bool:
    """Whether a cut below `cost` may have come about through the loss of an edge."""
    if rest.objective != "disruption":
        return True
    if radial:
        area = components(rest.count, rest.ends)
        return len(set(area[rest.inside | rest.outside].tolist())) > 1
    # It would run between that edge's ends, or it would have been as cheap before.
    nodes = np.arange(rest.count)
    return any(
        minimum_cut(
            replace(rest, inside=rest.inside | (nodes == a), outside=rest.outside | (nodes == b))
        ).weight
        < cost
        for a, b in (lost, lost[::-1])
    )


def _gains(rest: Problem, new: Flags, old: Flags) -> bool:
    """Whether `new` beats `old` in the area that `old` cuts, or that area needs no cut now."""
    area = components(rest.count, rest.ends)
    nodes = area == area[rest.ends[rest.crossing(old)][0, 0]]
    part = rest.within(nodes)
    needless = not (part.inside.any() and part.outside.any())
    return needless or part.cost(new[nodes]) < part.cost(old[nodes])
