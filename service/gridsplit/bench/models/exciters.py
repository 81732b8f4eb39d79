"""Exciters, which turn the voltage error e = Vref − |V| + Vstabiliser into the field voltage Efd.

DC1      TA·dVR/dt  = KA·(e − s·KF/(1 + s·TF)·Efd) − VR          VR within its limits
         TE·dEfd/dt = VR − KE·Efd − S(|Efd|)·sign(Efd)           S = A·exp(B·Efd) or B·(Efd − A)²
static   Efd = KA/(1 + s·TA) · (1 + s·lead)/(1 + s·lag) · e      Efd within its limits
"""

import math
from collections.abc import Sequence

import numpy as np

from gridsplit.arrays import Floats
from gridsplit.bench.models.states import NEVER_S, Layout, Row, column
from gridsplit.errors import InputError, quote
from gridsplit.network.dynamics import Exciter
from gridsplit.network.model import Machine


class RotatingExciters:
    """`drive` returns the change in the field voltage since the start, 0 for other machines."""

    def __init__(
        self, machines: Sequence[Machine], layout: Layout, field_pu: Floats, origin: str
    ) -> None:
        tables = [machine.exciter for machine in machines]
        self._ka, self._ke = column(tables, "ka", 1), column(tables, "ke", 1)
        self._saturation = Saturation(tables)
        self._field_at_rest = field_pu
        self._at_rest = self._ke * field_pu + self._saturation(field_pu)
        limits = column(tables, "vr_min_pu", -math.inf), column(tables, "vr_max_pu", math.inf)
        _require_within(machines, self._at_rest, *limits, "regulator output", origin)
        ta_s, te_s, tf_s = (column(tables, key, NEVER_S) for key in ("ta_s", "te_s", "tf_s"))
        self._regulator = layout.add(Row(self._at_rest, ta_s, *limits))
        self._field = layout.add(Row(field_pu, te_s))
        self._feedback = column(tables, "kf") / tf_s
        self._lagged = layout.add(Row(field_pu, tf_s)) if self._feedback.any() else None
        self.loop_paces: Floats = np.sqrt(self._ka * self._feedback / (ta_s * te_s))
        """At which the rate feedback rings, in 1/s."""

    def drive(self, x: Floats, out: Floats, error_pu: Floats) -> Floats:
        regulator, field = x[self._regulator], x[self._field]
        if self._lagged is not None:
            out[self._lagged] = ahead = field - x[self._lagged]
            error_pu = error_pu - self._feedback * ahead
        out[self._regulator] = self._at_rest + self._ka * error_pu - regulator
        out[self._field] = regulator - self._ke * field - self._saturation(field)
        change: Floats = field - self._field_at_rest
        return change


class Saturation:
    """What each exciter's iron takes of the regulator's output, at a field voltage."""

    def __init__(self, tables: Sequence[Exciter | None]) -> None:
        curved = [x if x and not x.quadratic else None for x in tables]
        e1, se1 = column(curved, "e1_pu", 1), column(curved, "se1", 1)
        e2, se2 = column(curved, "e2_pu", 2), column(curved, "se2", 0.5)
        self._growth = np.log(se2 * e2 / (se1 * e1)) / (e2 - e1)
        self._scale = column(curved, "se1") / np.exp(self._growth * e1)
        parabolas = [x.parabola() if x and x.quadratic else (0.0, 0.0) for x in tables]
        self._knee, self._bend = np.transpose(parabolas)
        self._has_exponential, self._has_parabola = self._scale.any(), self._bend.any()

    def __call__(self, field: Floats) -> Floats:
        size = abs(field)
        taken = self._scale * np.exp(self._growth * size) if self._has_exponential else 0.0
        if self._has_parabola:
            taken = taken + self._bend * np.maximum(size - self._knee, 0) ** 2
        return np.copysign(taken, field)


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
