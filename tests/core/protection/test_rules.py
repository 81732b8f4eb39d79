"""Each rule of the trip logic is the only thing between some case and a wrong answer."""

import dataclasses
import math

import numpy as np
import pytest

from gridsplit.core.measurement.snapshot import ANGLE, FREQUENCY, POWER, REACTIVE, ROWS, SPEED
from gridsplit.core.protection.cutsets import Choice, Cut
from gridsplit.core.protection.detectors.margin import MarginDetector
from gridsplit.core.protection.detectors.paper import PaperDetector
from gridsplit.core.protection.strain import Strain
from gridsplit.core.protection.supervision import Evidence
from gridsplit.core.protection.swing import Baseline, Swing
from gridsplit.core.protection.trip_logic import decide
from gridsplit.core.thresholds import Limits
from tests import swings

LIMITS = Limits(swings.scheme())
TIMES_S = np.arange(-19, 1) / 60


def two_machines(
    rows,
    standing_deg=20,
    spread_deg=None,
    fault_on=False,
    steady_samples=60,
    pole_slips=0,
    creep=(0, 0),
    gain=1.0,
    inverter=False,
):
    """The first moves as `rows` say, from its state before the disturbance. The second is still.

    `creep` is how far its angle, in degrees, and its reactive power had crept before that.
    """
    past, (reference, crept) = np.zeros((len(TIMES_S), ROWS, 2)), np.zeros((2, ROWS, 2))
    crept[[ANGLE, REACTIVE], 0] = math.radians(creep[0]), creep[1]
    for row, values in rows.items():
        past[:, row, 0] = values
    reference[ANGLE, 0] = math.radians(standing_deg)
    past += reference
    spread_rad = past[-1, ANGLE, 0] if spread_deg is None else math.radians(spread_deg)
    baseline = Baseline(
        reference,
        crept,
        np.zeros(2),
        np.full(2, 0.5),
        np.full(2, gain),
        np.array([inverter, False]),
    )
    return Swing(past, baseline, spread_rad, fault_on, steady_samples, pole_slips)


def omib(departure_deg=110, speed=3.0, a=-2.0, a_rate=20.0, q=10.0, q_rate=20.0, gain=50, **state):
    """By default, past the top of its power curve and far too fast to stop. SI units."""
    rows = {
        ANGLE: math.radians(departure_deg) + speed * TIMES_S,
        SPEED: speed + a * TIMES_S,
        POWER: -(a + a_rate * TIMES_S) / gain,
        REACTIVE: (q + q_rate * TIMES_S) / gain,
    }
    return MarginDetector(LIMITS).detect(two_machines(rows, gain=gain, **state))


IN_A_FAULT_PAST_HALF_A_TURN = {"departure_deg": 175, "fault_on": True}
SLOWING_AT_A_WIDE_GAP = {"departure_deg": 140, "speed": 1.8, "a_rate": -1.0}
IN_A_LONG_FAULT = {"departure_deg": 125, "fault_on": True, "a": 30.0, "speed": 14.0}
AFTER_A_SLOW_PULL = {"standing_deg": 85, "departure_deg": 35}
NOT_OUT_OF_STEP = {
    "spread": {"spread_deg": 90},
    "omib_angle": {"standing_deg": -20, "spread_deg": 130},
    "departure": {"standing_deg": 60, "departure_deg": 50},
    "fault_cleared": {"fault_on": True},
    "network_steady": {"steady_samples": 3},
    "past_peak": {"a": 2.0, "a_rate": -5.0},
    "reactive_rising": {"q_rate": -20.0},
    "margin": {"a": -5.0},
    "getaway": {"speed": 1.0, "a": -0.1, "a_rate": 2.0, "q_rate": 10.0},
    "half_turn": IN_A_FAULT_PAST_HALF_A_TURN | {"departure_deg": 150},
    "still_going": IN_A_FAULT_PAST_HALF_A_TURN | {"speed": 0.3},
    "braking_spent": IN_A_FAULT_PAST_HALF_A_TURN | {"a_rate": -20.0},
    "overrun": IN_A_FAULT_PAST_HALF_A_TURN | {"departure_deg": 163, "speed": 1.2, "a": -14.0},
    "an inverter in a fault": IN_A_FAULT_PAST_HALF_A_TURN | {"inverter": True},
    "wide_gap": SLOWING_AT_A_WIDE_GAP | {"departure_deg": 125},
    "it will stop in time": SLOWING_AT_A_WIDE_GAP | {"a": -4.0},
    "all_going": SLOWING_AT_A_WIDE_GAP | {"departure_deg": 150, "speed": 1.2, "a": -1.0},
    "momentum": IN_A_LONG_FAULT | {"speed": 6.0},
    "an inverter has no momentum": IN_A_LONG_FAULT | {"inverter": True},
    "a wide grid that has not crept": AFTER_A_SLOW_PULL,
    "creep that no reactive power bears out": AFTER_A_SLOW_PULL | {"creep": (40, 0)},
    "creep past the top of the curve": IN_A_FAULT_PAST_HALF_A_TURN
    | {"standing_deg": 150, "departure_deg": 70, "creep": (120, 0.4)},
    "creep alone": {"standing_deg": 110, "departure_deg": 20, "creep": (60, 0.4)},
}


@pytest.mark.parametrize("case", NOT_OUT_OF_STEP.values(), ids=NOT_OUT_OF_STEP)
def test_margin_does_not_pick_up(case):
    assert omib(**case).picked_up == ()


@pytest.mark.parametrize(
    ("case", "element"),
    [
        ({}, "margin"),
        ({"a": 2.0, "q_rate": -20.0}, "margin"),
        (IN_A_FAULT_PAST_HALF_A_TURN, "half_turn"),
        (IN_A_FAULT_PAST_HALF_A_TURN | {"a": 2.0, "a_rate": -20.0}, "half_turn"),
        (IN_A_FAULT_PAST_HALF_A_TURN | {"departure_deg": 215, "inverter": True}, "half_turn"),
        (SLOWING_AT_A_WIDE_GAP, "overrun"),
        (IN_A_LONG_FAULT, "momentum"),
        ({"departure_deg": 5, "pole_slips": 1}, "pole_slip"),
        (AFTER_A_SLOW_PULL | {"creep": (40, 0.3)}, "margin"),
    ],
    ids=[
        "too fast to stop",
        "a failing field",
        "a slip within a fault",
        "and still accelerating",
        "an inverter far past half a turn",
        "a slow slip",
        "beyond stopping before the fault is cleared",
        "a slip that the angles do not show",
        "a slow pull-out",
    ],
)
def test_margin_picks_up(case, element):
    assert omib(**case).picked_up == (element,)


def test_the_margin_is_the_equal_area_inequality():
    (check,) = [x for x in omib(a=-4.0).checks if x.rule == "margin"]
    braking, speed = 4 + 20 / 60, 3 + 4 / 60  # a sample ago, which is the worse of the two
    area = braking**2 / (2 * 20 / speed)
    needed = math.sqrt(math.radians(40) ** 2 + 2 * 3 * area)
    assert (check.measured, check.limit) == pytest.approx(np.degrees([speed, needed]))


GATHERING = 3 * np.exp(8 * TIMES_S)


def paper(departure_deg=130, speed=GATHERING, turning=GATHERING):
    turned = np.cumsum(np.broadcast_to(turning, TIMES_S.shape)) / 60
    rows = {ANGLE: math.radians(departure_deg) + turned - turned[-1], FREQUENCY: speed}
    return set(PaperDetector(LIMITS).detect(two_machines(rows)).picked_up)


GROWTH = {"kinetic_energy", "gamma"}
PAPER = {
    "gathering pace": ({}, {*GROWTH, "phase_portrait"}),
    "very wide": ({"departure_deg": 220, "speed": 3.0, "turning": 3.0}, {"critical_angle"}),
    "arming_angle": ({"departure_deg": 90}, set()),
    "parting": ({"turning": 0.0}, set()),
    "pair_speed": ({"speed": GATHERING / 2}, {"phase_portrait"}),
    "kinetic_energy gamma critical_angle phase_portrait": ({"speed": 3.0, "turning": 3.0}, set()),
    "gamma_positive": ({"speed": 2 * GATHERING - 3}, set()),
}


@pytest.mark.parametrize(("case", "elements"), PAPER.values(), ids=PAPER)
def test_the_papers_elements(case, elements):
    assert paper(**case) == elements


def evidence(fewest_pmus=1, inverter=False, **changes):
    """By default, a real runaway that the scheme can cut."""
    runaway = omib(inverter=inverter).omib
    runaway.sides.fewest_pmus = fewest_pmus
    motion = {key: changes.pop(key) for key in [*changes] if hasattr(runaway, key)}
    sound = Evidence(
        omib=dataclasses.replace(runaway, **motion),
        group_share=1.0,
        voltage_ratio=np.array([0.8, 1.0]),
        reactive_rise_pu=np.array([0.1, 0.1]),
        strain=Strain(0.5, None),
        fault_on=False,
        allows_for_faults=True,
        moved_rad=np.array([runaway.departure_rad, 0.0]),
        speed_rad_s=np.array([runaway.speed_rad_s, 0.0]),
        residual_rad_s=np.zeros((2, 2)),
        bridged=None,
        late_s=0.0,
        visible_inertia=1.0,
        choice=Choice(("G1",), swings.scheme().groupings[:1], Cut("G1-alone", ("G1",), ("2-30",))),
        has_topology=True,
        splits=0,
        unconfirmed_splits=0,
    )
    return dataclasses.replace(sound, **changes)


def choice(**changes):
    return dataclasses.replace(evidence().choice, **changes)


DRIFTING = {"residual_rad_s": np.array([[1.5, 0.0], [1.5, 0.0]])}
SLUGGISH = {"a_rate_rad_s3": 1.0, "q_rate_rad_s3": 1.0}
A_LITTLE_SLUGGISH = {"a_rate_rad_s3": 4.0, "q_rate_rad_s3": 4.0}
UNBRAKED = {"a_rad_s2": 2.0}
AT_A_LIMIT = SLUGGISH | UNBRAKED | {"inverter": True, "departure_rad": math.radians(270)}
HELD = {
    "latch_free": ({"splits": 1, "unconfirmed_splits": 1}, "latched"),
    "group_clear": ({"group_share": 0.8}, "no_clear_group"),
    "travel": ({"departure_rad": math.radians(40)}, "not_corroborated"),
    "reactive_strain": ({"q_rad_s2": 1.0}, "not_corroborated"),
    "moving_apart": ({"speed_rad_s": -0.5}, "not_corroborated"),
    "power_speed": (A_LITTLE_SLUGGISH, "not_corroborated"),
    "a swing against unseen machines": (
        {"speed_rad_s": 0.8, "visible_inertia": 0.7},
        "not_corroborated",
    ),
    "a drift in a slow ramp": (
        SLUGGISH | UNBRAKED | {"strain": Strain(0.5, 0.4)},
        "not_corroborated",
    ),
    "a drift while one machine hangs": (
        SLUGGISH | {"strain": Strain(1.5, 1.2)},
        "not_corroborated",
    ),
    "and its speed unexplained": (DRIFTING | {"strain": Strain(2.0, 1.0)}, "not_corroborated"),
    "a strain that lags a drift": (
        UNBRAKED | {"strain": Strain(2.0, 2.2), "departure_rad": math.radians(370)},
        "not_corroborated",
    ),
    "an inverter's clock": (AT_A_LIMIT | {"strain": Strain(0.5, None)}, "not_corroborated"),
    "braking far past a slip": ({"departure_rad": math.radians(280)}, "not_corroborated"),
    "a drift in a fault": (SLUGGISH | {"fault_on": True}, "not_corroborated"),
    "a fault that the detector does not allow for": (
        SLUGGISH
        | {
            "fault_on": True,
            "allows_for_faults": False,
            "fewest_pmus": 2,
            "strain": Strain(2.0, 1.0),
        },
        "not_corroborated",
    ),
    "a drift of whole turns": (
        SLUGGISH | UNBRAKED | {"strain": Strain(1.5, 1.0), "departure_rad": 7.0},
        "not_corroborated",
    ),
    "lone_strain": ({"strain": Strain(0.5, 0.6)}, "not_corroborated"),
    "next to no strain": ({"strain": Strain(0.05, 0.02)}, "not_corroborated"),
    "voltage_dip": ({"voltage_ratio": np.array([0.998, 1.0])}, "not_corroborated"),
    "swing_equation": (DRIFTING, "not_corroborated"),
    "a plant's clock in a dying swing": (
        DRIFTING | {"fewest_pmus": 2, "strain": Strain(0.5, 0.6)},
        "not_corroborated",
    ),
    "never two doubts at once": (
        DRIFTING | SLUGGISH | UNBRAKED | {"strain": Strain(2.0, 1.0)},
        "not_corroborated",
    ),
    "a pole slip on old data": ({"pole_slipped": True, "late_s": 0.6}, "stale_data"),
    "measured": ({"bridged": np.array([True, False])}, "not_measured"),
    "measured on the other side": ({"bridged": np.array([False, True])}, "not_measured"),
    "listed": ({"choice": Choice(("G1",), [], None)}, "no_grouping"),
    "fresh": ({"late_s": 0.6}, "stale_data"),
    "visible_inertia": ({"visible_inertia": 0.45}, "too_little_inertia"),
    "splits_left": ({"splits": 3}, "split_limit"),
    "topology_known": ({"splits": 1, "has_topology": False}, "no_topology"),
    "cutset": ({"choice": Choice(("G1",), swings.scheme().groupings[:1], None)}, "no_cutset"),
    "fresh, not ahead": ({"late_s": -0.6}, "stale_data"),
    "not_inhibited": ({"choice": choice(inhibited=True)}, "inhibited"),
    "operable": ({"choice": choice(inoperable=("2-30",))}, "not_operable"),
}


@pytest.mark.parametrize(("case", "reason"), HELD.values(), ids=HELD)
def test_supervision_holds(case, reason):
    assert decide(evidence(**case), LIMITS).held_for == reason


PERMITTED = {
    "sound": {},
    "a later split": {"splits": 2},
    "a first split without buses": {"has_topology": False},
    "none bridged": {"bridged": np.array([False, False])},
    "failing field": DRIFTING | {"a_rad_s2": 2.0, "voltage_ratio": np.array([0.6, 1.0])},
    "a short swing after long creep": {"departure_rad": math.radians(32), "creep_rad": 0.5},
    "exciters hold the terminals up": {
        "voltage_ratio": np.array([1.0, 1.01]),
        "reactive_rise_pu": np.array([0.45, 0.6]),
    },
    "a ramp that explains the speed": {"residual_rad_s": np.array([[1.5, 0.0], [0.2, 0.0]])},
    "governors, and several clocks agree": DRIFTING | {"fewest_pmus": 2},
    "governors, and the strain is great": DRIFTING | UNBRAKED | {"strain": Strain(2.0, 1.0)},
    "a lost unit has shifted the circle": A_LITTLE_SLUGGISH
    | UNBRAKED
    | {"strain": Strain(0.5, 0.4)},
    "and the strain is plain": SLUGGISH | UNBRAKED | {"strain": Strain(1.5, 1.2)},
    "a group in a fault": SLUGGISH | {"fault_on": True, "fewest_pmus": 2},
    "a second swing as violent as the first": {"strain": Strain(2.0, 2.2)},
    "driven on after a slip": UNBRAKED | {"departure_rad": math.radians(280)},
    "an inverter that slips at its limit": AT_A_LIMIT | {"strain": Strain(7.0, None)},
    "a second slip": {"strain": Strain(2.0, 2.2), "departure_rad": math.radians(540)},
    "a group after a local swing": {"strain": Strain(0.2, 0.6), "fewest_pmus": 2},
    "a pole slip": DRIFTING | SLUGGISH | {"pole_slipped": True, "departure_rad": 0.1},
}


@pytest.mark.parametrize("case", PERMITTED.values(), ids=PERMITTED)
def test_supervision_permits(case):
    ruling = decide(evidence(**case), LIMITS)
    assert ruling.held_for is None
    assert all(check.passed for check in ruling.checks)


def four_machines(critical, speed, residual, governing=None):
    """The same runaway, among equal machines whose governors have taken speed from those ahead."""
    reference, each = np.zeros((ROWS, 4)), np.ones(4)
    baseline = Baseline(reference, reference, 0 * each, each / 4, 50 * each, each < 0, governing)
    sound = evidence()
    return dataclasses.replace(
        sound,
        omib=dataclasses.replace(sound.omib, sides=baseline.sides(np.arange(4) < critical)),
        voltage_ratio=0.8 * each,
        reactive_rise_pu=0.1 * each,
        moved_rad=np.array([2.0, 1.5, 0.0, 0.0]),
        speed_rad_s=np.array(speed, float),
        residual_rad_s=np.array([residual, residual], float),
    )


ONE_CLOCK = {
    "two areas part": (2, [3, 3, 0, 0], [-2, -2, 0, 0], set()),
    "a clock gains ahead": (2, [4, 2, 0, 0], [0, -2, 0, 0], {"in_company"}),
    "a clock loses behind": (2, [2, 2, 0, -2], [-2, -2, 0, -2], {"in_company"}),
    "a local swing": (2, [4, 2, 0, 0], [-2, -2, 0, 0], set()),
    "a wrong inertia": (2, [3, 3, 0, 0], [0, -2, 0, 0], set()),
    "a machine leaves its area": (1, [3.6, 1.8, 0, 0], [-1, -1, 0, 0], set()),
    "a clock leaves its area": (1, [3.6, 1.8, 0, 0], [0.5, -1, 0, 0], {"lone_gap"}),
}


@pytest.mark.parametrize(
    ("critical", "speed", "residual", "failed"), ONE_CLOCK.values(), ids=ONE_CLOCK
)
def test_one_clock_cannot_hide_behind_governors(critical, speed, residual, failed):
    ruling = decide(four_machines(critical, speed, residual), LIMITS)
    assert {check.rule for check in ruling.checks if not check.passed} == failed
    assert ruling.held_for == ("not_corroborated" if failed else None)


UNGOVERNED = {
    "its power explains its speed": ([4, 2, 0, 0], [0, -2, 0, 0], [0, 6, 6, 6], True),
    "the same behind": ([2, 2, 0, -2], [0, 0, 2, 0], [6, 6, 6, 0], True),
    "its clock gains": ([4, 2, 0, 0], [1, -2, 0, 0], [0, 6, 6, 6], False),
    "its clock loses behind": ([2, 2, 0, -2], [0, 0, 2, -1], [6, 6, 6, 0], False),
    "a governed neighbour's clock gains": ([4, 2, 0, 0], [0, -2, 0, 0], [6, 0, 6, 6], False),
    "no machine has a governor": ([4, 2, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0], False),
}


@pytest.mark.parametrize(
    ("speed", "residual", "governing", "passes"), UNGOVERNED.values(), ids=UNGOVERNED
)
def test_a_machine_with_no_governor_is_not_odd_for_that(speed, residual, governing, passes):
    ruling = decide(four_machines(2, speed, residual, np.array(governing, float)), LIMITS)
    assert next(x for x in ruling.checks if x.rule == "in_company").passed == passes


def test_a_value_that_is_not_a_number_passes_nothing():
    ruling = decide(evidence(speed_rad_s=math.nan), LIMITS)
    failed = {check.rule for check in ruling.checks if not check.passed}
    assert failed == {"moving_apart", "power_speed", "swing_equation", "in_company"}
    assert [x.to_json()["measured"] for x in ruling.checks if x.rule == "moving_apart"] == [None]
