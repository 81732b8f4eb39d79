"""Asks whether a runaway shows in quantities that need no clock. Every method's trip must pass.

A clock error or a phase jump turns V and I together: the angle moves, and |V|, P and Q do not.
"""

import math

from gridsplit.measurement.history import VOLTAGE
from gridsplit.protection.equivalent import Equivalent
from gridsplit.protection.swing import Swing

MIN_DEPARTURE_RAD = math.radians(45)
MIN_REACTIVE_RISE_PU = 0.02
MIN_SPEED_SHOWN = 0.4  # of the speed that the angles show


def is_corroborated(swing: Swing, group: Equivalent, min_dip_pu: float) -> bool:
    """Far along the power circle, still moving on it, with the voltage pulled down."""
    return (
        group.departure_rad > MIN_DEPARTURE_RAD
        and group.q_rad_s2 > max(abs(group.a_rad_s2), MIN_REACTIVE_RISE_PU * group.gain_rad_s2)
        and group.power_speed_rad_s > MIN_SPEED_SHOWN * group.speed_rad_s > 0
        and float((swing.past[-1, VOLTAGE] / swing.reference[VOLTAGE]).min()) < 1 - min_dip_pu
    )
