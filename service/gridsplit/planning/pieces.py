"""The pieces that a minimum cut parts from the bulk of their side, and their ways back to it."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import product

from gridsplit.planning.flow import FREE, Flow

WITNESSES = 3
"""Any number is sound. With more, fewer outages are searched in vain; 3 leaves hardly any."""
_PIECE, _HOME = -1, -2


def stranded(flow: Flow) -> Iterator[list[int]]:
    """Where the lost edge was radial, each of the two areas has a bulk of its own."""
    graph = flow.graph
    shores: dict[tuple[int, bool], set[int]] = defaultdict(set)
    for edge in flow.cut:
        for node in (graph.head[2 * edge], graph.head[2 * edge + 1]):
            shores[flow.side[node], flow.lost in graph.behind[node]].add(node)
    for (own, _), shore in shores.items():
        yield from _pieces(flow, sorted(shore), own)


def _pieces(flow: Flow, shore: Collection[int], own: int) -> Iterator[list[int]]:
    """Spread from all of the shore at once, until only one front is left."""
    arcs, side, lost = flow.graph.arcs, flow.side, flow.lost
    front = {node: node for node in shore}
    members = {node: [node] for node in shore}
    unvisited = dict.fromkeys(shore, 1)
    queue = list(shore)
    for node in queue:
        if len(members) < 2:
            return
        mine = front[node]
        for arc, other in arcs[node]:
            if side[other] != own or arc >> 1 == lost:
                continue
            met = front.get(other)
            if met is None:
                front[other] = mine
                members[mine].append(other)
                unvisited[mine] += 1
                queue.append(other)
            elif met != mine:
                if len(members[met]) > len(members[mine]):
                    mine, met = met, mine
                front.update(dict.fromkeys(members[met], mine))
                members[mine] += members.pop(met)
                unvisited[mine] += unvisited[met]
        unvisited[mine] -= 1
        if not unvisited[mine] and len(members) > 1:
            yield members.pop(mine)


def narrows(flow: Flow, piece: list[int]) -> list[int]:
    """The fewest nodes of the other side that lie across every way from a piece to its own.

    By Menger's theorem they are as many as there are ways that share no node, so ways are added
    until there is no other.
    """
    own, arcs, side, held = flow.side[piece[0]], flow.graph.arcs, flow.side, flow.held
    members, lost = set(piece), flow.lost

    def onward(node: int) -> list[int]:
        """A node is two states: 2n on the way into it, and 2n + 1 on the way out."""
        return [
            _HOME if side[other] == own else 2 * other
            for arc, other in arcs[node]
            if arc >> 1 != lost
            and (other not in members if side[other] == own else held[other] == FREE)
        ]

    ring = sorted({state for node in piece for state in onward(node)})
    before: dict[int, int] = {}  # for each node on a way, the one before it
    while True:
        came_from = dict.fromkeys(ring, _PIECE)
        queue = ring.copy()
        for state in queue:
            node = state >> 1
            if state & 1:
                steps = onward(node) + [2 * node] * (node in before)
            else:
                steps = [2 * before.get(node, node) + 1]
            for step in steps:
                if step != _PIECE and step not in came_from:
                    came_from[step] = state
                    queue.append(step)
            if _HOME in came_from:
                break
        else:
            return [x >> 1 for x in came_from if not x & 1 and x + 1 not in came_from]
        _add_way(came_from[_HOME], came_from, before)


def _add_way(state: int, came_from: dict[int, int], before: dict[int, int]) -> None:
    while state != _PIECE:
        previous = came_from[state]
        if not state & 1:
            if previous == state + 1:
                del before[state >> 1]
            else:
                before[state >> 1] = previous >> 1
        state = previous


def freeing(flow: Flow, piece: list[int]) -> frozenset[int]:
    """Includes every edge whose loss would free the piece from having to join its side."""
    own, behind, members = flow.side[piece[0]], flow.graph.behind, set(piece)
    within = [node for node in piece if flow.held[node] == own][:WITNESSES]
    beyond: list[int] = []
    node = -1
    while len(beyond) < WITNESSES and (node := flow.held.find(own, node + 1)) >= 0:
        if node not in members:
            beyond.append(node)
    return frozenset.intersection(*(behind[a] ^ behind[b] for a, b in product(within, beyond)))
