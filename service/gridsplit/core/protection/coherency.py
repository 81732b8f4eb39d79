"""Which generators run away together: angle prediction and the paper's Algorithm 1."""

import numpy as np

from gridsplit.arrays import Flags, Floats
from gridsplit.core.measurement.history import ANGLE
from gridsplit.core.protection.swing import Swing

FIT_S = 0.1


class Predictor:
    """Carries a least-squares parabola through the last angles on to the horizon."""

    def __init__(self, rate_fps: int, horizon_s: float) -> None:
        self.samples = max(3, round(FIT_S * rate_fps))
        ahead = np.arange(1, max(2, round(horizon_s * rate_fps)) + 1)
        fit = np.linalg.pinv(np.vander(np.arange(1 - self.samples, 1), 3))
        self._weights = np.vander(ahead, 3) @ fit

    def predict(self, swing: Swing) -> Floats:
        """[step ahead, generator]: each angle's departure from its reference, about the centre."""
        departure: Floats = self._weights @ swing.past[-self.samples :, ANGLE]
        departure -= swing.reference[ANGLE]
        departure -= (departure @ swing.share)[:, None]
        return departure


def separation(departure: Floats) -> tuple[Floats, Floats, Floats]:
    """For each step: the angles in falling order, then d and φ with 1 to m − 1 of them in A."""
    count = departure.shape[1]
    ordered = np.sort(departure, axis=1)[:, ::-1]
    totals, sizes = ordered.cumsum(axis=1), np.arange(1, count)
    distance = totals[:, :-1] / sizes - (totals[:, -1:] - totals[:, :-1]) / sizes[::-1]
    within = (ordered[:, :1] - ordered[:, :-1]) + (ordered[:, 1:] - ordered[:, -1:])
    return ordered, distance, within / distance


def critical_group(departure: Floats) -> Flags | None:
    """The leading group, if one split is the tightest at every step and keeps widening."""
    ordered, distance, tightness = separation(departure)
    spread = ordered[:, 0] - ordered[:, -1]
    cuts = tightness.argmin(axis=1)
    cut = cuts[0]
    if np.count_nonzero((spread[1:] < spread[:-1]) | (cuts[1:] != cut)):
        return None
    leading: Flags = departure >= ordered[:, cut, None]
    widening = distance[1:, cut] > distance[:-1, cut]
    if np.count_nonzero(leading != leading[0]) or not widening.all():
        return None
    group: Flags = leading[0]
    return group
