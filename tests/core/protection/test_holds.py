"""From frames to events: no trip is held in silence, and every decision carries its evidence."""

import math

import pytest

from gridsplit.core.protection.catalogue import rules_under
from tests import swings
from tests.core.spoiling import rewritten, spoiling, turning
from tests.swings import STABLE, UNSTABLE, of_kind, play


def failed(event):
    return {check.rule for check in event.checks if not check.passed}


@pytest.mark.parametrize("method", ["margin", "paper"])
def test_a_trip_carries_every_rule_and_the_status_shows_the_same(method):
    core = swings.new_core(swings.scheme().with_method(method))
    (trip,) = of_kind(play(swings.frames(UNSTABLE), core), "trip")
    assert [check.rule for check in trip.checks] == list(rules_under(method))
    assert core.status().assessment.checks == trip.checks
    (angle,) = [x for x in trip.to_json()["checks"] if x["rule"] == "travel"]
    assert angle == {**angle, "comparison": ">", "limit": 45.0, "unit": "°", "passed": True}
    assert 60 < angle["measured"] < 180


def test_a_trip_that_waits_for_a_measured_sample_says_so():
    (usual,) = of_kind(play(swings.frames(UNSTABLE)), "trip")
    gap = spoiling(range(3, 7), usual.time - 0.01, usual.time + 0.06, stat=0x8000)
    events = play(rewritten(UNSTABLE, gap))
    (trip,), held = of_kind(events, "trip"), of_kind(events, "trip_held")[-1]
    assert held.time < usual.time + 0.06 < trip.time
    assert held.reason == "not_measured"
    assert "measured is 0, and needs > 0.5" in held.describe()


def test_a_clock_that_the_peer_review_misses_is_not_corroborated():
    scheme = swings.scheme("\n[quality]\nmin_coupling_pu = 0.0").with_method("paper")
    drift = turning([0], lambda t: math.pi * max(t - 0.5, 0) ** 2)
    events = play(rewritten(STABLE, drift), swings.new_core(scheme))
    assert not of_kind(events, "trip")
    held = next(x for x in of_kind(events, "trip_held") if x.reason == "not_corroborated")
    assert held.generators == ("G1",)
    assert {"power_speed", "swing_equation"} & failed(held)


def test_a_latched_trip_that_holds_back_the_next_says_so():
    core = swings.new_core()
    core.restore([{"time": 0, "grouping": "x", "generators": [], "open": ["1-2"], "confirmed": 0}])
    events = play(swings.frames(UNSTABLE), core)
    assert not of_kind(events, "trip")
    (held,) = of_kind(events, "trip_held")
    assert held.reason == "latched"
    assert "latch_free" in failed(held)


def test_the_slip_that_a_trip_is_answering_raises_no_second_alarm():
    alarms = [x.kind for x in play(swings.frames(UNSTABLE)) if x.level == "alarm"]
    assert alarms == ["out_of_step", "trip"]
