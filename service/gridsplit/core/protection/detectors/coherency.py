"""Which generators run away together: angle prediction and the paper's Algorithm 1."""

import numpy as np

from gridsplit.arrays import Flags, Floats
from gridsplit.core.measurement.snapshot import ANGLE
from gridsplit.core.protection.omib import FEWEST_FITTED
from gridsplit.core.protection.swing import Swing
from gridsplit.core.thresholds import Limits


class Predictor:
    """Carries a least-squares parabola through the last angles on to the horizon."""

    def __init__(self, limits: Limits) -> None:
        self.samples = max(FEWEST_FITTED, limits.samples(limits.fit_s))
        ahead = np.arange(1, max(2, limits.samples(limits.horizon_s)) + 1)
        fit = np.linalg.pinv(np.vander(np.arange(1 - self.samples, 1), 3))
        self._weights = np.vander(ahead, 3) @ fit

    def predict(self, swing: Swing) -> Floats:
        """[step ahead, member]: each angle's departure from its reference, about the centre."""
        departure: Floats = self._weights @ swing.past[-self.samples :, ANGLE]
        departure -= swing.baseline.origin_rad
        departure -= (departure @ swing.baseline.share)[:, None]
        return departure


def separation(departure: Floats) -> tuple[Floats, Floats, Floats]:
    """For each step: the angles in falling order, then the paper's d and φ for each cut of them.

    d is the distance between the two sides' means, and φ the spread within the sides over d.
    """
    count = departure.shape[1]
    ordered = np.sort(departure, axis=1)[:, ::-1]
    totals, sizes = ordered.cumsum(axis=1), np.arange(1, count)
    distance = totals[:, :-1] / sizes - (totals[:, -1:] - totals[:, :-1]) / sizes[::-1]
    within = (ordered[:, :1] - ordered[:, :-1]) + (ordered[:, 1:] - ordered[:, -1:])
    return ordered, distance, within / distance


def critical_group(departure: Floats) -> tuple[Flags, float]:
    """The tightest group at the first step, and the share of the later steps that bear it out.

    A step does so if the same machines are the tightest group, and have drawn further away.
    """
    ordered, distance, tightness = separation(departure)
    spread = ordered[:, 0] - ordered[:, -1]
    cuts = tightness.argmin(axis=1)
    cut = cuts[0]
    critical = departure >= ordered[:, cut, None]
    bears_out = (
        (cuts[1:] == cut)
        & (critical[1:] == critical[0]).all(axis=1)
        & (spread[1:] >= spread[:-1])
        & (distance[1:, cut] > distance[:-1, cut])
    )
    return critical[0], int(bears_out.sum()) / len(bears_out)
