"""A maximum flow and its minimum cut, which are mended, not found anew, when the problem changes.

The flow's value bounds every cut from below, whether or not the islands are connected. A change
leaves a supply or a demand behind at the nodes that it touches (Kohli and Torr's dynamic cuts), and
mending looks only as far from them as it must. That is why no library's maximum flow serves: each
starts from nothing, and a plan needs some hundred thousand of them.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridsplit.arrays import Flags, Indices
from gridsplit.planning.graph import NO_EDGE, UNCUTTABLE, Graph

OUTSIDE, INSIDE, FREE = 0, 1, 2


@dataclass(slots=True)
class Flow:
    """No arc from the inside to the outside has room left. Once the flow is settled, no supply
    lies outside and no demand inside, and `cut` weighs exactly `value`."""

    graph: Graph
    room: list[int]
    """What each arc can still take."""
    held: bytearray
    """The side on which each node must be, or FREE."""
    side: bytearray
    cut: set[int]
    """The edges between the sides."""
    excess: dict[int, int]
    """The supply at a free node; a demand is negative."""
    unsettled: list[int]
    value: int = 0
    lost: int = NO_EDGE

    @classmethod
    def between(cls, graph: Graph, inside: Flags, outside: Flags) -> Self:
        held = bytearray(np.select([inside, outside], [INSIDE, OUTSIDE], FREE).astype(np.uint8))
        starts = np.flatnonzero(inside).tolist()
        return cls(graph, graph.capacity.copy(), held, bytearray(len(held)), set(), {}, starts)

    def carried(self) -> Indices:
        """For each edge, the most by which its loss can lower `value`."""
        room = np.array(self.room)
        return np.asarray(abs(room[::2] - room[1::2]) // 2, np.intp)

    def holding(self, sides: Mapping[int, int]) -> "Flow":
        """With more nodes held on a side."""
        flow = self._copy()
        for node, side in sides.items():
            flow.held[node] = side
            flow._deposit(node, flow.excess.pop(node, 0))
        return flow

    def releasing(self, nodes: Iterable[int]) -> "Flow":
        """With these nodes free again. What flowed from each, or to it, is left there."""
        flow, room = self._copy(), self.room
        for node in nodes:
            excess = sum(room[arc] - room[arc ^ 1] for arc, _ in self.graph.arcs[node]) // 2
            flow.value -= max(-excess if self.held[node] == INSIDE else excess, 0)
            flow.held[node] = FREE
            flow._deposit(node, excess)
        return flow

    def without(self, edge: int) -> "Flow":
        flow = self._copy()
        flow.lost = edge
        flow.cut.discard(edge)
        arc = min(2 * edge, 2 * edge + 1, key=self.room.__getitem__)
        carried = (self.room[arc ^ 1] - self.room[arc]) // 2
        flow.room[arc] = flow.room[arc ^ 1] = 0
        flow._strand(carried, self.graph.head[arc ^ 1], self.graph.head[arc])
        return flow

    def locking(self, edges: Iterable[int]) -> "Flow":
        """With edges that can no longer be cut."""
        flow, head = self._copy(), self.graph.head
        for edge in edges:
            arc = 2 * edge + self.side[head[2 * edge]]  # outwards, if it is cut
            flow.room[arc ^ 1] += UNCUTTABLE
            if edge in self.cut:
                flow.room[arc ^ 1] += UNCUTTABLE
                flow._strand(UNCUTTABLE, head[arc], head[arc ^ 1])
            else:
                flow.room[arc] += UNCUTTABLE
        return flow

    def settle(self, below: int) -> bool:
        """Raise the flow until `cut` is a minimum cut. False, and sooner, if it weighs `below`."""
        while self.unsettled and self.value < below:
            node = self.unsettled[-1]
            if self._spare(node, 1 - self.side[node]):
                self._push(node)
            else:
                self.unsettled.pop()
        return self.value < below

    def nearest(self) -> "Flow":
        """Of the minimum cuts of a settled flow, the one with the least inside."""
        flow, arcs, room = self._copy(), self.graph.arcs, self.room
        inside = np.flatnonzero(np.frombuffer(self.side, bool)).tolist()
        queue = [node for node in inside if self._spare(node, INSIDE)]
        reached = set(queue)
        for node in queue:
            for arc, other in arcs[node]:
                if room[arc] and other not in reached:
                    reached.add(other)
                    queue.append(other)
        flow._move(node for node in inside if node not in reached)
        return flow

    def _copy(self) -> "Flow":
        parts = self.room.copy(), self.held.copy(), self.side.copy(), self.cut.copy()
        rest = self.excess.copy(), self.unsettled.copy(), self.value, self.lost
        return Flow(self.graph, *parts, *rest)

    def _strand(self, amount: int, supplied: int, wanting: int) -> None:
        self.value -= amount
        self._deposit(supplied, amount)
        self._deposit(wanting, -amount)

    def _deposit(self, node: int, amount: int) -> None:
        if self.held[node] == FREE:
            before = self.excess.get(node, 0)
            self.excess[node] = before + amount
            if before * amount < 0:
                self.value += min(abs(before), abs(amount))
        else:
            self.value += max(-amount if self.held[node] == INSIDE else amount, 0)
        self.unsettled.append(node)

    def _spare(self, node: int, side: int) -> int:
        """What draws a node to this side: its supply for the inside, or else its demand."""
        if self.held[node] != FREE:
            return UNCUTTABLE if self.held[node] == side else 0
        excess = self.excess.get(node, 0)
        return max(excess if side == INSIDE else -excess, 0)

    def _push(self, start: int) -> None:
        """Send its supply off, or meet its demand. If there is no way, it changes sides."""
        arcs, room, held, side = self.graph.arcs, self.room, self.held, self.side
        own = side[start]  # from inside the search runs against the arcs, which is `arc ^ 1`
        wanting = {node for node in self.excess if self._spare(node, own)}
        way_in, queue = {start: NO_EDGE}, [start]
        arrivals: list[int] = []
        most = len(side)
        for visited, node in enumerate(queue):
            if visited > most:
                break
            for arc, other in arcs[node]:
                if room[arc ^ own] and other not in way_in and side[other] == own:
                    if held[other] == own or other in wanting:
                        most = min(most, len(queue))
                        arrivals.append(arc)
                    else:
                        way_in[other] = arc
                        queue.append(other)
        for arc in arrivals:
            self._send(start, arc, way_in)
        if not arrivals:
            self._move(queue)

    def _send(self, start: int, arc: int, way_in: dict[int, int]) -> None:
        head, room, own = self.graph.head, self.room, self.side[start]
        end, path = head[arc], []
        amount = min(self._spare(start, 1 - own), self._spare(end, own))
        while arc != NO_EDGE and amount:
            path.append(arc ^ own)
            if room[arc ^ own] < amount:
                amount = room[arc ^ own]
            arc = way_in[head[arc ^ 1]]
        if not amount:
            return
        for arc in path:
            room[arc] -= amount
            room[arc ^ 1] += amount
        for node, change in ((start, -amount), (end, amount)):
            if node in self.excess:
                self.excess[node] += -change if own == INSIDE else change
        self.value += amount

    def _move(self, nodes: Iterable[int]) -> None:
        """To the other side."""
        side, cut, arcs = self.side, self.cut, self.graph.arcs
        for node in nodes:
            side[node] ^= 1
            for arc, other in arcs[node]:
                if side[other] == side[node]:
                    cut.discard(arc >> 1)
                else:
                    cut.add(arc >> 1)
        cut.discard(self.lost)
