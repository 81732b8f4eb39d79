"""Grid-forming inverters: an emf behind the coupling impedance Z, turned by a swing equation.

    2H·dΔω/dt = P0 − P − Δω/droop         a droop on power that is filtered over 2H·droop
    T·dE/dt   = E0 − Kq·(Q − Q0) − E
    I         = (E − V)/Z, cut back to the limit with its angle kept

Cutting the current back is the same as adding an impedance σ·Z in series. The network is solved
without it, and the voltage that it would drop is taken off the emf. P and Q are those that flow, so
an inverter at its limit has little hold on the grid, and can lose step as a machine does.
"""

import math
from collections.abc import Sequence

import numpy as np

from gridsplit.arrays import Floats, any_of
from gridsplit.bench.grid import Phasors, SimulationError
from gridsplit.bench.models.states import column
from gridsplit.errors import InputError, quote
from gridsplit.network.model import Machine

TOLERANCE_PU = 1e-6
MAX_SWEEPS = 2000


class Inverters:
    def __init__(
        self, machines: Sequence[Machine], emf_pu: Phasors, current_pu: Phasors, origin: str
    ) -> None:
        tables = [machine.inverter for machine in machines]
        self._limit_pu = column(tables, "current_limit_pu", math.inf)
        self._voltage_droop = column(tables, "voltage_droop_pu")
        self._reactive_at_rest = (emf_pu * current_pu.conj()).imag
        self._each = [
            (i, complex(machine.ra_pu, machine.xd_transient_pu), machine.inverter.current_limit_pu)
            for i, machine in enumerate(machines)
            if machine.inverter
        ]
        for i, _, limit_pu in self._each:
            if abs(current_pu[i]) > limit_pu:
                raise InputError(
                    f"{origin}: machine {quote(machines[i].name)}: its load needs a current of "
                    f"{abs(current_pu[i]):.2f} per unit, beyond the inverter's limit of "
                    f"{limit_pu:g}. Raise its rated_mva."
                )

    def emf_change_pu(self, reactive_pu: Floats) -> Floats:
        """What the voltage droop asks for. 0 for a machine."""
        return self._voltage_droop * (self._reactive_at_rest - reactive_pu)

    def limited(
        self, emf: Phasors, current: Phasors, admittance: Phasors
    ) -> tuple[Phasors, Phasors]:
        """The emfs and currents once every inverter is within its limit.

        Each in turn is given the drop that puts it on its limit, until none has to change.
        """
        if not any_of(abs(current) > self._limit_pu):
            return emf, current
        drops = np.zeros_like(emf)
        for _ in range(MAX_SWEEPS):
            largest = 0.0
            for i, impedance, limit_pu in self._each:
                own, drop = admittance.item(i, i), drops.item(i)
                unlimited = current.item(i) + own * drop
                if change := _drop(unlimited, own, impedance, limit_pu) - drop:
                    drops[i] += change
                    current = current - admittance[:, i] * change
                    largest = max(largest, abs(own * change))
            if largest < TOLERANCE_PU:
                return emf - drops, current
        raise SimulationError("the inverters' current limits have no common solution")


def _drop(unlimited: complex, own: complex, impedance: complex, limit_pu: float) -> complex:
    """σ·Z·I, where I = unlimited/(1 + σ·Z·own) has the size of the limit: a quadratic in σ."""
    excess = abs(unlimited) / limit_pu
    if not excess > 1:
        return 0j
    loop = own * impedance
    square = abs(loop) ** 2
    sigma = (math.sqrt(loop.real**2 + square * (excess**2 - 1)) - loop.real) / square
    return sigma * impedance * unlimited / (1 + sigma * loop)
