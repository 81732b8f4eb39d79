"""Power system stabilisers, which damp swings by moving the voltage set point with rotor speed.

Vs = K · s·Tw/(1 + s·Tw) · (1 + s·T1)/(1 + s·T2) · (1 + s·T3)/(1 + s·T4) · Δω, within ±limit
"""

from collections.abc import Sequence

import numpy as np

from gridsplit.arrays import Floats
from gridsplit.bench.models.states import NEVER_S, Layout, Row, column
from gridsplit.network.model import Machine


class Stabilisers:
    def __init__(self, machines: Sequence[Machine], layout: Layout) -> None:
        tables = [machine.stabiliser for machine in machines]
        self._gain = column(tables, "gain")
        self._highest = column(tables, "limit_pu")
        self._lowest = -self._highest
        self._washout = layout.add(Row(0.0, column(tables, "washout_s", NEVER_S)))
        self._lead_lags = []
        for lead, lag in (("lead1_s", "lag1_s"), ("lead2_s", "lag2_s")):
            lag_s = column(tables, lag, NEVER_S)
            self._lead_lags.append((layout.add(Row(0.0, lag_s)), column(tables, lead) / lag_s))

    def drive(self, x: Floats, out: Floats, speed_pu: Floats) -> Floats:
        """Returns what they add to the voltage set points."""
        out[self._washout] = signal = self._gain * speed_pu - x[self._washout]
        for row, direct in self._lead_lags:
            lagged = x[row]
            out[row] = ahead = signal - lagged
            signal = lagged + direct * ahead
        held: Floats = np.minimum(np.maximum(signal, self._lowest), self._highest)
        return held
