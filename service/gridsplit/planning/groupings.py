"""The ways of parting the generators for which the planner seeks a cutset."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from gridsplit.errors import InputError, printable, quote
from gridsplit.network.graph import components
from gridsplit.network.model import Network
from gridsplit.planning.coherency import coherent_groups
from gridsplit.planning.draft import unused
from gridsplit.scheme.toml import suggest
from gridsplit.textfile import read_text

STUDY_VERSION = 1

Origin = Literal["scheme", "listed", "study", "coherency", "single"]


@dataclass(frozen=True, slots=True)
class Candidate:
    name: str
    generators: list[str]
    origin: Origin


class Candidates:
    """Gathers groupings in order. Of two that make the same split, the first stands."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._generators = [machine.name for machine in network.machines]
        self._by_split: dict[frozenset[str], Candidate] = {}

    def __iter__(self) -> Iterator[Candidate]:
        return iter(self._by_split.values())

    def add(self, generators: Collection[str], origin: Origin, place: str, name: str = "") -> None:
        """Add one side of a split, under a name of our own if it has none."""
        for generator in generators:
            if generator not in self._generators:
                advice = suggest(generator, self._generators)
                raise InputError(f"{place}: there is no generator {quote(generator)}. {advice}")
        side = [generator for generator in self._generators if generator in generators]
        rest = [generator for generator in self._generators if generator not in generators]
        if not side or not rest:
            raise InputError(f"{place}: list one side of the split: some generators, not all.")
        split = frozenset(rest if side[0] == self._generators[0] else side)
        names = {candidate.name for candidate in self}
        if first := self._by_split.get(split):
            if name and name != first.name:
                raise InputError(f"{place}: is the same split as grouping {quote(first.name)}.")
        elif name in names:
            raise InputError(f"{place}: another grouping has the name {quote(name)}.")
        elif name:
            self._by_split[split] = Candidate(name, side, origin)
        else:
            side = min(side, rest, key=len)
            self._by_split[split] = Candidate(_name(side, origin, names), side, origin)

    def add_study(self, path: Path) -> None:
        """Add the runaway groups for which a study found no grouping."""
        for number, group in enumerate(_read_study(path).missing_groupings, 1):
            self.add(group.generators, "study", f"{path}: missing_groupings entry {number}")

    def add_singles(self) -> None:
        """Add each generator alone, and each set of them that no switchable branch parts."""
        network = self._network
        fixed = network.branch_ends()[[not branch.switchable for branch in network.branches]]
        node = components(len(network.buses), fixed)[network.machine_buses()]
        for generator, own in zip(self._generators, node, strict=True):
            plant = [name for name, at in zip(self._generators, node, strict=True) if at == own]
            self.add([generator], "single", generator)
            if len(plant) < len(self._generators):
                self.add(plant, "single", generator)

    def add_coherent(self, most_areas: int) -> None:
        for members in coherent_groups(self._network, most_areas):
            if 1 < members.sum() < len(members) - 1:
                group = [name for name, on in zip(self._generators, members, strict=True) if on]
                self.add(group, "coherency", "slow coherency")


def _name(side: list[str], origin: Origin, taken: Collection[str]) -> str:
    if len(side) == 1:
        return unused(f"{side[0]}-alone", taken)
    stem = {"study": "study", "coherency": "coherent", "single": "plant"}.get(origin, "group")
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
