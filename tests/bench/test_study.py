import dataclasses
import json
import shutil
from pathlib import Path

import andes
import pytest

from gridsplit.bench.disturbance import Disturbance
from gridsplit.bench.simulator import Simulator
from gridsplit.bench.study import sweep
from gridsplit.bench.study.ledger import Ledger
from gridsplit.bench.study.run import Runner
from gridsplit.bench.study.summary import Study
from gridsplit.bench.study.workers import open_workers
from gridsplit.bench.trial import Bench
from gridsplit.network.cases import load_network
from gridsplit.reports.study import render
from tests import swings
from tests.support import call, dask_cluster, gridsplit, refused

SMALL = ["--lines", "16-17", "--cycles", 3, 10, "--duration", 2, "--noise", 0.1, "--delay", 0.02]


def study(folder, *flags):
    result = gridsplit("study", "-o", folder, *flags)
    assert result.returncode == 0, result.stderr
    return json.loads((folder / "study.json").read_text()), result


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return folder, *study(folder, *SMALL, "--jobs", 2)


def test_a_study_reports_beside_its_baselines(local):
    folder, found, result = local
    assert (found["stable"], found["unstable"]) == (2, 2)
    ours, relays = found["totals"]["gridsplit"], found["totals"]["local_relays"]
    assert (ours["false_trips"], ours["late"], ours["in_synchronism"]) == (0, 0, 2)
    assert ours["lead_median_s"] > found["totals"]["threshold"]["lead_median_s"]
    assert relays["late"] == 2
    assert "Every final island in synchronism" in result.stdout
    assert "<svg" in (folder / "study.html").read_text()


def test_it_counts_what_the_unstable_cases_cost(local):
    folder, found, result = local
    losses = found["losses"]
    assert [bool(x["aftermaths"]) for x in found["cases"]] == [False, True] * 2
    assert (losses["unstable"]["cases"], losses["stable"]["cases"], losses["failed"]) == (2, 0, 0)
    totals = losses["unstable"]["totals"]
    assert list(totals) == ["gridsplit", "no_shedding", "threshold", "last_resort"]
    assert totals["gridsplit"]["slipped"] == 0 < totals["last_resort"]["slipped"]
    for name, total in totals.items():
        lost_mw = [x["aftermaths"][name]["load_lost_mw"] for x in found["cases"][1::2]]
        assert total["load_lost_mean_mw"] == pytest.approx(sum(lost_mw) / 2, abs=0.1)
    for text in (result.stdout, (folder / "study.html").read_text()):
        assert "Load lost, mean, MW" in text
        assert "has no governor, so it got typical ones" in text


def test_any_case_is_drawn_and_leaves_the_totals_alone(local, tmp_path):
    folder, found, _ = local
    shutil.copy(folder / "progress.jsonl", tmp_path)
    command = ["study", *SMALL, "-o", tmp_path, "--jobs", 1, "--curves"]
    refused(call(*command, 5), 'there is no case "5"')
    again = json.loads(call(*command, 1, 2, "--json").stdout)
    assert again["losses"] == found["losses"]
    assert again["cases"][0]["aftermaths"]["gridsplit"]["load_lost_mw"] == 0
    assert (tmp_path / "curves.html").read_text().count("<svg") == 2


def test_its_json_opens_with_and_without_losses(local):
    _, found, _ = local
    assert Study.model_validate_json(json.dumps(found)).losses.unstable.cases == 2
    cases = [{k: v for k, v in case.items() if k != "aftermaths"} for case in found["cases"]]
    released = {k: v for k, v in found.items() if k != "losses"} | {"cases": cases}
    assert "Every case" in render(Study.model_validate_json(json.dumps(released)), {})


def test_it_resumes_after_an_interruption(local, tmp_path):
    folder, found, _ = local
    lines = (folder / "progress.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "progress.jsonl").write_text("".join(lines[:-1]) + lines[-1][:50])
    again, result = study(tmp_path, *SMALL, "--jobs", 1)
    assert "Cases: 4 of 4 (4 from an earlier run)" in result.stderr
    assert "Runs to the end: 1 of 2 (1 from an earlier run)" in result.stderr
    assert again == found


def test_a_dask_cluster_gives_the_same(local, tmp_path):
    with dask_cluster() as address:
        assert study(tmp_path, *SMALL, "--scheduler", address)[0] == local[1]


def test_a_missing_group_is_named_and_can_be_planned(tmp_path):
    scheme, text = tmp_path / "s.toml", swings.SCHEME.read_text()
    scheme.write_text(text[: text.index("[[grouping]]")])
    flags = ["--lines", "16-17", "--cycles", 10, "--duration", 2, "--no-losses"]
    found, _ = study(tmp_path, "--scheme", scheme, *flags)
    assert found["losses"] is None
    assert ["G4", "G5", "G6", "G7"] in [x["generators"] for x in found["missing_groupings"]]
    flags = ["--from-study", tmp_path / "study.json", "--areas", 0, "--no-outages"]
    assert "G4, G5, G6, G7: " in call("plan", "ieee39", *flags).stdout


def test_a_failed_simulation_loses_no_other(tmp_path):
    bench = Bench(swings.network(), duration_s=1.0)
    with open_workers(1, None) as workers:
        runner = Runner(bench, workers, Ledger(tmp_path / "progress.jsonl"))
        cases = runner.cases(swings.scheme(), 190, [Disturbance("1-2", 99, 5), swings.STABLE])
    assert [case.disturbance for case in cases] == [swings.STABLE]
    assert "at bus 99" in runner.failures[0].case


@pytest.mark.timeout(500)
def test_plan_study_and_replay_work_on_andess_npcc_system(tmp_path):
    raw, dyr = (Path(andes.get_case(f"npcc/{x}")) for x in ("npcc.raw", "npcc_full.dyr"))
    scheme, case = tmp_path / "npcc.toml", [raw, "--dyr", dyr]
    assert call("plan", *case, "--areas", 2, "--no-outages", "-o", scheme).returncode == 0
    flags = ["--lines", "1-2", "--cycles", 25, "--duration", 1, "--jobs", 1, "--no-losses"]
    found, _ = study(tmp_path, *case, "--scheme", scheme, *flags)
    assert found["settings"]["simulator"] == "andes"
    assert found["cases"][0]["outcomes"]["gridsplit"]["verdict"] == "in_time"

    recording = tmp_path / "swing.c37"
    flags = ["--fault", 1, "--cycles", 25, "--line", "1-2", "--duration", 1, "--record", recording]
    assert call("simulate", *case, *flags).returncode == 0
    assert 'Trip "G21-alone"' in call("replay", scheme, recording).stdout


class Counted:
    """Stands for a slow simulator."""

    runs = 0

    def __call__(self, network):
        self.runs += 1
        return Simulator(network)


@pytest.mark.parametrize("off", [None, -9, -1, 1, 4, 40])
def test_a_search_from_a_guess_finds_the_boundary_and_a_good_guess_needs_two_runs(off):
    network, slow = load_network("ieee39"), Counted()
    (ladder,) = sweep.ladders(network, "fault", ["16-17"], 1)
    bench = Bench(network, duration_s=2)
    critical = sweep.critical_rung(bench, ladder)
    near = off and critical + off
    assert sweep.critical_rung(dataclasses.replace(bench, simulator=slow), ladder, near) == critical
    assert slow.runs == 2 if off in (None, -1) else slow.runs > 2
