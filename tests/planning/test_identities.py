"""Planning again gives no line or unit another's name."""

import re

import pytest

from tests.network.psse_samples import DYR, RAW, changed, files, raw
from tests.planning.grids import plan
from tests.support import call

CIRCUIT = "5,6,'1',0.0,0.08,0.1,0,0,0,0,0,0,0,1"
CIRCUIT_OUT = changed(RAW, CIRCUIT, CIRCUIT[:-1] + "0")
UNIT_OFF = changed(RAW, "300.0,0,0.25,0,0,1,1", "300.0,0,0.25,0,0,1,0")


@pytest.fixture(params=["with ids", "as released"])
def path(request, tmp_path):
    plan(path := tmp_path / "s.toml", *files(tmp_path, RAW, DYR), "--unswitchable=1-5,2-6")
    if request.param == "as released":
        path.write_text(re.sub(r"^(circuit|unit) = .*\n", "", path.read_text(), flags=re.M))
    return path


def test_with_a_circuit_out_the_other_is_tripped(tmp_path, path):
    case = files(tmp_path, CIRCUIT_OUT, DYR)
    assert "these lines out of service: 5-6." in call("check", path, "--network", *case).stdout
    scheme, said = plan(path, *case)
    assert scheme["grouping"]["G1-alone"]["open"] == ["5-6_2"]
    assert scheme["line"]["5-6_2"]["circuit"] == "2" and "5-6" not in scheme["line"]
    assert "5-6_2: 5 NORTH (230 kV) to 6 SOUTH (230 kV)" in said
    scheme, _ = plan(path, *files(tmp_path, RAW, DYR))
    assert scheme["line"]["5-6"]["circuit"] == "1"
    assert sorted(scheme["grouping"]["G1-alone"]["open"]) == ["5-6", "5-6_2"]


def test_a_unit_that_is_off_keeps_its_name_and_its_pmu(tmp_path, path):
    scheme, said = plan(path, *files(tmp_path, UNIT_OFF, DYR))
    units = {name: (g["unit"], g["rated_mva"]) for name, g in scheme["generator"].items()}
    assert units == {"G1": ("1", 400), "G2": ("1", 300), "G2_2": ("2", 80)}
    assert "kept in the scheme for when they run: G2." in said and "differs from" not in said


def test_a_plant_remembers_a_unit_that_is_off(tmp_path, path):
    plan(path, *files(tmp_path, RAW, DYR), "--plant=STEAM=G2,G2_2")
    scheme, _ = plan(path, *files(tmp_path, UNIT_OFF, DYR))
    assert {x["name"]: x["unit"] for x in scheme["generator"]["STEAM"]["units"]} == {
        "G2": "1",
        "G2_2": "2",
    }


def test_a_star_point_is_no_bus_of_the_scheme(tmp_path):
    case = files(tmp_path, raw("TRANSFORMER"), DYR)
    scheme, said = plan(tmp_path / "s.toml", *case, "--unswitchable=1-5,2-6")
    assert {bus for x in scheme["line"].values() for bus in x["buses"]} == {1, 2, 5, 6, 7, "5-6-7"}
    assert "5-6-7@5: the transformer's winding at 5 NORTH (230 kV)" in said
    assert call("check", tmp_path / "s.toml", "--network", *case).returncode == 0
