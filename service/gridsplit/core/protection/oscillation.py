"""The alarm for undamped swings: counts growing peaks of each generator's kinetic energy."""

import numpy as np

from gridsplit.arrays import Floats, Indices, any_of
from gridsplit.core.thresholds import Limits

_ZERO = np.zeros(())  # numpy converts a Python number anew at each use


class PeakCounter:
    """A peak is the fastest that a generator goes between two reversals of its speed."""

    def __init__(self, count: int, limits: Limits) -> None:
        self.peaks: Indices = np.zeros(count, dtype=np.intp)
        self._extreme = np.zeros(count)  # signed speed, in this half swing
        self._highest = np.zeros(count)
        self._counted_at = np.zeros(count)
        self.retune(limits)

    def retune(self, limits: Limits) -> None:
        self._growth = limits.oscillation_growth
        self._floor_rad_s = limits.oscillation_floor_pu * limits.nominal_rad_s
        self._memory_s = limits.oscillation_memory_s
        self._rate_fps = limits.rate_fps
        self._every = max(1, int(self._rate_fps // limits.oscillation_looks_per_s))
        self._alarm_at = limits.oscillation_peaks

    def clear(self) -> None:
        self.peaks[:] = self._extreme[:] = self._highest[:] = 0

    def step(self, members: Indices, speed_rad_s: Floats, time: float) -> list[int]:
        """Take speeds about the centre of inertia. Returns those that reach the alarm count."""
        if round(time * self._rate_fps) % self._every:
            return []
        extreme = self._extreme[members]
        reversed_ = extreme * speed_rad_s < _ZERO
        beyond = (speed_rad_s - extreme) * speed_rad_s > _ZERO  # further out, or reversed
        self._extreme[members[beyond]] = speed_rad_s[beyond]
        if not any_of(reversed_):
            return []
        which, peak = members[reversed_], abs(extreme[reversed_])
        stale = which[time - self._counted_at[which] > self._memory_s]
        if len(stale):
            self.peaks[stale] = self._highest[stale] = 0
        growing = (peak > self._floor_rad_s) & (peak**2 > self._growth * self._highest[which] ** 2)
        if not any_of(growing):
            return []
        which = which[growing]
        self.peaks[which] += 1
        self._highest[which], self._counted_at[which] = peak[growing], time
        alarmed: list[int] = which[self.peaks[which] == self._alarm_at].tolist()
        return alarmed
