"""The rules that every trip must pass, whichever detector has picked up.

Those from `travel` to `lone_gap` ask whether the runaway shows in quantities that need no
clock. A clock error or a phase jump turns V and I together, and leaves |V|, P and Q as they were.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridsplit.arrays import Flags, Floats, highest, lowest
from gridsplit.core.protection.cutsets import Choice
from gridsplit.core.protection.omib import Omib
from gridsplit.core.protection.one_clock import across_gap, odd_speed_rad_s
from gridsplit.core.protection.rules import WAIVED, rule
from gridsplit.core.protection.strain import Strain
from gridsplit.core.thresholds import Limits


@dataclass(slots=True)
class Evidence:
    """All that supervision may look at. Arrays have an entry for each member of the island."""

    omib: Omib
    group_share: float
    voltage_ratio: Floats
    """The terminal voltage, over its value before the disturbance."""
    reactive_rise_pu: Floats
    strain: Strain
    fault_on: bool
    allows_for_faults: bool
    """The detector does. If not, a fault eases no rule, and its strain vouches for nothing."""
    moved_rad: Floats
    """From the reference, plus a part common to all."""
    speed_rad_s: Floats
    residual_rad_s: Floats
    bridged: Flags | None
    late_s: float
    visible_inertia: float
    choice: Choice
    has_topology: bool
    splits: int
    unconfirmed_splits: int
    pole_slipped: bool = False
    """The choice rests on a slip that a machine's own V and I have shown."""


def _strain_vouches(evidence: Evidence, limits: Limits) -> bool:
    """On the way to the first slip, the grid is more strained than it was at half the angle.

    For one PMU alone the braking must be gone too, since a machine may hang at a great strain.
    """
    strain, omib = evidence.strain, evidence.omib
    if omib.sides.fewest_pmus == 1 and not omib.a_rad_s2 > 0:
        return False
    if evidence.fault_on and not evidence.allows_for_faults:
        return False
    return omib.departure_rad < limits.first_slip_rad and strain.now_pu > (strain.earlier_pu or 0)


def _power_is_held_still(evidence: Evidence, limits: Limits) -> bool:
    """By a fault, or by an inverter's current limit, where its slip may pass for the clearing."""
    omib, strain = evidence.omib, evidence.strain
    if omib.sides.inverter_share <= 1 / 2:
        return evidence.fault_on and omib.sides.fewest_pmus > 1
    is_plain = strain.now_pu > max(strain.earlier_pu or 0, limits.plain_strain_pu)
    return evidence.fault_on or (is_plain and omib.a_rad_s2 > 0)


def _governed_rad_s(evidence: Evidence, limits: Limits) -> float:
    """The unexplained speed that is put down to governors, since the power answers the angles.

    Where a side has one PMU alone, only the strain beyond `plain_strain_pu` counts.
    """
    omib = evidence.omib
    keeps_pace = omib.power_speed_rad_s > limits.min_speed_ratio * omib.speed_rad_s
    if not (keeps_pace and _strain_vouches(evidence, limits)):
        return 0.0
    doubted_pu = 0 if omib.sides.fewest_pmus > 1 else limits.plain_strain_pu
    return limits.strain_allowance_rad_s * max(evidence.strain.now_pu - doubted_pu, 0)


def _allowed_rad_s(speed_rad_s: float, limits: Limits) -> float:
    """The unexplained speed that is put down to noise, and to errors in the machines' data."""
    return limits.max_residual_rad_s + limits.max_residual_share * speed_rad_s


def _excused_rad_s(evidence: Evidence, limits: Limits) -> float:
    """What is put down to governors, or to a decaying field, whose emf draws ahead of its rotor."""
    omib = evidence.omib
    field_fails = (
        omib.a_rad_s2 > 0
        and omib.a_rate_rad_s3 > 0
        and highest(evidence.voltage_ratio * omib.sides.critical) < limits.collapsed_voltage
    )
    return _governed_rad_s(evidence, limits) + field_fails * limits.failing_field_rad_s


@rule("<", "trips")
def latch_free(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """No earlier trip is still waiting for its lines to report open."""
    return evidence.unconfirmed_splits, 1


@rule("≥", "")
def group_clear(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """One group stands apart at every step of the prediction. Under `margin` it always does."""
    return evidence.group_share, 1


@rule(">", "°")
def travel(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """The critical machines have moved far enough for their power to show it."""
    return evidence.omib.departure_rad + evidence.omib.creep_rad, limits.min_travel_rad


@rule(">", "°/s²")
def reactive_strain(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """Reactive power has risen by more than the braking power, as it does past the peak."""
    omib = evidence.omib
    least_rise = limits.min_reactive_rise_pu * omib.sides.gain_rad_s2
    return omib.q_rad_s2, max(-omib.a_rad_s2, limits.reactive_share * omib.a_rad_s2, least_rise)


@rule(">", "°/s")
def moving_apart(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """The two sides are moving apart, and faster than a swing against unseen machines would."""
    return evidence.omib.speed_rad_s, limits.unseen_speed_rad_s * (1 - evidence.visible_inertia)


@rule(">", "°/s")
def power_speed(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """P + jQ moves at a pace that fits the angles'. A strain at its highest eases this."""
    omib, strain, ratio = evidence.omib, evidence.strain, limits.min_speed_ratio
    if evidence.allows_for_faults and _power_is_held_still(evidence, limits):
        return omib.power_speed_rad_s, WAIVED
    if strain.earlier_pu is not None and _strain_vouches(evidence, limits):
        # A lost line or unit has shifted the circle, and the pace then reads low.
        if strain.now_pu > limits.plain_strain_pu:
            return omib.power_speed_rad_s, WAIVED
        ratio = limits.strained_speed_ratio
    return omib.power_speed_rad_s, ratio * omib.speed_rad_s


@rule(">", "pu")
def voltage_dip(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """The voltage has fallen beyond some step-up transformer, where no exciter can hold it up."""
    beyond = evidence.voltage_ratio - limits.step_up_pu * np.maximum(evidence.reactive_rise_pu, 0)
    return 1 - lowest(beyond), limits.min_dip_pu


@rule(">", "pu")
def lone_strain(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """Where one PMU alone makes a side, the strain has grown with its angle, or is plain."""
    strain, omib = evidence.strain, evidence.omib
    if omib.sides.fewest_pmus > 1:
        return strain.now_pu, WAIVED
    # From rest to half a turn, 1 − cos δ grows by more than half of δ.
    needed_pu = max(strain.earlier_pu or 0, limits.weakest_tie_pu * omib.departure_rad / 2)
    from_slip_rad = abs(omib.departure_rad % math.tau - math.pi)
    if min(from_slip_rad, omib.departure_rad - math.pi) > limits.first_slip_rad - math.pi:
        # Between slips a real strain is small, and the machine has just been driven on, not braked.
        return strain.now_pu, needed_pu if omib.a_rad_s2 > 0 else math.inf
    return strain.now_pu, min(needed_pu, limits.plain_strain_pu)


@rule("<", "°/s")
def swing_equation(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """Little of the speed is unexplained by power. A drifting clock adds speed that none gave."""
    omib = evidence.omib
    allowed_rad_s = _allowed_rad_s(omib.speed_rad_s, limits) + _excused_rad_s(evidence, limits)
    return float(evidence.residual_rad_s.dot(omib.sides.share).min()), allowed_rad_s


@rule("<", "°/s")
def in_company(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """No one PMU adds much to the speed that neither its power nor the rest of its side shows."""
    omib = evidence.omib
    odd_rad_s = odd_speed_rad_s(omib.sides, evidence.speed_rad_s, evidence.residual_rad_s)
    return odd_rad_s, limits.odd_share * _allowed_rad_s(omib.speed_rad_s, limits)


@rule(">", "°/s")
def lone_gap(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """Where one PMU alone makes a side, power explains most of its speed from the next machine."""
    sides = evidence.omib.sides
    speed_rad_s, residual_rad_s = across_gap(
        sides, evidence.moved_rad, evidence.speed_rad_s, evidence.residual_rad_s
    )
    if sides.fewest_pmus > 1:
        return speed_rad_s - residual_rad_s, WAIVED
    allowed_rad_s = _allowed_rad_s(2 * speed_rad_s, limits)  # either machine's H may be wrong
    allowed_rad_s += _excused_rad_s(evidence, limits)
    return speed_rad_s - residual_rad_s, speed_rad_s - allowed_rad_s


@rule(">", "")
def measured(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """Most of the inertia on each side was measured in this very sample, and not bridged."""
    if evidence.bridged is None:
        return 1, limits.min_measured_share
    sides = evidence.omib.sides
    inertia = np.bincount(2 * sides.critical + evidence.bridged, abs(sides.share), 4).reshape(2, 2)
    return lowest(inertia[:, 0] / inertia.sum(axis=1)), limits.min_measured_share


@rule("≥", "groupings")
def listed(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """A grouping in the scheme parts the visible generators in this way."""
    return len(evidence.choice.groupings), 1


@rule("≤", "s")
def fresh(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """The data is no older than a trip can bear, and is not dated ahead of the host's clock."""
    return abs(evidence.late_s), limits.max_delay_s


@rule("≥", "")
def visible_inertia(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """Enough of the island's inertia has a PMU that is believed."""
    return evidence.visible_inertia, limits.min_visible_inertia


@rule("<", "splits")
def splits_left(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """The grid has not yet been split as often as the scheme allows."""
    return evidence.splits, limits.max_splits


@rule("<", "splits")
def topology_known(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """No earlier split has left the islands' lines unknown, as one does if lines give no buses."""
    return 0 if evidence.has_topology else evidence.splits, 1


@rule("≥", "lines")
def cutset(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """That grouping has a cutset for the lines now out."""
    cut = evidence.choice.cut
    return len(cut.open) if cut else 0, 1


@rule("<", "groupings")
def not_inhibited(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """No operator has inhibited that grouping."""
    return evidence.choice.inhibited, 1


@rule("<", "lines")
def operable(evidence: Evidence, limits: Limits) -> tuple[float, float]:
    """In some cutset of the grouping, no line is inhibited or lacks a gateway that can open it."""
    return len(evidence.choice.inoperable), 1
