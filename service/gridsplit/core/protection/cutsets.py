"""The grouping table: which listed split parts a runaway group, and which lines to open now.

`open` and each of `alternatives` separate a grouping whatever else is out, and `when_out.L` does
whenever L is out, since losing more lines never joins anything. Where the scheme gives its
topology, the choice is also trimmed to the island at hand and of lines that would only leave buses
dead.
"""

from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass

import numpy as np

from gridsplit.arrays import Flags, Indices
from gridsplit.core.restrictions import Restrictions
from gridsplit.scheme.grid import Grouping
from gridsplit.scheme.model import Scheme
from gridsplit.scheme.topology import Topology

MAX_CHOICES_KEPT = 64


@dataclass(frozen=True, slots=True)
class Cut:
    grouping: str
    generators: tuple[str, ...]
    open: tuple[str, ...]
    hold_open: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Choice:
    """The scheme's answer to one parting of an island."""

    names: tuple[str, ...]
    """The generators on its smaller side."""
    groupings: list[Grouping]
    """Those that part the visible generators in this way, the best first."""
    cut: Cut | None
    """The first that can be used; failing that, the first that any of them has."""
    inhibited: bool = False
    inoperable: tuple[str, ...] = ()
    """The cut's lines that cannot be opened now."""


class GroupingTable:
    def __init__(self, scheme: Scheme) -> None:
        self.groupings = scheme.groupings
        self.topology = Topology(scheme) if scheme.has_topology else None
        self.restrictions = Restrictions()
        self._names = [generator.name for generator in scheme.generators]
        self._places = {name: k for k, name in enumerate(self._names)}
        self.masks = [self.mask([self._places[n] for n in g.generators]) for g in self.groupings]
        self._indexes: dict[int, dict[int, list[int]]] = {}
        self._choices: dict[tuple[bytes, bytes, frozenset[str]], Choice] = {}

    def mask(self, generators: Indices | Sequence[int]) -> int:
        """A set of generators as the bits of one number."""
        bits = np.zeros(len(self._names), dtype=bool)
        bits[generators] = True
        return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")

    def prepare(self, members: Sequence[Indices]) -> None:
        """Call this when the islands change, with each one's visible generators."""
        seen = map(self.mask, members)
        self._indexes = {mask: self._indexes.get(mask) or self.index(mask) for mask in seen}
        self._choices.clear()

    def restrict(self, restrictions: Restrictions) -> None:
        self.restrictions = restrictions
        self._choices.clear()

    def choose(
        self, island: Indices, members: Indices, critical: Flags, out: frozenset[str]
    ) -> Choice:
        """`critical` marks some of the island's visible `members`.

        Answers are kept until `prepare`, so one that is asked for as a swing builds up costs the
        trip no time.
        """
        key = members.tobytes(), critical.tobytes(), out
        if (choice := self._choices.get(key)) is None:
            groupings = self._matching(*map(self.mask, (members[critical], members, island)))
            part = island if len(island) < len(self._names) else None
            smaller = members[critical if 2 * critical.sum() <= len(critical) else ~critical]
            choice = self._choice(
                tuple(self._names[k] for k in smaller.tolist()), groupings, out, part
            )
            if len(self._choices) >= MAX_CHOICES_KEPT:
                self._choices.clear()
            self._choices[key] = choice
        return choice

    def _choice(
        self,
        names: tuple[str, ...],
        groupings: list[Grouping],
        out: Set[str],
        island: Indices | None,
    ) -> Choice:
        inhibited, inoperable = self.restrictions.groupings, self.restrictions.inoperable
        allowed = [x for x in groupings if x.name not in inhibited]
        if cut := next(filter(None, (self.cut(x, out, island, inoperable) for x in allowed)), None):
            return Choice(names, groupings, cut)
        if cut := next(filter(None, (self.cut(x, out, island) for x in groupings)), None):
            lacking = tuple(line for line in cut.open if line in inoperable)
            return Choice(names, groupings, cut, cut.grouping in inhibited, lacking)
        return Choice(names, groupings, None)

    def cutsets(
        self, out: Set[str], islands: Sequence[Indices]
    ) -> Iterator[tuple[Grouping, tuple[str, ...] | None]]:
        """For each grouping, the lines that would open now; None where it cannot be cut."""
        inhibited, inoperable = self.restrictions.groupings, self.restrictions.inoperable
        for grouping in self.groupings:
            parts = [] if grouping.name in inhibited else islands if len(islands) > 1 else [None]
            cuts = (self.cut(grouping, out, x, inoperable) for x in parts)
            yield grouping, next((cut.open for cut in cuts if cut), None)

    def index(self, seen: int) -> dict[int, list[int]]:
        """The groupings' places, by one side of how they part these generators. 0: not at all."""
        index: dict[int, list[int]] = {}
        for place, mask in enumerate(self.masks):
            index.setdefault(min(mask & seen, ~mask & seen), []).append(place)
        return index

    def _matching(self, side: int, seen: int, island: int) -> list[Grouping]:
        """Groupings that agree on the visible generators; first, those that add fewest to them."""
        places = (self._indexes.get(seen) or self.index(seen)).get(min(side, seen ^ side), [])
        smaller = min(side, seen ^ side, key=int.bit_count)

        def others_taken(place: int) -> tuple[int, int]:
            """Unseen generators of this island, then those of other islands."""
            mask = self.masks[place]
            taken = mask if mask & smaller else ~mask & ((1 << len(self._names)) - 1)
            return (taken & island & ~seen).bit_count(), (taken & ~island).bit_count()

        return [self.groupings[place] for place in sorted(places, key=others_taken)]

    def cut(
        self,
        grouping: Grouping,
        out: Set[str],
        island: Indices | None = None,
        inoperable: Set[str] = frozenset(),
    ) -> Cut | None:
        """The lines to open now, in the whole grid or in one island. None if there is no way."""
        special = [cutset for line, cutset in grouping.when_out.items() if line in out]
        if island is None and not all(special):
            return None
        names = set(self._names if island is None else (self._names[k] for k in island))
        side = [name for name in grouping.generators if name in names or not self.topology]
        if self.topology and (island is not None or len(out) > 1):
            lines = self._best([*filter(None, special), grouping.open], out, side, names)
        else:
            lines = min((_closed(cutset, out) for cutset in special or [grouping.open]), key=len)
        if not inoperable.isdisjoint(lines):
            lines = self._best(_sure_cutsets(grouping, out), out, side, names, inoperable)
        if not lines:
            return None
        held = self._relied_on(grouping, lines, out, side) if out else []
        return Cut(grouping.name, tuple(side), tuple(lines), tuple(held))

    def parted_by(self, grouping: str, side: Sequence[str], out: Set[str]) -> list[str]:
        """The open lines that keep these generators from all others; none if they are joined."""
        if not self.topology:
            listed = (c for x in self.groupings if x.name == grouping for c in _whole(x, out))
            return next(listed, [])
        if not self.topology.parts(set(side), out):
            return []
        return self.joining(sorted(out), out, set(side), set(self._names))[1]

    def _best(
        self,
        cutsets: list[list[str]],
        out: Set[str],
        side: list[str],
        island: set[str],
        inoperable: Set[str] = frozenset(),
    ) -> list[str]:
        """Of those that can be operated, the first that makes the fewest islands."""
        choices = [
            self.joining(_closed(cutset, out), {*out, *cutset}, set(side), island)
            if self.topology
            else (0, _closed(cutset, out))
            for cutset in cutsets
        ]
        usable = [choice for choice in choices if inoperable.isdisjoint(choice[1])]
        return min(usable, key=lambda choice: choice[0])[1] if usable else []

    def _relied_on(
        self, grouping: Grouping, lines: list[str], out: Set[str], side: list[str]
    ) -> list[str]:
        """The lines now out that would join the side to any other generator if they closed."""
        if self.topology:
            return self.joining(sorted(out), {*out, *lines}, set(side), set(self._names))[1]
        whole = next(_whole(grouping, {*out, *lines}), [])
        return [line for line in whole if line in out]

    def joining(
        self, lines: list[str], opened: Set[str], side: set[str], island: set[str]
    ) -> tuple[int, list[str]]:
        """Keep only the lines that join the two sides. Also counts the islands that would form.

        With all of `opened` open the grid falls into areas. Each of `lines` is closed again,
        merging two areas, unless they hold generators of opposite sides.
        """
        assert self.topology
        area_of = self.topology.areas(opened)
        sides = {area_of[self.topology.bus_of[name]]: name in side for name in island}
        merged: dict[str, str] = {}

        def root(bus: str) -> str:
            area = area_of[bus]
            while area in merged:
                area = merged[area]
            return area

        kept = []
        for line in lines:
            one, other = sorted(map(root, self.topology.ends[line]), key=sides.__contains__)
            if one == other:
                continue
            if one in sides and sides[one] != sides[other]:
                kept.append(line)
            else:
                merged[one] = other
                sides.pop(one, None)
        return len(sides), kept

    def islands(self, out: Set[str], splits: Sequence[Sequence[str]]) -> list[Indices]:
        """The generators of each island, given the open lines and the sides of confirmed splits."""
        if self.topology:
            parts = [sorted(map(self._places.__getitem__, x)) for x in self.topology.islands(out)]
            return [np.array(part) for part in sorted(parts)]
        labels: list[tuple[bool, ...]] = [()] * len(self._names)
        for side in map(set, (*splits, *self._already_cut(out))):
            labels = [(*x, name in side) for x, name in zip(labels, self._names, strict=True)]
        groups: dict[tuple[bool, ...], list[int]] = {}
        for place, label in enumerate(labels):
            groups.setdefault(label, []).append(place)
        return [np.array(group) for group in groups.values()]

    def _already_cut(self, out: Set[str]) -> Iterator[list[str]]:
        """The groupings that have a whole cutset among the open lines."""
        for grouping in self.groupings if out else ():
            if any(_whole(grouping, out)):
                yield grouping.generators


def has_cutset(
    grouping: Grouping, out: Set[str], inoperable: Set[str], in_islands: bool = False
) -> bool:
    """Whether `cut` is sure to find one. This needs no walk through the grid, so it is quick."""
    if not in_islands and not all(
        cutset for line, cutset in grouping.when_out.items() if line in out
    ):
        return False
    return any(inoperable.isdisjoint(_closed(x, out)) for x in _sure_cutsets(grouping, out))


def _sure_cutsets(grouping: Grouping, out: Set[str]) -> list[list[str]]:
    """Those that part the grouping with these lines out, the best first. Each has its outage."""
    special = [
        [*cutset, line] for line, cutset in grouping.when_out.items() if cutset and line in out
    ]
    return [*special, grouping.open, *grouping.alternatives]


def _whole(grouping: Grouping, out: Set[str]) -> Iterator[list[str]]:
    """Its cutsets that are open already."""
    return (cutset for cutset in _sure_cutsets(grouping, out) if not _closed(cutset, out))


def _closed(cutset: list[str], out: Set[str]) -> list[str]:
    return [line for line in cutset if line not in out]
