"""The rotor observer: follows each rotor with its swing equation, 2H·dω/dt = Pm − Pe.

The measured Pe drives the prediction, so the speed comes without lag and without differentiating
noise. The measured angle corrects angle, speed and Pm, with three poles at `observer_rad_s`.
"""

import math

import numpy as np

from gridsplit.arrays import Flags, Floats
from gridsplit.core.thresholds import Limits


class RotorObserver:
    """Prediction and correction are both linear, so one matrix does the two."""

    def __init__(self, gain: Floats, limits: Limits) -> None:
        """`gain` is each rotor's acceleration for one per unit of power, in rad/s²."""
        self._gain, self._period_s = gain, 1 / limits.rate_fps
        # The matrix's input has seven rows: angle, speed, gain × Pm, gain × the last Pe (these are
        # the state), gain × this Pe, the measured angle, and the whole turns that unwrap it.
        self._given = given = np.zeros((7, len(gain)))
        self._state, self._drive, self._measured_rad, self._turns = given[:4], *given[4:]
        self._found = found = np.zeros((6, len(gain)))
        self._next_state, self.speed_rad_s = found[:4], found[1]
        self.angle_rad = found[4]
        """As measured, but unwrapped. Predicted, where the measurement is not believed."""
        self.expected_rad = found[5]
        """At the next sample."""

        step, pole = self._period_s, math.exp(-limits.observer_rad_s * self._period_s)
        # Integrates the swing equation over one step, with Pe changing in a straight line.
        predict = np.array(
            [
                [1, step, step**2 / 2, -(step**2) / 3, -(step**2) / 6, 0, 0],
                [0, 1, step, -step / 2, -step / 2, 0, 0],
                [0, 0, 1, 0, 0, 0, 0],
                [0, 0, 0, 0, 1, 0, 0],
            ]
        )
        correction = [  # the gains of a critically damped third-order filter
            1 - pole**3, 3 / 2 * (1 - pole) ** 2 * (1 + pole) / step, (1 - pole) ** 3 / step**2, 0
        ]  # fmt: skip
        measured, turns = np.eye(7)[5:]
        unwrapped = measured + math.tau * turns
        state = predict + np.outer(correction, unwrapped - predict[0])
        self._predict = predict[0]
        self._count_turns = (predict[0] - measured) / math.tau
        self._advance = np.array([*state, unwrapped, state[0] + step * state[1]])

    def step(self, angle_rad: Floats, power_pu: Floats, believed: Flags | None) -> None:
        given, turns = self._given, self._turns
        np.multiply(power_pu, self._gain, self._drive)
        if believed is not None:
            angle_rad = np.where(believed, angle_rad, self._predict.dot(given))
        self._measured_rad[...] = angle_rad
        np.rint(self._count_turns.dot(given), turns)
        self._advance.dot(given, self._found)
        self._state[...] = self._next_state

    def restart(self, which: Flags, angle_rad: Floats, speed_rad_s: Floats, power: Floats) -> None:
        """Begin afresh, so that the next step lands on these values."""
        drive = self._gain * power
        start = [angle_rad - speed_rad_s * self._period_s, speed_rad_s, drive, drive]
        self._state[:, which] = np.array(start)[:, which]
