"""How much of a parting one drifting clock could have made.

Governors move the residual of a whole side, and so can hide a clock's share in the OMIB's. But a
clock adds the same to its own PMU's speed and residual, and nothing to a neighbour's. An error in H
adds to the residual alone, and a local swing to the speed alone.

Arrays have an entry for each member, and residuals a row for each run of the swing equation.
"""

import math

import numpy as np

from gridsplit.arrays import Floats, highest, lowest
from gridsplit.core.protection.swing import Sides


def odd_speed_rad_s(sides: Sides, speed_rad_s: Floats, residual_rad_s: Floats) -> float:
    """The most that one member adds to the OMIB by leaving its own side in speed and residual."""
    weight, critical = abs(sides.share), sides.critical
    motion = np.vstack((residual_rad_s, speed_rad_s))
    ahead, behind = motion.dot(weight * critical), motion.dot(weight * ~critical)
    usual = np.where(critical, ahead[:, None], -behind[:, None])
    # Governors pull a side's residual back, but not that of a member which has none, or a slow one.
    usual[:-1] -= sides.idle * np.minimum(usual[:-1], 0)
    outward = (np.where(critical, motion, -motion) - usual).min(axis=0)
    # Its side's mean includes it. Against the others alone, it stands out by 1 / (1 − weight) more.
    count = np.count_nonzero(critical)
    is_alone = np.where(critical, count == 1, count == len(critical) - 1)
    return highest(outward * weight / np.where(is_alone, math.inf, 1 - weight))


def across_gap(
    sides: Sides, moved_rad: Floats, speed_rad_s: Floats, residual_rad_s: Floats
) -> tuple[float, float]:
    """The speed, and the residual, between the two members that are nearest across the cut."""
    hindmost = np.where(sides.critical, moved_rad, math.inf).argmin()
    foremost = np.where(sides.critical, -math.inf, moved_rad).argmax()
    return (
        speed_rad_s.item(hindmost) - speed_rad_s.item(foremost),
        lowest(residual_rad_s[:, hindmost] - residual_rad_s[:, foremost]),
    )
