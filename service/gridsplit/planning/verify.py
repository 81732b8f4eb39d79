"""Holds a scheme against a network: does each cutset really separate its grouping?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from gridsplit.arrays import Flags, Indices
from gridsplit.errors import listing, quote
from gridsplit.network.graph import bridges
from gridsplit.network.model import Machine
from gridsplit.planning.draft import Draft
from gridsplit.planning.fleet import Fleet, Wishes, muster
from gridsplit.planning.match import Match
from gridsplit.planning.separation import Ends, Switchgear
from gridsplit.scheme.grid import Grouping
from gridsplit.scheme.model import Scheme


@dataclass(slots=True)
class Verdict:
    faults: list[str] = field(default_factory=list)
    """Where the scheme would fail to split this network."""
    warnings: list[str] = field(default_factory=list)
    """Where it would split it badly."""
    cutsets: int = 0
    unseen: dict[str, list[str]] = field(default_factory=dict)
    """For each machine without a PMU, the groupings whose usual cutset takes it along."""


def verify(scheme: Scheme, matched: Match, origin: str) -> Verdict:
    fleet = muster(matched, Draft.of(scheme), Wishes(), origin)
    names = {generator.name for generator in scheme.generators}
    generators = [g for g in fleet.generators if g.name in names]
    unlisted = [g.machine for g in fleet.generators if g.name not in names]
    fleet = Fleet(generators, [*fleet.unmeasured, *unlisted], fleet.absent)
    verdict = Verdict([*_generator_faults(scheme, matched, fleet), *_line_faults(scheme, matched)])
    verdict.warnings += matched.doubts
    for subject, found in (
        ("the scheme lacks the network's machines", [machine.name for machine in unlisted]),
        ("the network has these machines out of service:", matched.machines.out_of_service),
        ("the network has these lines out of service:", matched.lines.out_of_service),
        ("the network lacks these lines, which count as open:", matched.lines.unknown),
    ):
        if found:
            verdict.warnings.append(f"{subject} {listing(found)}.")
    checker = _Checker(matched, fleet, verdict)
    for grouping in scheme.groupings:
        checker.check(grouping)
    return verdict


def _generator_faults(scheme: Scheme, matched: Match, fleet: Fleet) -> Iterator[str]:
    placed = {generator.name: generator.machine.bus for generator in fleet.generators}
    for generator in scheme.generators:
        place, bus = f"generator {quote(generator.name)}", placed.get(generator.name)
        if bus is None:
            if not matched.knows(generator) and not scheme.planning.operating_points:
                yield f"{place}: the network has no such machine. Give its `bus`."
        elif scheme.has_topology and str(generator.bus) != str(bus):
            yield f"{place}: the network has it at bus {bus}."


def _line_faults(scheme: Scheme, matched: Match) -> Iterator[str]:
    """Lines are paired by their buses, so a branch that has a line has it in the right place."""
    names = {line.name for line in scheme.lines}
    label = {bus.number: bus.label for bus in matched.network.buses}
    for branch in matched.network.branches if scheme.has_topology else ():
        if branch.name not in names:
            between = f"between buses {label[branch.from_bus]} and {label[branch.to_bus]}"
            yield f"no line stands for the network's branch {quote(branch.name)}, {between}."


class _Checker:
    def __init__(self, matched: Match, fleet: Fleet, verdict: Verdict) -> None:
        network, self._verdict = matched.network, verdict
        self._fixed = {x.name for x in network.branches if not x.switchable}
        lines: dict[str, Ends] = {x.name: (x.from_bus, x.to_bus) for x in network.branches}
        ties: list[Ends] = []
        for generator in fleet.generators:
            first, *others = generator.buses
            ties += [(first, bus) for bus in others]
            if generator.breaker:
                lines[generator.breaker] = generator.name, first
            else:
                ties.append((generator.name, first))
        self._grid = Switchgear(lines, ties)
        place = self._grid.place
        self._lines = np.array([*lines, *[""] * len(ties)], object)
        yards = {bus for g in fleet.generators if g.is_plant for bus in g.yard.behind}
        self._internal = {"", *(name for name, ends in lines.items() if yards.issuperset(ends))}
        """Their loss breaks up a plant, and no island."""
        self._radial = bridges(len(place), self._grid.ends)
        self._generators = np.array([g.name for g in fleet.generators], object)
        self._nodes = np.array([place[name] for name in self._generators], np.intp)
        self._unseen = self._places(fleet.unmeasured)
        self._sources = np.array([*self._nodes, *self._unseen.values()], np.intp)
        self._loads = [bus for bus in network.buses if bus.p_load_pu > 0]
        self._load_nodes = np.array([place[bus.number] for bus in self._loads], np.intp)
        self._base_mva = network.base_mva
        self._whole = self._grid.islands(())
        verdict.unseen = {name: [] for name in self._unseen}

    def _places(self, machines: Sequence[Machine]) -> dict[str, int]:
        return {machine.name: self._grid.place[machine.bus] for machine in machines}

    def check(self, grouping: Grouping) -> None:
        place, names = f"grouping {quote(grouping.name)}", set(grouping.generators)
        group = np.array([name in names for name in self._generators], bool)
        is_clean = self._is_clean(f"{place}: open", group, grouping.open)
        if is_clean and (unlisted := self._spoiling(grouping)):
            self._verdict.warnings.append(
                f"{place}: has no when_out for {listing(unlisted)}. "
                "With one of these out, `open` breaks an island up."
            )
        for number, lines in enumerate(grouping.alternatives, 1):
            self._is_clean(f"{place}: alternatives entry {number}", group, lines)
        for out, lines in grouping.when_out.items():
            if lines:
                self._is_clean(f"{place}: when_out.{quote(out)}", group, lines, out)
        island = self._grid.islands(grouping.open)
        taken = set(island[self._nodes[group]].tolist())
        for name, node in self._unseen.items():
            if island[node] in taken:
                self._verdict.unseen[name].append(grouping.name)

    def _spoiling(self, grouping: Grouping) -> list[str]:
        opened = set(grouping.open)
        kept = np.array([line not in opened for line in self._lines])
        if self._radial[~kept].all():
            return []
        weak = bridges(len(self._grid.place), self._grid.ends[kept]) & ~self._radial[kept]
        return [
            x
            for x in self._lines[kept][weak]
            if x not in self._internal and x not in grouping.when_out
        ]

    def _is_clean(self, place: str, group: Flags, cut: list[str], out: str = "") -> bool:
        faults, warnings = self._verdict.faults, self._verdict.warnings
        found_before = len(faults) + len(warnings)
        self._verdict.cutsets += 1
        if fixed := [line for line in cut if line in self._fixed]:
            faults.append(f"{place}: {listing(fixed)} cannot be switched.")
        before = self._grid.islands([out]) if out else self._whole
        after = self._grid.islands([out, *cut])
        island = after[self._nodes]
        for number in np.intersect1d(island[group], island[~group]):
            one, other = (sorted(self._generators[x & (island == number)]) for x in (group, ~group))
            faults.append(f"{place}: leaves {listing(one)} connected to {listing(other)}.")
        numbers = dict.fromkeys(island.tolist())
        if len(numbers) > len(np.unique(2 * before[self._nodes] + group)):
            parts = "; ".join(listing(sorted(self._generators[island == x]), 4) for x in numbers)
            warnings.append(f"{place}: makes {len(numbers)} islands: {parts}.")
        if dead := [self._loads[k] for k in np.flatnonzero(self._fed(before) & ~self._fed(after))]:
            load_mw = sum(bus.p_load_pu for bus in dead) * self._base_mva
            buses = listing(bus.number for bus in dead)
            warnings.append(f"{place}: leaves {load_mw:.0f} MW of load dead, at bus {buses}.")
        return len(faults) + len(warnings) == found_before

    def _fed(self, island: Indices) -> Flags:
        return np.isin(island[self._load_nodes], island[self._sources])
