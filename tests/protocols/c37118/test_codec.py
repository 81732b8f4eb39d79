import cmath
import dataclasses
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridsplit.protocols.c37118.config import AnalogChannel, Configuration, PhasorChannel, Station
from gridsplit.protocols.c37118.config_frames import (
    ConfigReader,
    config_warnings,
    encode_config,
    encode_config3,
)
from gridsplit.protocols.c37118.data import NO_PHASOR, DataDecoder, DataEncoder, StationData
from gridsplit.protocols.c37118.frame import FrameType, ProtocolError, encode_frame, with_crc
from gridsplit.protocols.c37118.splitter import FrameSplitter

NAMES = st.text("ABCv1+_", min_size=1, max_size=16)
ONE = Configuration(7, (Station("A", 8, (PhasorChannel("V"),)),))


@st.composite
def stations(draw):
    flags = {
        x: draw(st.booleans())
        for x in ("polar", "float_phasors", "float_analogs", "float_frequency")
    }
    scale = 1.0 if flags["float_phasors"] else 0.5
    return Station(
        draw(NAMES),
        draw(st.integers(0, 65535)),
        tuple(PhasorChannel(x, x < "C", scale) for x in draw(st.lists(NAMES, max_size=4))),
        tuple(map(AnalogChannel, draw(st.lists(NAMES, max_size=2)))),
        ("D",) * 16 * draw(st.integers(0, 2)),
        draw(st.sampled_from([50, 60])),
        **flags,
    )


CONFIGS = st.builds(
    Configuration,
    st.integers(0, 65535),
    st.lists(stations(), min_size=1, max_size=4).map(tuple),
    st.sampled_from([-5, 25, 60, 240]),
    st.sampled_from([1000, 1_000_000, 2**24 - 1]),
)


def read(*frames):
    reader = ConfigReader()
    return [reader.feed(frame) for frame in frames][-1]


@given(CONFIGS)
def test_configurations_survive_a_round_trip(config):
    assert read(encode_config(config, 0)) == config
    assert read(*encode_config3(config, 0)) == config


@given(CONFIGS, st.floats(1, 9000), st.floats(-3.14, 3.14), st.floats(-2, 2), st.floats(0, 0.99))
def test_data_survives_a_round_trip_in_every_format(config, size, angle, slip_hz, fraction):
    phasor = cmath.rect(size, angle)
    sent = [
        StationData(
            [phasor, NO_PHASOR, phasor, phasor][: len(x.phasors)],
            x.nominal_hz + slip_hz,
            1.25,
            [-17.0] * len(x.analogs),
            [0x8001] * (len(x.digitals) // 16),
            0x0800,
        )
        for x in config.stations
    ]
    frame = DataDecoder(config).decode(DataEncoder(config).encode(1e9 + fraction, sent, 0x2F))
    assert (frame.time_s, frame.time_flags) == (pytest.approx(1e9 + fraction, abs=1e-3), 0x2F)
    for ours, theirs in zip(frame.stations, sent, strict=True):
        assert ours.phasors == pytest.approx(theirs.phasors, abs=1, nan_ok=True)
        assert ours.frequency_hz == pytest.approx(theirs.frequency_hz, abs=1e-3)
        assert ours[2:] == theirs[2:]


@given(st.lists(st.binary(max_size=80), min_size=1, max_size=8), st.binary(max_size=40), st.data())
def test_frames_are_found_after_junk_however_the_bytes_are_cut(bodies, junk, data):
    frames = [encode_frame(FrameType.HEADER, 1, 0, body) for body in bodies]
    stream = junk + b"".join(frames)
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream)), max_size=12)))
    splitter = FrameSplitter()
    pieces = [stream[a:b] for a, b in zip([0, *cuts], [*cuts, len(stream)], strict=True)]
    assert [frame for piece in pieces for frame in splitter.feed(piece)] == frames


def test_a_bad_crc_costs_one_frame():
    frames = [DataEncoder(ONE).encode(k, [StationData([1j], 60)]) for k in range(4)]
    splitter = FrameSplitter()
    damaged = frames[1][:-5] + b"?" + frames[1][-4:]
    assert splitter.feed(frames[0] + damaged + frames[2] + frames[3]) == [frames[0], *frames[2:]]
    assert splitter.crc_errors == 1


def test_endless_junk_is_not_kept():
    splitter = FrameSplitter()
    for _ in range(200):
        assert splitter.feed(b"\xaa\x01\xff\xff" * 256) == []
    assert splitter.pending < 2**16


def test_a_large_cfg3_comes_in_fragments_that_must_be_in_order():
    many = tuple(Station(f"A long name {k}" * 5, k, (PhasorChannel("V"),)) for k in range(1100))
    frames = encode_config3(Configuration(1, many), 0)
    assert len(frames) > 2
    assert read(*frames).stations == many
    with pytest.raises(ProtocolError):
        read(*frames[1:])


def test_a_cfg3_angle_offset_is_warned_of():
    station = Station("A", 8, (PhasorChannel("V", angle_offset_rad=math.pi / 2),))
    (warning,) = config_warnings(read(*encode_config3(Configuration(7, (station,)), 0)))
    assert "angle" in warning


def test_names_lose_their_padding_and_odd_analog_units_pass():
    station = Station("A", 8, analogs=(AnalogChannel("P"),))
    frame = encode_config(Configuration(7, (station,)), 0)[:-2]
    frame = frame.replace(b"A" + b" " * 15, b"A\0\0" + b" " * 13)
    assert read(with_crc(frame[:-10] + b"\x55" + frame[-9:])).stations[0] == station


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: x[:1] + b"\xb3" + x[2:], "2024"),
        (lambda x: x[:18] + b"\xff\xff" + x[20:], "station"),
        (lambda x: x[:-2] + b"\x7f\xff", "32767"),
        (lambda x: x[:14] + bytes(4) + x[18:], "TIME_BASE"),
    ],
)
def test_a_configuration_past_a_limit_is_refused_by_name(change, words):
    with pytest.raises(ProtocolError, match=words):
        read(with_crc(change(encode_config(ONE, 0)[:-2])))


def test_a_data_frame_of_the_wrong_size_is_refused():
    frame = DataEncoder(ONE).encode(0, [StationData([1j], 60)])
    with pytest.raises(ProtocolError, match="bytes"):
        DataDecoder(dataclasses.replace(ONE, stations=ONE.stations * 2)).decode(frame)
