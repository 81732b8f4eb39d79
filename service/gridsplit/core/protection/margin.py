"""The default detector: the equal-area criterion, on measured power. docs/method.md derives it.

The generators are parted at the widest gap in their angles and reduced to one machine. Past the top
of its power curve, the braking that remains is the triangle under a(δ) from here to a = 0. The
group is out of step when its kinetic energy exceeds that area several times over.
"""

import math
from typing import ClassVar

from gridsplit.arrays import Flags
from gridsplit.core.measurement.history import ANGLE, SPEED
from gridsplit.core.protection.detector import Verdict
from gridsplit.core.protection.equivalent import Equivalent, Reducer
from gridsplit.core.protection.swing import Swing
from gridsplit.scheme.model import Scheme

MAX_STANDING_RAD = math.radians(60)  # more than this builds up over distance, not across one cut
MIN_STANDING_RAD = math.radians(-20)
GETAWAY_S = 0.4
GETAWAY_FACTOR = 2.5  # times the escape speed, expected `GETAWAY_S` from now
SPEED_TOLERANCE = 1.2  # by which the angles' speed may exceed the power's and still be believed


class MarginDetector:
    conditions: ClassVar[dict[str, str]] = {
        "armed": "A group has drawn far ahead of the rest, from its angle before the disturbance.",
        "network_steady": "No fault is on, and nothing was switched within the fitted window.",
        "past_peak": "Its braking power is falling, and reactive power rising or the braking gone.",
        "margin": "Its kinetic energy far exceeds the braking left, and it is getting away.",
        "half_turn": "It is half a turn ahead and still going, so no margin is needed.",
    }

    def __init__(self, scheme: Scheme) -> None:
        limits = scheme.detection
        self._horizon_s = limits.horizon_s
        self._min_angle_rad = math.radians(limits.min_angle_deg)
        self._min_departure_rad = math.radians(limits.min_departure_deg)
        self._escape_rad_s = math.radians(limits.escape_deg_s)
        self._safety_factor = limits.safety_factor
        self._reducer = Reducer(scheme.system.rate_fps)
        self.samples = self._reducer.samples

    def arm_rad(self, standing_spread_rad: float) -> float:
        return max(self._min_angle_rad, standing_spread_rad + self._min_departure_rad)

    def is_armed(self, spread_rad: float, standing_spread_rad: float, departure_rad: float) -> bool:
        return spread_rad > self._min_angle_rad and departure_rad > self._min_departure_rad

    def judge(self, swing: Swing, explain: bool) -> Verdict:
        leading = self._ahead_of_widest_gap(swing)
        now, before = self._reducer.reduce(swing, leading)
        met = {
            "armed": swing.spread_rad > self._min_angle_rad and self._is_far_ahead(now),
            "network_steady": not swing.fault_on and swing.steady_samples >= self.samples,
            "past_peak": _is_past_peak(now) and _is_past_peak(before),
            "margin": self._cannot_stop(now) and self._cannot_stop(before),
            "half_turn": self._has_passed_half_turn(now) and self._has_passed_half_turn(before),
        }
        if met["armed"] and met["network_steady"] and met["margin"]:
            return Verdict(met, ("margin",), leading, now)
        if met["armed"] and met["half_turn"]:
            return Verdict(met, ("half_turn",), leading, now)
        if met["armed"] and _is_past_peak(now):
            return Verdict(met, (), leading, now)
        return Verdict(met)

    def _ahead_of_widest_gap(self, swing: Swing) -> Flags:
        latest = swing.past[-1]
        departure = latest[ANGLE] - swing.reference[ANGLE] + self._horizon_s * latest[SPEED]
        ordered = departure.copy()
        ordered.sort()
        behind = (ordered[1:] - ordered[:-1]).argmax()
        leading: Flags = departure > ordered[behind]
        return leading

    def _is_far_ahead(self, group: Equivalent) -> bool:
        return (
            group.departure_rad > self._min_departure_rad
            and _angle_rad(group) > self._min_angle_rad
        )

    def _cannot_stop(self, group: Equivalent) -> bool:
        """ω²/2 > ω_escape²/2 + k·area, where area = a²/(2·da/dδ) and da/dδ = (da/dt)/ω."""
        speed = min(group.speed_rad_s, SPEED_TOLERANCE * group.power_speed_rad_s)
        if speed <= 0 or not _is_past_peak(group):
            return False
        braking = min(group.a_rad_s2, group.observed_rad_s2, 0.0)
        area = braking**2 * speed / (2 * group.a_rate_rad_s3)
        clears = speed**2 / 2 > self._escape_rad_s**2 / 2 + self._safety_factor * area
        # A group that only creeps over the top may yet be caught by its exciters.
        soon = speed + group.a_rad_s2 * GETAWAY_S + group.a_rate_rad_s3 * GETAWAY_S**2 / 2
        return clears and soon > GETAWAY_FACTOR * self._escape_rad_s

    def _has_passed_half_turn(self, group: Equivalent) -> bool:
        """There the braking is falling or gone. If it still grows, the angle is false."""
        is_spent = group.a_rate_rad_s3 > 0 or group.a_rad_s2 > 0
        return _angle_rad(group) > math.pi and group.speed_rad_s > self._escape_rad_s and is_spent


def _is_past_peak(group: Equivalent) -> bool:
    """Reactive power falls where the field collapses. Then the braking must be gone already."""
    no_braking = min(group.a_rad_s2, group.observed_rad_s2) > 0
    return group.a_rate_rad_s3 > 0 and (group.q_rate_rad_s3 > 0 or no_braking)


def _angle_rad(group: Equivalent) -> float:
    """The angle across the cut."""
    return (
        min(max(group.sides.standing_rad, MIN_STANDING_RAD), MAX_STANDING_RAD) + group.departure_rad
    )
