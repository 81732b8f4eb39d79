import gzip
import json
import random
import tracemalloc

import pytest

from tests import swings
from tests.recordings.samples import capture
from tests.support import SHARED, call, json_lines, refused, shared


def decoded(path):
    return json_lines(call("decode", path, "--json").stdout)


@pytest.mark.parametrize(
    "name",
    sorted(x.name for x in SHARED.glob("captures/*.expected.json")) or ["absent.expected.json"],
)
def test_real_captures_decode_as_tshark_reads_them(name):
    expected = json.loads(shared(f"captures/{name}").read_text())
    stem = name.removesuffix(".expected.json")
    (path,) = [x for x in SHARED.glob("captures/*") if stem in (x.stem, x.name)]
    lines = decoded(path)
    assert len({(x["idcode"], x["time"]) for x in lines}) == expected["data_frames"]
    for sample in expected["samples"]:
        own = [x for x in lines if x["idcode"] == sample["idcode"]]
        start = sample["index_in_stream"] * len(sample["stations"])
        for ours, theirs in zip(own[start:], sample["stations"], strict=False):
            assert int(ours["time"]) == sample["soc"]
            assert (ours["station"], ours["stat"]) == (theirs["name"], theirs["stat"])
            assert ours["frequency_hz"] == pytest.approx(theirs["frequency_hz"], abs=1e-3)
            assert [x["name"] for x in ours["phasors"]] == theirs["phasor_names"]
            for x, size, angle in zip(
                ours["phasors"], theirs["magnitudes"], theirs["angles_deg"], strict=True
            ):
                assert x["magnitude"] == pytest.approx(size, rel=1e-6, abs=1e-3)
                assert not size or abs((x["angle_deg"] - angle + 180) % 360 - 180) < 1e-3


def shuffled_with_repeats(packets):
    chance, packets = random.Random(1), list(packets)
    for k in range(3, len(packets) - 2, 5):
        packets[k : k + 2] = packets[k + 1], packets[k]
    return [x for packet in packets for x in [packet] * chance.choice([1, 1, 2])]


@pytest.mark.parametrize(
    "options",
    [{}, {"vlan": True}, {"pcapng": True}, {"disorder": shuffled_with_repeats}],
    ids=",".join,
)
def test_a_capture_holds_what_its_stream_does(tmp_path, options):
    raw = swings.save(tmp_path / "a.c37")
    (tmp_path / "a.cap").write_bytes(capture([raw.read_bytes()], **options))
    assert decoded(tmp_path / "a.cap") == decoded(raw)


def test_each_recording_starts_afresh_and_a_bad_one_spoils_no_other(tmp_path):
    good, packed, foreign = (tmp_path / x for x in ("a.c37", "a.c37.gz", "photo.png"))
    packed.write_bytes(gzip.compress(swings.save(good).read_bytes()))
    foreign.write_bytes(b"\x89PNG" + bytes(range(100)))
    result = call("replay", swings.SCHEME, good, foreign, packed, tmp_path / "absent", "--json")
    refused(result, "photo.png: not a C37.118 stream", "absent: cannot read it")
    trips = [x for x in json_lines(result.stdout) if x["event"] == "trip"]
    assert [x["recording"] for x in trips] == [str(good), str(packed)]


def test_a_truncated_stream_is_read_as_far_as_it_goes(tmp_path):
    path = swings.save(tmp_path / "a.c37")
    path.write_bytes(path.read_bytes()[:-100])
    result = call("replay", swings.SCHEME, path)
    assert "open 14-15" in result.stdout
    assert "warning" in result.stderr


def test_a_stream_that_does_not_fit_the_scheme_gives_no_verdict(tmp_path):
    (scheme := tmp_path / "s.toml").write_text(swings.SCHEME.read_text().replace('"V1"', '"VA"'))
    result = call("replay", scheme, swings.save(tmp_path / "a.c37"))
    assert 'has no phasor "VA" (it has V1, I1)' in result.stdout
    assert "No verdict" in result.stdout


def test_memory_does_not_grow_with_a_streams_length(tmp_path):
    def peak(seconds):
        data = swings.frames(swings.QUIET, duration_s=seconds)
        (path := tmp_path / "a.c37").write_bytes(swings.stream().config_frame(0) + b"".join(data))
        tracemalloc.start()
        assert "No trip." in call("replay", swings.SCHEME, path).stdout
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(8.0) * 1.2 > peak(98.0)
