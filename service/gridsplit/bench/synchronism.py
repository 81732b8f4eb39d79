"""The truth about a simulated grid: its pole slips, its runaway groups and its islands."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridsplit.bench.grid import GridState, Phasors
from gridsplit.planning.graph import components
from gridsplit.planning.loadflow import branch_flows_mw
from gridsplit.planning.network import Network
from gridsplit.status import Flags, Floats, Indices

MAX_SLIPS_KEPT = 1000


@dataclass(frozen=True, slots=True)
class Slip:
    """The angle across a branch in service passed 180°."""

    time_s: float
    line: str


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
    """None of its branches has slipped since the last breaker opened."""


def gaps(angles: Floats) -> list[tuple[float, Indices]]:
    """Each gap between neighbouring angles, widest first, with the positions that lie ahead."""
    order = np.argsort(angles)
    widths = np.diff(angles[order])
    return [(float(widths[i]), np.sort(order[i + 1 :])) for i in np.argsort(-widths, kind="stable")]


def transient_impedances_pu(network: Network) -> Phasors:
    """Each machine's ra + j·x'd, on the network's base."""
    own = [complex(m.ra_pu, m.xd_transient_pu) / m.rated_mva for m in network.machines]
    return np.array(own) * network.base_mva


def emf_angles_rad(network: Network, state: GridState) -> Floats:
    """The angle of each machine's transient emf, on the same turn as its rotor."""
    terminal = state.bus_voltage_pu[network.machine_buses()]
    emf = terminal + transient_impedances_pu(network) * state.current_pu
    return state.rotor_angle_rad + np.angle(emf * np.exp(-1j * state.rotor_angle_rad))


def areas(network: Network, closed: Flags) -> Indices:
    """Each bus's island, as a number."""
    return components(len(network.buses), network.branch_ends()[closed])


def islands(network: Network, closed: Flags, slips: Sequence[Slip]) -> tuple[Island, ...]:
    """The islands, largest load first. One that holds any of these slips is out of synchronism."""
    area = areas(network, closed)
    ends = area[network.branch_ends()]
    flows = branch_flows_mw(network)
    midway_mw = (flows[:, 0] - flows[:, 1]) / 2
    slipped = {slip.line for slip in slips}
    lost = {ends[i, 0] for i, branch in enumerate(network.branches) if branch.name in slipped}
    machine_areas = area[network.machine_buses()]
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
    """Follows the angle across every branch. Bus angles are unwrapped from sample to sample."""

    def __init__(self, network: Network, state: GridState) -> None:
        self._network = network
        self._from, self._to = network.branch_ends().T.copy()
        self._shift_rad = np.radians([branch.shift_deg for branch in network.branches])
        self._voltage = state.bus_voltage_pu
        self._angle_rad = np.angle(self._voltage)
        self._turns = self._count_turns()
        self._area = np.zeros(len(network.buses), np.intp)
        self._watched = np.ones(len(network.branches), bool)
        self.first: Slip | None = None
        self.runaway: tuple[tuple[str, ...], ...] = ()
        """At the first slip: the machines ahead of each gap at least half as wide as the widest."""
        self.recent: deque[Slip] = deque(maxlen=MAX_SLIPS_KEPT)
        """The slips since the last breaker opened."""

    def switched(self, closed: Flags) -> None:
        """Take new breaker positions. Poles slip only where two machines remain connected."""
        self._area = areas(self._network, closed)
        machines = np.bincount(self._area[self._network.machine_buses()], minlength=len(self._area))
        self._watched = closed & (machines[self._area[self._from]] > 1)
        self.recent.clear()

    def update(self, time_s: float, state: GridState) -> list[Slip]:
        """Take the next sample, and return the slips since the last."""
        self._angle_rad += np.angle(state.bus_voltage_pu * self._voltage.conj())
        self._voltage = state.bus_voltage_pu
        before, self._turns = self._turns, self._count_turns()
        slipped = ((before != self._turns) & self._watched).nonzero()[0]
        slips = [Slip(time_s, self._network.branches[i].name) for i in slipped]
        self.recent.extend(slips)
        if slips and not self.first:
            self.first = slips[0]
            self.runaway = self._runaway_groups(state, self._area[self._from[slipped[0]]])
        return slips

    def _count_turns(self) -> Floats:
        across = self._angle_rad[self._from] - self._angle_rad[self._to] - self._shift_rad
        return np.rint(across / math.tau)

    def _runaway_groups(self, state: GridState, area: int) -> tuple[tuple[str, ...], ...]:
        members = np.flatnonzero(self._area[self._network.machine_buses()] == area)
        found = gaps(emf_angles_rad(self._network, state)[members])
        return tuple(
            tuple(self._network.machines[i].name for i in members[ahead])
            for width, ahead in found
            if width >= found[0][0] / 2
        )
