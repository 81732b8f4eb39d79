"""Two groups of generators, reduced to one machine that swings against the other group.

Each group moves with its centre of inertia, so the swing equations of the members add up to

    d²δ/dt² = a,    a = mean over A of ω0/2H·(Pm − Pe)  −  the same over B

with Pm taken as the power before the disturbance. `q` is the like sum of the rise in reactive
power, but with the two sides added: both feed the electrical centre as they part. Levels and slopes
come from straight lines fitted over `FIT_S`, so that nothing is differenced.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridsplit.arrays import Flags, Floats
from gridsplit.core.measurement.history import ANGLE, POWER, REACTIVE, ROWS, SPEED
from gridsplit.core.protection.swing import Swing

FIT_S = 0.1
CONFIRM_S = 1 / 60


class Sides:
    """One parting of an island: the weight of each generator in each row of the equivalent."""

    def __init__(self, swing: Swing, leading: Flags) -> None:
        ahead = float(swing.share @ leading)
        self.leading = leading
        self.share: Floats = swing.share / np.where(leading, ahead, ahead - 1)
        """Of its own side's inertia; negative on the side that is behind."""
        self.weights = weights = np.zeros((ROWS, len(leading)))
        weights[ANGLE] = weights[SPEED] = self.share
        weights[POWER] = -self.share * swing.gain
        weights[REACTIVE] = abs(weights[POWER])
        self.before: Floats = np.vecdot(swing.reference, weights)
        self.before[SPEED] = 0
        self.standing_rad = float(self.before[ANGLE])
        self.gain_rad_s2 = float(weights[REACTIVE].sum())
        """q for a rise of one per unit at every machine."""


@dataclass(slots=True)
class Equivalent:
    sides: Sides
    departure_rad: float  # from the angle before the disturbance
    speed_rad_s: float
    observed_rad_s2: float  # the acceleration that the angles show
    a_rad_s2: float  # the acceleration that the power shows
    a_rate_rad_s3: float
    q_rad_s2: float
    q_rate_rad_s3: float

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


class Reducer:
    def __init__(self, rate_fps: int) -> None:
        fitted = max(3, round(FIT_S * rate_fps) + 1)
        self._lag = max(1, round(CONFIRM_S * rate_fps))
        self.samples = fitted + self._lag
        slope, level = np.linalg.pinv(np.vander(np.arange(1 - fitted, 1) / rate_fps, 2))
        line = np.array([np.eye(fitted)[-1], level, slope])
        self._fits = np.vstack([np.pad(line, ((0, 0), (x, self._lag - x))) for x in (self._lag, 0)])
        self._sides: Sides | None = None
        self._key, self._reference = b"", np.zeros(0)

    def _part(self, swing: Swing, leading: Flags) -> Sides:
        """The same object for as long as the parting and the reference stay the same."""
        sides, key = self._sides, leading.tobytes()
        if sides is None or key != self._key or swing.reference is not self._reference:
            self._sides = sides = Sides(swing, leading)
            self._key, self._reference = key, swing.reference
        return sides

    def reduce(self, swing: Swing, leading: Flags) -> list[Equivalent]:
        """The equivalent now, and `CONFIRM_S` ago."""
        sides = self._part(swing, leading)
        series = np.vecdot(swing.past[-self.samples :], sides.weights) - sides.before
        fits = self._fits.dot(series).tolist()
        return [
            Equivalent(
                sides, last[ANGLE], last[SPEED], slope[SPEED],
                level[POWER], slope[POWER], level[REACTIVE], slope[REACTIVE],
            )
            for last, level, slope in (fits[:3], fits[3:])
        ]  # fmt: skip
