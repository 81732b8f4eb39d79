"""What is near what in a grid, and where power goes when lines open. For choosing disturbances."""

from collections.abc import Collection, Iterable
from functools import cached_property

import numpy as np

from gridsplit.arrays import Flags, Floats
from gridsplit.bench.synchronism import areas, transient_impedances_pu
from gridsplit.network.graph import bridges
from gridsplit.network.loadflow import branch_flows_mw
from gridsplit.network.model import Network


class Geography:
    """The grid as reactances only, as in a DC load flow."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._index, self._ends = network.bus_index(), network.branch_ends()
        self._names = np.array([branch.name for branch in network.branches])
        self._switchable = np.array([branch.switchable for branch in network.branches])
        self._susceptance = np.array([1 / np.hypot(x.r_pu, x.x_pu) for x in network.branches])
        outputs_mw = (network.machine_powers_pu().real * network.base_mva).tolist()
        self.outputs_mw = {
            machine.name: mw
            for machine, mw in zip(network.machines, outputs_mw, strict=True)
            if mw >= 1
        }
        self.loads_mw = {
            bus.number: mw for bus in network.buses if (mw := bus.p_load_pu * network.base_mva) >= 1
        }

    def source_reactance_pu(self, bus: int) -> float:
        """Between the bus and the machines' emfs: what a fault there sees."""
        return float(self._to_emfs[self._index[bus], self._index[bus]])

    def generators_from(self, bus: int) -> list[str]:
        """Those that generate, the nearest first."""
        distance = self._distances(bus)
        at = {machine.name: self._index[machine.bus] for machine in self.network.machines}
        return sorted(self.outputs_mw, key=lambda name: distance[at[name]])

    def loads_from(self, bus: int) -> list[int]:
        """The buses with a load, the nearest first."""
        return self.nearest_first(self.loads_mw, bus)

    def nearest_first(self, buses: Iterable[int], bus: int) -> list[int]:
        distance = self._distances(bus)
        return sorted(buses, key=lambda number: distance[self._index[number]])

    def neighbours(self, line: str, bus: int) -> list[str]:
        """The bus's other switchable lines whose loss, with this one's, parts no machines.

        Those that leave a bus dead are taken only where there are no others.
        """
        closed = self._names != line
        here = (self._ends == self._index[bus]).any(axis=1) & closed & self._switchable
        spare = here & self._spare(closed)
        names = [str(name) for name in self._names[spare if spare.any() else here]]
        return [name for name in names if self._joins_machines(closed & (self._names != name))]

    def most_strained(self, out: Collection[str]) -> list[str]:
        """Lines that can still be spared, by how much flow they take over from those out."""
        closed = ~np.isin(self._names, list(out))
        rise_mw = np.round(abs(self._flows_mw(closed)) - abs(self._intact_flows_mw), 3)
        able = self._spare(closed) & self._switchable & (rise_mw > 0)
        return [str(self._names[i]) for i in np.argsort(-rise_mw, kind="stable") if able[i]]

    def _joins_machines(self, closed: Flags) -> bool:
        return len(set(areas(self.network, closed)[self.network.machine_buses()])) == 1

    def _spare(self, closed: Flags) -> Flags:
        spare = closed.copy()
        spare[closed] = ~bridges(len(self._index), self._ends[closed])
        return spare

    def _distances(self, bus: int) -> Floats:
        """The reactance between this bus and each other. Rounded, so that ties fall alike."""
        x, k = self._between, self._index[bus]
        distances: Floats = np.round(x.diagonal() + x[k, k] - 2 * x[k], 9)
        return distances

    def _laplacian(self, closed: Flags) -> Floats:
        matrix = np.zeros((len(self._index), len(self._index)))
        one, other = self._ends[closed].T
        np.add.at(matrix, (one, other), -self._susceptance[closed])
        matrix += matrix.T
        matrix -= np.diag(matrix.sum(axis=1))
        return matrix

    def _flows_mw(self, closed: Flags) -> Floats:
        flows = branch_flows_mw(self.network)
        injected = np.zeros(len(self._index))
        np.add.at(injected, self._ends, np.outer(flows[:, 0] - flows[:, 1], [0.5, -0.5]))
        grounded = self._laplacian(closed) + 1e-6 * np.eye(len(injected))
        angles = np.linalg.solve(grounded, injected)[self._ends]
        return np.where(closed, (angles[:, 0] - angles[:, 1]) * self._susceptance, 0.0)

    @cached_property
    def _intact_flows_mw(self) -> Floats:
        return self._flows_mw(np.ones(len(self._ends), bool))

    @cached_property
    def _between(self) -> Floats:
        matrix = self._laplacian(np.ones(len(self._ends), bool))
        matrix[0, 0] += 1  # any one bus may serve as the reference
        return np.asarray(np.linalg.inv(matrix), float)

    @cached_property
    def _to_emfs(self) -> Floats:
        matrix, at = self._laplacian(np.ones(len(self._ends), bool)), self.network.machine_buses()
        np.add.at(matrix, (at, at), 1 / abs(transient_impedances_pu(self.network)))
        return np.asarray(np.linalg.inv(matrix), float)
