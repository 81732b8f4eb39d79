"""Branch and bound for the cut of least disruption, with a minimum cut as the bound.

Where the minimum cut strands a piece of one side, one of a few nodes must join it, and each choice
is a branch. The leaves of the finished tree cover every valid cut, and their flows prove that none
is cheaper. They still cover every cut when an edge is lost or cannot be opened, so those searches
start from the leaves, and most end there.
"""

import heapq
from collections.abc import Callable, Set
from dataclasses import dataclass, field
from itertools import count

from gridsplit.planning.flow import FREE, Flow
from gridsplit.planning.graph import UNCUTTABLE
from gridsplit.planning.pieces import freeing, narrows, stranded

USUAL_CHILDREN = 3
"""Of a branching that reconnects a piece, in a transmission grid."""
LEAST_GAIN = 100
"""Added to each branch's rise in the bound, so that one that rises by nothing has a finite score.
It is 1 MW. It steers the search, and cannot change the cost that is found."""


@dataclass(slots=True)
class Branching:
    children: list[Flow]
    refused: dict[int, int]
    """The sides of the nodes in a cut that no child covers. No such cut is valid, unless..."""
    assumes: Set[int]
    """...one of these edges is lost."""


@dataclass(slots=True)
class Proof:
    """What a search has covered."""

    leaves: dict[int, Flow] = field(default_factory=dict)
    """By their identity."""
    branchings: list[tuple[Flow, Branching]] = field(default_factory=list)


class Search:
    """Takes the flow of least value first, so the first valid cut is the best.

    One that is `hasty` takes the newest first: it finds a cut sooner, and maybe not the best.
    """

    def __init__(
        self, most_lines: int | None, below: int = UNCUTTABLE, hasty: bool = False
    ) -> None:
        self._most_lines, self._below, self._hasty = most_lines, below, hasty
        self._open: list[tuple[int, int, Callable[[], Flow] | Flow]] = []
        self._order = count(0, -1)
        self.proof = Proof()
        self.found: Flow | None = None
        self.effort = 0
        """The branchings so far. One with many children counts as several."""

    def add(self, bound: int, make: Callable[[], Flow]) -> None:
        """A start that is made only if the search gets as far as its bound."""
        if bound < self._below:
            heapq.heappush(self._open, (bound, next(self._order), make))

    def step(self) -> bool:
        """Go on by one branching. False once the search is over, with or without `found`."""
        while self._open and self.found is None:
            entry = heapq.heappop(self._open)[2]
            if not isinstance(entry, Flow):
                self._bound(entry())
            elif branching := self._reconnect(entry) or self._shorten(entry):
                del self.proof.leaves[id(entry)]
                self.proof.branchings.append((entry, branching))
                self.effort += max(len(branching.children) // USUAL_CHILDREN, 1)
                for child in branching.children:
                    self._bound(child)
                return True
            else:
                self.found = self._nearest(entry)
        return False

    def _bound(self, flow: Flow) -> None:
        self.proof.leaves[id(flow)] = flow
        if flow.settle(self._below):
            age = len(self.proof.branchings) * UNCUTTABLE if self._hasty else 0
            heapq.heappush(self._open, (flow.value - age, next(self._order), flow))

    def _nearest(self, flow: Flow) -> Flow:
        """Of equally cheap cuts, the one nearest the group, if that is valid too."""
        nearest = flow.nearest()
        if nearest.cut == flow.cut or any(stranded(nearest)) or self._is_too_long(nearest):
            return flow
        return nearest

    def _reconnect(self, flow: Flow) -> Branching | None:
        """For the stranded piece whose branches raise the bound most. None if there is no piece."""
        options = []
        for piece in stranded(flow):
            options.append((piece, narrows(flow, piece)))
            if len(options[-1][1]) < 2:
                return self._through(flow, *options[-1])

        def weakness(branching: Branching) -> float:
            values = (x.value for x in branching.children if x.value < self._below)
            return sum(1 / (value - flow.value + LEAST_GAIN) for value in values)

        return min((self._through(flow, *x) for x in options), key=weakness, default=None)

    def _through(self, flow: Flow, piece: list[int], nodes: list[int]) -> Branching:
        """A child for each node: it joins the piece's side, and the dearer ones do not."""
        side = flow.side[piece[0]]
        alone = {node: flow.holding({node: side}) for node in nodes}
        for child in alone.values():
            child.settle(self._below)
        branching = Branching([], {}, freeing(flow, piece))
        for node in sorted(nodes, key=lambda node: -alone[node].value):
            branching.children.append(alone[node].holding(branching.refused))
            branching.children[-1].settle(self._below)
            branching.refused[node] = 1 - side
        return branching

    def _is_too_long(self, flow: Flow) -> bool:
        return self._most_lines is not None and len(flow.cut) > self._most_lines

    def _shorten(self, flow: Flow) -> Branching | None:
        """Of one edge more than is allowed, some edge stays closed, so one end changes sides."""
        if self._most_lines is None or not self._is_too_long(flow):
            return None
        head = flow.graph.head

        def free_ends(edge: int) -> list[int]:
            return [x for x in head[2 * edge : 2 * edge + 2] if flow.held[x] == FREE]

        edges = sorted(flow.cut, key=lambda edge: (len(free_ends(edge)), edge))
        edges = edges[: self._most_lines + 1]
        branching = Branching([], {}, set(edges))
        for node in dict.fromkeys(node for edge in edges for node in free_ends(edge)):
            branching.children.append(flow.holding(branching.refused | {node: 1 - flow.side[node]}))
            branching.refused[node] = flow.side[node]
        return branching
