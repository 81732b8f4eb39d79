"""Circuit and unit ids. Some programs give every circuit of a double line the id 1."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import count


class Ids:
    """PSS/E lets a repeat overwrite the first record, but a lost branch would spoil a cutset."""

    def __init__(self, stated: Iterable[tuple[Iterable[int], str]]) -> None:
        """`stated` has the buses and the id of every record in the file."""
        self._taken: dict[frozenset[int], set[str]] = defaultdict(set)
        for buses, own_id in stated:
            self._taken[frozenset(buses)].add(own_id)
        self._given: set[tuple[frozenset[int], str]] = set()
        self._spare = defaultdict[frozenset[int], "count[int]"](lambda: count(2))

    def give(self, buses: Iterable[int], own_id: str) -> str:
        """The record's own id, or for a repeat the first number from 2 that no other has there."""
        place = frozenset(buses)
        if (place, own_id) in self._given:
            own_id = next(str(n) for n in self._spare[place] if str(n) not in self._taken[place])
        self._given.add((place, own_id))
        return own_id
