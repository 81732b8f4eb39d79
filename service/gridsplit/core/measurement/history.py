"""The recent past of every PMU, in one preallocated ring."""

import numpy as np

from gridsplit.arrays import Floats, Indices

ANGLE = 0  # of the emf or the rotor, unwrapped, rad
SPEED = 1  # of that angle, as tracked, rad/s from nominal
FREQUENCY = 2  # as the PMU reports it, rad/s from nominal
POWER = 3  # at the emf, per unit of the rating
REACTIVE = 4  # likewise
VOLTAGE = 5  # at the terminal, per unit
ROWS = 6


class History:
    """Each sample is stored twice, so that any recent stretch is one slice with no copying."""

    def __init__(self, length: int, pmus: int) -> None:
        self.length = length
        self._ring = np.zeros((2 * length, ROWS, pmus))
        self._head = 0

    def push(self, sample: Floats) -> None:
        self._head = head = (self._head + 1) % self.length
        self._ring[head] = self._ring[head + self.length] = sample

    def last(self, count: int) -> Floats:
        """The newest samples, oldest first: [time, row, PMU]."""
        end = self._head + self.length + 1
        return self._ring[end - count : end]

    def turn(self, pmu: int, angle_rad: float) -> None:
        """Move a PMU's whole past to another branch."""
        self._ring[:, ANGLE, pmu] += angle_rad

    def mend(self, pmus: Indices, gap: int) -> None:
        """Redraw the `gap` guessed samples before the newest, now that both ends are known."""
        # A parabola through the two samples before the gap and the one after it.
        end = gap + 1
        before, start, *_, after = self.last(gap + 3)[:, :, pmus]
        bend = ((after - start) / end - (start - before)) / (end + 1)
        for step in range(1, end):
            place = (self._head - end + step) % self.length
            value = start + step * (start - before) + step * (step + 1) * bend
            self._ring[place :: self.length, :, pmus] = value
