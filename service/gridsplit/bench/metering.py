"""Where a scheme's PMUs and breakers sit in a simulated grid: at machines, and at plants."""

from collections.abc import Collection, Iterable

import numpy as np

from gridsplit.arrays import Flags
from gridsplit.bench.grid import GridState, Phasors
from gridsplit.errors import listing
from gridsplit.network.model import Network
from gridsplit.planning.channels import signal_names, station_names
from gridsplit.planning.draft import Draft
from gridsplit.planning.fleet import Fleet, Generator, Wishes, muster
from gridsplit.planning.match import Match, match
from gridsplit.planning.yards import Yards
from gridsplit.scheme.grid import Generator as Listed
from gridsplit.scheme.model import Scheme


class Metering:
    """A station for each machine and a signal for each branch, and then those that a fleet adds."""

    def __init__(
        self,
        network: Network,
        fleet: Fleet | None = None,
        idle_lines: Iterable[str] = (),
        dead: Collection[Listed] = (),
    ) -> None:
        """`idle_lines` read as open. `dead` generators are at no bus in service, and read 0."""
        fleet = fleet or Fleet([], [])
        self._generators = fleet.generators
        known = {x.name: x for x in (*network.machines, *(g.machine for g in fleet.generators))}
        self.stations = [known[name] for name in station_names(network, fleet)]
        """The machine, or the plant's equivalent, that each measures."""
        self.lines = [*signal_names(network, fleet), *idle_lines]
        self.closed = np.arange(len(self.lines)) < len(network.branches) + len(fleet.breakers)
        """At the start."""
        place = {machine.name: k for k, machine in enumerate(network.machines)}
        idle = (g.name for g in fleet.generators if g.units[0].name not in place)
        self.idle = (*idle, *(generator.name for generator in dead))
        """The generators that the network does not run."""
        self.breakers = {
            g.breaker: [unit.name for unit in g.units if unit.name in place]
            for g in fleet.generators
            if g.breaker
        }
        """The machines that each takes off."""
        self._live = len(self.stations)
        self.stations += [network.machines[0].model_copy(update={"name": g.name}) for g in dead]
        self._bus, self._yards = network.bus_index(), Yards(network)
        self._buses = np.array([self._bus[machine.bus] for machine in self.stations], np.intp)
        station = {machine.name: k for k, machine in enumerate(self.stations)}
        self.terminals = self._buses.copy()
        """For each station, a bus that stays with its machines."""
        self._plants = []
        for plant in (g for g in fleet.generators if g.is_plant):
            self.terminals[station[plant.name]] = self._bus[plant.units[0].bus]
            direct = [place[unit.name] for unit in plant.units if unit.bus == plant.yard.bus]
            self._plants.append((station[plant.name], direct, self._feeders(plant)))

    def _feeders(self, plant: Generator) -> list[tuple[int, int, complex, complex]]:
        """For each: its signal, its low side, and its admittances from the high side."""
        found = []
        for branch in self._yards.feeders(plant.yard):
            from_from, from_to, to_from, to_to = branch.admittances_pu()
            signal = self.lines.index(branch.name)
            if branch.from_bus == plant.yard.bus:
                found.append((signal, self._bus[branch.to_bus], from_from, from_to))
            else:
                found.append((signal, self._bus[branch.from_bus], to_to, to_from))
        return found

    def phasors(self, state: GridState, closed: Flags) -> tuple[Phasors, Phasors]:
        """Each station's voltage, and its current into the grid."""
        buses, current = state.bus_voltage_pu, state.current_pu
        voltage = buses[self._buses]
        if self._plants or len(current) < len(voltage):
            current = np.concatenate([current, np.zeros(len(voltage) - len(current))])
        voltage[self._live :] = 0
        for station, direct, feeders in self._plants:
            current[station] = state.current_pu[direct].sum() - sum(
                own * voltage[station] + mutual * buses[low]
                for signal, low, own, mutual in feeders
                if closed[signal]
            )
        return voltage, current

    def connected(self, opened: Collection[str]) -> Flags:
        """For each station, whether its generator's own breaker, if it has one, is closed."""
        off = {g.name for g in self._generators if g.breaker in opened}
        return np.array([machine.name not in off for machine in self.stations])

    def as_generators(self, machines: Collection[str], wholly: bool = False) -> tuple[str, ...]:
        """With each plant in place of its units, if the largest, or else all, are among these."""
        names = list(machines)
        for plant in (g for g in self._generators if g.is_plant):
            units = [unit.name for unit in sorted(plant.units, key=lambda x: -x.rated_mva)]
            is_among = all(unit in machines for unit in (units if wholly else units[:1]))
            names = [name for name in names if name not in units] + [plant.name] * is_among
        return tuple(names)


def fit(network: Network, scheme: Scheme, origin: str) -> tuple[Network, Metering, list[str]]:
    """The network under the scheme's names, the scheme's PMUs and breakers in it, and notes."""
    draft = Draft.of(scheme)
    matched = match(draft, network)
    fleet = muster(matched, draft, Wishes(), origin)
    idle = [*matched.lines.out_of_service]
    if scheme.planning.operating_points:
        idle += matched.lines.unknown
    else:  # a generator that the network knows nothing of is left for the stream to refuse
        known = [
            g for g in fleet.generators if g.is_plant or g.name not in matched.machines.unknown
        ]
        fleet = Fleet(known, fleet.unmeasured, fleet.absent)
    absent = [
        g for g in scheme.generators if g.name in fleet.absent and _is_idle(g, matched, scheme)
    ]
    idle += [matched.breakers[g.name] for g in absent if g.name in matched.breakers]
    metering = Metering(matched.network, fleet, idle, absent)
    pairs = zip(network.machines, matched.network.machines, strict=True)
    subjects = {
        "simulated with the scheme's inertia and x'd, since the case has none": [
            new.name for old, new in pairs if new != old.model_copy(update={"name": new.name})
        ],
        "out of service, so they read as off line or open": [*metering.idle, *idle],
    }
    notes = [f"{subject}: {listing(names)}." for subject, names in subjects.items() if names]
    return matched.network, metering, matched.doubts + notes


def _is_idle(generator: Listed, matched: Match, scheme: Scheme) -> bool:
    return bool(scheme.planning.operating_points) or matched.knows(generator)
