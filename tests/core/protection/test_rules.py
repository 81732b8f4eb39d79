"""Each rule of the trip logic is the only thing between some case and a wrong answer."""

import dataclasses
import math

import numpy as np
import pytest

from gridsplit.core.measurement.snapshot import ANGLE, FREQUENCY, POWER, REACTIVE, ROWS, SPEED
from gridsplit.core.protection.cutsets import Choice, Cut
from gridsplit.core.protection.detectors.margin import MarginDetector
from gridsplit.core.protection.detectors.paper import PaperDetector
from gridsplit.core.protection.supervision import Evidence
from gridsplit.core.protection.swing import Baseline, Swing
from gridsplit.core.protection.trip_logic import decide
from gridsplit.core.thresholds import Limits
from tests import swings

LIMITS = Limits(swings.scheme())
TIMES_S = np.arange(-19, 1) / 60


def two_machines(rows, standing_deg=20, spread_deg=None, fault_on=False, steady_samples=60):
    """The first moves as `rows` say, from its state before the disturbance. The second is still."""
    past, reference = np.zeros((len(TIMES_S), ROWS, 2)), np.zeros((ROWS, 2))
    for row, values in rows.items():
        past[:, row, 0] = values
    reference[ANGLE, 0] = math.radians(standing_deg)
    past += reference
    spread_rad = past[-1, ANGLE, 0] if spread_deg is None else math.radians(spread_deg)
    baseline = Baseline(reference, np.zeros(2), np.full(2, 0.5), np.ones(2))
    return Swing(past, baseline, spread_rad, fault_on, steady_samples)


def omib(departure_deg=110, speed=3.0, a=-2.0, a_rate=20.0, q=10.0, q_rate=20.0, **state):
    """By default, past the top of its power curve and far too fast to stop. SI units."""
    rows = {
        ANGLE: math.radians(departure_deg) + speed * TIMES_S,
        SPEED: speed + a * TIMES_S,
        POWER: -(a + a_rate * TIMES_S),
        REACTIVE: q + q_rate * TIMES_S,
    }
    return MarginDetector(LIMITS).detect(two_machines(rows, **state))


IN_A_FAULT_PAST_HALF_A_TURN = {"departure_deg": 175, "fault_on": True}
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
    ],
    ids=["too fast to stop", "a failing field", "a slip within a fault", "and still accelerating"],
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


def evidence(**changes):
    """By default, a real runaway that the scheme can cut."""
    motion = {key: changes.pop(key) for key in [*changes] if hasattr(omib().omib, key)}
    sound = Evidence(
        omib=dataclasses.replace(omib().omib, **motion),
        group_share=1.0,
        voltage_ratio=np.array([0.8, 1.0]),
        residual_rad_s=np.zeros(2),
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


DRIFTING = {"residual_rad_s": np.array([1.5, 0.0])}
HELD = {
    "latch_free": ({"splits": 1, "unconfirmed_splits": 1}, "latched"),
    "group_clear": ({"group_share": 0.8}, "no_clear_group"),
    "travel": ({"departure_rad": math.radians(40)}, "not_corroborated"),
    "reactive_strain": ({"q_rad_s2": 1.0}, "not_corroborated"),
    "moving_apart": ({"speed_rad_s": -0.5}, "not_corroborated"),
    "power_speed": ({"a_rate_rad_s3": 1.0, "q_rate_rad_s3": 1.0}, "not_corroborated"),
    "voltage_dip": ({"voltage_ratio": np.array([0.995, 1.0])}, "not_corroborated"),
    "swing_equation": (DRIFTING, "not_corroborated"),
    "measured": ({"bridged": np.array([True, False])}, "not_measured"),
    "measured on the other side": ({"bridged": np.array([False, True])}, "not_measured"),
    "listed": ({"choice": Choice(("G1",), [], None)}, "no_grouping"),
    "fresh": ({"late_s": 0.6}, "stale_data"),
    "visible_inertia": ({"visible_inertia": 0.4}, "too_little_inertia"),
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


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"splits": 2},
        {"has_topology": False},
        {"bridged": np.array([False, False])},
        DRIFTING | {"a_rad_s2": 2.0, "voltage_ratio": np.array([0.6, 1.0])},
    ],
    ids=["sound", "a later split", "a first split without buses", "none bridged", "failing field"],
)
def test_supervision_permits(case):
    ruling = decide(evidence(**case), LIMITS)
    assert ruling.held_for is None
    assert all(check.passed for check in ruling.checks)


def test_a_value_that_is_not_a_number_passes_nothing():
    ruling = decide(evidence(speed_rad_s=math.nan), LIMITS)
    failed = {check.rule for check in ruling.checks if not check.passed}
    assert failed == {"moving_apart", "power_speed", "swing_equation"}
    assert [x.to_json()["measured"] for x in ruling.checks if x.rule == "moving_apart"] == [None]
