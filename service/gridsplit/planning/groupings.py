"""The ways of parting the generators for which the planner seeks a cutset."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from gridsplit.errors import InputError, listing, printable, quote
from gridsplit.network.model import Network
from gridsplit.network.names import unused
from gridsplit.planning.coherency import coherent_groups
from gridsplit.planning.draft import Draft
from gridsplit.planning.fleet import Fleet
from gridsplit.scheme.toml import suggest
from gridsplit.textfile import read_text

STUDY_VERSION = 1

Origin = Literal["scheme", "listed", "study", "simulation", "coherency", "single"]
_STEMS = {"study": "study", "simulation": "runaway", "coherency": "coherent", "single": "plant"}


@dataclass(frozen=True, slots=True)
class Candidate:
    name: str
    generators: list[str]
    origin: Origin


def alone(group: Collection[str], everyone: Collection[str]) -> list[str]:
    """Each generator that has a side to itself. The group's side comes first."""
    sides = set(everyone).intersection(group), set(everyone).difference(group)
    return [name for side in sides if len(side) == 1 for name in side]


class Candidates:
    """Gathers groupings in order. Of two that make the same split, the first stands."""

    def __init__(self, fleet: Fleet, reserved: Collection[str] = ()) -> None:
        """A grouping without a name gets none that is `reserved`."""
        self._fleet, self._reserved = fleet, set(reserved)
        self._generators = dict.fromkeys(generator.name for generator in fleet.generators)
        self._by_split: dict[frozenset[str], Candidate] = {}
        self._names: set[str] = set()

    def __iter__(self) -> Iterator[Candidate]:
        return iter(self._by_split.values())

    def add(self, generators: Collection[str], origin: Origin, place: str, name: str = "") -> None:
        """Add one side of a split, under a name of our own if it has none."""
        for generator in generators:
            if generator not in self._generators:
                raise InputError(f"{place}: {self._no_such(generator)}")
        side, rest = self._sides(generators)
        if not side or not rest:
            raise InputError(f"{place}: list one side of the split: some generators, not all.")
        if first := self._by_split.get(self._split(side)):
            if name and name != first.name:
                raise InputError(f"{place}: is the same split as grouping {quote(first.name)}.")
            return
        if name in self._names:
            raise InputError(f"{place}: another grouping has the name {quote(name)}.")
        if not name:
            side = min(side, rest, key=len)
            name = _name(side, origin, self._names | self._reserved)
        self._by_split[self._split(side)] = Candidate(name, side, origin)
        self._names.add(name)

    def add_drafted(self, draft: Draft, origin: str) -> dict[str, str]:
        """Add the scheme's own, for the generators as they now are. Gives why any has lapsed."""
        lapsed, owner = {}, {x.name: g.name for g in self._fleet.generators for x in g.units}
        before = {g.name: [x.name for x in g.members] for g in draft.generators}
        before |= {x.name: [x.name] for x in draft.unmeasured}
        is_changed = {g.name for g in draft.generators} != self._generators.keys()

        def now(names: Iterable[str]) -> set[str]:
            found = {x for x in names if x not in before}
            return found | {owner[u] for x in names for u in before.get(x, ()) if u in owner}

        for grouping in draft.groupings:
            side = now(grouping.generators)
            rest = now({g.name for g in draft.generators}.difference(grouping.generators))
            first = self._by_split.get(self._split(side))
            if side & rest:
                lapsed[grouping.name] = f"It parts the units of {listing(sorted(side & rest))}."
            elif is_changed and not all(self._sides(side)) and side <= self._generators.keys():
                lapsed[grouping.name] = "One of its sides has no generator now."
            elif is_changed and first and side <= self._generators.keys():
                lapsed[grouping.name] = f"It is now the same split as {first.name}."
            else:
                place = f"{origin}: grouping {quote(grouping.name)}"
                self.add(sorted(side), "scheme", place, grouping.name)
        return lapsed

    def add_study(self, path: Path) -> None:
        """Add the runaway groups for which a study found no grouping."""
        for number, group in enumerate(_read_study(path).missing_groupings, 1):
            self.add(group.generators, "study", f"{path}: missing_groupings entry {number}")

    def add_singles(self, tied_sets: list[list[str]]) -> None:
        """Add each generator alone, with those tied to it, and with those at its high side."""
        by_yard = defaultdict(list)
        for generator in self._fleet.generators:
            by_yard[generator.yard.bus].append(generator.name)
        for generator, tied in zip(self._fleet.generators, tied_sets, strict=True):
            for group in ([generator.name], tied, by_yard[generator.yard.bus]):
                if len(group) < len(self._generators):
                    self.add(group, "single", generator.name)

    def add_coherent(self, network: Network, most_areas: int) -> None:
        """Machines without a PMU shape the modes too. A plant goes with its largest unit."""
        place = {machine.name: k for k, machine in enumerate(network.machines)}
        largest = {
            g.name: place[max(g.units, key=lambda unit: unit.rated_mva).name]
            for g in self._fleet.generators
        }
        for members in coherent_groups(network, most_areas):
            group = [name for name, k in largest.items() if members[k]]
            if 1 < len(group) < len(largest) - 1:
                self.add(group, "coherency", "slow coherency")

    def _sides(self, generators: Collection[str]) -> tuple[list[str], list[str]]:
        names, everyone = set(generators), self._generators
        return [x for x in everyone if x in names], [x for x in everyone if x not in names]

    def _split(self, side: Collection[str]) -> frozenset[str]:
        names = frozenset(side)
        return (
            frozenset(self._generators) - names if next(iter(self._generators)) in names else names
        )

    def _no_such(self, name: str) -> str:
        for generator in self._fleet.generators:
            if any(unit.name == name for unit in generator.units):
                return f"{quote(name)} is a unit of {quote(generator.name)}. Name that."
        if any(machine.name == name for machine in self._fleet.unmeasured):
            return f"{quote(name)} has no PMU, so no grouping can list it."
        return f"there is no generator {quote(name)}. {suggest(name, self._generators)}"


def _name(side: list[str], origin: Origin, taken: Collection[str]) -> str:
    if len(side) == 1:
        return unused(f"{side[0]}-alone", taken)
    stem = _STEMS.get(origin, "group")
    return next(name for number in count(1) if (name := f"{stem}-{number}") not in taken)


class _Missing(BaseModel):
    generators: list[str]


class _Versioned(BaseModel):
    version: int


class _Study(_Versioned):
    missing_groupings: list[_Missing]


def _read_study(path: Path) -> _Study:
    text = read_text(path)
    try:
        if (version := _Versioned.model_validate_json(text).version) > STUDY_VERSION:
            raise InputError(
                f"{path}: a study of version {version}; this gridsplit reads up to {STUDY_VERSION}."
            )
        return _Study.model_validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        cause = printable(": ".join([*map(str, first["loc"]), first["msg"]]))
        raise InputError(f"{path}: not the JSON that `gridsplit study` writes ({cause}).") from None
