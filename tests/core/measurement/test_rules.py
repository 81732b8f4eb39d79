"""Each rule of data quality is needed for some fault to be caught, and named rightly."""

import itertools
import math

import numpy as np
import pytest

from gridsplit.bench.stream import EPOCH_S, SOURCE
from gridsplit.core.measurement import peers
from gridsplit.core.measurement.pole_slips import PoleSlips
from gridsplit.core.measurement.reasons import Reason
from gridsplit.core.thresholds import Limits
from gridsplit.protocols.c37118.data import NO_PHASOR
from gridsplit.protocols.c37118.frame import with_crc
from tests import swings
from tests.core.spoiling import exclusions, rewritten, spoiling, turning, under
from tests.swings import QUIET, STABLE, of_kind, play

BREAKERS = 10
NO_IMPEDANCE = {"xd_transient_pu": 0.0, "ra_pu": 0.0}


def calm(change=lambda *_: None, **options):
    return rewritten(QUIET, change, **{"duration_s": 0.5, **options})


def times(events, kind):
    return [event.time for event in of_kind(events, kind)]


BAD_SAMPLES = {
    "no_frame": ({"stat": 0xFFFF}, "absent"),
    "data_error gap_too_long": ({"stat": 0x8000}, "invalid"),
    "clock_unlocked": ({"stat": 0x2000}, "unsynchronised"),
    "stat_time_error": ({"stat": 5 << 6}, "unsynchronised"),
    "missing_value": ({"phasors": [NO_PHASOR, 1e4]}, "missing_value"),
    "dead_channels": ({"phasors": [0j, 0j]}, "dead"),
    "no_current": ({"phasors": [13e3, 1.0]}, "offline"),
    "impossible_voltage": ({"phasors": [22e3, 1e4]}, "impossible"),
    "impossible_emf": ({"phasors": [13e3, 1e6]}, "impossible"),
    "impossible_frequency": ({"frequency_hz": 0.01}, "impossible"),
}


@pytest.mark.parametrize(("values", "reason"), BAD_SAMPLES.values(), ids=BAD_SAMPLES)
def test_a_pmu_is_left_out(values, reason):
    assert exclusions(play(calm(spoiling([0], -0.5, **values)))) == [("G1", reason)]


def test_a_time_error_at_the_limit_is_accepted():
    assert not exclusions(play(calm(spoiling([0], -0.5, stat=4 << 6), flags=lambda t: 6)))


def test_impossible_current_where_the_emf_cannot_show_it():
    core = under(lambda g: NO_IMPEDANCE if g.name == "G1" else {})
    events = play(calm(spoiling([0], -0.5, phasors=[13e3, 1e9])), core)
    assert exclusions(events) == [("G1", "impossible")]


@pytest.mark.parametrize(
    ("time_flags", "reason"),
    [(0x07, "unsynchronised"), (0x10, "leap_second")],
    ids=["frame_time_error", "leap_second"],
)
def test_a_frames_time_flags_leave_out_all_its_pmus(time_flags, reason):
    play(calm(flags=lambda t: time_flags * (t > 0)), core := swings.new_core())
    assert {generator.excluded for generator in core.status().generators} == {reason}


def test_frozen_phasors():
    held = []

    def change(time_s, stations):
        held[:] = held if time_s > -0.5 else stations[:1]
        stations[0] = held[0]

    assert exclusions(play(calm(change))) == [("G1", "frozen")]


def test_emf_jumps():
    events = play(calm(turning([0], lambda t: math.pi * (t > -0.5))))
    assert exclusions(events)[0] == ("G1", "jump")


def test_on_probation_until_it_has_been_good_for_a_while():
    events = play(calm(spoiling([0], -1, -0.5, stat=0x8000)))
    assert times(events, "generator_restored") == [pytest.approx(-0.5 + 0.4, abs=0.02)]


def test_channel_missing():
    core = under(lambda g: {"voltage": "V9"} if g.name == "G1" else {})
    assert exclusions(play(calm(), core)) == [("G1", "unmapped")]


def test_breaker_open_takes_its_generator_off_line():
    core = under(lambda g: {"breaker": "16-17"} if g.name == "G1" else {})
    events = play(swings.frames(swings.UNSTABLE), core)
    assert exclusions(events) == [("G1", "offline")]


def test_unreferenced_generators_wait_for_the_swing_to_end():
    play(rewritten(STABLE, spoiling([0], -9, 0.5, stat=0x8000)), core := swings.new_core())
    assert core.in_swing
    assert core.status().generators[0].excluded == "waiting"


def ramp(start_s, hz_per_s):
    return lambda t: math.pi * hz_per_s * max(t - start_s, 0) ** 2


def test_outruns_a_quiet_grid_too_slowly_for_the_swing_equation_to_notice():
    events = play(calm(turning([0], ramp(-1, 0.007)), duration_s=9.0))
    assert exclusions(events) == [("G1", "clock")]


def test_outruns_its_power_with_most_pmus_on_one_bad_clock():
    play(calm(turning(range(6), ramp(-0.5, 0.5))), core := swings.new_core())
    assert [generator.excluded for generator in core.status().generators[:6]] == ["clock"] * 6


def test_power_returns_without_angle_in_a_swing():
    events = play(rewritten(STABLE, turning([5], ramp(0.3, 0.5))))
    assert exclusions(events) == [("G6", "clock")]
    assert times(events, "generator_excluded")[0] < 1.2  # within one period of the swing


def test_races_with_power_still_once_the_swing_equation_has_learnt_the_drift():
    still, moving = np.array([0.02]), np.full(9, 0.5)
    outrun = peers.Outrun(2.0, 0.5, still, np.array([1.0]), moving[:1], moving)
    limits = Limits(swings.scheme())
    assert not peers.outruns_its_power(outrun, limits)
    assert peers.races_with_power_still(outrun, limits)
    in_a_fault = outrun._replace(residual_rad_s=np.array([0.1]))
    assert not peers.races_with_power_still(in_a_fault, limits)


@pytest.mark.parametrize(("left_rad", "returns"), [(0, True), (1.2, False)])
def test_out_of_place_decides_who_returns_while_the_grid_still_swings(left_rad, returns):
    error = turning([7], lambda t: 0 if t < 1 else math.pi if t < 1.5 else left_rad)
    events = play(rewritten(STABLE, error, duration_s=5.0), core := swings.new_core())
    assert exclusions(events) == [("G8", "jump")]
    assert core.in_swing
    assert bool(times(events, "generator_restored")) == returns


def sees_a_slip(load_angles_deg, reason=Reason.GOOD, bus_away_pu=0.7, emf_pu=1.0, size=1):
    """A machine behind 0.3 per unit, on an infinite bus. It is `size` times its stated rating."""
    watch = PoleSlips(np.array([0.3j / size]), np.array([True]), Limits(swings.scheme()))
    for emf in emf_pu * np.exp(1j * np.radians(load_angles_deg)):
        current = (emf - 1) / (0.3j + 1j * bus_away_pu)
        phasors = np.array([[emf - 0.3j * current], [size * current], [emf]])
        watch.step(phasors, abs(phasors), np.array([reason]))
        if watch.slipped is not None:
            return True
    return False


SLIP = np.arange(40, 320, 6)
SWEEPS = {
    "ahead": (SLIP, True),
    "behind": (-SLIP, True),
    "to the edge and back": (np.r_[40:200:6, 200:40:-6], False),
    "brief_passage": (np.r_[40:180:6, [180] * 20, 205, 230, 255, 280, 305], False),
    "load_angle_leaps": (np.r_[[130] * 10, [230] * 10], False),
}


@pytest.mark.parametrize(("angles_deg", "slips"), SWEEPS.values(), ids=SWEEPS)
def test_a_pole_slip_is_a_smooth_sweep_of_the_load_angle(angles_deg, slips):
    assert sees_a_slip(angles_deg) == slips


def test_a_slip_whose_centre_is_out_of_reach_is_not_this_machines():
    assert sees_a_slip(SLIP, bus_away_pu=0.9)
    assert not sees_a_slip(SLIP, bus_away_pu=1.1)


@pytest.mark.parametrize("size", [1, 3, 15, 100])
def test_rating_understated_makes_no_slip_of_a_swing_and_hides_none(size):
    """The power reverses, while the machine gives or takes reactive power."""
    for emf_pu in (0.7, 0.9, 1.1, 1.3):
        assert not sees_a_slip(
            np.linspace(-40, 40, 300), bus_away_pu=0.15, emf_pu=emf_pu, size=size
        )
    assert sees_a_slip(SLIP, size=size)


def test_a_pole_slip_needs_no_clock_but_sound_phasors():
    assert sees_a_slip(SLIP, Reason.UNSYNCHRONISED)
    assert not sees_a_slip(SLIP, Reason.INVALID)


def test_not_in_step_while_it_drifts_to_and_fro():
    error = turning([0], lambda t: 0.4 * math.sin(2 * max(t + 1, 0)))
    events = play(calm(error, duration_s=5.0))
    assert (exclusions(events), times(events, "generator_restored")) == ([("G1", "clock")], [])


@pytest.mark.parametrize(("until_s", "returns"), [(0, True), (99, False)])
def test_unlikely_angle_keeps_out_a_pmu_that_is_still_reversed(until_s, returns):
    events = play(calm(turning([0], lambda t: math.pi * (-1 < t < until_s)), duration_s=5.0))
    assert bool(times(events, "generator_restored")) == returns


def test_line_status_flagged_for_a_moment_keeps_its_state():
    events = play(calm(spoiling([BREAKERS], 0, 0.05, stat=0x8000, digitals=[0, 0, 0])))
    assert not of_kind(events, "line")


def test_line_status_expired():
    events = play(calm(spoiling([BREAKERS], 0, stat=0x8000)))
    assert [(x.kind, len(x.lines), round(x.time, 1)) for x in events] == [
        ("lines_unknown", 46, 0.1)
    ]


def test_a_dropout_is_two_events_and_not_two_for_each_line():
    events = play(calm(spoiling([BREAKERS], -0.5, 0, stat=0x8000)))
    assert [event.kind for event in events] == ["lines_unknown", "lines_known"]


def test_witnesses_disagree_so_the_line_counts_as_closed():
    core = swings.new_core()
    core.set_positions("gateway north", {"8-9": False})
    (disputed,) = of_kind(play(calm(), core), "line_disputed")
    assert (disputed.line, disputed.open_by) == ("8-9", ("gateway north",))
    assert (core.status().lines["8-9"], core.status().state) == (True, "degraded")


def test_time_goes_back_for_no_decision():
    core, live = swings.new_core(), [restamped(frame, 20) for frame in calm()]
    core.set_host_clock(EPOCH_S + 20 - 2, False)
    for k, frame in enumerate(live + swings.frames(swings.UNSTABLE)):
        assert not of_kind(core.receive(SOURCE, frame, k / 60), "time_jump")
    assert core.time == pytest.approx(EPOCH_S + 20.5, abs=0.05)


def restamped(frame, seconds=0, microseconds=0):
    second, fraction = int.from_bytes(frame[6:10]), int.from_bytes(frame[10:14])
    stamp = (second + seconds).to_bytes(4) + (fraction + microseconds).to_bytes(4)
    return with_crc(frame[:6] + stamp + frame[14:-2])


STRAY_FRAMES = {
    "wrong_size": (lambda data: [with_crc(data[61][:-6])], {"wrong_size": 1}),
    "off_grid": (lambda data: [restamped(data[61], 0, 4000)], {"off_grid": 1}),
    "fraction_overflows": (lambda data: [restamped(data[61], -1, 10**6)], {"off_grid": 1}),
    "stamp_jumps": (lambda data: [data[90], data[60]], {"time_jump": 2}),
    "slot_has_gone": (lambda data: [data[58]], {"late": 1}),
    "repeated_frame": (lambda data: [data[62], data[62]], {"duplicate": 1, "late": 1}),
    "far_from_common_time": (
        lambda data: [restamped(data[k], 3600) for k in (61, 62)] + [data[60]],
        {"time_jump": 2, "early": 1},
    ),
}


@pytest.mark.parametrize(("strays", "dropped"), STRAY_FRAMES.values(), ids=STRAY_FRAMES)
def test_stray_frames_are_dropped_and_counted(strays, dropped):
    data, core = calm(), swings.new_core()
    events = play(data[:61] + strays(data) + data[61:], core)
    assert core.sources[SOURCE].dropped == dropped
    assert not events


@pytest.mark.parametrize("burst", [1, 5])
def test_old_frames_between_live_ones_cost_no_live_frame(burst):
    core, live = swings.new_core(), [restamped(frame, 20) for frame in calm()]
    core.set_host_clock(EPOCH_S + 20 - 2, False)
    old = itertools.cycle(swings.frames(swings.UNSTABLE))
    for k, frame in enumerate(live):
        for each in (frame, *itertools.islice(old, burst * (k > 10))):
            core.receive(SOURCE, each, k / 60)
    assert (core.samples, core.slots.empty, core.blocked) == (len(live), 0, None)


def test_data_has_stopped():
    core = swings.new_core()
    for k, frame in enumerate(calm()):
        core.receive(SOURCE, frame, k / 60)
    assert core.blocked is None
    assert [event.reason for event in of_kind(core.advance(core.deadline), "blocked")] == [
        "no_data"
    ]
    assert set(core.status().lines.values()) == {None}
