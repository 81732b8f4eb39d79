"""What `gridsplit check` says of the groupings that PMUs cannot see or tell apart."""

import re

from gridsplit.cli import pmu_losses
from tests import swings
from tests.support import call, refused, shared

GOOD = swings.SCHEME.read_text()
SPARE = '\n[[source]]\nname = "spare"\nurl = "tcp://127.0.0.1:4713"\nidcode = 2\n'
BACKUP = 'backup = { source = "spare", station = "G9", voltage = "V1", current = "I1" }'


def check(tmp_path, text, *flags):
    (path := tmp_path / "s.toml").write_text(text)
    result = call("check", path, *flags)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_pmus_that_are_named_as_lost(tmp_path):
    said = check(tmp_path, GOOD, "--lost", "G5,G4")
    assert "With G4, G5 out of sight, of 22 groupings: 3 not seen, 2 alike." in said
    assert "G4-alone is not seen: it needs the PMU of G4." in said
    assert "CGG4, CGG6 look alike: a trip would choose CGG4. The PMU of any of G4, G5 " in said
    assert "Protection is blocked" in check(tmp_path, GOOD, "--lost", "G10", "--lost", "G1")
    refused(call("check", swings.SCHEME, "--lost", "G4,g5"), "--lost", 'Did you mean "G5"')
    refused(call("check", swings.SCHEME, "--lost-source", "G4"), 'no source "G4"')


def test_the_loss_of_each_pmu_the_worst_first(tmp_path, monkeypatch):
    said = check(tmp_path, GOOD)
    assert "hides a grouping for 10 of the 10" in said and "blocks protection for 1." in said
    assert re.search(r"G10: blocked: 36% .*\n  G9: G9-alone not seen; CGG5 taken for CGG1;", said)
    monkeypatch.setattr(pmu_losses, "MAX_UNASKED_WORK", 100)
    assert "each of the 10 PMUs costs, add --each-pmu" in check(tmp_path, GOOD)
    assert "  G7:\n    G7-alone is not seen" in check(tmp_path, GOOD, "--each-pmu")


def test_a_backup_covers_a_loss_and_one_station_may_carry_two_generators(tmp_path):
    text = GOOD.replace('name = "G9"\n', f'name = "G9"\n{BACKUP}\n') + SPARE
    text = re.sub(r'station = "G5"(.*?)"I1"', r'station = "G4"\1"I2"', text, count=1, flags=re.S)
    said = check(tmp_path, text, "--each-pmu")
    assert "G9-alone is not seen" not in said and "  G4, G5:\n    CGG3 is not seen" in said
    assert "Every generator still has a PMU" in check(tmp_path, text, "--lost-source", "spare")
    assert "G7, G8, G10 out of sight" in check(tmp_path, text, "--lost-source", "pdc")


def test_a_machine_with_no_pmu_shows_only_against_the_network(tmp_path):
    path = tmp_path / "s.toml"
    assert call("plan", "two-area", "--without", "G2", "-o", path).returncode == 0
    assert "add --network" in call("check", path).stdout
    said = call("check", path, "--network", "two-area").stdout
    assert "No PMU sees G2, with 26% of the network's inertia." in said
    assert "G2 is split off with G1-alone." in said


def test_a_large_scheme_fits_on_a_screen():
    lines = call("check", shared("sets/wecc179/scheme.toml")).stdout.splitlines()
    assert len(lines) <= 12 and max(map(len, lines)) < 160
    assert "hides a grouping for 29 of the 29" in lines[4]
