"""The cheapest cut when islands need not be connected: a bound, and very often the answer."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from gridsplit.arrays import Flags, Indices
from gridsplit.network.graph import components
from gridsplit.planning.problem import Problem


@dataclass(frozen=True, slots=True)
class MinimumCut:
    weight: float
    """No cut weighs less. Infinite when edges that cannot be cut join the two sides."""
    island: Flags
    relief: Indices
    """The most by which the loss of each switchable edge can lower `weight`."""


def minimum_cut(problem: Problem) -> MinimumCut:
    """Of equally cheap cuts, this gives the one nearest the group."""
    source, sink = problem.count, problem.count + 1
    node = np.arange(problem.count)
    if not problem.switchable.all():
        node = components(problem.count, problem.ends[~problem.switchable])
    inside, outside = (np.isin(node, node[side]) for side in (problem.inside, problem.outside))
    if (inside & outside).any():
        return MinimumCut(math.inf, inside, problem.weight)
    node[inside], node[outside] = source, sink
    one, other = node[problem.ends].T.astype(np.int32)
    weights = np.tile(np.where(one == other, 0, problem.weight), 2).astype(np.int32)
    arcs = np.concatenate([one, other]), np.concatenate([other, one])
    capacity = csr_array((weights, arcs), shape=(sink + 1, sink + 1))
    result = maximum_flow(capacity, source, sink)
    reached = breadth_first_order(capacity > result.flow, source, return_predecessors=False)
    carried = abs(result.flow[one, other])
    return MinimumCut(
        float(result.flow_value), np.isin(node, reached), np.minimum(carried, problem.weight)
    )
