"""The truth about a simulated grid: its pole slips, its runaway groups and its islands."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridsplit.arrays import Flags, Floats, Indices
from gridsplit.bench.grid import GridState, Phasors
from gridsplit.errors import listing
from gridsplit.network.graph import components
from gridsplit.network.loadflow import branch_flows_mw
from gridsplit.network.model import Network

MAX_SLIPS_KEPT = 1000
NO_VOLTAGE_PU = 0.05
"""Below this a bus is dead or shorted."""
REVERSED_RAD = math.pi / 2
"""A voltage that a fault turns by more than this at once has changed its sign."""


@dataclass(frozen=True, slots=True)
class Slip:
    """The angle across a branch in service, or across a machine's own reactance, passed 180°."""

    time_s: float
    name: str
    """The branch's or the machine's."""
    in_machine: bool
    bus: int
    """The position of a bus at one end."""


@dataclass(frozen=True)
class Island:
    generators: tuple[str, ...]
    """Empty for buses left dead."""
    buses: tuple[int, ...]
    load_mw: float
    """Before the disturbance."""
    surplus_mw: float
    """What it exported before the disturbance; negative where it imported."""
    in_synchronism: bool
    """Nothing in it has slipped since the last breaker opened."""

    def describe(self) -> str:
        load = f"{self.load_mw:.0f} MW of load"
        if not self.generators:
            return f"Dead, with {load}: bus {listing(self.buses)}."
        state = "in synchronism" if self.in_synchronism else "OUT OF STEP"
        balance = "a surplus" if self.surplus_mw > 0 else "a deficit"
        balance = f" and {balance} of {abs(self.surplus_mw):.0f} MW" if self.surplus_mw else ""
        return f"{listing(self.generators)}: {state}, with {load}{balance}."


def gaps(angles: Floats) -> list[tuple[float, Indices]]:
    """Each gap between neighbouring angles, widest first, with the positions that lie ahead."""
    order = np.argsort(angles)
    widths = np.diff(angles[order])
    return [(float(widths[i]), np.sort(order[i + 1 :])) for i in np.argsort(-widths, kind="stable")]


def transient_impedances_pu(network: Network) -> Phasors:
    """Each machine's ra + j·x'd, on the network's base."""
    own = [complex(m.ra_pu, m.xd_transient_pu) / m.rated_mva for m in network.machines]
    return np.array([z * network.base_mva for z in own])


def areas(network: Network, closed: Flags) -> Indices:
    """Each bus's island, as a number."""
    return components(len(network.buses), network.branch_ends()[closed])


class Areas:
    """The connected parts of the grid under one set of breaker positions."""

    def __init__(self, network: Network, closed: Flags, online: Flags) -> None:
        self.of_bus = areas(network, closed)
        self.of_machine = self.of_bus[network.machine_buses()]
        self.bus_load_mw = np.array([max(x.p_load_pu, 0) * network.base_mva for x in network.buses])
        """Before the disturbance."""
        self.load_mw = np.bincount(self.of_bus, self.bus_load_mw)
        inertia = [machine.inertia_h_s * machine.rated_mva for machine in network.machines] * online
        weights = inertia * (self.of_machine == np.arange(len(self.load_mw))[:, None])
        self.is_live: Flags = weights.sum(axis=1) > 0
        self._weights = weights / np.where(self.is_live, weights.sum(axis=1), np.nan)[:, None]
        self._nominal_hz = network.frequency_hz

    def frequency_hz(self, state: GridState) -> Floats:
        """Of each one's centre of inertia; NaN where it has no generator."""
        hz: Floats = self._nominal_hz * (1 + self._weights.dot(state.speed_pu))
        return hz


def islands(
    network: Network, closed: Flags, online: Flags, slips: Sequence[Slip]
) -> tuple[Island, ...]:
    """The islands, largest load first. One that holds any of these slips is out of synchronism."""
    area = areas(network, closed)
    ends = area[network.branch_ends()]
    flows = branch_flows_mw(network)
    midway_mw = (flows[:, 0] - flows[:, 1]) / 2
    lost = {area[slip.bus] for slip in slips}
    machine_areas = np.where(online, area[network.machine_buses()], -1)
    found = []
    for label in range(area.max() + 1):
        buses = [network.buses[i] for i in np.flatnonzero(area == label)]
        export_mw = midway_mw[ends[:, 0] == label].sum() - midway_mw[ends[:, 1] == label].sum()
        found.append(
            Island(
                tuple(network.machines[i].name for i in np.flatnonzero(machine_areas == label)),
                tuple(bus.number for bus in buses),
                load_mw=round(sum(bus.p_load_pu for bus in buses) * network.base_mva, 1),
                surplus_mw=round(float(export_mw), 1),
                in_synchronism=label not in lost,
            )
        )
    return tuple(sorted(found, key=lambda island: -island.load_mw))


class SlipWatch:
    """Follows the angle across every branch, and from every machine's emf to its terminals.

    Each transient emf counts as one more node, behind one more branch. The nodes' angles are
    unwrapped from sample to sample. An inverter's emf is the one that its control asks for.
    """

    def __init__(self, network: Network, state: GridState) -> None:
        self._network = network
        self._terminals = network.machine_buses()
        self._impedances = transient_impedances_pu(network)
        self._emfs = len(network.buses) + np.arange(len(network.machines))
        ends = np.vstack([network.branch_ends(), np.column_stack([self._terminals, self._emfs])])
        self._from, self._to = ends.T.copy()
        self._names = [x.name for x in network.branches] + [x.name for x in network.machines]
        self._shift_rad = np.zeros(len(ends))
        self._shift_rad[: len(network.branches)] = [
            math.radians(branch.shift_deg) for branch in network.branches
        ]
        self._inverters = np.flatnonzero(
            [machine.inverter is not None for machine in network.machines]
        )
        self._online = np.ones(len(network.machines), bool)
        self._unmoored: Flags | None = None
        self._has_series_capacitor = any(branch.x_pu < 0 for branch in network.branches)
        self._faults = 0
        self._fault_has_changed = False
        self._voltage = self._node_voltages(state)
        self._angle_rad = np.angle(self._voltage)
        self._angle_rad[self._emfs] = state.rotor_angle_rad + np.angle(
            self._voltage[self._emfs] * np.exp(-1j * state.rotor_angle_rad)
        )
        self._turns = self._count_turns(self._angle_rad)
        self._area = np.zeros(len(network.buses), np.intp)
        self._watched = np.ones(len(ends), bool)
        self.first: Slip | None = None
        self.runaway: tuple[tuple[str, ...], ...] = ()
        """At the first slip: the machines ahead of each gap at least half as wide as the widest."""
        self.offline: tuple[str, ...] = ()
        """The machines that had tripped by the first slip."""
        self.recent: deque[Slip] = deque(maxlen=MAX_SLIPS_KEPT)
        """The slips since the last breaker opened."""

    def switched(self, closed: Flags, online: Flags) -> None:
        """Take new breaker positions. Poles slip only where two machines remain connected."""
        before, self._area = self._area, areas(self._network, closed)
        if self._area.max() != before.max():
            self._unmoored = abs(self._voltage) < NO_VOLTAGE_PU
            self._unmoored[self._emfs] = False
        machines = np.bincount(self._area[self._terminals[online]], minlength=len(self._area))
        self._watched = machines[self._area[self._from]] > 1
        self._watched[: len(closed)] &= closed
        self._watched[len(closed) :] &= online
        self._online = online
        self.recent.clear()

    def faulted(self, has_struck: bool) -> None:
        """A fault has struck, or has been cleared."""
        self._faults += 1 if has_struck else -1
        self._fault_has_changed = True

    def update(self, time_s: float, state: GridState) -> list[Slip]:
        """Take the next sample, and return the slips since the last."""
        voltage = self._node_voltages(state)
        if self._unmoored is not None:
            self._start_afresh(self._unmoored, voltage)
        self._angle_rad += self._turned_rad(voltage)
        self._voltage, self._fault_has_changed = voltage, False
        before, self._turns = self._turns, self._count_turns(self._angle_rad)
        slips = [
            Slip(time_s, self._names[i], i >= len(self._network.branches), int(self._from[i]))
            for i in ((before != self._turns) & self._watched).nonzero()[0].tolist()
        ]
        self.recent.extend(slips)
        if slips and not self.first:
            self.first = slips[0]
            self.runaway = self._runaway_groups(self._area[slips[0].bus])
            names = self._names[len(self._network.branches) :]
            self.offline = tuple(names[i] for i in np.flatnonzero(~self._online))
        return slips

    def _turned_rad(self, voltage: Phasors) -> Floats:
        """A fault beyond a series capacitor reverses voltages, and that is no slip.

        Such a bus goes on from the angle that it had, and takes its own again with the clearing.
        """
        if not (self._fault_has_changed and self._has_series_capacitor):
            return np.angle(voltage * self._voltage.conj())
        turned_rad = np.angle(voltage * np.exp(-1j * self._angle_rad))
        return np.where(self._faults and abs(turned_rad) > REVERSED_RAD, 0.0, turned_rad)

    def _start_afresh(self, nodes: Flags, voltage: Phasors) -> None:
        """A dead or shorted bus that changes island jumps to any angle, and that is no slip."""
        self._angle_rad[nodes] = np.angle(voltage[nodes])
        self._voltage = np.where(nodes, voltage, self._voltage)
        ahead = self._angle_rad + np.angle(voltage * self._voltage.conj())
        touched = nodes[self._from] | nodes[self._to]
        self._turns = np.where(touched, self._count_turns(ahead), self._turns)
        self._unmoored = None

    def _node_voltages(self, state: GridState) -> Phasors:
        emf = state.bus_voltage_pu[self._terminals] + self._impedances * state.current_pu
        if len(self._inverters):
            emf[self._inverters] = np.exp(1j * state.rotor_angle_rad[self._inverters])
        return np.concatenate([state.bus_voltage_pu, emf])

    def _count_turns(self, angle_rad: Floats) -> Floats:
        across = angle_rad[self._from] - angle_rad[self._to] - self._shift_rad
        return np.rint(across / math.tau)

    def _runaway_groups(self, area: int) -> tuple[tuple[str, ...], ...]:
        members = np.flatnonzero((self._area[self._terminals] == area) & self._online)
        found = gaps(self._angle_rad[self._emfs[members]])
        return tuple(
            tuple(self._network.machines[i].name for i in members[ahead])
            for width, ahead in found
            if width >= found[0][0] / 2
        )
