"""Files that each released format version wrote must always open."""

import shutil
from pathlib import Path

import pytest

from gridsplit.daemon.storage.journal import read_state
from gridsplit.gateway.memory import recall
from gridsplit.gateway.settings import load_gateway
from tests import swings
from tests.support import call, json_lines, refused


@pytest.fixture
def v1(tmp_path):
    return shutil.copytree(Path(__file__).with_name("v1"), tmp_path / "v1")


def test_a_record_replays_to_its_trip_and_its_scheme_is_valid(v1):
    result = call("replay", v1 / "trip.gsr", "--json")
    assert [x["open"] for x in json_lines(result.stdout) if x["event"] == "trip"] == [["14-15"]]
    assert call("check", v1 / "scheme.toml").returncode == 0


def test_a_journal_opens_with_its_latch(v1):
    assert 'Trip "south"' in call("journal", v1).stdout
    core = swings.new_core()
    core.restore(read_state(v1)["latch"])
    assert core.status().state == "tripped"


def test_a_gateways_files_open(v1):
    assert recall(load_gateway(v1 / "gateway.toml").state_file).trips.carried[1].lines == {"14-15"}


def test_a_record_from_the_future_is_refused_by_name(v1):
    path = v1 / "trip.gsr"
    path.write_bytes(path.read_bytes().replace(b"record 1", b"record 99", 1))
    refused(call("replay", path), "99")


def test_a_record_of_version_2_replays_with_its_inhibit_and_its_gateways_positions():
    result = call("replay", Path(__file__).with_name("v2") / "backup.gsr", "--json")
    events = json_lines(result.stdout)
    assert next(x["hold_open"] for x in events if x["event"] == "trip") == ["16-17"]
    assert "inhibited" in [x.get("reason") for x in events]
    assert "split_confirmed" in [x["event"] for x in events]
