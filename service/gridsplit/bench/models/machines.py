"""Two-axis machines, joined to their controls. Values are on each machine's own base.

As x'q equals x'd, each is an emf behind an impedance. In a rotor's frame a phasor is q − j·d.

    dδ/dt        = ω0·Δω
    2H·dΔω/dt    = Pm − (E'd·Id + E'q·Iq) − D·Δω
    T'd0·dE'q/dt = Efd − E'q − (xd − x'd)·Id
    T'q0·dE'd/dt = −E'd + (xq − x'q)·Iq

An inverter fits the same rows: its droop is D, its emf is E'q, and its voltage droop sets Efd.
"""

import math

import numpy as np

from gridsplit.arrays import Floats
from gridsplit.bench.grid import Phasors
from gridsplit.bench.models.exciters import RotatingExciters, StaticExciters
from gridsplit.bench.models.governors import Governors
from gridsplit.bench.models.inverters import Inverters
from gridsplit.bench.models.stabilisers import Stabilisers
from gridsplit.bench.models.states import NEVER_S, Layout, Row, column
from gridsplit.errors import InputError, quote
from gridsplit.network.model import Network

ANGLE, SPEED, EMF_Q, EMF_D = range(4)
SHORTEST_STEP_S = 1e-4
"""The step follows the shortest time constant, and below this a run would seem to hang."""


class Machines:
    def __init__(self, network: Network) -> None:
        machines = network.machines
        rotors, inverters = [m.two_axis for m in machines], [m.inverter for m in machines]
        transient = column(machines, "xd_transient_pu")
        has_rotor = np.array([rotor is not None for rotor in rotors])
        self.size = column(machines, "rated_mva") / network.base_mva
        self.impedance = column(machines, "ra_pu") + 1j * transient
        self.damping = column(machines, "damping_pu") + 1 / column(inverters, "droop_pu", np.inf)
        self._d_reaction = (column(rotors, "xd_pu") - transient) * has_rotor
        self._q_reaction = (column(rotors, "xq_pu") - transient) * has_rotor

        voltage = network.voltages_pu()[network.machine_buses()]
        current = (network.machine_powers_pu() / voltage).conj() / self.size
        angle = np.angle(voltage + (self.impedance + 1j * self._q_reaction) * current)
        emf = (voltage + self.impedance * current) * np.exp(-1j * angle)
        current = current * np.exp(-1j * angle)
        self._voltage_at_rest = abs(voltage)
        self._field_at_rest = emf.real - self._d_reaction * current.imag
        self.power_pu: Floats = (emf * current.conj()).real.copy()
        """The mechanical power, but for what the governors add."""

        layout = Layout(len(machines))
        inertia_s = 2 * column(machines, "inertia_h_s")
        field_s = np.minimum(
            column(rotors, "td0_s", NEVER_S), column(inverters, "voltage_s", NEVER_S)
        )
        layout.add(Row(angle, 1 / (math.tau * network.frequency_hz)))
        layout.add(Row(0.0, inertia_s))
        layout.add(Row(emf.real, field_s))
        layout.add(Row(-emf.imag, column(rotors, "tq0_s", NEVER_S)))
        self._add_controls(network, layout)
        self._inverters = (
            Inverters(machines, emf, current, network.name) if any(inverters) else None
        )
        self.initial = layout.table("initial")
        self._lowest, self._highest = layout.table("lowest"), layout.table("highest")
        self._pace = 1 / layout.table("time_constant_s")
        own_s = 1 / np.maximum(self._pace[SPEED:].max(axis=0), self._loop_paces(network))
        self.fastest_s = float(own_s.min())
        """The shortest time constant."""
        if self.fastest_s < SHORTEST_STEP_S:
            raise InputError(
                f"{network.name}: machine {quote(machines[own_s.argmin()].name)}: it has a time "
                f"constant of {self.fastest_s:.2g} s, and the simulator needs {SHORTEST_STEP_S:g} "
                "s or more. Check inertia_h_s, damping_pu and the keys that end in _s."
            )

    def _add_controls(self, network: Network, layout: Layout) -> None:
        machines, field_pu = network.machines, self._field_at_rest
        self._exciters: list[RotatingExciters | StaticExciters] = []
        if any(machine.exciter for machine in machines):
            self._exciters.append(RotatingExciters(machines, layout, field_pu, network.name))
        if any(machine.static_exciter for machine in machines):
            self._exciters.append(StaticExciters(machines, layout, field_pu, network.name))
        stabilised = any(machine.stabiliser for machine in machines)
        self._stabilisers = Stabilisers(machines, layout) if stabilised else None
        governed = any(machine.governor or machine.hydro_governor for machine in machines)
        self._governors = Governors(machines, layout, self.power_pu) if governed else None

    def _loop_paces(self, network: Network) -> Floats:
        """Feedback makes some loops quicker than their own time constants. In 1/s."""
        inverters = [machine.inverter for machine in network.machines]
        gain = 1 + column(inverters, "voltage_droop_pu") / self.impedance.imag
        voltage_loop = gain / column(inverters, "voltage_s", NEVER_S)
        paces: Floats = np.maximum(self.damping * self._pace[SPEED], voltage_loop)
        for exciters in self._exciters:
            if isinstance(exciters, RotatingExciters):
                paces = np.maximum(paces, exciters.loop_paces)
        return paces

    def stop(self, machine: int) -> None:
        """Freeze the states of a machine that is off line."""
        self._pace[:, machine] = 0

    def held(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self._lowest), self._highest)

    def sources(self, x: Floats, admittance: Phasors) -> tuple[Phasors, Phasors]:
        """The emfs and the currents in the network's frame. `admittance` turns one to the other."""
        return self._sources(x, np.exp(1j * x[ANGLE]), admittance)

    def _sources(self, x: Floats, rotor: Phasors, admittance: Phasors) -> tuple[Phasors, Phasors]:
        emf = (x[EMF_Q] - 1j * x[EMF_D]) * rotor
        current = admittance.dot(emf)
        if self._inverters:
            return self._inverters.limited(emf, current, admittance)
        return emf, current

    def rates(self, x: Floats, admittance: Phasors) -> Floats:
        """dx/dt."""
        x, out = self.held(x), np.empty_like(x)
        speed, rotor = x[SPEED], np.exp(1j * x[ANGLE])
        emf, current = self._sources(x, rotor, admittance)
        conjugate = current.conj()
        power, on_rotor = emf * conjugate, conjugate * rotor  # the latter is Iq + j·Id
        mechanical, field = self.power_pu, self._field_at_rest
        if self._governors:
            mechanical = mechanical + self._governors.drive(x, out, speed)
        if self._exciters:
            error = self._voltage_at_rest - abs(emf - self.impedance * current)
            if self._stabilisers:
                error += self._stabilisers.drive(x, out, speed)
            for exciters in self._exciters:
                field = field + exciters.drive(x, out, error)
        if self._inverters:
            field = field + self._inverters.emf_change_pu(power.imag)
        out[ANGLE] = speed
        out[SPEED] = mechanical - power.real - self.damping * speed
        out[EMF_Q] = field - x[EMF_Q] - self._d_reaction * on_rotor.imag
        out[EMF_D] = self._q_reaction * on_rotor.real - x[EMF_D]
        out *= self._pace
        return out
