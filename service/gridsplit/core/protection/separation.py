"""Whether the two sides of a split are really apart, by physics and not by status bits.

While any line joins them, the output P + jQ of the smaller side goes once round a circle each time
that the sides turn once against each other. Once they are apart it takes no notice of that angle.
So over each whole turn, the output is fitted to the angle's sine and cosine. The circle's radius
is the *coupling*. Sides that keep the same frequency never make a turn, and show nothing.
"""

import math
from typing import Literal

import numpy as np

from gridsplit.arrays import Floats, Indices
from gridsplit.core.measurement.snapshot import POWER, REACTIVE, SPEED, Snapshot
from gridsplit.core.thresholds import Limits
from gridsplit.scheme.model import Scheme

Finding = Literal["apart", "tied"]


class SeparationWatch:
    def __init__(self, scheme: Scheme, limits: Limits, one: Indices, other: Indices) -> None:
        self._limits = limits
        self._rating = np.array([g.rated_mva for g in scheme.generators])
        self._inertia = self._rating * [g.inertia_h_s for g in scheme.generators]
        self._sides = sorted((one, other), key=lambda side: self._rating[side].sum())
        self._weights: Floats | None = None
        self._reasons = b""
        self._samples: list[tuple[float, complex]] = []  # the angle and the output
        self._last: Finding | None = None

    def step(self, snapshot: Snapshot) -> Finding | None:
        """A finding, once two windows in a row agree: one may hold the step of an opening."""
        limits, samples, roster = self._limits, self._samples, snapshot.roster
        if (reasons := roster.reason.tobytes() + roster.pmu.tobytes()) != self._reasons:
            self._reasons, self._weights = reasons, self._weigh(snapshot)
            samples.clear()
        if snapshot.lines_changed or len(samples) > limits.samples(limits.longest_turn_s):
            samples.clear()
        if self._weights is None:
            return None
        now, (by_inertia, by_rating) = snapshot.past[-1], self._weights
        angle_rad = now[SPEED] @ by_inertia / limits.rate_fps + (samples[-1][0] if samples else 0)
        samples.append((angle_rad, complex(now[POWER] @ by_rating, now[REACTIVE] @ by_rating)))
        if abs(angle_rad) < math.tau or len(samples) < limits.samples(limits.coupling_window_s):
            return None
        earlier, self._last = self._last, self._judge()
        samples.clear()
        return self._last if self._last == earlier else None

    def _weigh(self, snapshot: Snapshot) -> Floats | None:
        """Each PMU's weight in the angle and in the output; None if too little of a side shows."""
        roster, weights = snapshot.roster, np.zeros((2, snapshot.past.shape[-1]))
        for sign, side in zip((1, -1), self._sides, strict=True):
            seen = side[roster.reason[side] == 0]
            inertia = self._inertia[seen]
            if not inertia.sum() > self._limits.min_measured_share * self._inertia[side].sum():
                return None
            weights[0, roster.pmu[seen]] = sign * inertia / inertia.sum()
            weights[1, roster.pmu[seen]] = (
                (sign > 0) * self._rating[seen] / self._rating[seen].sum()
            )
        return weights

    def _judge(self) -> Finding | None:
        limits, (angles, output_pu) = self._limits, np.array(self._samples).T
        angle_rad, count = angles.real, len(angles)
        if abs(angle_rad[-1]) / count * limits.rate_fps > limits.max_beat_rad_s:
            return None
        coupling_pu, explained = fit_circle(angle_rad, output_pu)
        if coupling_pu < limits.apart_pu:
            return "apart"
        return "tied" if coupling_pu > limits.tied_pu and explained > limits.tied_share else None


def fit_circle(angle_rad: Floats, output_pu: Floats) -> tuple[float, float]:
    """The coupling, and the share that it explains of what a straight line in time does not."""
    line = np.vander(np.linspace(-1, 1, len(angle_rad)), 2)
    terms = np.column_stack([np.cos(angle_rad), np.sin(angle_rad), line])
    weights, plain = (np.linalg.lstsq(x, output_pu)[0] for x in (terms, line))
    left, whole = (np.linalg.norm(output_pu - x) ** 2 for x in (terms @ weights, line @ plain))
    return float(np.linalg.norm(weights[:2])) / math.sqrt(2), float(
        1 - left / whole
    ) if whole else 0
