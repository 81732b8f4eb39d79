"""Every planned cutset separates, by a check that knows only the grid's own tables."""

import pytest

from tests.planning.grids import plan, random_grid, reached, write_case
from tests.support import call, refused


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--plants", "--without=G1"],
        ["--max-lines=3"],
        ["--plants", "--lone-machines=breaker"],
    ],
    ids=" ".join,
)
def test_every_cutset_separates_on_random_grids(tmp_path, flags):
    checked = 0
    for seed in range(4):
        grid, path = random_grid(seed), tmp_path / f"{seed}.toml"
        scheme, _ = plan(path, case := write_case(tmp_path / "case.toml", grid), *flags)
        generators = scheme["generator"]
        units = {name: {x["name"] for x in g.get("units", [g])} for name, g in generators.items()}
        for grouping in scheme["grouping"].values():
            cuts = [grouping["open"], *grouping.get("alternatives", ())]
            assert "--max-lines=3" not in flags or max(map(len, cuts)) <= 3
            cuts += [[out, *cut] for out, cut in grouping.get("when_out", {}).items() if cut]
            for cut in cuts:
                running = {name for name, g in generators.items() if g.get("breaker") not in cut}
                side = {x for name in running & {*grouping["generators"]} for x in units[name]}
                rest = {x for name in running - {*grouping["generators"]} for x in units[name]}
                assert not reached(grid, side, cut) & rest, (seed, grouping["name"], cut)
                checked += 1
        said = call("check", path, "--network", case).stdout
        assert "separate their groupings" in said and "islands" not in said and "dead" not in said
    assert checked > 40


def test_check_finds_a_branch_that_the_scheme_does_not_know(tmp_path):
    grid, path = random_grid(0), tmp_path / "s.toml"
    plan(path, write_case(tmp_path / "case.toml", grid), "--no-outages")
    grid["branch"].append({"name": "tie", "from_bus": 100, "to_bus": 105, "x_pu": 0.1})
    result = call("check", path, "--network", write_case(tmp_path / "case.toml", grid))
    refused(result, "no line stands for", '"G0-alone": open: leaves G0 connected to')
