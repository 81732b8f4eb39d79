"""What the rules are given: one island's believed generators, now and before the disturbance.

Arrays have a column for each member, and the rows of `measurement.snapshot`.
"""

from dataclasses import dataclass

import numpy as np

from gridsplit.arrays import Flags, Floats, highest, lowest
from gridsplit.core.measurement.snapshot import ANGLE, POWER, REACTIVE, ROWS, SPEED


class Baseline:
    """What stays the same from sample to sample. A new reference or member makes a new one."""

    def __init__(self, reference: Floats, turns_rad: Floats, share: Floats, gain: Floats) -> None:
        self.reference = reference
        """[row, member] before the disturbance, with angles about the centre of inertia."""
        self.turns_rad = turns_rad
        """The whole turns that put the members' measured angles on one branch."""
        self.share = share
        """Of the island's inertia."""
        self.gain = gain
        """Acceleration for one per unit of power, in rad/s²."""
        self.origin_rad: Floats = reference[ANGLE] - turns_rad
        """Taken from a measured angle, it leaves the departure, plus a part common to all."""
        spread_rad = highest(reference[ANGLE]) - lowest(reference[ANGLE]) if len(share) else 0.0
        self.standing_spread_rad = spread_rad
        self._sides: Sides | None = None

    def sides(self, critical: Flags) -> "Sides":
        """The weights for this parting. They are kept, as it seldom changes within a swing."""
        if self._sides is None or self._sides.key != critical.tobytes():
            self._sides = Sides(self, critical)
        return self._sides


class Sides:
    """One parting into critical machines and the rest: each member's weight in the OMIB."""

    def __init__(self, baseline: Baseline, critical: Flags) -> None:
        critical_share = float(baseline.share @ critical)
        self.critical, self.key = critical, critical.tobytes()
        self.share: Floats = baseline.share / np.where(critical, critical_share, critical_share - 1)
        """Of its own side's inertia; negative for the non-critical machines."""
        self.weights = weights = np.zeros((ROWS, len(critical)))
        weights[ANGLE] = weights[SPEED] = self.share
        weights[POWER] = -self.share * baseline.gain
        weights[REACTIVE] = abs(weights[POWER])
        self.before: Floats = np.vecdot(baseline.reference, weights)
        """What the weights make of the measurements before the disturbance."""
        self.standing_rad = float(self.before[ANGLE])
        self.before[ANGLE], self.before[SPEED] = baseline.origin_rad @ self.share, 0
        self.gain_rad_s2 = float(weights[REACTIVE].sum())
        """The OMIB's q for a rise of one per unit at every machine."""


@dataclass(slots=True)
class Swing:
    """The whole past is of today's members, so one that leaves or joins makes no step in it."""

    past: Floats
    """[time, row, member], oldest first."""
    baseline: Baseline
    spread_rad: float
    fault_on: bool
    steady_samples: float
    """Since the network last changed."""
