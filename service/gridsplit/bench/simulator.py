"""Our transient-stability simulator: two-axis machines with DC1 exciters, integrated by RK4.

Loads are constant impedances and mechanical power is constant. As x'q equals x'd, each machine is
an emf behind an impedance, and the network is solved once for each switching state:

    dδ/dt        = ω0·Δω
    2H·dΔω/dt    = Pm − (E'd·Id + E'q·Iq) − (D + 1/R)·Δω       1/R is 0 until `govern` is called
    T'd0·dE'q/dt = Efd − E'q − (xd − x'd)·Id
    T'q0·dE'd/dt = −E'd + (xq − x'q)·Iq
    TA·dVR/dt    = KA·(Vref − |V|) − VR                 VR held within its limits, no wind-up
    TE·dEfd/dt   = VR − KE·Efd − A·exp(B·|Efd|)·sign(Efd)

In a rotor's frame a phasor is q − j·d.
"""

import math
from collections.abc import Sequence

import numpy as np

from gridsplit.arrays import Floats
from gridsplit.bench.grid import GridState, Phasors, SimulationError
from gridsplit.errors import InputError, quote
from gridsplit.network.graph import components
from gridsplit.network.loadflow import admittance_entries
from gridsplit.network.model import Exciter, Network, TwoAxis

FAULT_ADMITTANCE_PU = -1e7j

ANGLE, SPEED, EMF_Q, EMF_D, REGULATOR, FIELD = range(6)

# A part that a machine lacks has infinite time constants, so that its states stand still.
_NO_EXCITER = Exciter.model_construct(
    ka=1,
    ta_s=math.inf,
    vr_min_pu=-math.inf,
    vr_max_pu=math.inf,
    ke=1,
    te_s=math.inf,
    e1_pu=1,
    se1=1,
    e2_pu=2,
    se2=0.5,
)


def _column(rows: Sequence[object], key: str) -> Floats:
    return np.array([getattr(row, key) for row in rows], float)


class _Machines:
    """The differential equations, for all machines at once. Values are on each machine's base."""

    def __init__(self, network: Network) -> None:
        machines = network.machines
        rotors = [m.two_axis or _constant_emf(m.xd_transient_pu) for m in machines]
        exciters = [m.exciter or _NO_EXCITER for m in machines]
        transient = _column(machines, "xd_transient_pu")
        self.size = _column(machines, "rated_mva") / network.base_mva
        self.impedance = _column(machines, "ra_pu") + 1j * transient
        self.damping = _column(machines, "damping_pu")
        self._d_reaction = _column(rotors, "xd_pu") - transient
        self._q_reaction = _column(rotors, "xq_pu") - transient
        self._ka, self._ke = _column(exciters, "ka"), _column(exciters, "ke")
        self._lowest, self._highest = _column(exciters, "vr_min_pu"), _column(exciters, "vr_max_pu")
        e1, se1, e2, se2 = (_column(exciters, key) for key in ("e1_pu", "se1", "e2_pu", "se2"))
        self._b = np.log(se2 * e2 / (se1 * e1)) / (e2 - e1)
        self._a = se1 / np.exp(self._b * e1)
        self._time_constants_s = np.array(
            [
                np.full(len(machines), 1 / (math.tau * network.frequency_hz)),
                2 * _column(machines, "inertia_h_s"),
                _column(rotors, "td0_s"),
                _column(rotors, "tq0_s"),
                _column(exciters, "ta_s"),
                _column(exciters, "te_s"),
            ]
        )
        self.fastest_s = float(self._time_constants_s[SPEED:].min())

        voltage = network.voltages_pu()[network.machine_buses()]
        current = (network.machine_powers_pu() / voltage).conj() / self.size
        angle = np.angle(voltage + (self.impedance + 1j * self._q_reaction) * current)
        emf = (voltage + self.impedance * current) * np.exp(-1j * angle)
        current = current * np.exp(-1j * angle)
        field = emf.real - self._d_reaction * current.imag
        regulator = self._ke * field + self._saturation(field)
        self._mechanical = (emf * current.conj()).real
        self._reference = abs(voltage) + regulator / self._ka
        self.initial = np.array([angle, 0 * angle, emf.real, -emf.imag, regulator, field])
        for machine, wanted, held in zip(machines, regulator, self.held(regulator), strict=True):
            if wanted != held:
                raise InputError(
                    f"{network.name}: machine {quote(machine.name)}: its load needs a regulator "
                    f"output of {wanted:.2f} per unit, beyond the exciter's limit of {held:g}."
                )

    def held(self, regulator: Floats) -> Floats:
        return np.minimum(np.maximum(regulator, self._lowest), self._highest)

    def rates(self, x: Floats, admittance: Phasors) -> Floats:
        """dx/dt, where `admittance` turns the emfs into the currents."""
        speed, emf_q, emf_d, field = x[SPEED], x[EMF_Q], x[EMF_D], x[FIELD]
        rotor = np.exp(1j * x[ANGLE])
        emf = emf_q - 1j * emf_d
        current = admittance.dot(emf * rotor) / rotor
        current_q, current_d = current.real, -current.imag
        terminal = abs(emf - self.impedance * current)
        regulator = self.held(x[REGULATOR])
        drive: Floats = np.array(
            [
                speed,
                self._mechanical - emf_d * current_d - emf_q * current_q - self.damping * speed,
                field - emf_q - self._d_reaction * current_d,
                self._q_reaction * current_q - emf_d,
                self._ka * (self._reference - terminal) - regulator,
                regulator - self._ke * field - self._saturation(field),
            ]
        )
        drive /= self._time_constants_s
        return drive

    def _saturation(self, field: Floats) -> Floats:
        return np.copysign(self._a * np.exp(self._b * abs(field)), field)


def _constant_emf(xd_transient_pu: float) -> TwoAxis:
    return TwoAxis.model_construct(
        xd_pu=xd_transient_pu, xq_pu=xd_transient_pu, td0_s=math.inf, tq0_s=math.inf
    )


class Simulator:
    """A `Grid` for any solved network."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._machines = _Machines(network)
        self._own_damping = self._machines.damping
        self._x = self._machines.initial
        self._time_s = 0.0
        self._longest_step_s = min(0.5 / network.frequency_hz, self._machines.fastest_s)
        self._ends = network.branch_ends()
        self._branch_index = {branch.name: i for i, branch in enumerate(network.branches)}
        self._closed = np.ones(len(self._ends), bool)
        self._faulted: int | None = None

        count, at = len(network.buses), network.machine_buses()
        self._injection = np.zeros((count, len(at)), complex)
        self._injection[at, np.arange(len(at))] = self._machines.size / self._machines.impedance
        self._matrix = np.diag(network.load_admittances_pu() + self._injection.sum(axis=1))
        rows, columns, values = admittance_entries(network)
        np.add.at(self._matrix, (rows, columns), values)
        self._solve_network()

    def advance(self, until_s: float) -> None:
        steps = math.ceil((until_s - self._time_s) / self._longest_step_s - 1e-6)
        if steps <= 0:
            return
        x, step_s, rates = self._x, (until_s - self._time_s) / steps, self._machines.rates
        with np.errstate(all="ignore"):
            for _ in range(steps):
                k1 = rates(x, self._admittance)
                k2 = rates(x + step_s / 2 * k1, self._admittance)
                k3 = rates(x + step_s / 2 * k2, self._admittance)
                k4 = rates(x + step_s * k3, self._admittance)
                x = x + step_s / 6 * (k1 + 2 * (k2 + k3) + k4)
                x[REGULATOR] = self._machines.held(x[REGULATOR])
        if not math.isfinite(x.sum()):
            raise SimulationError(f"the integration diverged at {until_s:.3f} s")
        self._x, self._time_s = x, until_s

    def state(self) -> GridState:
        x = self._x
        emf = (x[EMF_Q] - 1j * x[EMF_D]) * np.exp(1j * x[ANGLE])
        current = self._admittance.dot(emf) * self._machines.size
        return GridState(x[ANGLE].copy(), x[SPEED].copy(), current, self._to_buses.dot(emf))

    def apply_fault(self, bus: int) -> None:
        self._faulted = self._network.bus_index()[bus]
        self._solve_network()

    def clear_fault(self) -> None:
        self._faulted = None
        self._solve_network()

    def open_line(self, name: str) -> None:
        index = self._branch_index[name]
        if self._closed[index]:
            self._closed[index] = False
            entries = np.reshape(self._network.branches[index].admittances_pu(), (2, 2))
            self._matrix[np.ix_(self._ends[index], self._ends[index])] -= entries
            self._solve_network()

    def govern(self, gain_pu: float) -> None:
        """Give every machine an ideal governor, with a droop of 1 / gain."""
        self._machines.damping = self._own_damping + gain_pu

    def add_shunt(self, bus: int, admittance_pu: complex) -> None:
        """Switch in a capacitor, a reactor or a load."""
        position = self._network.bus_index()[bus]
        self._matrix[position, position] += admittance_pu
        self._solve_network()

    def _solve_network(self) -> None:
        """Find the bus voltages and the machines' currents as linear maps of the emfs."""
        at = self._network.machine_buses()
        area = components(len(self._matrix), self._ends[self._closed])
        live = np.flatnonzero(np.isin(area, area[at]))
        matrix = self._matrix.copy()
        if self._faulted is not None:
            matrix[self._faulted, self._faulted] += FAULT_ADMITTANCE_PU
        self._to_buses: Phasors = np.zeros_like(self._injection)
        try:
            solved = np.linalg.solve(matrix[np.ix_(live, live)], self._injection[live])
        except np.linalg.LinAlgError:
            raise SimulationError(f"the network has no solution at {self._time_s:.3f} s") from None
        self._to_buses[live] = solved
        across = np.eye(len(at)) - self._to_buses[at]
        self._admittance: Phasors = across / self._machines.impedance[:, None]
