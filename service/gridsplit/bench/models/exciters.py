"""Exciters, which turn the voltage error e = Vref − |V| + Vstabiliser into the field voltage Efd.

DC1      TA·dVR/dt  = KA·e − VR                                  VR within its limits
         TE·dEfd/dt = VR − KE·Efd − A·exp(B·|Efd|)·sign(Efd)
static   Efd = KA/(1 + s·TA) · (1 + s·lead)/(1 + s·lag) · e      Efd within its limits
"""

import math
from collections.abc import Sequence

import numpy as np

from gridsplit.arrays import Floats
from gridsplit.bench.models.states import NEVER_S, Layout, Row, column
from gridsplit.errors import InputError, quote
from gridsplit.network.model import Machine


class RotatingExciters:
    """`drive` returns the change in the field voltage since the start, 0 for other machines."""

    def __init__(
        self, machines: Sequence[Machine], layout: Layout, field_pu: Floats, origin: str
    ) -> None:
        tables = [machine.exciter for machine in machines]
        self._ka, self._ke = column(tables, "ka", 1), column(tables, "ke", 1)
        e1, se1 = column(tables, "e1_pu", 1), column(tables, "se1", 1)
        e2, se2 = column(tables, "e2_pu", 2), column(tables, "se2", 0.5)
        self._b = np.log(se2 * e2 / (se1 * e1)) / (e2 - e1)
        self._a = se1 / np.exp(self._b * e1)
        self._field_at_rest = field_pu
        self._at_rest = self._ke * field_pu + self._saturation(field_pu)
        limits = column(tables, "vr_min_pu", -math.inf), column(tables, "vr_max_pu", math.inf)
        _require_within(machines, self._at_rest, *limits, "regulator output", origin)
        self._regulator = layout.add(Row(self._at_rest, column(tables, "ta_s", NEVER_S), *limits))
        self._field = layout.add(Row(field_pu, column(tables, "te_s", NEVER_S)))

    def drive(self, x: Floats, out: Floats, error_pu: Floats) -> Floats:
        regulator, field = x[self._regulator], x[self._field]
        out[self._regulator] = self._at_rest + self._ka * error_pu - regulator
        out[self._field] = regulator - self._ke * field - self._saturation(field)
        change: Floats = field - self._field_at_rest
        return change

    def _saturation(self, field: Floats) -> Floats:
        return np.copysign(self._a * np.exp(self._b * abs(field)), field)


class StaticExciters:
    """Its states are changes since the start."""

    def __init__(
        self, machines: Sequence[Machine], layout: Layout, field_pu: Floats, origin: str
    ) -> None:
        tables = [machine.static_exciter for machine in machines]
        lag_s = column(tables, "lag_s", NEVER_S)
        self._ka, self._direct = column(tables, "ka"), column(tables, "lead_s") / lag_s
        lowest = column(tables, "efd_min_pu", -math.inf)
        highest = column(tables, "efd_max_pu", math.inf)
        _require_within(machines, field_pu, lowest, highest, "field voltage", origin)
        self._lagged = layout.add(Row(0.0, lag_s))
        self._field = layout.add(
            Row(0.0, column(tables, "ta_s", NEVER_S), lowest - field_pu, highest - field_pu)
        )

    def drive(self, x: Floats, out: Floats, error_pu: Floats) -> Floats:
        lagged = x[self._lagged]
        change: Floats = x[self._field]
        out[self._lagged] = ahead = error_pu - lagged
        out[self._field] = self._ka * (lagged + self._direct * ahead) - change
        return change


def _require_within(
    machines: Sequence[Machine],
    wanted: Floats,
    lowest: Floats,
    highest: Floats,
    what: str,
    origin: str,
) -> None:
    for machine, value, held in zip(machines, wanted, wanted.clip(lowest, highest), strict=True):
        if value != held:
            raise InputError(
                f"{origin}: machine {quote(machine.name)}: its load needs a {what} "
                f"of {value:.2f} per unit, beyond the exciter's limit of {held:g}."
            )
