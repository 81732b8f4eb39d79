import json

import pytest

from gridsplit.network.cases import read_network
from tests.network.psse_grids import Grid
from tests.network.psse_samples import flows_mw, read
from tests.support import SHARED, call, shared

EXPECTED = SHARED / "grids/expected.json"
PSSE_CASES = (
    [x for x in json.loads(EXPECTED.read_text()) if ".raw" in x] if EXPECTED.exists() else []
)


@pytest.mark.parametrize("version", [30, 31, 32, 33, 34, 35, "rawx"])
def test_a_random_grid_is_read_back(tmp_path, version):
    for seed in range(12):
        grid = Grid(seed, 35 if version == "rawx" else version)
        text, suffix = (grid.rawx(), ".rawx") if version == "rawx" else (grid.raw(), ".raw")
        text = text.replace("\n", grid.chance.choice(["\n", "\r\n", "\r\r\n"]))
        data = text.encode(grid.chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        network = read(tmp_path, data, suffix=suffix)
        assert flows_mw(network) == pytest.approx(grid.flows_mw, abs=1e-3), seed
        assert {x.name: x.rated_mva for x in network.machines} == grid.ratings_mva
        real = {x.number: x for x in network.buses if not x.star_of}
        voltages = dict(zip(network.bus_index(), network.voltages_pu(), strict=True))
        assert {n: voltages[n] for n in real} == pytest.approx(grid.voltage, abs=1e-6)
        names = {row["ibus"]: row["name"] for row in grid.tables["bus"][:-1]}
        assert {n: x.name or "" for n, x in real.items()} == names
        assert network.frequency_hz == (60 if version == 30 else grid.hz)


@pytest.mark.parametrize("version", [33, 35])
def test_pypowsybl_finds_the_same_voltages(tmp_path, version):
    powsybl = pytest.importorskip("pypowsybl")
    settings = powsybl.loadflow.Parameters(
        distributed_slack=False, provider_parameters={"newtonRaphsonConvEpsPerEq": "1e-8"}
    )
    for seed in range(6):
        (path := tmp_path / "case.raw").write_text(Grid(seed, version, plain=True).raw())
        theirs = powsybl.network.load(path)
        powsybl.loadflow.run_ac(theirs, settings)
        solved = theirs.get_bus_breaker_view_buses()
        for bus in (x for x in read_network(path).buses if not x.star_of):
            kv, angle_deg = solved.loc[f"B{bus.number}", ["v_mag", "v_angle"]]
            assert bus.v_pu == pytest.approx(kv / bus.base_kv, abs=1e-5), seed
            assert bus.angle_deg == pytest.approx(angle_deg, abs=1e-3), seed


@pytest.mark.parametrize("name", PSSE_CASES)
def test_a_reference_case_gives_its_expected_values(name):
    expected = json.loads(shared("grids/expected.json").read_text())[name]
    case, *dyr = (EXPECTED.parent / part for part in name.split("+"))
    found = json.loads(call("inspect", case, *(["--dyr", *dyr] if dyr else []), "--json").stdout)
    for key in (*found["counts"], "frequency_hz", "base_mva", "inertia_mws"):
        if expected[key] is not None:
            assert (found | found["counts"])[key] == pytest.approx(expected[key]), key
    flows = {(x["from_bus"], x["to_bus"], x["circuit"]): x["mw"] for x in found["branches"]}
    for x in expected.get("flows_mw", []):
        mw = flows[x["from_bus"], x["to_bus"], x["circuit"]]
        assert mw == pytest.approx(x["mw"], abs=expected["flow_tolerance_mw"])
    if not expected["hvdc_links"]:  # the reference's converters draw no reactive power
        ours = {str(x["number"]): (x["v_pu"], x["angle_deg"]) for x in found["buses"]}
        for number, (v_pu, angle_deg) in expected.get("voltages", {}).items():
            assert abs(ours[number][0] - v_pu) < 1e-4 and abs(ours[number][1] - angle_deg) < 0.01
