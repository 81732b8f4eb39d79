"""Plants, machines without a PMU, limits, breakers and operating points, and that they are kept."""

import copy

import pytest

from gridsplit.cli import plan_work
from gridsplit.planning.task import Task
from gridsplit.scheme.loading import load_scheme
from tests.planning.grids import plan, random_grid, reached, write_case
from tests.support import call, refused

GRID = random_grid(1)


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path / "case.toml", GRID)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "s.toml"


def test_a_plant_is_one_generator_behind_its_transformers(path, case):
    scheme, _ = plan(path, case)
    assert ["G2", "G3"] in [x["generators"] for x in scheme["grouping"].values()]
    scheme, said = plan(path, case, "--plants")
    plant, units = scheme["generator"]["P3"], GRID["machine"][2:4]
    assert (plant["bus"], plant["rated_mva"]) == (3, 200)
    assert plant["xd_transient_pu"] == pytest.approx(0.3 + 0.1)
    assert plant["inertia_h_s"] == pytest.approx(sum(x["inertia_h_s"] for x in units) / 2)
    assert ["P3"] in [x["generators"] for x in scheme["grouping"].values()]
    assert "G2" not in scheme["generator"] and "no longer apply: G2-alone, G3-alone" in said


def test_planning_again_remembers_every_choice(tmp_path, path, case):
    other = write_case(tmp_path / "other.toml", GRID)
    flags = "--plant=Dam=G2,G3", "--without=G1", "--max-lines=4", "--lone-machines=breaker"
    scheme, _ = plan(path, case, *flags, "--also", other)
    assert scheme["planning"] == {
        "max_lines": 4,
        "lone_machines": "breaker",
        "operating_points": ["other.toml"],
    }
    first = path.read_text()
    assert "at 2 operating points" in plan(path, case)[1] and path.read_text() == first
    scheme, _ = plan(path, case, "--max-lines=0", "--lone-machines=island")
    assert (scheme["planning"]["max_lines"], scheme["planning"]["lone_machines"]) == (0, "island")
    other.unlink()
    refused(call("plan", case, "-o", path), "operating_points", '"other.toml"')


def test_only_the_named_machines_have_pmus_even_as_the_grid_grows(tmp_path, path, case):
    scheme, _ = plan(path, case, "--pmus=G0,G2,G5")
    assert list(scheme["unmeasured"]) == ["G1", "G3", "G4"]
    assert "No PMU sees G1, G3, G4, with" in call("check", path).stdout
    grown = copy.deepcopy(GRID)
    grown["machine"].append(GRID["machine"][1] | {"name": "G9"})
    scheme, _ = plan(path, write_case(case, grown))
    assert list(scheme["generator"]) == ["G0", "G2", "G5"] and "G9" in scheme["unmeasured"]
    scheme, _ = plan(path, case, "--pmus=G0,G2,G4")
    assert list(scheme["generator"]) == ["G0", "G2", "G4"]
    assert set(scheme["unmeasured"]) == {"G1", "G3", "G5", "G9"}
    plan(path, case, "--without=G4")
    assert "may not show how the grid swings" in call("check", path).stdout


def test_a_lone_machine_is_taken_off_by_its_transformer_or_its_breaker(path, case):
    islands, _ = plan(path, case)
    scheme, _ = plan(path, case, "--lone-machines=breaker")
    assert scheme["grouping"]["G0-alone"]["open"] == ["T0"]
    assert scheme["generator"]["G4"]["breaker"] == "G4-CB"
    grouping = scheme["grouping"]["G4-alone"]
    assert grouping["open"] == ["G4-CB"] and "when_out" not in grouping
    assert grouping["alternatives"] == [islands["grouping"]["G4-alone"]["open"]]


def test_one_scheme_separates_at_each_operating_point_and_the_worst_is_told(tmp_path, path, case):
    peak = copy.deepcopy(GRID)
    peak["branch"].append({"name": "new", "from_bus": 4, "to_bus": 9, "x_pu": 0.02})
    peak["bus"][3]["p_gen_pu"] = 3.0
    flags = "--also", write_case(tmp_path / "peak.toml", peak), "--lone-machines=breaker"
    scheme, said = plan(path, case, *flags)
    assert "new" in (lines := scheme["grouping"]["G4-alone"]["alternatives"][0])
    assert reached(peak, {"G4"}, lines) == reached(GRID, {"G4"}, lines) == {"G4"}
    assert "Worst imbalance at peak; worst disruption, 300 MW, at peak" in said
    assert "needs their status: new." in said
    for network in (case, tmp_path / "peak.toml"):
        assert call("check", path, "--network", network).returncode == 0


def test_cannot_cut_says_whether_it_matters(path, case):
    said = plan(path, case, "--max-lines=1")[1]
    assert "G4 (single): no cut has 1 line. This matters" in said and "--lone-machines" in said
    twins = copy.deepcopy(GRID)
    twins["machine"].append(GRID["machine"][1] | {"name": "G9"})
    said = call("plan", write_case(case, twins), "--areas=0").stdout
    assert "between G1, G9. This hardly matters" in said and "matters for none" in said


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--plant=G0,G5"], "G0 at bus 1, G5 at bus 9"),
        (["--plant=G2,G7"], '--plant: the network has no "G7"'),
        (["--plant=G0=G2,G3"], 'another generator has the name "G0"'),
        (["--plant=G2,G3", "--plant=G3"], "G3 cannot be in two plants"),
        (["--plant=G2,G3", "--without=G3"], '"G3" is a unit of "P3"'),
        (["--plants", "--group=G0,G2"], '"G2" is a unit of "P3"'),
        (["--without=G1", "--group=G0,G1"], '"G1" has no PMU'),
        (["--pmus=G0,G1", "--without=G1"], "both name G1"),
        (["--pmus=G0"], "two generators or more"),
        (["--also=two-area"], "another grid"),
    ],
)
def test_a_wish_that_cannot_be_met_is_refused(path, case, flags, words):
    refused(call("plan", case, "-o", path, *flags), words)
    assert [x.name for x in path.parent.iterdir()] == ["case.toml"]


def test_an_interrupted_plan_resumes(tmp_path, path, case, monkeypatch):
    solve, solved = Task.__call__, []

    def interrupted_once(task):
        solved.append(task)
        if len(solved) == 4:
            raise KeyboardInterrupt
        return solve(task)

    monkeypatch.setattr(Task, "__call__", interrupted_once)
    assert call("plan", case, "-o", path).returncode == 130 and not path.exists()
    assert "3 of " in call("plan", case, "-o", path).stderr
    keys = [task.key() for task in solved]
    assert len(keys) == len(set(keys)) + 1 and not list(tmp_path.glob("*.progress"))
    plan(tmp_path / "whole.toml", case)
    assert path.read_text() == (tmp_path / "whole.toml").read_text()


def test_other_processes_give_the_same_scheme(tmp_path, path, case, monkeypatch):
    plan(tmp_path / "alone.toml", case, "--jobs=1")
    monkeypatch.setattr(plan_work, "WORTH_A_PROCESS", 0)
    plan(path, case, "--jobs=2")
    assert load_scheme(path) == load_scheme(tmp_path / "alone.toml")


def test_units_on_one_bus_share_a_line_about_why_none_is_cut_alone(tmp_path, path):
    grid = copy.deepcopy(GRID)
    first = grid["machine"][1]
    grid["machine"].append(first | {"name": "G9"})
    _, said = plan(path, write_case(tmp_path / "case.toml", grid), "--no-outages")
    (line,) = [x for x in said.splitlines() if x.startswith("Cannot cut") and "G9 (single)" in x]
    assert line.startswith("Cannot cut any one of G1, G9 ") and "hardly matters" in line
