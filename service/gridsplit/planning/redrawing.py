"""Islands that are drawn by hand and not by the search: made whole, and moved a bus at a time."""

from collections.abc import Collection, Iterator

import numpy as np

from gridsplit.arrays import Flags
from gridsplit.network.graph import components
from gridsplit.planning.problem import Problem


def without(problem: Problem, out: int | None) -> Flags:
    """The edges in service."""
    closed: Flags = np.arange(len(problem.ends)) != out
    return closed


def cut_of(problem: Problem, island: Flags, out: int | None) -> list[int]:
    edges: list[int] = np.flatnonzero(problem.crossing(island) & without(problem, out)).tolist()
    return edges


def mended(problem: Problem, island: Flags, out: int | None) -> Flags | None:
    """With each piece that has no generator given to the side that reaches it.

    None if a side's generators are not connected, or the cut may not be opened.
    """
    closed = without(problem, out)
    for held in (problem.inside, problem.outside):
        piece = components(problem.count, problem.ends[closed & ~problem.crossing(island)])
        if len(own := np.unique(piece[held])) != 1:
            return None
        island = piece == own[0] if held is problem.inside else piece != own[0]
    cut = cut_of(problem, island, out)
    is_apart = island[problem.inside].all() and not island[problem.outside].any()
    is_allowed = problem.switchable[cut].all() and len(cut) <= (problem.most_lines or len(cut))
    return island if cut and is_apart and is_allowed else None


def island_of(problem: Problem, cut: Collection[int], out: int | None) -> Flags | None:
    """The group's side of exactly this cut. None if it is no such cut."""
    closed = without(problem, out)
    closed[list(cut)] = False
    piece = components(problem.count, problem.ends[closed])
    island = mended(problem, np.isin(piece, piece[problem.inside]), out)
    return island if island is not None and cut_of(problem, island, out) == sorted(cut) else None


def carried_over(
    problem: Problem, cut: Collection[int], *, from_out: int | None, to_out: int | None
) -> list[int]:
    """The cut around the same island, with another edge out. Empty if there is no such cut."""
    island = island_of(problem, cut, from_out)
    if island is None or (island := mended(problem, island, to_out)) is None:
        return []
    return cut_of(problem, island, to_out)


def neighbours(problem: Problem, island: Flags, out: int | None) -> Iterator[Flags]:
    """With one bus at the boundary, and all that hangs on it, moved to the other side."""
    free = ~(problem.inside | problem.outside)
    for node in np.unique(problem.ends[cut_of(problem, island, out)]).tolist():
        moved = island ^ (np.arange(problem.count) == node)
        if free[node] and (whole := mended(problem, moved, out)) is not None:
            yield whole
