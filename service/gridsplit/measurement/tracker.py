"""Follows each rotor with its swing equation, 2H·dω/dt = Pm − Pe.

The measured Pe drives the prediction, so the speed comes without lag and without differentiating
noise. The measured angle corrects angle, speed and Pm, with three poles at `BANDWIDTH_RAD_S`.
"""

import math

import numpy as np

from gridsplit.status import Flags, Floats

BANDWIDTH_RAD_S = 14.0  # above the fastest rotor swings, near 2 Hz


class Tracker:
    def __init__(self, gain: Floats, period_s: float) -> None:
        """`gain` is each rotor's acceleration for one per unit of power, in rad/s²."""
        self._gain = gain
        self._state = np.zeros((5, len(gain)))  # angle, speed, then gain × (Pm, last Pe, this Pe)
        self.angle_rad, self.speed_rad_s = self._state[0], self._state[1]
        step = period_s
        self._advance = np.array(
            [
                [1, step, step**2 / 2, -(step**2) / 3, -(step**2) / 6],
                [0, 1, step, -step / 2, -step / 2],
                [0, 0, 1, 0, 0],
                [0, 0, 0, 0, 1],
            ]
        )
        pole = math.exp(-BANDWIDTH_RAD_S * step)
        self._correction = np.array(
            [
                [1 - pole**3],
                [1.5 * (1 - pole) ** 2 * (1 + pole) / step],
                [(1 - pole) ** 3 / step**2],
            ]
        )
        self._period_s = period_s

    def expected_angle_rad(self) -> Floats:
        expected: Floats = self.angle_rad + self.speed_rad_s * self._period_s
        return expected

    def step(self, angle_rad: Floats, power_pu: Floats, believed: Flags | None) -> Floats:
        """Take one sample. Returns its angles unwrapped, or predicted where it is not believed."""
        state = self._state
        np.multiply(power_pu, self._gain, out=state[4])
        state[:4] = self._advance.dot(state)
        error = angle_rad - state[0]
        error -= math.tau * np.rint(error / math.tau)
        if believed is not None:
            error[~believed] = 0
        unwrapped: Floats = state[0] + error
        state[:3] += self._correction * error
        return unwrapped

    def restart(self, which: Flags, angle_rad: Floats, speed_rad_s: Floats, power: Floats) -> None:
        """Begin afresh, so that the next step lands on these values."""
        drive = self._gain * power
        start = [angle_rad - speed_rad_s * self._period_s, speed_rad_s, drive, drive, drive]
        self._state[:, which] = np.array(start)[:, which]
