"""Governors and turbines. All are changes since the start, where the power was P0.

    Tservo·dv/dt = demand − v             the opening P0 + v within min_ratio·P0 and max_ratio·P0

    steam   demand = −Δω/R
            ΔPm    = (1 + s·Fhp·Treheat)/(1 + s·Treheat) · v
    hydro   demand = −Δω/R · (1 + s·Treset)/(1 + s·Treset·(1 + Rtransient/R))
            ΔPm    = (1 − s·Tw)/(1 + s·Tw/2) · v

Both are a lead-lag, a servo and another lead-lag, so one set of equations serves.
"""

from collections.abc import Sequence

import numpy as np

from gridsplit.arrays import Floats
from gridsplit.bench.models.states import NEVER_S, Layout, Row, column
from gridsplit.network.model import Machine


class Governors:
    def __init__(self, machines: Sequence[Machine], layout: Layout, power_pu: Floats) -> None:
        tables = [machine.governor or machine.hydro_governor for machine in machines]
        self._gain = -1 / column(tables, "droop_pu", np.inf)
        # A machine that pumps has a negative P0, which turns its limits round.
        ends = [(column(tables, key, 1) - 1) * power_pu for key in ("min_ratio", "max_ratio")]
        servo_s = column(tables, "servo_s", NEVER_S)
        self._opening = layout.add(Row(0.0, servo_s, np.minimum(*ends), np.maximum(*ends)))
        self._turbine_direct, turbine_s = np.array([_turbine(x) for x in machines]).T.copy()
        self._turbine = layout.add(Row(0.0, turbine_s))
        self._droop_direct, droop_s = np.array([_transient_droop(x) for x in machines]).T.copy()
        has_hydro = any(machine.hydro_governor for machine in machines)
        self._droop = layout.add(Row(0.0, droop_s)) if has_hydro else None

    def drive(self, x: Floats, out: Floats, speed_pu: Floats) -> Floats:
        """Returns the change in the mechanical power."""
        demand = self._gain * speed_pu
        if self._droop is not None:
            out[self._droop] = ahead = demand - x[self._droop]
            demand = x[self._droop] + self._droop_direct * ahead
        opening, lagged = x[self._opening], x[self._turbine]
        out[self._opening] = demand - opening
        out[self._turbine] = ahead = opening - lagged
        change: Floats = lagged + self._turbine_direct * ahead
        return change


def _turbine(machine: Machine) -> tuple[float, float]:
    """The share of a step that passes at once, and the time constant of the rest."""
    if steam := machine.governor:
        return steam.high_pressure_share, steam.reheat_s
    if hydro := machine.hydro_governor:
        return -2.0, hydro.water_s / 2
    return 0.0, NEVER_S


def _transient_droop(machine: Machine) -> tuple[float, float]:
    """Likewise."""
    if hydro := machine.hydro_governor:
        direct = hydro.droop_pu / (hydro.droop_pu + hydro.transient_droop_pu)
        return direct, hydro.reset_s / direct
    return 1.0, NEVER_S
