"""Notices faults and switching in an island, from steps in the terminal voltages.

A swing moves a voltage smoothly. A step is a change within `STEP_S` that the `STEP_S` before it did
not lead up to. A deep step down is a fault, which lasts until a step back up.
"""

import math

import numpy as np

from gridsplit.arrays import Indices, highest
from gridsplit.core.measurement.history import VOLTAGE, History

STEP_S = 0.05  # a PMU's filter spreads a step over two or three cycles
SWITCHING_PU = 0.1
FAULT_PU = 0.15
LONGEST_FAULT_S = 1.0  # by then back-up protection has acted, or the step was no fault


class SwitchingWatch:
    def __init__(self, rate_fps: int) -> None:
        self.rate_fps = rate_fps
        self._span = max(1, round(STEP_S * rate_fps))
        self._since_step = self._since_fault = self._since_rise = math.inf  # in samples

    @property
    def fault_on(self) -> bool:
        return self._since_fault < LONGEST_FAULT_S * self.rate_fps

    @property
    def steady_samples(self) -> float:
        """How many of the newest samples are of the network as it is now."""
        return self._since_step

    def note_opening(self) -> None:
        """A breaker has moved, which may make no step that shows."""
        self._since_step = min(self._since_step, -1)

    def scan(self, history: History, pmus: Indices | slice, samples: int) -> None:
        """Take in the newest samples."""
        span = self._span
        self._since_step += samples
        self._since_fault += samples
        self._since_rise += samples
        voltage = history.last(samples + 2 * span)[:, VOLTAGE, pmus]
        changes = voltage[span:] - voltage[:-span]
        change = changes[span:]
        if not highest(abs(change)) > SWITCHING_PU:
            return
        surprise = change - changes[:-span]
        rises = np.minimum(change, surprise).max(axis=1).tolist()
        falls = (-np.maximum(change, surprise).min(axis=1)).tolist()
        for age, rise, fall in zip(range(samples - 1, -1, -1), rises, falls, strict=True):
            # Just after a step up the trend is unknown, and a violent swing would pass for a step.
            if self._since_rise - age <= 2 * span and fall < 2 * FAULT_PU:
                fall = 0.0
            if max(rise, fall) > SWITCHING_PU:
                self._since_step = min(self._since_step, age + span)
                if rise > fall:
                    self._since_fault, self._since_rise = math.inf, age
                elif fall > FAULT_PU:
                    self._since_fault = age
