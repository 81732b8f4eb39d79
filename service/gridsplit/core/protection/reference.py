"""An island's state before a disturbance, against which a swing is measured.

    start ──steady──▶ calm ──a generator strays──▶ swing ──steady──▶ calm
      └───────── bounded for the whole memory ───────▶┘

Samples are averaged in short blocks. While calm, the reference follows blocks old enough to be
untouched by a disturbance that has only just shown. In a swing it is frozen. A swing that goes on
and on, or that was under way at the start, is measured against its own mean.

A slow pull-out would take the reference along with it. So a second copy follows only over minutes,
and the difference between the two is the *creep*.
"""

import math
from typing import Literal

import numpy as np

from gridsplit.arrays import Floats, Indices
from gridsplit.core.measurement.snapshot import ANGLE, ROWS
from gridsplit.core.thresholds import Limits


class Reference:
    def __init__(self, generators: int, limits: Limits) -> None:
        def blocks(seconds: float) -> int:
            return max(1, round(seconds / limits.reference_block_s))

        self.phase: Literal["start", "calm", "swing"] = "start"
        self.values = np.zeros((ROWS, generators))  # angles and speeds about the centre of inertia
        self.long_ago = np.zeros((ROWS, generators))  # the same, as they were minutes ago
        self.known = np.zeros(generators, dtype=bool)
        self.block_samples = limits.samples(limits.reference_block_s)
        self._limits = limits
        self._kept = kept = blocks(limits.swing_mean_s)
        self._start_blocks = blocks(limits.start_steady_s)
        self._settle_blocks = blocks(limits.settle_s)
        age = blocks(limits.reference_age_s)
        self._untouched = slice(-age - blocks(limits.reference_mean_s), -age)
        self._taper = np.hanning(kept + 2)[1:-1] / np.hanning(kept + 2).sum()
        self._blocks = np.zeros((kept, ROWS, generators))
        self._order = np.arange(kept)  # of their places, oldest first
        self._forgetting = limits.reference_block_s / limits.creep_memory_s
        self._filled = 0
        self._frozen_s = 0.0

    @property
    def takes_newcomers(self) -> bool:
        """Whether a generator with no reference can join: not while the reference is frozen.

        Late in a long swing it can, so that it has a full memory when the mean is taken.
        """
        limits = self._limits
        return self.phase != "swing" or self._frozen_s >= limits.long_swing_s - limits.swing_mean_s

    def latest_blocks(self, count: int) -> Floats:
        """[block, row, generator], oldest first. Only those of the last `swing_mean_s` are kept."""
        return self._blocks[self._order[max(self._kept - count, 0) :]]

    def restart(self) -> None:
        self.phase, self._filled = "start", 0
        self.known[:] = False

    def disturb(self) -> None:
        self.phase, self._frozen_s, self._filled = "swing", 0.0, 0

    def admit(self, generators: Indices, present: Floats) -> None:
        """Take in newcomers. In a swing, those that have a reference keep it."""
        self._blocks[:, :, generators] = present
        new = ~self.known[generators] | (self.phase != "swing")
        self.values[:, generators[new]] = self.long_ago[:, generators[new]] = present[:, new]
        self.known[generators] = self.phase != "start"

    def shift(self, angle_rad: float) -> None:
        self._blocks[:, ANGLE] += angle_rad
        self.values[ANGLE] += angle_rad
        self.long_ago[ANGLE] += angle_rad

    def add_block(self, members: Indices, mean: Floats, disturbance_rad: float) -> bool:
        """Returns whether the reference was renewed."""
        blocks, limits = self._blocks, self._limits
        self._order = order = np.concatenate((self._order[1:], self._order[:1]))
        blocks[order[-1]] = blocks[order[-2]]
        blocks[order[-1]][:, members] = mean
        self._filled = min(self._filled + 1, self._kept)
        self._frozen_s += limits.reference_block_s
        self.long_ago += (self.values - self.long_ago) * self._forgetting
        if self.phase == "calm":
            untouched = order[self._untouched]
            self._take(members, blocks[untouched].sum(axis=0) / len(untouched))
            return True
        # At start-up a short, very steady stretch will do, so that protection begins at once.
        if self.phase == "start" and self._filled <= self._start_blocks:
            needed, share = self._start_blocks, limits.start_steady_share
        else:
            needed, share = self._settle_blocks, limits.settle_share
        is_long = self.phase == "start" or self._frozen_s >= limits.long_swing_s
        if self._range_rad(members, needed) < share * disturbance_rad:
            blocks[:] = blocks[order[-needed:]].mean(axis=0)
            self.phase = "calm"
            self._take(members, blocks[-1])
        elif is_long and self._range_rad(members, self._kept) < limits.bounded_swing_rad:
            self.phase, self._frozen_s = "swing", 0.0
            self._take(members, np.tensordot(self._taper[order.argsort()], blocks, 1))
        else:
            return False
        return True

    def _range_rad(self, members: Indices, blocks: int) -> float:
        """The furthest that any member's angle has ranged over the latest blocks."""
        if self._filled < blocks:
            return math.inf
        return float(np.ptp(self._blocks[self._order[-blocks:], ANGLE], axis=0)[members].max())

    def _take(self, members: Indices, values: Floats) -> None:
        self.values[:] = values
        self.long_ago[:, ~self.known] = values[:, ~self.known]
        self.known[:] = False
        self.known[members] = True
