"""Asks whether a runaway shows in quantities that need no clock. Every method's trip must pass.

A clock error or a phase jump turns V and I together: the angle moves, and |V|, P and Q do not.
"""

import math

import numpy as np

from gridsplit.measurement.history import VOLTAGE
from gridsplit.protection.equivalent import Equivalent
from gridsplit.protection.swing import Swing
from gridsplit.status import Flags, Floats

MIN_DEPARTURE_RAD = math.radians(45)
MIN_REACTIVE_RISE_PU = 0.02
MIN_SPEED_SHOWN = 0.4  # of the speed that the angles show
MAX_UNEXPLAINED = 0.2  # likewise
UNEXPLAINED_RAD_S = 0.3  # on top of that
COLLAPSED_VOLTAGE = 0.65  # of its earlier value, at every machine of the group
FAILING_FIELD_RAD_S = 1.0  # more again, since a decaying field lets the emf draw ahead of its rotor


def obeys_swing_equation(
    swing: Swing, leading: Flags, unexplained_rad_s: Floats, group: Equivalent
) -> bool:
    """The group owes its speed to its power. A drifting clock adds speed that no power gave."""
    ahead = float(swing.share @ leading)
    surplus_rad_s = unexplained_rad_s @ (swing.share / np.where(leading, ahead, ahead - 1))
    allowed_rad_s = UNEXPLAINED_RAD_S + MAX_UNEXPLAINED * group.speed_rad_s
    voltage = (swing.past[-1, VOLTAGE] / swing.reference[VOLTAGE])[leading].max()
    if group.a_rad_s2 > 0 and group.a_rate_rad_s3 > 0 and voltage < COLLAPSED_VOLTAGE:
        allowed_rad_s += FAILING_FIELD_RAD_S
    return bool(surplus_rad_s < allowed_rad_s)


def is_corroborated(swing: Swing, group: Equivalent, min_dip_pu: float) -> bool:
    """Far along the power circle, still moving on it, with the voltage pulled down."""
    least_q = max(-group.a_rad_s2, group.a_rad_s2 / 2, MIN_REACTIVE_RISE_PU * group.gain_rad_s2)
    return (
        group.departure_rad > MIN_DEPARTURE_RAD
        and group.q_rad_s2 > least_q
        and group.power_speed_rad_s > MIN_SPEED_SHOWN * group.speed_rad_s > 0
        and float((swing.past[-1, VOLTAGE] / swing.reference[VOLTAGE]).min()) < 1 - min_dip_pu
    )
