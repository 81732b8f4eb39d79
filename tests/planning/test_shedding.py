"""The planner's load blocks, and cutsets chosen by simulation."""

import shutil

import numpy as np
import pytest

from gridsplit.network.cases import load_network
from gridsplit.planning.draft import Draft
from gridsplit.planning.planner import make_plan
from gridsplit.planning.redrawing import cut_of, island_of, neighbours
from gridsplit.planning.request import Request
from gridsplit.scheme.loading import load_scheme
from gridsplit.scheme.shedding import SimulatedSplit
from tests import swings
from tests.bench.test_study import study
from tests.planning.grids import plan, random_grid, reached, remote_station, write_case
from tests.support import call, dask_cluster, refused

QUICK = "--areas", 0, "--no-outages"


def test_blocks_are_proposed_only_when_asked_and_then_stay_the_users(tmp_path):
    path = tmp_path / "s.toml"
    plain, _ = plan(path, "ieee39-inverters", *QUICK)
    assert "load_block" not in plain and "planned" not in plain
    scheme, _ = plan(path, "ieee39-inverters", *QUICK, "--shedding")
    blocks = {x["name"]: x for x in scheme["load_block"]}
    assert [blocks[f"4{x}"]["mw"] for x in "abc"] == [25.0, 50.0, 75.0]
    assert blocks["7a"]["priority"] > blocks["4c"]["priority"]  # it draws mostly reactive power
    assert "12a" not in blocks
    assert scheme["planned"]["load_mw"]["4"] == 500
    inverter = next(x for x in scheme["generator"].values() if x.get("kind") == "inverter")
    assert inverter["governor"]["prompt_share"] == 1
    edited = (
        path.read_text().replace('"4a"', '"pumps"  # ours').replace("trip = true", "trip = false")
    )
    path.write_text(edited + "\n# The end.\n")
    plan(path, "ieee39-inverters", *QUICK, "--shedding")
    assert path.read_text() == edited + "\n# The end.\n"


def test_an_equivalents_damping_adds_to_its_governor_and_comes_at_once(tmp_path):
    grid, case = random_grid(1), tmp_path / "grid.toml"
    slow = {"governor.droop_pu": 0.25, "governor.high_pressure_share": 0.0}
    grid["machine"][0] |= {"damping_pu": 6.0, **slow}
    grid["machine"][1] |= {"damping_pu": 4.0}
    write_case(case, grid)
    scheme, _ = plan(tmp_path / "s.toml", case, *QUICK, "--shedding")
    both, damped = (scheme["generator"][x["name"]]["governor"] for x in grid["machine"][:2])
    assert (both["droop_pu"], both["prompt_share"]) == (0.1, 0.6)
    assert (damped["droop_pu"], damped["prompt_share"]) == (0.25, 1)


def test_a_block_stays_its_share_of_a_load_that_has_changed(tmp_path):
    grid, case, path = random_grid(1), tmp_path / "grid.toml", tmp_path / "s.toml"
    write_case(case, grid)
    before, _ = plan(path, case, *QUICK, "--shedding")
    path.write_text(path.read_text() + "# Ours.\n[splitting]\nmax_splits = 2\n")
    grid["bus"][0]["p_load_pu"] *= 2
    write_case(case, grid)
    after, _ = plan(path, case, *QUICK)
    for old, new in zip(before["load_block"], after["load_block"], strict=True):
        assert new["mw"] == pytest.approx(old["mw"] * (2 if old["bus"] == 1 else 1), rel=0.01)
    assert after["planned"]["load_mw"]["1"] == round(100 * grid["bus"][0]["p_load_pu"], 1)
    assert path.read_text().endswith("# Ours.\n[splitting]\nmax_splits = 2\n")


@pytest.mark.parametrize("seed", range(6))
def test_every_redrawn_cutset_makes_two_whole_islands(seed, tmp_path):
    grid, case, tried = random_grid(seed), tmp_path / "grid.toml", 0
    write_case(case, grid)
    found = make_plan(load_network(case), Request(outages=False), Draft())
    names, everyone = [x.name for x in found.network.branches], {x["name"] for x in grid["machine"]}
    for candidate, cutset in found.cuts:
        problem, side = found.cutter.problem(candidate.generators), set(candidate.generators)
        start = island_of(problem, found.cutter.edges(cutset.lines), None)
        for out in (None, seed, seed + 5):
            for island in neighbours(problem, start, out):
                edges = cut_of(problem, island, out)
                opened = {names[k] for k in (*edges, *[out] * (out is not None))}
                assert np.array_equal(island_of(problem, edges, out), island)
                assert reached(grid, {min(side)}, opened) == side
                assert reached(grid, {min(everyone - side)}, opened) == everyone - side
                tried += 1
    assert tried >= 10


def test_a_simulated_cutset_that_no_longer_parts_the_grid_is_dropped(tmp_path):
    path = tmp_path / "s.toml"
    shutil.copy(swings.SCHEME, path)
    own = next(x for x in load_scheme(path).planned.splits if x.grouping == "G3-alone")
    scheme, said = plan(path, "ieee39", *QUICK, "--unswitchable", own.open[0])
    assert "no longer apply to" in said and "G3-alone" in said
    assert own.open[0] not in scheme["grouping"]["G3-alone"]["open"]


def test_a_fresh_split_that_strands_a_bus_is_named_but_not_sent_back_to_simulation():
    stranding = SimulatedSplit(grouping="G9-alone", out="28-29", open=["26-28", "26-29"])
    request = Request(most_areas=0, outages=False, splits=[stranding])
    found = make_plan(load_network("ieee39"), request, Draft())
    (note,) = (x for x in found.notes if "simulation" in x)
    assert not found.splits and "G9-alone do not leave just two islands" in note


def test_simulation_leaves_an_island_that_would_go_dark(tmp_path):
    """With least disruption, G3 takes 500 MW of load along, and trips on over-frequency."""
    path, flags = tmp_path / "s.toml", ["--areas", 0, "--shedding", "--jobs", 2]
    before, _ = plan(path, "ieee39", *flags)
    scheme, said = plan(path, "ieee39", *flags, "--simulate", "--lines", "10-11")
    splits = {(x["grouping"], x.get("out")): x for x in scheme["planned"]["splits"]}
    chosen, usual = splits["G3-alone", "10-11"]["open"], before["grouping"]["G3-alone"]
    assert chosen != usual["when_out"]["10-11"] and "Changed by simulation: G3-alone" in said
    grouping = scheme["grouping"]["G3-alone"]
    assert (
        grouping["when_out"].get("10-11", [x for x in grouping["open"] if x != "10-11"]) == chosen
    )
    # With 4-14 out, least disruption gives G2's 573 MW an island with 1,275 MW of load.
    assert before["grouping"]["G2-alone"]["when_out"]["4-14"] == ["3-4", "6-11", "8-9"]
    assert "4-14" not in scheme["grouping"]["G2-alone"]["when_out"]
    assert "the usual one serves, for G2-alone with 4-14 out" in said
    assert "typical" in said and not list(tmp_path.glob("*.progress"))
    assert "separate their groupings" in call("check", path, "--network", "ieee39").stdout
    text = path.read_text()
    plan(path, "ieee39", "--areas", 0)
    assert path.read_text() == text


def test_a_group_that_runs_away_with_no_grouping_gets_one_and_is_simulated(tmp_path):
    flags = "--simulate", "--lines", "16-17", "--locations", 1, "--jobs", 1
    scheme, said = plan(tmp_path / "s.toml", "ieee39", "--areas", 0, *flags)
    names = {",".join(x["generators"]): name for name, x in scheme["grouping"].items()}
    name = names["G4,G5,G6,G7"]
    assert name in said.partition("are new groupings: ")[2].splitlines()[0]
    assert name in {x["grouping"] for x in scheme["planned"]["splits"]}


SIMULATED = "--areas", 0, "--shedding", "--simulate", "--lines", "c", "--jobs", 1


def test_a_lone_generator_that_would_take_its_town_down_is_switched_off(tmp_path):
    path, case = tmp_path / "s.toml", remote_station(tmp_path / "grid.toml", 0.6)
    before, _ = plan(path, case, "--areas", 0, "--shedding")
    assert before["grouping"]["G2-alone"]["open"] == ["c", "d"]
    scheme, said = plan(path, case, *SIMULATED)
    grouping = scheme["grouping"]["G2-alone"]
    assert (grouping["open"], grouping["alternatives"]) == (["G2-CB"], [["c", "d"]])
    assert [x.get("breaker") for x in scheme["generator"].values()] == [None, None, "G2-CB"]
    assert "which are new lines: G2-CB" in said
    assert "separate their groupings" in call("check", path, "--network", case).stdout
    text = path.read_text()
    plan(path, case, "--areas", 0)
    assert path.read_text() == text
    flags = "--lines", "c", "--past-critical", 1, "--duration", 3, "--jobs", 1
    found, _ = study(tmp_path / "study", case, "--scheme", path, *flags)
    totals = found["losses"]["unstable"]["totals"]
    lost_mw = {name: x["load_lost_mean_mw"] for name, x in totals.items()}
    assert lost_mw["gridsplit"] == 0 < lost_mw["last_resort"]


def test_a_dask_cluster_chooses_the_same(tmp_path):
    case = remote_station(tmp_path / "grid.toml", 0.6)
    with dask_cluster(workers=1) as address:
        scheme, said = plan(tmp_path / "s.toml", case, *SIMULATED, "--scheduler", address)
    assert scheme["grouping"]["G2-alone"]["open"] == ["G2-CB"] and "Not simulated" not in said
    refused(call("plan", case, *SIMULATED, "--scheduler", "nowhere://x"), "--scheduler")


def test_a_lone_generator_with_no_load_to_save_needs_no_breaker(tmp_path):
    scheme, said = plan(tmp_path / "s.toml", remote_station(tmp_path / "g.toml", 0), *SIMULATED)
    assert scheme["grouping"]["G2-alone"]["open"] == ["c", "d"] and "Simulated" in said
    assert "G2-CB" not in scheme["line"]
    assert "No fault tripped G0-alone. Nothing is known of their islands" in said


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--locations", 3], "Add --simulate"),
        (["--simulate", "--keep", "G3-alone=10-99"], '"10-99"'),
        (["--simulate", "--keep", "G3-alon=10-11"], "G3-alone"),
    ],
)
def test_flags_that_cannot_be_followed_are_refused(flags, words):
    refused(call("plan", "ieee39", *QUICK, *flags), words)
