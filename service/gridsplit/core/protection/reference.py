"""An island's state before a disturbance, against which a swing is measured.

    start ──steady──▶ calm ──a generator strays──▶ swing ──steady──▶ calm
      └───────── bounded for the whole memory ───────▶┘

Samples are averaged in short blocks. While calm, the reference follows blocks old enough to be
untouched by a disturbance that has only just shown. In a swing it is frozen. A swing that goes on
and on, or that was under way at the start, is measured against its own mean.
"""

import math
from typing import Literal

import numpy as np

from gridsplit.arrays import Floats, Indices
from gridsplit.core.measurement.history import ANGLE, ROWS

BLOCK_S = 0.25
BLOCKS = 16
START_BLOCKS = 2
SETTLE_BLOCKS = 8
UNTOUCHED_BLOCKS = slice(-6, -2)
LONG_SWING_S = 12.0
BOUNDED_RAD = math.radians(150)  # a generator that ranges further is slipping, not swinging

_TAPER = np.hanning(BLOCKS + 2)[1:-1] / np.hanning(BLOCKS + 2).sum()


class Reference:
    def __init__(self, generators: int, rate_fps: int) -> None:
        self.phase: Literal["start", "calm", "swing"] = "start"
        self.values = np.zeros((ROWS, generators))  # angles and speeds about the centre of inertia
        self.known = np.zeros(generators, dtype=bool)
        self.block_samples = max(1, round(BLOCK_S * rate_fps))
        self._blocks = np.zeros((BLOCKS, ROWS, generators))
        self._order = np.arange(BLOCKS)  # of their places, oldest first
        self._filled = 0
        self._frozen_s = 0.0

    @property
    def takes_strangers(self) -> bool:
        """Whether a generator with no reference of its own can join now."""
        return self.phase != "swing" or self._frozen_s >= LONG_SWING_S - BLOCKS * BLOCK_S

    def restart(self) -> None:
        self.phase, self._filled = "start", 0
        self.known[:] = False

    def disturb(self) -> None:
        self.phase, self._frozen_s, self._filled = "swing", 0.0, 0

    def admit(self, generators: Indices, present: Floats) -> None:
        """Take in newcomers. In a swing, those that have a reference keep it."""
        self._blocks[:, :, generators] = present
        new = ~self.known[generators] | (self.phase != "swing")
        self.values[:, generators[new]] = present[:, new]
        self.known[generators] = self.phase != "start"

    def shift(self, angle_rad: float) -> None:
        self._blocks[:, ANGLE] += angle_rad
        self.values[ANGLE] += angle_rad

    def add_block(self, members: Indices, mean: Floats, steady_rad: float) -> bool:
        """Returns whether the reference was renewed."""
        blocks = self._blocks
        self._order = order = np.concatenate((self._order[1:], self._order[:1]))
        blocks[order[-1]] = blocks[order[-2]]
        blocks[order[-1]][:, members] = mean
        self._filled = min(self._filled + 1, BLOCKS)
        self._frozen_s += BLOCK_S
        if self.phase == "calm":
            self._take(members, blocks[order[UNTOUCHED_BLOCKS]].sum(axis=0) / 4)
            return True
        needed = START_BLOCKS if self._filled <= START_BLOCKS and self.phase == "start" else 0
        if self._range_rad(members, needed or SETTLE_BLOCKS) < steady_rad / (4 if needed else 1):
            blocks[:] = blocks[order[-(needed or SETTLE_BLOCKS) :]].mean(axis=0)
            self.phase = "calm"
            self._take(members, blocks[-1])
        elif self._is_long() and self._range_rad(members, BLOCKS) < BOUNDED_RAD:
            self.phase, self._frozen_s = "swing", 0.0
            self._take(members, np.tensordot(_TAPER[order.argsort()], blocks, 1))
        else:
            return False
        return True

    def _is_long(self) -> bool:
        return self.phase == "start" or self._frozen_s >= LONG_SWING_S

    def _range_rad(self, members: Indices, blocks: int) -> float:
        if self._filled < blocks:
            return math.inf
        return float(np.ptp(self._blocks[self._order[-blocks:], ANGLE], axis=0)[members].max())

    def _take(self, members: Indices, values: Floats) -> None:
        self.values[:] = values
        self.known[:] = False
        self.known[members] = True
