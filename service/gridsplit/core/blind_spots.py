"""Which groupings the visible generators cannot show, or cannot tell apart.

Nothing here bears on a decision. It asks a `GroupingTable` of its own, so its answers are those
that a trip would get. Only generators that are on line count: one that is off line cannot lose
step, so it does not matter on which side a grouping has it.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from gridsplit.arrays import Flags, Indices
from gridsplit.core.protection.cutsets import GroupingTable
from gridsplit.core.restrictions import Restrictions
from gridsplit.scheme.model import Scheme

Sight = Literal["unseen", "alike"]


class Unseen(NamedTuple):
    """A grouping with a side on which generators are on line, and none is visible."""

    grouping: str
    island: int
    needs: tuple[str, ...]
    """That side: a PMU on any of these would show it. Empty if neither side is visible."""


class Alike(NamedTuple):
    """Groupings that part the visible generators in one way, and the hidden ones differently."""

    groupings: tuple[str, ...]
    island: int
    needs: tuple[str, ...]
    """The hidden generators on which they differ."""
    any_will_do: bool
    """A PMU on one of these is enough, since there are only two partings to tell apart."""
    generators: Indices
    """Those of the island."""
    members: Indices
    """The visible ones among them."""
    side: int
    """One side of the parting of the members, as a mask."""


class Outcome(NamedTuple):
    """What the trip logic would choose among groupings that look alike."""

    grouping: str | None
    """None if the trip would be held, since none of them can be cut now."""
    ahead: tuple[str, ...] = ()
    """The visible generators that run ahead, where the choice hangs on that."""


class BlindSpots(NamedTuple):
    unseen: list[Unseen]
    alike: list[Alike]

    def by_grouping(self) -> dict[str, Sight]:
        """The worse finding, for a grouping that parts more than one island."""
        found: dict[str, Sight] = {name: "alike" for x in self.alike for name in x.groupings}
        found.update((x.grouping, "unseen") for x in self.unseen)
        return found


class Survey:
    def __init__(self, scheme: Scheme) -> None:
        self._table = GroupingTable(scheme)
        self._names = [generator.name for generator in scheme.generators]

    def look(self, islands: Sequence[Indices], visible: Flags, on_line: Flags) -> BlindSpots:
        """`visible` and `on_line` have an entry for each generator of the scheme."""
        spots = BlindSpots([], [])
        for number, generators in enumerate(islands):
            members, running = generators[visible[generators]], generators[on_line[generators]]
            if len(running) < 2 or len(members) == len(running):
                continue
            seen, live = self._table.mask(members), self._table.mask(running)
            for side, places in self._table.index(seen).items():
                if not side:
                    spots.unseen.extend(self._unseen(places, number, seen, live))
                elif len(places) > 1 and len(ways := self._ways(places, side, live)) > 1:
                    names = tuple(self._table.groupings[place].name for place in places)
                    needs, is_pair = self._named(_differing(ways)), len(ways) == 2
                    spots.alike.append(
                        Alike(names, number, needs, is_pair, generators, members, side)
                    )
        return spots

    def outcomes(
        self, alike: Alike, out: frozenset[str], restrictions: Restrictions
    ) -> tuple[Outcome, ...]:
        """One; or two, if the sides are of one size and it matters which of them runs ahead."""
        table, members = self._table, alike.members
        table.restrict(restrictions)
        table.prepare([members])
        side = np.array([bool(alike.side >> k & 1) for k in members.tolist()])
        found = []
        for critical in (side, ~side) if 2 * side.sum() == len(side) else (side,):
            choice = table.choose(alike.generators, members, critical, out)
            cut = None if choice.inhibited or choice.inoperable else choice.cut
            found.append(Outcome(cut.grouping if cut else None, choice.names))
        if found[0].grouping == found[-1].grouping:
            return (Outcome(found[0].grouping),)
        return tuple(found)

    def _unseen(self, places: list[int], island: int, seen: int, live: int) -> Iterator[Unseen]:
        """Of groupings with all that is visible on one side, those with something to split."""
        for place in places:
            mask = self._table.masks[place]
            if (one := mask & live) and (other := ~mask & live):
                needs = self._named(other if one & seen else one) if seen else ()
                yield Unseen(self._table.groupings[place].name, island, needs)

    def _ways(self, places: list[int], side: int, live: int) -> set[int]:
        """The different sets of generators on line that these groupings put with `side`."""
        masks = (self._table.masks[place] for place in places)
        return {(mask if mask & side else ~mask) & live for mask in masks}

    def _named(self, mask: int) -> tuple[str, ...]:
        names = []
        while mask:
            lowest = mask & -mask
            names.append(self._names[lowest.bit_length() - 1])
            mask ^= lowest
        return tuple(names)


def _differing(masks: set[int]) -> int:
    """The generators that some of these hold, and not all."""
    some, every = 0, -1
    for mask in masks:
        some, every = some | mask, every & mask
    return some ^ every
