"""The recent past of every PMU, in one preallocated ring."""

import numpy as np

from gridsplit.arrays import Floats, Indices, read_only
from gridsplit.core.measurement.snapshot import ROWS


class History:
    """Each sample is stored twice, so that any recent stretch is one slice with no copying."""

    def __init__(self, length: int, pmus: int) -> None:
        self.length = length
        self._ring = np.zeros((2 * length, ROWS, pmus))
        self._windows = [read_only(self._ring[k + 1 : k + 1 + length]) for k in range(length)]
        self._head = 0

    def push(self, sample: Floats) -> None:
        self._head = head = (self._head + 1) % self.length
        self._ring[head :: self.length] = sample

    def window(self) -> Floats:
        """All the samples, oldest first: [time, row, PMU]."""
        return self._windows[self._head]

    def last(self, count: int) -> Floats:
        return self._windows[self._head][-count:]

    def interpolate(self, pmus: Indices, gap: int) -> None:
        """Replace the `gap` predicted samples before the newest, now that both ends are known."""
        # A parabola through the two samples before the gap and the one after it.
        end = gap + 1
        before, start, *_, after = self.last(gap + 3)[:, :, pmus]
        bend = ((after - start) / end - (start - before)) / (end + 1)
        for step in range(1, end):
            place = (self._head - end + step) % self.length
            value = start + step * (start - before) + step * (step + 1) * bend
            self._ring[place :: self.length, :, pmus] = value
