import subprocess
import sys

import pytest

import gridsplit
from gridsplit.errors import InputError
from gridsplit.events import Trip
from tests import swings
from tests.support import ROOT, call, json_lines


@pytest.fixture
def recording(tmp_path):
    return swings.save(tmp_path / "swing.c37")


def test_replay_yields_what_the_command_prints_as_typed_events(recording):
    events = list(gridsplit.replay(gridsplit.load_scheme(str(swings.SCHEME)), str(recording)))
    printed = json_lines(call("replay", swings.SCHEME, recording, "--json").stdout)
    assert [{"recording": str(recording), **event.to_json()} for event in events] == printed
    (trip,) = [event for event in events if isinstance(event, Trip)]
    assert (trip.kind, trip.open) == ("trip", ("14-15",))
    assert list(gridsplit.replay(swings.SCHEME, recording)) == events


def test_a_record_brings_its_own_scheme():
    events = gridsplit.replay(None, ROOT / "tests/formats/v1/trip.gsr")
    assert [event.open for event in events if event.kind == "trip"] == [("14-15",)]


def test_what_was_skipped_is_a_warning(recording):
    data = swings.frames(swings.UNSTABLE)
    recording.write_bytes(swings.stream().config_frame(-2) + b"".join(data[:60] + data[59:]))
    with pytest.warns(UserWarning, match="swing.c37: frames were not used: 1 late"):
        assert "trip" in [event.kind for event in gridsplit.replay(swings.SCHEME, recording)]


def test_bad_input_names_its_place(recording):
    with pytest.raises(InputError, match=r"absent\.toml"):
        gridsplit.load_scheme("absent.toml")
    with pytest.raises(InputError, match=r"absent\.c37"):
        list(gridsplit.replay(swings.SCHEME, "absent.c37"))
    with pytest.raises(InputError, match="holds no scheme"):
        list(gridsplit.replay(None, recording))
    with pytest.raises(InputError, match="angles"):
        gridsplit.replay(swings.SCHEME, recording, angles="degrees")


def test_the_surface_is_small_and_importing_it_loads_nothing():
    assert gridsplit.__all__ == ["__version__", "load_scheme", "replay"]
    code = "import sys, gridsplit; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_example_in_the_docs_runs(recording, monkeypatch, capsys):
    recording.with_name("scheme.toml").write_text(swings.SCHEME.read_text())
    monkeypatch.chdir(recording.parent)
    exec((ROOT / "docs/python.md").read_text().split("```")[1].removeprefix("python"), {})
    printed = capsys.readouterr().out
    assert "('14-15',)" in printed and "voltage_dip" in printed
