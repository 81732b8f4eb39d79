"""Notices faults and switching in an island, from steps in the terminal voltages.

A swing moves a voltage smoothly. A step is a change within `step_s` that the `step_s` before it did
not lead up to. A deep step down is a fault, which lasts until a step back up.
"""

import math

import numpy as np

from gridsplit.arrays import Floats, Indices, highest
from gridsplit.core.measurement.snapshot import VOLTAGE
from gridsplit.core.thresholds import Limits


class SwitchingWatch:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._span = limits.samples(limits.step_s)
        self._since_step = self._since_fault = self._since_rise = math.inf  # in samples

    @property
    def fault_on(self) -> bool:
        return self._since_fault < self._limits.longest_fault_s * self._limits.rate_fps

    @property
    def steady_samples(self) -> float:
        """How many of the newest samples are of the network as it is now."""
        return self._since_step

    def note_opening(self) -> None:
        """A breaker has moved, which may make no step that shows."""
        self._since_step = min(self._since_step, -1)

    def scan(self, past: Floats, pmus: Indices | slice, samples: int) -> None:
        """Take in the newest samples."""
        span, limits = self._span, self._limits
        self._since_step += samples
        self._since_fault += samples
        self._since_rise += samples
        voltage = past[-samples - 2 * span :, VOLTAGE, pmus]
        changes = voltage[span:] - voltage[:-span]
        change = changes[span:]
        if not highest(abs(change)) > limits.switching_pu:
            return
        surprise = change - changes[:-span]  # the part that the trend did not lead up to
        rises = np.minimum(change, surprise).max(axis=1).tolist()
        falls = (-np.maximum(change, surprise).min(axis=1)).tolist()
        # `age` counts back from the newest sample.
        for age, rise, fall in zip(range(samples - 1, -1, -1), rises, falls, strict=True):
            # Just after a step up the trend is unknown, and a violent swing would pass for a step.
            if self._since_rise - age <= 2 * span and fall < 2 * limits.fault_pu:
                fall = 0.0
            if max(rise, fall) > limits.switching_pu:
                self._since_step = min(self._since_step, age + span)
                if rise > fall:
                    self._since_fault, self._since_rise = math.inf, age
                elif fall > limits.fault_pu:
                    self._since_fault = age
