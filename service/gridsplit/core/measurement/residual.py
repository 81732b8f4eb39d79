"""The *residual*: speed that a generator has gained of late, and that its power does not explain.

A rotor obeys 2H·dω/dt = Pm − Pe, and no PMU measures Pm. It is estimated as a slow state, so what
moves it faster shows in the residual: a governor, as much as a drifting clock. But governors answer
a frequency that all machines share, and a clock is one PMU's own. So a residual counts only as far
as it stands out from those of the other machines.

A dispatcher's ramp moves one plant's Pm alone. Pe follows it, so the equation is run a second time
with Pm following the slow mean of Pe. A clock stands out in both.

An inverter has no rotor. Its speed falls as its power rises, by a droop that is not known. Its two
runs are with none, and with the steepest.
"""

import numpy as np

from gridsplit.arrays import Flags, Floats, Indices
from gridsplit.core.measurement.snapshot import POWER, SPEED
from gridsplit.core.thresholds import Limits


def unexplained_rad_s(
    residual_rad_s: Floats, side: Indices | Flags, rest: Indices | Flags
) -> Floats:
    """For each of `side`, by how much its residual exceeds those of three quarters of the rest."""
    others = residual_rad_s[:, rest]
    others.sort()
    usual = others[:, 3 * others.shape[1] // 4, None]
    least: Floats = np.minimum(*(residual_rad_s[:, side] - usual))
    return least


class Residuals:
    def __init__(self, gain: Floats, inverter: Flags, limits: Limits) -> None:
        """`gain` is each rotor's acceleration for one per unit of power, in rad/s²."""
        self._samples = limits.samples(limits.review_s)
        step_s, count = self._samples / limits.rate_fps, len(gain)
        self._gain_rad_s = gain * step_s
        self._inverters = np.flatnonzero(inverter)
        self._fade = step_s / limits.residual_memory_s
        self._ramp_fade = step_s / limits.ramp_memory_s
        self._droop_rad_s = limits.inverter_droop * limits.nominal_rad_s
        self.rad_s = np.zeros((2, count))
        """[run, PMU]"""
        self._mechanical_pu = np.zeros((2, count))
        self._mean_power_pu = np.zeros(count)

    def update(self, past: Floats, lost: Flags | None) -> None:
        """Take the history, once every `review_s`. `lost` PMUs start afresh."""
        past, inverters = past[-self._samples - 1 :], self._inverters
        power_pu = past[1:, POWER].sum(axis=0) / self._samples
        gained = past[-1] - past[0]
        ramp_pu = self._ramp_fade * (power_pu - self._mean_power_pu)
        self._mean_power_pu += ramp_pu
        self._mechanical_pu[1] += ramp_pu
        surplus_rad_s = gained[SPEED] - self._gain_rad_s * (self._mechanical_pu - power_pu)
        self._mechanical_pu += self._fade * surplus_rad_s / self._gain_rad_s
        if len(inverters):
            surplus_rad_s[:, inverters] = gained[SPEED, inverters]
            surplus_rad_s[1, inverters] += self._droop_rad_s * gained[POWER, inverters]
        self.rad_s += surplus_rad_s - self._fade * self.rad_s
        if lost is not None:
            self._mechanical_pu[:, lost] = self._mean_power_pu[lost] = power_pu[lost]
            self.rad_s[:, lost] = 0
