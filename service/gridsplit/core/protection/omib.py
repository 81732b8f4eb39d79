"""The one-machine infinite bus (OMIB) that is equivalent to two groups of generators.

The critical machines C and the non-critical ones N each move with their centre of inertia, so the
members' swing equations add up to

    d²δ/dt² = a,    a = mean over C of ω0/2H·(Pm − Pe)  −  the same over N

with Pm taken as the power before the disturbance. `q` is the like sum of the rise in reactive
power, but with the two sides added: both feed the electrical centre as they part. Levels and slopes
come from straight lines fitted over `fit_s`, so that nothing is differenced.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridsplit.arrays import Flags
from gridsplit.core.measurement.snapshot import ANGLE, POWER, REACTIVE, SPEED
from gridsplit.core.protection.swing import Sides, Swing
from gridsplit.core.thresholds import Limits

FEWEST_FITTED = 3  # samples: one more than a line needs, and as many as a parabola does


@dataclass(slots=True)
class Omib:
    sides: Sides
    departure_rad: float  # from the angle before the disturbance
    speed_rad_s: float
    observed_rad_s2: float  # the acceleration that the angles show
    a_rad_s2: float  # the acceleration that the power shows; negative while braking
    a_rate_rad_s3: float
    q_rad_s2: float
    q_rate_rad_s3: float
    creep_rad: float = 0.0  # in the minutes before the disturbance

    @property
    def power_speed_rad_s(self) -> float:
        """The speed as the power shows it, which no clock can falsify.

        P + jQ moves on a circle, by the same angle as the machine. The chord so far gives the
        circle's radius, and the pace along it then gives the speed.
        """
        chord = math.hypot(self.a_rad_s2, self.q_rad_s2)
        pace = math.hypot(self.a_rate_rad_s3, self.q_rate_rad_s3)
        unit_chord = 2 * math.sin(min(abs(self.departure_rad), math.pi) / 2)
        return pace * unit_chord / chord if chord else 0.0


class OmibFit:
    def __init__(self, limits: Limits) -> None:
        fitted = max(FEWEST_FITTED, limits.samples(limits.fit_s) + 1)
        lag = limits.samples(limits.confirm_s)
        self.samples, self._limits = fitted + lag, limits
        slope, level = np.linalg.pinv(np.vander(np.arange(1 - fitted, 1) / limits.rate_fps, 2))
        line = np.array([np.eye(fitted)[-1], level, slope])
        # Six rows of weights over the samples: the last value, the line's level and its slope for
        # the window that ends now, then the same for the one that ended `confirm_s` ago.
        self._weights = np.vstack([np.pad(line, ((0, 0), (x, lag - x))) for x in (lag, 0)])

    def fit(self, swing: Swing, critical: Flags) -> list[Omib]:
        """The OMIB now, and `confirm_s` ago."""
        sides = swing.baseline.sides(critical)
        series = np.vecdot(swing.past[-self.samples :], sides.weights) - sides.before
        fits = self._weights.dot(series).tolist()
        creep_rad = sides.creep_rad(self._limits)
        return [
            Omib(
                sides, last[ANGLE], last[SPEED], slope[SPEED],
                level[POWER], slope[POWER], level[REACTIVE], slope[REACTIVE], creep_rad,
            )
            for last, level, slope in (fits[:3], fits[3:])
        ]  # fmt: skip
