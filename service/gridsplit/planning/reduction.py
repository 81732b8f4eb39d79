"""What every valid cut has in common, which shrinks a problem or shows that it has no answer."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridsplit.arrays import Flags, Indices
from gridsplit.network.graph import components
from gridsplit.planning.flow import INSIDE, OUTSIDE, Flow
from gridsplit.planning.graph import UNCUTTABLE, Graph
from gridsplit.planning.problem import Answer, Problem


def solve_reduced(problem: Problem, time_limit_s: float) -> Answer:
    """The best cut, by the mixed-integer programme. Each area that holds both sides is cut."""
    from gridsplit.planning.milp import solve_milp  # slow to load, and seldom needed

    area = components(problem.count, problem.ends)
    island = np.isin(area, area[problem.inside])
    proven = True
    for nodes in _mixed_areas(problem):
        if (found := _reduced(problem.within(nodes))) is None:
            return Answer(None)
        reduced, label = found
        guess = _minimum_cut(reduced) if problem.objective == "disruption" else None
        answer = solve_milp(reduced, time_limit_s, guess)
        if answer.island is None:
            return answer
        island[nodes] = answer.island[label]
        proven &= answer.proven
    return Answer(island, proven)


def forced_sides(problem: Problem) -> dict[int, int] | None:
    """The side of nodes that have the same in every valid cut. None only if there is no cut."""
    sides: dict[int, int] = {}
    for nodes in _mixed_areas(problem):
        if (found := _reduced(problem.within(nodes))) is None:
            return None
        reduced, label = found
        for side, flags in ((INSIDE, reduced.inside), (OUTSIDE, reduced.outside)):
            sides |= dict.fromkeys(np.flatnonzero(nodes)[flags[label]].tolist(), side)
    return sides


def _mixed_areas(problem: Problem) -> Iterator[Flags]:
    area = components(problem.count, problem.ends)
    return (area == x for x in np.intersect1d(area[problem.inside], area[problem.outside]))


def _reduced(problem: Problem) -> tuple[Problem, Indices] | None:
    """A smaller problem with the same cuts, and each node's place in it. None if there are none."""
    label = components(problem.count, problem.ends[~problem.switchable])
    merged = problem.merged(label)
    while not (merged.inside & merged.outside).any():
        inside = _needed(merged, merged.inside, merged.outside)
        outside = None if inside is None else _needed(merged, merged.outside, inside)
        if inside is None or outside is None:
            return None
        grew = (inside | outside).sum() > (merged.inside | merged.outside).sum()
        merged = replace(merged, inside=inside, outside=outside)
        # A node at the end of a spur can be cut off only as a whole island.
        spur_end = np.bincount(merged.ends.ravel(), minlength=merged.count) == 1
        joined = (spur_end & ~inside & ~outside)[merged.ends].any(axis=1)
        joined |= inside[merged.ends].all(axis=1) | outside[merged.ends].all(axis=1)
        if not joined.any() and not grew:
            return None if _needs_more_lines(merged) else (merged, label)
        step = components(merged.count, merged.ends[joined])
        merged, label = merged.merged(step), step[label]
    return None


def _needed(problem: Problem, own: Flags, others: Flags) -> Flags | None:
    """A side, with the nodes that it cannot stay connected without. None if it cannot at all."""
    neighbours: list[list[int]] = [[] for _ in range(problem.count)]
    for one, other in problem.ends[~others[problem.ends].any(axis=1)].tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    root, needed, holds = int(own.argmax()), own.copy(), own.tolist()
    depth, highest = {root: 0}, {root: 0}  # the least depth that a node's subtree touches
    path = [(root, iter(neighbours[root]))]
    while path:
        node, onward = path[-1]
        for neighbour in onward:
            if neighbour not in depth:
                depth[neighbour] = highest[neighbour] = len(path)
                path.append((neighbour, iter(neighbours[neighbour])))
                break
            highest[node] = min(highest[node], depth[neighbour])
        else:
            path.pop()
            parent = path[-1][0] if path else root
            highest[parent] = min(highest[parent], highest[node])
            holds[parent] |= holds[node]
            if holds[node] and highest[node] >= depth[parent]:
                needed[parent] = True
    return needed if own[list(depth)].sum() == own.sum() else None


def _flow(problem: Problem) -> Flow:
    return Flow.between(Graph(problem), problem.inside, problem.outside)


def _minimum_cut(problem: Problem) -> Flags:
    flow = _flow(problem)
    flow.settle(UNCUTTABLE)
    return flow.graph.with_spurs(flow.nearest().side)


def _needs_more_lines(problem: Problem) -> bool:
    if problem.most_lines is None:
        return False
    return not _flow(replace(problem, weight=problem.lines)).settle(problem.most_lines + 1)
