"""A network with its dyr models in ANDES, stepped by hand so that trips can act on them.

ANDES balances power in polar form, where V = 0 solves any bus without a source. After switching,
Newton's method is therefore started from the linear network's answer to the machines' emfs.
"""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from gridsplit.bench.andes_system import build, end_shunts
from gridsplit.bench.grid import GridState, SimulationError
from gridsplit.bench.synchronism import transient_impedances_pu
from gridsplit.network.loadflow import admittance_entries
from gridsplit.network.model import Network

FAULT_X_PU = 1e-3
SWITCHING_S = 1e-5
"""A step this short lets the voltages jump while the rotors stand."""
SHORTEST_STEP_S = 1e-4
SMOOTH_LOAD_PU = 0.05
"""A change in load up to this size, such as one step of a ramp, is not treated as switching."""
SAME_GRID_PU = 0.005
"""On the same grid the two load flows agree within 0.0001."""


class AndesGrid:
    def __init__(self, network: Network, loading: float = 1.0) -> None:
        """`loading` is the factor by which the network's file has been scaled already."""
        self._network = network
        self._system = system = build(network, loading)
        for bus in network.buses:
            system.add("Fault", {"bus": bus.number, "tf": 1e9, "tc": 2e9, "xf": FAULT_X_PU})
            system.add(
                "Shunt", {"idx": f"load {bus.number}", "bus": bus.number, "Sn": network.base_mva}
            )
        if not (system.setup() and system.PFlow.run()):
            raise SimulationError("ANDES's load flow does not converge")
        apart_pu = abs(system.Bus.v.v * np.exp(1j * system.Bus.a.v) - network.voltages_pu()).max()
        if apart_pu > SAME_GRID_PU:
            raise SimulationError(f"ANDES's load flow is {apart_pu:.3f} per unit from ours")
        models = [system.SynGen.idx2model(machine.name) for machine in network.machines]
        machines = [(x, x.idx2uid(m.name)) for x, m in zip(models, network.machines, strict=True)]
        self._solver = solver = system.TDS
        solver.config.max_iter = 25
        solver.init()
        self._time_s = 0.0
        self._buses = np.array(system.Bus.idx2uid([bus.number for bus in network.buses]))
        self._open: set[str] = set()
        self._at = {
            name: np.array([getattr(model, name).a[k] for model, k in machines], int)
            for name in ("delta", "omega", "Id", "Iq")
        }
        self._machines = dict(zip((m.name for m in network.machines), machines, strict=True))
        self._online = np.ones(len(machines), bool)
        self._faults_pu = np.zeros(len(network.buses), complex)
        self._added_loads_pu = np.zeros(len(network.buses), complex)
        self._bus_index = network.bus_index()
        self._terminals = network.machine_buses()
        self._impedances = transient_impedances_pu(network)

    def advance(self, until_s: float) -> None:
        step_s = until_s - self._time_s
        while (left_s := until_s - self._time_s) > SWITCHING_S / 2:
            if not self._step(min(step_s, left_s)):
                step_s /= 2
                if step_s < SHORTEST_STEP_S:
                    raise SimulationError(f"ANDES does not converge at {self._time_s:.3f} s")
                self._guess_voltages()

    def state(self) -> GridState:
        dae, at, buses = self._system.dae, self._at, self._system.Bus
        angle_rad = dae.x[at["delta"]]
        current = (dae.y[at["Iq"]] - 1j * dae.y[at["Id"]]) * np.exp(1j * angle_rad)
        voltage = buses.v.v[self._buses] * np.exp(1j * buses.a.v[self._buses])
        return GridState(angle_rad, dae.x[at["omega"]] - 1, current * self._online, voltage)

    def apply_fault(self, bus: int, impedance_pu: complex = 0) -> None:
        faults, k = self._system.Fault, self._bus_index[bus]
        if abs(impedance_pu) < FAULT_X_PU:
            impedance_pu = 1j * FAULT_X_PU
        self._faults_pu[k] = admittance = 1 / impedance_pu
        faults.uf.v[k], faults.gf.v[k], faults.bf.v[k] = 1, admittance.real, admittance.imag
        self._switched()

    def clear_fault(self, bus: int) -> None:
        k = self._bus_index[bus]
        self._system.Fault.uf.v[k] = self._faults_pu[k] = 0
        self._switched()

    def open_line(self, name: str) -> None:
        self._open.add(name)
        self._set_line(name, 0)

    def close_line(self, name: str) -> None:
        self._open.discard(name)
        self._set_line(name, 1)

    def trip_generator(self, name: str) -> None:
        model, k = self._machines[name]
        self._system.set_status("SynGen", model.idx.v[k], 0)
        self._online[list(self._machines).index(name)] = False
        self._switched()

    def change_generation(self, name: str, power_pu: float) -> None:
        model, k = self._machines[name]
        model.tm0.v[k] += power_pu  # a governor adds only its own change to this

    def change_load(self, bus: int, power_pu: complex) -> None:
        shunts, k = self._system.Shunt, self._bus_index[bus]
        self._added_loads_pu[k] += power_pu.conjugate() / self._network.buses[k].v_pu ** 2
        uid, admittance = shunts.idx2uid(f"load {bus}"), self._added_loads_pu[k]
        shunts.g.v[uid], shunts.b.v[uid] = admittance.real, admittance.imag
        if abs(power_pu) > SMOOTH_LOAD_PU:
            self._switched()

    def _set_line(self, name: str, status: int) -> None:
        self._system.set_status("Line", name, status)
        for shunt in end_shunts(next(x for x in self._network.branches if x.name == name)):
            self._system.set_status("Shunt", shunt, status)
        self._switched()

    def _switched(self) -> None:
        self._solver._last_switch_t = self._time_s  # it then rebuilds its Jacobian for a while
        self._guess_voltages()
        if not any(self._step(SWITCHING_S * scale) for scale in (1, 10, 100)):
            raise SimulationError(f"ANDES does not converge on switching at {self._time_s:.3f} s")

    def _step(self, step_s: float) -> bool:
        system, solver = self._system, self._solver
        solver.h, solver.busted, solver.chatter = step_s, False, False
        system.dae.t = np.array(self._time_s + step_s)
        with np.errstate(all="ignore"):
            if not solver.itm_step():
                return False
        system.b_update(system.exist.pflow_tds)
        self._time_s += step_s
        return True

    def _guess_voltages(self) -> None:
        system, network, state = self._system, self._network, self.state()
        closed = [branch for branch in network.branches if branch.name not in self._open]
        rows, columns, values = admittance_entries(network.model_copy(update={"branches": closed}))
        count = len(network.buses)
        own = network.load_admittances_pu() + self._added_loads_pu + self._faults_pu + 1e-9
        np.add.at(own, self._terminals, self._online / self._impedances)
        values[-count:] += own
        injected = np.zeros(count, complex)
        norton = state.bus_voltage_pu[self._terminals] / self._impedances + state.current_pu
        np.add.at(injected, self._terminals, norton * self._online)
        voltage = splu(csc_array((values, (rows, columns)), (count, count))).solve(injected)

        y, buses, at = system.dae.y, system.Bus, self._at
        y[buses.v.a[self._buses]] = abs(voltage)
        y[buses.a.a[self._buses]] += np.angle(voltage * np.exp(-1j * buses.a.v[self._buses]))
        current = norton - voltage[self._terminals] / self._impedances
        on_rotor = current * np.exp(-1j * state.rotor_angle_rad)
        on = self._online
        y[at["Iq"][on]], y[at["Id"][on]] = on_rotor.real[on], -on_rotor.imag[on]
        system.vars_to_models()
