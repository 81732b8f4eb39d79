"""Bad PMUs, and the ways in which good ones differ."""

import cmath
import dataclasses
import math

import numpy as np
import pytest

from gridsplit.bench.disturbance import Disturbance
from gridsplit.bench.pmu import PmuFault
from gridsplit.bench.stream import SOURCE
from gridsplit.core.pipeline import Core
from gridsplit.protocols.c37118.config import AnalogChannel, PhasorChannel
from gridsplit.protocols.c37118.config_frames import ConfigReader, encode_config
from gridsplit.protocols.c37118.data import NO_PHASOR, StationData
from gridsplit.scheme.grid import Analog, Pmu
from tests import swings
from tests.core.spoiling import CONFIG, exclusions, rewritten, spoiling, under
from tests.swings import QUIET, STABLE, UNSTABLE, of_kind, play

TURN = cmath.exp(2j * math.pi / 3)


def assert_usual_trip(events, within_s=0.04):
    (trip,), (usual,) = of_kind(events, "trip"), of_kind(play(swings.frames(UNSTABLE)), "trip")
    assert (trip.generators, trip.time) == (
        usual.generators,
        pytest.approx(usual.time, abs=within_s),
    )


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"stat": 0x4000}, "invalid"),
        ({"stat": 0x8000}, "invalid"),
        ({"stat": 0xC000}, "invalid"),
        ({"stat": 0x2000}, "unsynchronised"),
        ({"stat": 0x1000}, "unsynchronised"),
        ({"stat": 5 << 6}, "unsynchronised"),
        ({"stat": 7 << 6}, "unsynchronised"),
        ({"phasors": [NO_PHASOR, 1j]}, "missing_value"),
        ({"phasors": [0j, 0j], "frequency_hz": 65.536}, "dead"),
        ({"phasors": [1e6, 1e3]}, "impossible"),
        ({"phasors": [13e3, 1.0]}, "offline"),
    ],
)
def test_a_bad_pmu_is_left_out_and_the_rest_still_trip(values, reason):
    events = play(rewritten(UNSTABLE, spoiling([0], -0.5, **values)))
    assert exclusions(events) == [("G1", reason)]
    assert_usual_trip(events)


def test_harmless_stat_bits_and_short_gaps_change_nothing():
    def change(time_s, stations):
        spoiling(range(10), -9, stat=0x0800 | 0x0200 | 2 << 6)(time_s, stations)
        spoiling([3], 0.4, 0.45, stat=0x8000)(time_s, stations)

    data = rewritten(UNSTABLE, change)
    events = play(data[:90] + data[94:])
    assert not exclusions(events)
    assert_usual_trip(events)


@pytest.mark.parametrize("method", ["margin", "paper"])
@pytest.mark.parametrize(
    ("kind", "reason"), [("clock", "clock"), ("polarity", "jump"), ("frozen", "frozen")]
)
@pytest.mark.parametrize("machine", [4, 9])
def test_a_pmu_that_lies_in_a_stable_swing_is_found_out(method, kind, reason, machine):
    data = swings.frames(STABLE, fault=PmuFault(machine, kind, 0.8))
    events = play(data, under(method=method))
    assert not of_kind(events, "trip")
    assert exclusions(events)[0] == (f"G{machine + 1}", reason)


@pytest.mark.parametrize("cycles", [5, 30])
def test_a_real_fault_is_not_taken_for_bad_data(cycles):
    events = play(swings.frames(Disturbance("11-12", 12, cycles)))
    assert not exclusions(events)


def test_a_generator_leaves_and_returns_without_a_step():
    core, angles = swings.new_core(), []
    core.observer = lambda trace: angles.append(trace.angle_deg[4])
    events = play(rewritten(QUIET, spoiling([9], 0, 1, stat=0x8000), noise_pu=0.0), core)
    assert [event.kind for event in events] == [
        "generator_excluded", "blocked", "generator_restored", "unblocked",
    ]  # fmt: skip
    assert of_kind(events, "blocked")[0].reason == "too_little_inertia"
    assert abs(np.diff(angles)).max() < 0.3


def test_a_leap_second_blocks_until_it_has_passed():
    data = rewritten(QUIET, lambda *_: None, flags=lambda t: 0x10 * (t < 1.5), shift_s=-1)
    events = play(data, core := swings.new_core())
    assert not of_kind(events, "trip")
    assert core.status().state == "protecting"
    play(data[:150], core := swings.new_core())
    assert {g.excluded for g in core.status().generators} == {"leap_second"}


def test_a_backup_pmu_takes_over():
    spare = dataclasses.replace(CONFIG.stations[3], name="SPARE", idcode=999)
    config = dataclasses.replace(CONFIG, stations=(*CONFIG.stations, spare))

    def change(time_s, stations):
        stations.append(stations[3])
        spoiling([3], 0.3, stat=0x8000)(time_s, stations)

    backup = Pmu(source="pdc", station=999, voltage="V1", current="I1")
    core = under(lambda g: {"backup": backup} if g.name == "G4" else {}, config)
    events = play(rewritten(UNSTABLE, change, config), core)
    assert [(x.generator, x.pmu) for x in of_kind(events, "pmu_switched")] == [("G4", "backup")]
    assert not exclusions(events)
    assert_usual_trip(events)


def with_stations(**fields):
    stations = [dataclasses.replace(x, **fields) for x in CONFIG.stations[:10]]
    return dataclasses.replace(CONFIG, stations=(*stations, CONFIG.stations[10]))


@pytest.mark.parametrize("polar", [True, False])
def test_three_integer_phases_with_ratios_reversed_cts_and_a_phase_shift(polar):
    channels = [PhasorChannel(f"{x}{phase}", x == "I", 0.01) for x in "VI" for phase in "ABC"]
    config = with_stations(
        phasors=tuple(channels), polar=polar, float_phasors=False, float_frequency=False
    )

    def change(_, stations):
        for k, ((volts, amperes), *_) in enumerate(stations[:10]):
            secondary = volts / 200 * cmath.rect(1, math.radians(-30)), -amperes / 2000
            stations[k] = stations[k]._replace(
                phasors=[x / TURN**n for x in secondary for n in range(3)]
            )

    corrections = {"voltage": ["VA", "VB", "VC"], "current": ["IA", "IB", "IC"]}
    corrections |= {"voltage_ratio": 200, "current_ratio": 2000}
    corrections |= {"voltage_angle_deg": 30, "current_reversed": True}
    assert_usual_trip(
        play(rewritten(UNSTABLE, change, config), under(lambda g: corrections, config))
    )


def test_rotor_angle_and_speed_from_analog_channels():
    track = swings.trial(UNSTABLE, offset_hz=0.0).track
    angles = track.angles_deg()
    speeds = 1 + np.gradient(angles, track.times_s, axis=0) / 360 / 60
    config = with_stations(analogs=(AnalogChannel("ANGLE"), AnalogChannel("RPM")))

    def change(time_s, stations):
        row = abs(np.array(track.times_s) - time_s).argmin()
        for k in range(10):
            stations[k] = stations[k]._replace(
                analogs=[angles[row, k] % 360, speeds[row, k] * 3600]
            )

    rotor = {
        "rotor_angle": Analog(channel="ANGLE"),
        "rotor_speed": Analog(channel="RPM", scale=1 / 3600),
    }
    for method in ("margin", "paper"):
        core = under(lambda g: rotor, config, method)
        (trip,) = of_kind(play(rewritten(UNSTABLE, change, config, offset_hz=0.0), core), "trip")
        assert swings.is_a_runaway(trip.generators)
        assert trip.time < swings.trial(UNSTABLE).slip.time_s


def test_an_inverter_is_a_voltage_behind_an_impedance():
    core = under(lambda g: {"kind": "inverter"} if g.name in ("G1", "G6") else {})
    events = play(swings.frames(UNSTABLE), core)
    assert not exclusions(events)
    assert_usual_trip(events, 0.06)


@pytest.mark.parametrize("method", ["margin", "paper"])
def test_wide_standing_angles_off_nominal_frequency_trip_only_when_they_should(method):
    def change(time_s, stations):
        for k, data in enumerate(stations[:10]):
            turn = cmath.rect(
                1, math.radians(150 + 100 * (k in (3, 4, 5, 6))) + math.tau * 0.4 * time_s
            )
            stations[k] = StationData([x * turn for x in data.phasors], data.frequency_hz + 0.4)

    assert not of_kind(play(rewritten(STABLE, change), under(method=method)), "trip")
    (trip,) = of_kind(play(rewritten(UNSTABLE, change), under(method=method)), "trip")
    assert trip.generators == ("G4", "G5", "G6", "G7")
    assert trip.time < swings.trial(UNSTABLE).slip.time_s


@pytest.mark.parametrize("first", [130, 150, 190])
def test_starting_in_mid_swing_trips_nothing_and_comes_to_protect(first):
    events = play(swings.frames(STABLE, duration_s=8.0)[first:], core := swings.new_core())
    assert not of_kind(events, "trip")
    assert core.blocked is None


def test_a_line_of_unknown_state_counts_as_closed():
    events = play(rewritten(UNSTABLE, spoiling([10], -1, stat=0x8000)))
    (trip,) = of_kind(events, "trip")
    assert set(trip.open) == set(
        next(x.open for x in swings.scheme().groupings if x.name == trip.grouping)
    )


def test_a_digital_input_that_digunit_marks_as_not_valid_is_not_read():
    *machines, breakers = swings.stream().config.stations
    masked = dataclasses.replace(breakers, unused_digitals=frozenset({17}))
    config = dataclasses.replace(swings.stream().config, stations=(*machines, masked))
    core = Core(swings.scheme())
    (fault,) = core.configure(SOURCE, ConfigReader().feed(encode_config(config, 0.0)))
    swings.play(swings.frames(swings.QUIET, duration_s=0.5), core)
    assert "DIGUNIT" in fault.detail
    assert [x for x, closed in core.lines.states.items() if not closed] == [breakers.digitals[17]]
