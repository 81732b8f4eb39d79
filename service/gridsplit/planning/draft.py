"""What planning reads from a scheme, which may be unfinished, and how it maps onto a network."""

from collections import defaultdict
from collections.abc import Container, Hashable, Mapping
from dataclasses import dataclass
from itertools import count

from pydantic import ConfigDict, Field

from gridsplit.errors import InputError, listing
from gridsplit.network.model import Machine, Network
from gridsplit.scheme.grid import Bus
from gridsplit.scheme.section import Name, Section


class _Named(Section):
    model_config = ConfigDict(extra="ignore")
    name: Name


class DraftGenerator(_Named):
    bus: Bus | None = None
    rated_mva: float | None = Field(None, gt=0)
    inertia_h_s: float | None = Field(None, gt=0)
    xd_transient_pu: float | None = Field(None, ge=0)

    def dynamics(self) -> dict[str, float]:
        """Its values for a machine, if it gives them all."""
        values = self.model_dump(exclude={"name", "bus"})
        return values if all(values.values()) else {}


class DraftLine(_Named):
    buses: list[Bus] | None = None
    switchable: bool = True
    gateways: list[Name] = Field(default_factory=list)


class DraftGrouping(_Named):
    generators: list[Name]


class Draft(Section):
    model_config = ConfigDict(extra="ignore")
    sources: list[_Named] = Field(alias="source", default_factory=list)
    generators: list[DraftGenerator] = Field(alias="generator", default_factory=list)
    lines: list[DraftLine] = Field(alias="line", default_factory=list)
    groupings: list[DraftGrouping] = Field(alias="grouping", default_factory=list)


@dataclass(frozen=True, slots=True)
class Match:
    network: Network
    """Under the scheme's names, and with what the scheme adds to it."""
    unknown_generators: list[str]
    unknown_lines: list[str]


def match(draft: Draft, network: Network) -> Match:
    """Pair generators with machines and lines with branches: by name, or else by their buses.

    A generator at a bus without a machine, such as an inverter, becomes a machine there.
    """
    generators = {generator.name: generator for generator in draft.generators}
    lines = {line.name: line for line in draft.lines}
    machine_names = _pair(
        {machine.name: str(machine.bus) for machine in network.machines},
        {name: None if g.bus is None else str(g.bus) for name, g in generators.items()},
    )
    branch_names = _pair(
        {x.name: frozenset(map(str, (x.from_bus, x.to_bus))) for x in network.branches},
        {name: frozenset(map(str, x.buses)) if x.buses else None for name, x in lines.items()},
    )
    machines = []
    for machine, name in zip(network.machines, machine_names, strict=True):
        better = generators[name].dynamics() if machine.assumed and name in generators else {}
        machines.append(machine.model_copy(update={"name": name, **better}))
    numbers = {str(bus.number): bus.number for bus in network.buses}
    for name in [name for name in generators if name not in machine_names]:
        bus, dynamics = numbers.get(str(generators[name].bus)), generators[name].dynamics()
        if bus is not None and dynamics:
            machines.append(Machine.model_validate({"name": name, "bus": bus, **dynamics}))
    branches = [
        branch.model_copy(
            update={
                "name": name,
                "switchable": branch.switchable and (name not in lines or lines[name].switchable),
            }
        )
        for branch, name in zip(network.branches, branch_names, strict=True)
    ]
    return Match(
        network.model_copy(update={"machines": machines, "branches": branches}),
        unknown_generators=sorted(generators.keys() - {machine.name for machine in machines}),
        unknown_lines=sorted(lines.keys() - set(branch_names)),
    )


def _pair(places: Mapping[str, Hashable], drafted: Mapping[str, Hashable]) -> list[str]:
    """The scheme's name for each of the network's things. Both arguments map names to places."""
    paired = {n: n for n, place in places.items() if n in drafted and drafted[n] in (place, None)}
    waiting, offered = defaultdict(list), defaultdict(list)
    for name, place in places.items():
        if name not in paired:
            waiting[place].append(name)
    for name, place in drafted.items():
        if name not in paired:
            offered[place].append(name)
    for place, names in waiting.items():
        if len(offered[place]) > len(names):
            raise InputError(
                f"The scheme has {listing(offered[place])} where the network has only "
                f"{listing(names)}. Use the network's names, to show which is which."
            )
        paired |= dict(zip(names, offered[place], strict=False))
    taken = set(paired.values())
    for name in places:
        if name not in paired:
            paired[name] = unused(name, taken | places.keys()) if name in taken else name
            taken.add(paired[name])
    return [paired[name] for name in places]


def unused(name: str, taken: Container[str]) -> str:
    """The name itself if it is free, or else with _2, _3 and so on."""
    variants = (f"{name}_{number}" if number > 1 else name for number in count(1))
    return next(variant for variant in variants if variant not in taken)
