"""The *strain* of a parting: how far both sides' reactive power has risen and their voltage fallen.

It needs no clock, and grows with the true angle between the sides all the way to half a turn. So a
real runaway strains the grid more than it did at half its angle, while under a drifting clock the
strain only rises and falls with whatever swing there really is.
"""

from typing import NamedTuple

import numpy as np

from gridsplit.arrays import Floats, highest
from gridsplit.core.measurement.snapshot import ANGLE, REACTIVE, VOLTAGE
from gridsplit.core.protection.omib import Omib
from gridsplit.core.protection.swing import Swing


class Strain(NamedTuple):
    now_pu: float
    earlier_pu: float | None
    """The most there was while the departure was under half of what it is, on this same network."""


def strain_of(swing: Swing, omib: Omib, blocks: Floats) -> Strain:
    """`blocks` are means of the past since the network last changed: [block, row, member]."""
    reference, share = swing.baseline.reference, omib.sides.share
    samples = np.concatenate((blocks, swing.past[-1:]))
    each_pu = samples[:, REACTIVE] - reference[REACTIVE] - samples[:, VOLTAGE] / reference[VOLTAGE]
    strain_pu = (each_pu + 1).dot(abs(share))
    departure_rad = blocks[:, ANGLE].dot(share) - omib.sides.standing_rad
    earlier_pu = strain_pu[:-1][departure_rad < omib.departure_rad / 2]
    return Strain(strain_pu.item(-1), highest(earlier_pu) if len(earlier_pu) else None)
