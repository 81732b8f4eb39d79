"""Holds a scheme against a network: does each cutset really separate its grouping?"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gridsplit.arrays import Flags
from gridsplit.errors import listing, quote
from gridsplit.network.graph import bridges, components
from gridsplit.network.model import Network
from gridsplit.planning.draft import Draft, Match, match
from gridsplit.scheme.grid import Grouping
from gridsplit.scheme.model import Scheme


@dataclass(slots=True)
class Verdict:
    faults: list[str] = field(default_factory=list)
    """Where the scheme would fail to split this network."""
    warnings: list[str] = field(default_factory=list)
    """Where it would split it badly."""
    cutsets: int = 0


def verify(scheme: Scheme, network: Network) -> Verdict:
    tables = scheme.model_dump(by_alias=True, include={"generators", "lines"})
    matched = match(Draft.model_validate(tables), network)
    verdict = Verdict(list(_disagreements(scheme, matched)))
    if matched.unknown_generators:
        return verdict
    protected = {generator.name for generator in scheme.generators}
    if others := [m.name for m in matched.network.machines if m.name not in protected]:
        verdict.warnings.append(f"the scheme lacks the network's machines {listing(others)}.")
    if matched.unknown_lines:
        lines = listing(matched.unknown_lines)
        verdict.warnings.append(f"the network lacks these lines, which count as open: {lines}.")
    checker = _Checker(matched.network, protected, verdict)
    for grouping in scheme.groupings:
        checker.check(grouping)
    return verdict


def _disagreements(scheme: Scheme, matched: Match) -> Iterator[str]:
    for name in matched.unknown_generators:
        yield f"generator {quote(name)}: the network has no such machine. Give its `bus`."
    if not scheme.has_topology:
        return
    buses = {generator.name: generator.bus for generator in scheme.generators}
    for machine in matched.network.machines:
        if str(buses.get(machine.name, machine.bus)) != str(machine.bus):
            yield f"generator {quote(machine.name)}: the network has it at bus {machine.bus}."
    ends = {line.name: {str(bus) for bus in line.buses or ()} for line in scheme.lines}
    for branch in matched.network.branches:
        between = f"between buses {branch.from_bus} and {branch.to_bus}"
        if branch.name not in ends:
            yield f"no line stands for the network's branch {quote(branch.name)}, {between}."
        elif ends[branch.name] != {str(branch.from_bus), str(branch.to_bus)}:
            yield f"line {quote(branch.name)}: the network has it {between}."


class _Checker:
    def __init__(self, network: Network, protected: set[str], verdict: Verdict) -> None:
        self._network, self._verdict = network, verdict
        self._count, self._ends = len(network.buses), network.branch_ends()
        self._names = np.array([branch.name for branch in network.branches])
        self._fixed = np.array([not branch.switchable for branch in network.branches])
        self._radial = bridges(self._count, self._ends)
        self._load_mw = np.array([bus.p_load_pu for bus in network.buses]) * network.base_mva
        self._machine_buses = network.machine_buses()
        placed = zip(network.machines, self._machine_buses.tolist(), strict=True)
        self._bus_of = {machine.name: bus for machine, bus in placed if machine.name in protected}

    def check(self, grouping: Grouping) -> None:
        place, group = f"grouping {quote(grouping.name)}", set(grouping.generators)
        cut = np.isin(self._names, grouping.open)
        if self._is_clean(f"{place}: open", group, cut, np.zeros_like(cut)):
            spoiling = self._names[~cut][
                bridges(self._count, self._ends[~cut]) & ~self._radial[~cut]
            ]
            if unlisted := [line for line in spoiling if line not in grouping.when_out]:
                self._verdict.warnings.append(
                    f"{place}: has no when_out for {listing(unlisted)}. "
                    "With one of these out, `open` breaks an island up."
                )
        for number, lines in enumerate(grouping.alternatives, 1):
            cut = np.isin(self._names, lines)
            self._is_clean(f"{place}: alternatives entry {number}", group, cut, np.zeros_like(cut))
        for out, lines in grouping.when_out.items():
            if lines:
                cut = np.isin(self._names, lines)
                self._is_clean(f"{place}: when_out.{quote(out)}", group, cut, self._names == out)

    def _is_clean(self, place: str, group: set[str], cut: Flags, out: Flags) -> bool:
        faults, warnings = self._verdict.faults, self._verdict.warnings
        found_before = len(faults) + len(warnings)
        self._verdict.cutsets += 1
        if (cut & self._fixed).any():
            faults.append(f"{place}: {listing(self._names[cut & self._fixed])} cannot be switched.")
        before = components(self._count, self._ends[~out])
        after = components(self._count, self._ends[~out & ~cut])
        islands: dict[int, set[str]] = {}
        for generator, bus in self._bus_of.items():
            islands.setdefault(after[bus], set()).add(generator)
        for island in islands.values():
            if island & group and island - group:
                faults.append(
                    f"{place}: leaves {listing(sorted(island & group))} connected to "
                    f"{listing(sorted(island - group))}."
                )
        if len(islands) > len({(before[bus], g in group) for g, bus in self._bus_of.items()}):
            parts = "; ".join(listing(sorted(island), 4) for island in islands.values())
            warnings.append(f"{place}: makes {len(islands)} islands: {parts}.")
        fed_before, fed_after = (np.isin(a, a[self._machine_buses]) for a in (before, after))
        if len(dead := np.flatnonzero(fed_before & ~fed_after & (self._load_mw > 0))):
            buses = listing(self._network.buses[position].number for position in dead)
            warnings.append(
                f"{place}: leaves {self._load_mw[dead].sum():.0f} MW of load dead, at bus {buses}."
            )
        return len(faults) + len(warnings) == found_before
