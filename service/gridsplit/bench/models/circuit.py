"""The network, as linear maps from the machines' emfs to their currents and to the bus voltages.

The whole network is solved once for each switching state. Loads that vary then cost one more
solution a step, over their own buses only.
"""

import numpy as np

from gridsplit.arrays import Indices
from gridsplit.bench.grid import Phasors, SimulationError
from gridsplit.network.graph import components
from gridsplit.network.loadflow import admittance_entries
from gridsplit.network.model import Network

SOLID_FAULT_PU = -1e7j


class Circuit:
    """Buses, branches and machines are given by position. After any change, call `solve`."""

    def __init__(self, network: Network, impedance_pu: Phasors) -> None:
        """Each machine's impedance is on its own base, and so is its current."""
        self._network = network
        self._ends, self._terminals = network.branch_ends(), network.machine_buses()
        self._closed = np.ones(len(self._ends), bool)
        self._faults: dict[int, complex] = {}
        self._own = 1 / impedance_pu
        count, machines = len(network.buses), len(self._terminals)
        size = np.array([machine.rated_mva for machine in network.machines]) / network.base_mva
        self._injection = np.zeros((count, machines), complex)
        self._injection[self._terminals, np.arange(machines)] = size / impedance_pu
        self._matrix = np.diag(network.load_admittances_pu() + self._injection.sum(axis=1))
        rows, columns, values = admittance_entries(network)
        np.add.at(self._matrix, (rows, columns), values)
        self._identity = np.eye(machines)
        self._solved_for: Indices | None = None
        self.to_voltages: Phasors
        self.to_currents: Phasors

    def fault(self, bus: int, impedance_pu: complex) -> None:
        self._faults[bus] = 1 / impedance_pu if impedance_pu else SOLID_FAULT_PU
        self._solved_for = None

    def clear(self, bus: int) -> None:
        del self._faults[bus]
        self._solved_for = None

    def switch(self, branch: int, closed: bool) -> None:
        if self._closed[branch] != closed:
            self._closed[branch] = closed
            entries = np.reshape(self._network.branches[branch].admittances_pu(), (2, 2))
            ends = self._ends[branch]
            self._matrix[np.ix_(ends, ends)] += entries if closed else -entries
            self._solved_for = None

    def add_shunt(self, bus: int, admittance_pu: complex) -> None:
        self._matrix[bus, bus] += admittance_pu
        self._solved_for = None

    def disconnect(self, machine: int) -> None:
        bus = self._terminals[machine]
        self.add_shunt(bus, -self._injection[bus, machine])
        self._injection[bus, machine] = self._own[machine] = 0

    def solve(self, varying: Indices, extra_pu: Phasors) -> None:
        """Bring the maps up to date, with these further admittances at the `varying` buses."""
        try:
            if self._solved_for is not varying:
                self._solve_whole(varying)
            self.to_voltages = self._from_emfs
            if len(varying):
                loop = self._among_varying * extra_pu
                loop.flat[:: len(varying) + 1] += 1
                voltages = np.linalg.solve(loop, self._emfs_to_varying)
                self.to_voltages = self._from_emfs - (self._from_currents * extra_pu) @ voltages
        except np.linalg.LinAlgError:
            raise SimulationError("the network has no solution") from None
        self.to_currents = (self._identity - self.to_voltages[self._terminals]) * self._own[:, None]

    def _solve_whole(self, varying: Indices) -> None:
        """Find the voltages that each emf gives, and a unit current into each varying bus."""
        count, machines = self._injection.shape
        area = components(count, self._ends[self._closed])
        live = np.flatnonzero(np.isin(area, area[self._terminals[self._own != 0]]))
        matrix = self._matrix.copy()
        for bus, admittance_pu in self._faults.items():
            matrix[bus, bus] += admittance_pu
        sources = np.hstack([self._injection, np.arange(count)[:, None] == varying])
        answers = np.zeros_like(sources)
        answers[live] = np.linalg.solve(matrix[np.ix_(live, live)], sources[live])
        self._from_emfs: Phasors = answers[:, :machines].copy()
        self._from_currents: Phasors = answers[:, machines:].copy()
        self._emfs_to_varying = self._from_emfs[varying]
        self._among_varying = self._from_currents[varying]
        self._solved_for = varying
