"""The splitting problem on a bare graph: part it in two connected islands at least cost."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from gridsplit.arrays import Flags, Indices
from gridsplit.network.graph import components

Objective = Literal["disruption", "imbalance"]

DISRUPTION_TIE_BREAK = 1e-3
"""What disruption weighs when the objective is imbalance."""


@dataclass(frozen=True, slots=True)
class Problem:
    """Powers are whole numbers in one unit, so that equal costs compare equal."""

    ends: Indices
    """A row for each edge: its two nodes."""
    weight: Indices
    """The cost of cutting each edge. Positive."""
    switchable: Flags
    surplus: Indices
    """Each node's generation less its load; a column for each, if there are several cases."""
    inside: Flags
    """The nodes that must be in the group's island."""
    outside: Flags
    """The nodes that must be in the other."""
    objective: Objective = "disruption"
    most_lines: int | None = None
    """That a cut may open."""
    merged_lines: Indices | None = None
    """How many lines each edge stands for, unless each is one."""

    @property
    def count(self) -> int:
        return len(self.surplus)

    @property
    def lines(self) -> Indices:
        return np.ones(len(self.ends), np.intp) if self.merged_lines is None else self.merged_lines

    @property
    def surpluses(self) -> Indices:
        """A row for each operating point."""
        return self.surplus.reshape(self.count, -1).T

    def crossing(self, island: Flags) -> Flags:
        """The edges with one end in the island."""
        crossing: Flags = island[self.ends[:, 0]] != island[self.ends[:, 1]]
        return crossing

    def cost(self, island: Flags) -> float:
        disruption = float(self.weight[self.crossing(island)].sum())
        if self.objective == "disruption":
            return disruption
        imbalance = sum(abs(self.surpluses[:, x].sum(axis=1)).max() for x in (island, ~island))
        return float(imbalance) / 2 + DISRUPTION_TIE_BREAK * disruption

    def pieces(self, island: Flags) -> Indices:
        """Label each node with its connected area, once the island is cut off."""
        return components(self.count, self.ends[~self.crossing(island)])

    def with_edges(self, kept: Flags) -> Self:
        return replace(
            self,
            ends=self.ends[kept],
            weight=self.weight[kept],
            switchable=self.switchable[kept],
            merged_lines=self.lines[kept],
        )

    def within(self, nodes: Flags) -> Self:
        """The problem on some of the nodes, numbered in their order."""
        part = self.with_edges(nodes[self.ends[:, 0]] & nodes[self.ends[:, 1]])
        return replace(
            part,
            ends=(np.cumsum(nodes) - 1)[part.ends],
            surplus=self.surplus[nodes],
            inside=self.inside[nodes],
            outside=self.outside[nodes],
        )

    def merged(self, label: Indices) -> Self:
        """The problem with the nodes of each label made one, and parallel edges too.

        The ends of an edge that is not switchable must share a label.
        """
        count = int(label.max()) + 1
        low, high = np.sort(label[self.ends], axis=1).T
        apart = low != high
        pairs, edge = np.unique(low[apart] * count + high[apart], return_inverse=True)
        return replace(
            self,
            ends=np.column_stack(np.divmod(pairs, count)),
            weight=np.bincount(edge, self.weight[apart]).astype(np.intp),
            switchable=np.ones(len(pairs), bool),
            surplus=np.array([np.bincount(label, x) for x in self.surpluses], np.intp).T,
            merged_lines=np.bincount(edge, self.lines[apart]).astype(np.intp),
            inside=np.bincount(label, self.inside) > 0,
            outside=np.bincount(label, self.outside) > 0,
        )


@dataclass(frozen=True, slots=True)
class Answer:
    island: Flags | None
    """The group's side. None when there is no cut."""
    proven: bool = True
    """False when time ran out: there may be a better cut or, without an island, any."""
