"""What the rules are given: one island's believed generators, now and before the disturbance.

Arrays have a column for each member, and the rows of `measurement.snapshot`.
"""

from dataclasses import dataclass

import numpy as np

from gridsplit.arrays import Flags, Floats, highest, lowest
from gridsplit.core.measurement.snapshot import ANGLE, POWER, REACTIVE, ROWS, SPEED
from gridsplit.core.thresholds import Limits


class Baseline:
    """What stays the same from sample to sample. A new reference or member makes a new one."""

    def __init__(
        self,
        reference: Floats,
        creep: Floats,
        turns_rad: Floats,
        share: Floats,
        gain: Floats,
        inverter: Flags,
        governing: Floats | None = None,
        size: Floats | None = None,
    ) -> None:
        self.reference = reference
        """[row, member] before the disturbance, with angles about the centre of inertia."""
        self.creep = creep
        """How far that had moved in the minutes before."""
        self.turns_rad = turns_rad
        """The whole turns that put the members' measured angles on one branch."""
        self.share = share
        """Of the island's inertia."""
        self.gain = gain
        """Acceleration for one per unit of power, in rad/s²."""
        self.inverter = inverter
        self.governing = np.ones(len(share)) if governing is None else governing
        """The power with which each governor at once answers a change of speed, per unit."""
        self.size = np.ones(len(share)) if size is None else size
        """How many times its stated rating each seems to be."""
        self.origin_rad: Floats = reference[ANGLE] - turns_rad
        """Taken from a measured angle, it leaves the departure, plus a part common to all."""
        spread_rad = highest(reference[ANGLE]) - lowest(reference[ANGLE]) if len(share) else 0.0
        self.standing_spread_rad = spread_rad
        self.creep_spread_rad = highest(creep[ANGLE]) - lowest(creep[ANGLE]) if len(share) else 0.0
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
        lighter = critical if critical_share <= 1 / 2 else ~critical
        self.load_pu = float(baseline.reference[POWER] @ (self.share * lighter))
        """The lighter side's mean power before the disturbance; negative if that side is behind."""
        self.lighter_gain_rad_s2 = float(weights[REACTIVE] @ lighter) / max(
            critical_share, 1 - critical_share
        )
        """The OMIB's braking when the lighter side sends one per unit more to the other."""
        rated = weights[REACTIVE] * lighter  # in proportion to the ratings
        self.lighter_size = float(rated @ baseline.size / (rated.sum() or 1)) or 1.0
        """How many times its stated rating the lighter side seems to be."""
        self.inverter_share = float(abs(self.share) @ baseline.inverter)
        """Of the critical side's inertia, plus that of the other's."""
        governing = abs(self.share) * baseline.governing
        usual = np.where(critical, governing @ critical, governing @ ~critical)
        self.idle: Floats = np.maximum(usual - baseline.governing, 0) / np.where(usual, usual, 1)
        """The share of its side's mean governing that each member lacks."""
        self.fewest_pmus = min(count := int(np.count_nonzero(critical)), len(critical) - count)
        """On the smaller side: how many clocks would have to be wrong to feign this parting."""
        creep = np.vecdot(baseline.creep, weights).tolist()
        self._creep_rad, self._creep_pu = creep[ANGLE], creep[REACTIVE] / self.gain_rad_s2

    def creep_rad(self, limits: Limits) -> float:
        """How far the sides crept apart before the disturbance, if reactive power bears it out.

        A clock that drifts slowly makes the same creep in the angles, and none in the power.
        """
        return max(min(self._creep_rad, self._creep_pu / limits.weakest_tie_pu), 0.0)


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
    pole_slips: int = 0
    """How many of the island's machines, members or not, have just slipped by their own V and I."""

    @property
    def moved_rad(self) -> Floats:
        """How far each member now is from the reference, plus a part common to all."""
        moved_rad: Floats = self.past[-1, ANGLE] - self.baseline.origin_rad
        return moved_rad
