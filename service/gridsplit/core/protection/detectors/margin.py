"""The default detector, a relative of the emergency single-machine-equivalent method (E-SIME).

The generators are parted at the widest gap in their angles and reduced to an OMIB. Past the top of
its power curve, the decelerating area that remains is the triangle under a(δ) from here to a = 0.
The OMIB is out of step when its kinetic energy exceeds that area several times over.
docs/method.md derives the inequality.

A rule that reads both `now` and `earlier` must hold in both, and reports the worse.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from gridsplit.arrays import Flags
from gridsplit.core.measurement.snapshot import ANGLE, SPEED
from gridsplit.core.protection.detectors.detector import (
    Detection,
    Elements,
    needs_of,
    picked_up,
    rules_of,
)
from gridsplit.core.protection.omib import Omib, OmibFit
from gridsplit.core.protection.rules import WAIVED, Rule, check, rule
from gridsplit.core.protection.swing import Swing
from gridsplit.core.thresholds import Limits


@dataclass(slots=True)
class Motion:
    swing: Swing
    now: Omib
    earlier: Omib
    fitted_samples: int


@rule(">", "°")
def spread(motion: Motion, limits: Limits) -> tuple[float, float]:
    """The two outermost generators are far apart."""
    return motion.swing.spread_rad, limits.min_angle_rad


@rule(">", "°")
def omib_angle(motion: Motion, limits: Limits) -> tuple[float, float]:
    """The critical machines are far ahead of the rest."""
    return _standing_rad(motion.now, limits) + motion.now.departure_rad, limits.min_angle_rad


@rule(">", "°")
def departure(motion: Motion, limits: Limits) -> tuple[float, float]:
    """They have drawn far ahead since the disturbance."""
    return motion.now.departure_rad, limits.min_departure_rad


@rule("<", "faults")
def fault_cleared(motion: Motion, limits: Limits) -> tuple[float, float]:
    """No fault is on. In one, power says nothing of the braking that will follow it."""
    return motion.swing.fault_on, 1


@rule("≥", "samples")
def network_steady(motion: Motion, limits: Limits) -> tuple[float, float]:
    """Nothing was switched within the fitted window."""
    return motion.swing.steady_samples, motion.fitted_samples


@rule(">", "°/s³")
def past_peak(motion: Motion, limits: Limits) -> tuple[float, float]:
    """The braking power is falling as the angle grows."""
    return min(motion.now.a_rate_rad_s3, motion.earlier.a_rate_rad_s3), 0


@rule(">", "°/s³")
def reactive_rising(motion: Motion, limits: Limits) -> tuple[float, float]:
    """Reactive power is rising. Waived once the braking is gone, as a failing field lowers it."""
    rates = [
        omib.q_rate_rad_s3
        for omib in (motion.now, motion.earlier)
        if not (omib.a_rad_s2 > 0 and omib.observed_rad_s2 > 0)
    ]
    return (min(rates), 0) if rates else (motion.now.q_rate_rad_s3, WAIVED)


@rule(">", "°/s")
def margin(motion: Motion, limits: Limits) -> tuple[float, float]:
    """The speed is more than the decelerating area that is left could take away."""
    closest = math.inf, 0.0
    for omib in (motion.now, motion.earlier):
        speed = _believed_speed_rad_s(omib, limits)
        area = _decelerating_area(omib, speed)
        needed = math.sqrt(limits.escape_rad_s**2 + 2 * limits.safety_factor * area)
        if not speed - needed >= closest[0] - closest[1]:
            closest = speed, needed
    return closest


@rule(">", "°/s")
def getaway(motion: Motion, limits: Limits) -> tuple[float, float]:
    """The speed will soon be high. A group that only creeps over the top may yet be caught."""
    ahead_s, soon = limits.getaway_s, []
    for omib in (motion.now, motion.earlier):
        gained = omib.a_rad_s2 * ahead_s + omib.a_rate_rad_s3 * ahead_s**2 / 2
        soon.append(_believed_speed_rad_s(omib, limits) + gained)
    return min(soon), limits.getaway_factor * limits.escape_rad_s


@rule(">", "°")
def half_turn(motion: Motion, limits: Limits) -> tuple[float, float]:
    """The critical machines are half a turn ahead."""
    departure_rad = min(motion.now.departure_rad, motion.earlier.departure_rad)
    return _standing_rad(motion.now, limits) + departure_rad, limits.half_turn_rad


@rule(">", "°/s")
def still_going(motion: Motion, limits: Limits) -> tuple[float, float]:
    """They are still drawing away."""
    return min(motion.now.speed_rad_s, motion.earlier.speed_rad_s), limits.escape_rad_s


@rule(">", "°/s³")
def braking_spent(motion: Motion, limits: Limits) -> tuple[float, float]:
    """The braking is falling, or gone. If it still grows at half a turn, the angle is false."""
    rates = [x.a_rate_rad_s3 for x in (motion.now, motion.earlier) if not x.a_rad_s2 > 0]
    return (min(rates), 0) if rates else (motion.now.a_rate_rad_s3, WAIVED)


def _standing_rad(omib: Omib, limits: Limits) -> float:
    """The part of the angle before the disturbance that is taken to lie across the cut."""
    return min(max(omib.sides.standing_rad, limits.min_standing_rad), limits.max_standing_rad)


def _believed_speed_rad_s(omib: Omib, limits: Limits) -> float:
    return min(omib.speed_rad_s, limits.speed_tolerance * omib.power_speed_rad_s)


def _decelerating_area(omib: Omib, speed_rad_s: float) -> float:
    """a² / (2·da/dδ), where da/dδ = (da/dt) / ω. It has no bound while the braking grows."""
    braking = min(omib.a_rad_s2, omib.observed_rad_s2)
    if braking >= 0 or speed_rad_s <= 0:
        return 0.0
    rate = omib.a_rate_rad_s3
    return braking**2 * speed_rad_s / (2 * rate) if rate > 0 else math.inf


_ARMING = (spread, omib_angle, departure)


class MarginDetector:
    elements: ClassVar[Elements] = {
        "margin": (
            *_ARMING, fault_cleared, network_steady, past_peak, reactive_rising, margin, getaway
        ),
        "half_turn": (*_ARMING, half_turn, still_going, braking_spent),
    }  # fmt: skip
    rules: ClassVar[tuple[Rule[Any], ...]] = rules_of(elements)

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._needs = needs_of(self.elements)
        self._fit = OmibFit(limits)
        self.samples = self._fit.samples

    def arm_rad(self, standing_spread_rad: float) -> float:
        return max(self._limits.min_angle_rad, standing_spread_rad + self._limits.min_departure_rad)

    def is_armed(self, spread_rad: float, standing_spread_rad: float, departure_rad: float) -> bool:
        limits = self._limits
        return spread_rad > limits.min_angle_rad and departure_rad > limits.min_departure_rad

    def detect(self, swing: Swing) -> Detection:
        now, earlier = self._fit.fit(swing, self._ahead_of_widest_gap(swing))
        checks = check(self.rules, Motion(swing, now, earlier, self.samples), self._limits)
        return Detection(checks, picked_up(self._needs, checks)[:1], now)

    def _ahead_of_widest_gap(self, swing: Swing) -> Flags:
        latest = swing.past[-1]
        moved = latest[ANGLE] - swing.baseline.origin_rad + self._limits.horizon_s * latest[SPEED]
        ordered = moved.copy()
        ordered.sort()
        behind = (ordered[1:] - ordered[:-1]).argmax()
        critical: Flags = moved > ordered[behind]
        return critical
