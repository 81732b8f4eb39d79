"""Nodes to hold on their side before a search, so that it has fewer pieces to reconnect."""

import numpy as np

from gridsplit.arrays import Flags
from gridsplit.planning.flow import INSIDE, OUTSIDE
from gridsplit.planning.graph import NO_EDGE, Graph
from gridsplit.planning.problem import Problem


class Stems:
    """A radial edge between two generators of one side is never cut, so its ends are held."""

    def __init__(self, graph: Graph, problem: Problem) -> None:
        generators = np.flatnonzero(problem.inside | problem.outside).tolist()
        self._head, self._inside = graph.head, problem.inside[generators]
        self._generators = set(generators)
        self.edges = sorted(set().union(*(graph.behind[node] for node in generators)))
        """Only the loss of one of these can free a node."""
        self._column = {edge: column for column, edge in enumerate(self.edges)}
        self._behind = np.zeros((len(generators), len(self.edges)), bool)
        for row, node in enumerate(generators):
            self._behind[row, [self._column[edge] for edge in graph.behind[node]]] = True

    def held(self, lost: int = NO_EDGE) -> dict[int, int]:
        """Where both sides need a node there is no valid cut, and either side will do."""
        area = np.zeros_like(self._inside)
        if lost in self._column:
            area = self._behind[:, self._column[lost]]
        found = {}
        for side, members in ((INSIDE, self._inside), (OUTSIDE, ~self._inside)):
            for rows in (members & area, members & ~area):
                count = self._behind[rows].sum(axis=0)
                for column in np.flatnonzero((count > 0) & (count < rows.sum())).tolist():
                    arc = 2 * self.edges[column]
                    found[self._head[arc]] = found[self._head[arc + 1]] = side
        return {node: side for node, side in found.items() if node not in self._generators}


def skeleton(graph: Graph, problem: Problem, island: Flags, lost: int) -> dict[int, int]:
    """Nodes that keep each side's generators as connected as they are in this cut."""
    side, found = island.tolist(), {}
    generators = np.flatnonzero(problem.inside | problem.outside).tolist()
    parent: dict[int, int] = {}
    for root in generators:
        queue = [] if root in parent else [root]
        parent.setdefault(root, root)
        for node in queue:
            for arc, other in graph.arcs[node]:
                if other not in parent and side[other] == side[root] and arc >> 1 != lost:
                    parent[other] = node
                    queue.append(other)
    for node in generators:
        while node not in found:
            found[node], node = int(side[node]), parent[node]
    return found


def nearby(graph: Graph, nodes: set[int], steps: int) -> set[int]:
    front = nodes
    for _ in range(steps):
        front = {other for node in front for _, other in graph.arcs[node]} - nodes
        nodes = nodes | front
    return nodes
