"""The grid as adjacency lists, for searches that look only at the neighbourhood of a cut."""

import copy

import numpy as np

from gridsplit.arrays import Flags
from gridsplit.network.graph import bridges
from gridsplit.planning.problem import Problem

UNCUTTABLE = 10**15
"""The capacity of an edge that cannot be opened: more than any cut weighs."""
NO_EDGE = -1


class Graph:
    """A connected problem, for any parting of its generators. Edge e is the arcs 2e and 2e + 1.

    Spurs without a generator are left out: they go with the node that they hang on.
    """

    def __init__(self, problem: Problem) -> None:
        capacity = np.where(problem.switchable, problem.weight, UNCUTTABLE)
        self.capacity: list[int] = capacity.repeat(2).tolist()
        """Of each arc."""
        self.head: list[int] = problem.ends[:, ::-1].ravel().tolist()
        self.arcs: list[list[tuple[int, int]]] = [[] for _ in range(problem.count)]
        """From each node: the arc and its head."""
        for arc, head in enumerate(self.head):
            if head != self.head[arc ^ 1]:
                self.arcs[self.head[arc ^ 1]].append((arc, head))
        self.radial = bridges(problem.count, problem.ends)
        self._anchor = np.arange(problem.count)
        self._drop_spurs((problem.inside | problem.outside).tolist())
        self.behind = self._bridges_from(max(range(problem.count), key=lambda n: len(self.arcs[n])))
        """For each node, the radial edges between it and one fixed node."""

    def with_toll(self, toll: int) -> "Graph":
        """With this much added to the weight of each edge."""
        graph = copy.copy(self)
        graph.capacity = [capacity + toll for capacity in self.capacity]
        return graph

    def with_spurs(self, island: bytearray) -> Flags:
        return np.frombuffer(island, bool)[self._anchor]

    def _drop_spurs(self, has_generator: list[bool]) -> None:
        dropped, pending = [], list(range(len(self.arcs)))
        for node in pending:
            neighbours = {other for _, other in self.arcs[node]}
            if len(neighbours) == 1 and not has_generator[node]:
                stem, self.arcs[node] = neighbours.pop(), []
                self.arcs[stem] = [x for x in self.arcs[stem] if x[1] != node]
                dropped.append((node, stem))
                pending.append(stem)
        for node, stem in reversed(dropped):
            self._anchor[node] = self._anchor[stem]

    def _bridges_from(self, root: int) -> dict[int, frozenset[int]]:
        behind, queue = {root: frozenset[int]()}, [root]
        for node in queue:
            for arc, other in self.arcs[node]:
                if other not in behind:
                    radial = self.radial[arc >> 1]
                    behind[other] = behind[node] | {arc >> 1} if radial else behind[node]
                    queue.append(other)
        return behind
