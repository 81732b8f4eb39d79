"""Asks whether a runaway shows in quantities that need no clock. Every method's trip must pass.

A clock error or a phase jump turns V and I together: the angle moves, and |V|, P and Q do not.
"""

import math

from gridsplit.arrays import Floats, highest, lowest
from gridsplit.core.measurement.history import VOLTAGE
from gridsplit.core.protection.equivalent import Equivalent
from gridsplit.core.protection.swing import Swing

MIN_DEPARTURE_RAD = math.radians(45)
MIN_REACTIVE_RISE_PU = 0.02
MIN_SPEED_SHOWN = 0.4  # of the speed that the angles show
MAX_UNEXPLAINED = 0.2  # likewise
UNEXPLAINED_RAD_S = 0.3  # on top of that
COLLAPSED_VOLTAGE = 0.65  # of its earlier value, at every machine of the group
FAILING_FIELD_RAD_S = 1.0  # more again, since a decaying field lets the emf draw ahead of its rotor


def is_corroborated(
    swing: Swing, group: Equivalent, unexplained_rad_s: Floats, min_dip_pu: float
) -> bool:
    voltage = swing.past[-1, VOLTAGE] / swing.reference[VOLTAGE]
    return (
        _is_strained(group)
        and lowest(voltage) < 1 - min_dip_pu
        and _obeys_swing_equation(group, voltage, unexplained_rad_s)
    )


def _is_strained(group: Equivalent) -> bool:
    """Far along the power circle, and still moving on it."""
    least_rise = MIN_REACTIVE_RISE_PU * group.sides.gain_rad_s2
    return (
        group.departure_rad > MIN_DEPARTURE_RAD
        and group.q_rad_s2 > max(-group.a_rad_s2, group.a_rad_s2 / 2, least_rise)
        and group.power_speed_rad_s > MIN_SPEED_SHOWN * group.speed_rad_s > 0
    )


def _obeys_swing_equation(group: Equivalent, voltage: Floats, unexplained_rad_s: Floats) -> bool:
    """The group owes its speed to its power. A drifting clock adds speed that no power gave."""
    allowed_rad_s = UNEXPLAINED_RAD_S + MAX_UNEXPLAINED * group.speed_rad_s
    gathers_pace = group.a_rad_s2 > 0 and group.a_rate_rad_s3 > 0
    if gathers_pace and highest(voltage[group.sides.leading]) < COLLAPSED_VOLTAGE:
        allowed_rad_s += FAILING_FIELD_RAD_S
    return float(unexplained_rad_s.dot(group.sides.share)) < allowed_rad_s
