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

import numpy as np

from gridsplit.arrays import Flags, highest, lowest
from gridsplit.core.measurement.snapshot import SPEED
from gridsplit.core.protection.detectors.detector import (
    Detection,
    Elements,
    needs_of,
    picked_up,
    rules_of,
)
from gridsplit.core.protection.omib import Omib, OmibFit
from gridsplit.core.protection.rules import WAIVED, Rule, check, rule
from gridsplit.core.protection.swing import Baseline, Swing
from gridsplit.core.thresholds import Limits


@dataclass(slots=True)
class Motion:
    swing: Swing
    now: Omib
    earlier: Omib
    fitted_samples: int
    gap_rad: float
    """The OMIB's angle, were it between the hindmost critical machine and the foremost other."""
    gap_speed_rad_s: float
    """From the fastest of the rest to the slowest critical machine."""


@rule(">", "°")
def spread(motion: Motion, limits: Limits) -> tuple[float, float]:
    """The two outermost generators are far apart."""
    return motion.swing.spread_rad, limits.min_angle_rad


@rule(">", "°")
def omib_angle(motion: Motion, limits: Limits) -> tuple[float, float]:
    """The critical machines are far ahead of the rest."""
    return _angle_rad(motion.now, limits), limits.min_angle_rad


@rule(">", "°")
def departure(motion: Motion, limits: Limits) -> tuple[float, float]:
    """They have drawn far ahead since the disturbance. Creep before it counts for a part."""
    needed_rad = max(limits.min_departure_rad - motion.now.creep_rad, limits.min_swing_rad)
    return motion.now.departure_rad, needed_rad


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
    """The critical machines are half a turn ahead; an inverter in a fault, further still."""
    angle_rad = min(_angle_rad(motion.now, limits), _angle_rad(motion.earlier, limits))
    distorted = motion.swing.fault_on * min(motion.now.sides.inverter_share, 1)
    return angle_rad, limits.half_turn_rad + distorted * limits.inverter_fault_rad


@rule(">", "°/s")
def still_going(motion: Motion, limits: Limits) -> tuple[float, float]:
    """They are still drawing away."""
    return min(motion.now.speed_rad_s, motion.earlier.speed_rad_s), limits.escape_rad_s


@rule(">", "°/s³")
def braking_spent(motion: Motion, limits: Limits) -> tuple[float, float]:
    """The braking is falling, or gone. If it still grows at half a turn, the angle is false."""
    rates = [x.a_rate_rad_s3 for x in (motion.now, motion.earlier) if not x.a_rad_s2 > 0]
    return (min(rates), 0) if rates else (motion.now.a_rate_rad_s3, WAIVED)


@rule(">", "°")
def overrun(motion: Motion, limits: Limits) -> tuple[float, float]:
    """Slowing as they now are, they would stop only well beyond half a turn."""
    slowing = -min(motion.now.observed_rad_s2, motion.earlier.observed_rad_s2)
    speed = max(min(motion.now.speed_rad_s, motion.earlier.speed_rad_s), 0)
    further_rad = min(speed**2 / (2 * slowing), math.tau) if slowing > 0 else math.tau
    return _angle_rad(motion.now, limits) + further_rad, limits.no_return_rad


@rule(">", "°")
def wide_gap(motion: Motion, limits: Limits) -> tuple[float, float]:
    """Even the nearest two machines across the cut are close to half a turn apart."""
    return motion.gap_rad, limits.wide_gap_rad


@rule(">", "°/s")
def all_going(motion: Motion, limits: Limits) -> tuple[float, float]:
    """Even the slowest of them is drawing away from the fastest of the rest."""
    return motion.gap_speed_rad_s, limits.all_going_factor * limits.escape_rad_s


@rule(">", "°/s")
def momentum(motion: Motion, limits: Limits) -> tuple[float, float]:
    """The slowest of them is faster than the stiffest network could stop, fault or no fault."""
    sides = motion.now.sides
    peak_pu = limits.stiffest_tie_pu * sides.lighter_size
    load_pu = min(max(sides.load_pu, -peak_pu), peak_pu)
    last_rad = math.pi - math.asin(load_pu / peak_pu)  # the unstable equilibrium
    if motion.gap_rad < limits.min_angle_rad or sides.inverter_share > 1 / 2:
        return motion.gap_speed_rad_s, math.inf
    angle_rad = min(motion.gap_rad, limits.wide_gap_rad, last_rad)
    area = peak_pu * (math.cos(angle_rad) - math.cos(last_rad)) - load_pu * (last_rad - angle_rad)
    needed = math.sqrt(limits.escape_rad_s**2 + 2 * sides.lighter_gain_rad_s2 * area)
    return motion.gap_speed_rad_s, needed


@rule(">", "machines")
def pole_slip(motion: Motion, limits: Limits) -> tuple[float, float]:
    """A machine's own voltage and current have swept through a slip. That takes no clock."""
    return motion.swing.pole_slips, 0


def _angle_rad(omib: Omib, limits: Limits) -> float:
    """The angle taken to lie across the cut: the departure, the creep and some of what stood."""
    long_ago_rad = omib.sides.standing_rad - omib.creep_rad
    standing_rad = min(max(long_ago_rad, limits.min_standing_rad), limits.max_standing_rad)
    return min(standing_rad + omib.creep_rad, limits.max_crept_rad) + omib.departure_rad


def _believed_speed_rad_s(omib: Omib, limits: Limits) -> float:
    return min(omib.speed_rad_s, limits.speed_tolerance * omib.power_speed_rad_s)


def _decelerating_area(omib: Omib, speed_rad_s: float) -> float:
    """a² / (2·da/dδ), where da/dδ = (da/dt) / ω. It has no bound while the braking grows."""
    braking = min(omib.a_rad_s2, omib.observed_rad_s2)
    if braking >= 0 or speed_rad_s <= 0:
        return 0.0
    rate = omib.a_rate_rad_s3
    return braking**2 * speed_rad_s / (2 * rate) if rate > 0 else math.inf


POLE_SLIP = "pole_slip"
"""The element that needs no angles. It comes last, and is named only if no other has picked up."""
_ARMING = (spread, omib_angle, departure)


class MarginDetector:
    elements: ClassVar[Elements] = {
        "margin": (
            *_ARMING, fault_cleared, network_steady, past_peak, reactive_rising, margin, getaway
        ),
        "half_turn": (*_ARMING, half_turn, still_going, braking_spent, overrun),
        "overrun": (*_ARMING, fault_cleared, network_steady, wide_gap, all_going, overrun),
        "momentum": (*_ARMING, momentum),
        POLE_SLIP: (pole_slip,),
    }  # fmt: skip
    rules: ClassVar[tuple[Rule[Any], ...]] = rules_of(elements)
    answers_pole_slips: ClassVar[bool] = True
    allows_for_faults: ClassVar[bool] = True

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._needs = needs_of(self.elements)
        self._fit = OmibFit(limits)
        self.samples = self._fit.samples

    def arm_rad(self, standing_spread_rad: float) -> float:
        return max(self._limits.min_angle_rad, standing_spread_rad + self._limits.min_departure_rad)

    def is_armed(self, spread_rad: float, departure_rad: float, baseline: Baseline) -> bool:
        limits = self._limits
        return spread_rad > limits.min_angle_rad and departure_rad > max(
            limits.min_departure_rad - baseline.creep_spread_rad, limits.min_swing_rad
        )

    def detect(self, swing: Swing) -> Detection:
        critical = self._ahead_of_widest_gap(swing)
        now, earlier = self._fit.fit(swing, critical)
        motion = Motion(swing, now, earlier, self.samples, *self._gap(swing, now))
        checks = check(self.rules, motion, self._limits)
        return Detection(checks, picked_up(self._needs, checks)[:1], now)

    def _gap(self, swing: Swing, omib: Omib) -> tuple[float, float]:
        """The angle and the speed between the two nearest machines across the cut."""
        latest, critical = swing.past[-1], omib.sides.critical
        moved_rad, speed_rad_s = (
            lowest(np.where(critical, x, math.inf)) - highest(np.where(critical, -math.inf, x))
            for x in (swing.moved_rad, latest[SPEED])
        )
        return _angle_rad(omib, self._limits) - omib.departure_rad + moved_rad, speed_rad_s

    def _ahead_of_widest_gap(self, swing: Swing) -> Flags:
        moved = swing.moved_rad + self._limits.horizon_s * swing.past[-1, SPEED]
        ordered = moved.copy()
        ordered.sort()
        behind = (ordered[1:] - ordered[:-1]).argmax()
        critical: Flags = moved > ordered[behind]
        return critical
