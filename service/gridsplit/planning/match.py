"""Puts a network under the names of a scheme."""

from dataclasses import dataclass

from gridsplit.network.matching import Listed, Pairing, match_generators, match_lines
from gridsplit.network.model import Machine, Network
from gridsplit.planning.draft import Draft, DraftGenerator, DraftMachine
from gridsplit.scheme.grid import Generator

NO_SHARE = 1e-9
"""Of its bus's generation, for a machine that is not running. A share cannot be 0."""


@dataclass(frozen=True, slots=True)
class Match:
    network: Network
    """Under the scheme's names, and with the scheme's ratings where it has only typical ones."""
    machines: Pairing
    lines: Pairing
    added: list[Machine]
    """Those that the scheme describes at a bus in service, and the network does not run: an
    inverter, say, or a unit that is off line."""
    breakers: dict[str, str]
    """For a generator, the line that is its own breaker and no branch of the network."""

    @property
    def doubts(self) -> list[str]:
        return self.machines.doubts + self.lines.doubts

    def knows(self, generator: Generator | DraftGenerator) -> bool:
        """Whether the network has any of its machines, in service or not."""
        return any(x.name not in self.machines.unknown for x in generator.members)


def match(draft: Draft, network: Network) -> Match:
    machines = {x.name: x for x in draft.machines()}
    lines = {x.name: x for x in draft.lines}
    branch_names = {branch.name for branch in network.branches}
    breakers = {
        g.name: g.breaker
        for g in draft.generators
        if g.breaker in lines and not lines[g.breaker].buses and g.breaker not in branch_names
    }
    for name in breakers.values():
        lines.pop(name, None)
    paired_machines = match_generators(network, map(_listed, machines.values()))
    paired_lines = match_lines(
        network, (Listed(x.name, x.buses or (), x.circuit) for x in lines.values())
    )
    renamed = []
    for machine, name in zip(network.machines, paired_machines.names, strict=True):
        better = machines[name].dynamics() if machine.assumed and name in machines else {}
        renamed.append(machine.model_copy(update={"name": name, **better}))
    branches = []
    for branch, name in zip(network.branches, paired_lines.names, strict=True):
        switchable = branch.switchable and (name not in lines or lines[name].switchable)
        branches.append(branch.model_copy(update={"name": name, "switchable": switchable}))
    network = network.model_copy(update={"machines": renamed, "branches": branches})
    added = _added(draft, network, paired_machines)
    return Match(network, paired_machines, paired_lines, added, breakers)


def _listed(machine: DraftMachine) -> Listed:
    buses = () if machine.bus is None else (machine.bus,)
    return Listed(machine.name, buses, machine.unit, machine.rated_mva)


def _added(draft: Draft, network: Network, paired: Pairing) -> list[Machine]:
    numbers, running = {str(bus.number): bus.number for bus in network.buses}, set(paired.names)
    added = []
    for generator in draft.generators:
        bus, dynamics = numbers.get(str(generator.bus)), generator.dynamics()
        if generator.units or generator.name in running or bus is None or not dynamics:
            continue
        keys = {"name": generator.name, "bus": bus, "unit": generator.unit, **dynamics}
        if idle := paired.out_of_service.get(generator.name):
            keys |= {"unit": idle.id, "share": NO_SHARE}
        added.append(Machine.model_validate(keys))
    return added
