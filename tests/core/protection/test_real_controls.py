"""From frames to a decision, on grids with governors, fast exciters and inverters."""

import math
from functools import cache

import pytest

from gridsplit.bench.disturbance import Disturbance
from gridsplit.bench.incidents import ChangeGeneration, TripGenerator
from gridsplit.bench.pmu import PmuSettings
from gridsplit.bench.stream import Stream
from gridsplit.bench.trial import Bench
from gridsplit.network.cases import bundled_scheme, load_network
from gridsplit.scheme.loading import load_scheme
from tests import swings
from tests.core.spoiling import exclusions, rewritten, spoiling, turning
from tests.support import call
from tests.swings import of_kind, play


@cache
def simulated(grid, disturbance, duration_s):
    network, scheme = load_network(grid), load_scheme(bundled_scheme(grid))
    rate_fps = scheme.system.rate_fps
    bench = Bench(network, PmuSettings(noise_pu=0.003, rate_fps=rate_fps), duration_s, 2.0)
    return scheme, Stream(network, rate_fps), bench.run(disturbance, after_slip_s=0.3)


def outcome(grid, disturbance, duration_s=4.0):
    scheme, stream, trial = simulated(grid, disturbance, duration_s)
    frames = map(stream.data_frame, trial.readings)
    return trial.slip, play(frames, swings.new_core(scheme, stream.config))


def ramp(over_s, **mw):
    changes = (ChangeGeneration(generator=x, mw=mw[x], over_s=over_s) for x in mw)
    return Disturbance(events=tuple(changes))


@pytest.mark.parametrize("over_s", [30, 100])
def test_a_slow_pull_out_trips_well_before_the_slip(over_s):
    slip, events = outcome("two-area", ramp(over_s, G1=400, G2=400, G3=-400, G4=-400))
    (trip,) = of_kind(events, "trip")
    assert set(trip.generators) in ({"G1", "G2"}, {"G3", "G4"})
    assert 0.25 < slip.time_s - trip.time < 1.5
    assert not exclusions(events)


@pytest.mark.parametrize(
    ("grid", "lost"), [("two-area", "G2"), ("ieee39-governed", "G3"), ("ieee39-inverters", "G2")]
)
def test_governors_that_answer_a_lost_unit_are_no_clock_error(grid, lost):
    slip, events = outcome(grid, Disturbance(events=(TripGenerator(generator=lost),)), 6.0)
    assert not slip
    assert exclusions(events) == [(lost, "offline")]
    assert not of_kind(events, "out_of_step")


def test_an_inverter_that_slips_at_its_current_limit_is_split_off():
    slip, events = outcome("ieee39-inverters", ramp(3, INV3=600))
    (trip,) = of_kind(events, "trip")
    assert of_kind(events, "out_of_step")[0].detectors == ("pole_slip",)
    assert trip.generators == ("INV3",)
    assert trip.time == pytest.approx(slip.time_s, abs=0.15)


def on_a_tenth_of_its_rating(generator):
    smaller = {x: getattr(generator, x) / 10 for x in ("rated_mva", "xd_transient_pu", "ra_pu")}
    return generator.model_copy(update=smaller | {"inertia_h_s": generator.inertia_h_s * 10})


@pytest.mark.parametrize(
    ("disturbance", "tripped"),
    [
        (Disturbance("1-2", 1, 31), []),  # fast enough for `momentum`, at a tenth of the stiffness
        (Disturbance("25-26", 25, 6), []),  # within ten times the reach of `pole_slip`
        (Disturbance("26-28", 28, 6), ["G9-alone"]),
    ],
)
def test_data_on_the_systems_base_gives_the_same_trips(disturbance, tripped):
    scheme, stream, trial = simulated("ieee39", disturbance, 1.5)
    generators = [on_a_tenth_of_its_rating(x) for x in scheme.generators]
    core = swings.new_core(scheme.model_copy(update={"generators": generators}), stream.config)
    trips = of_kind(play(map(stream.data_frame, trial.readings), core), "trip")
    assert [x.grouping for x in trips[:1]] == tripped


G9_SLIPS = Disturbance("28-29", 29, 9)
BAD_CLOCKS = {
    "unsynchronised": spoiling([8], -0.5, stat=0x2000),
    "jump": turning([8], lambda t: math.pi * (t > -0.5)),
    "clock": turning([8], lambda t: -math.pi * max(t + 1, 0) ** 2),
}


@pytest.mark.parametrize(("reason", "fault"), BAD_CLOCKS.items(), ids=BAD_CLOCKS)
def test_a_machine_whose_clock_is_not_believed_is_still_split_off_when_it_slips(reason, fault):
    events = play(rewritten(G9_SLIPS, fault))
    assert exclusions(events) == [("G9", reason)]
    (trip,) = of_kind(events, "trip")
    assert trip.generators == ("G9",)
    assert trip.time == pytest.approx(swings.trial(G9_SLIPS).slip.time_s, abs=0.2)


def test_a_slip_trips_nothing_under_the_papers_method_or_on_data_marked_invalid():
    paper = swings.new_core(swings.scheme().with_method("paper"))
    assert not of_kind(play(rewritten(G9_SLIPS, BAD_CLOCKS["unsynchronised"]), paper), "trip")
    assert not of_kind(play(rewritten(G9_SLIPS, spoiling([8], -0.5, stat=0x8000))), "trip")


@pytest.mark.parametrize("place", [0, 4, 8])
@pytest.mark.parametrize("hz_per_s", [-0.04, 0.08])
def test_a_clock_that_drifts_slowly_through_a_swing_trips_nothing(place, hz_per_s):
    drift = turning([place], lambda t: math.pi * hz_per_s * max(t - 1, 0) ** 2)
    assert not of_kind(play(rewritten(swings.STABLE, drift, duration_s=7.0)), "trip")


def test_check_names_a_machine_whose_rating_it_takes_to_be_larger():
    said = call("check", bundled_scheme("ieee39")).stdout
    assert "x'd is too low for the rated_mva of G10, so" in said
    assert "too low" not in call("check", bundled_scheme("two-area")).stdout
