import json
import re

import pytest

from gridsplit.network.loadflow import with_loading
from tests.network.psse_samples import RAW, bus, changed, files, flows_mw, notes, raw, read
from tests.support import call

LIMITED = changed(changed(RAW, "150,-150", "15,-150"), " 50, -50", "5,-50")
REMOTE = changed(RAW, "-150,1.03,0", "-150,1.0,7")


def stored(text, network):
    """The case with this network's voltages stored in it."""
    for x in network.buses:
        pattern = rf"(?m)^({x.number},'[A-Z]+',.*,)1.0,0.0$"
        text = re.sub(pattern, rf"\g<1>{x.v_pu:.5f},{x.angle_deg:.4f}", text)
    return text


def test_a_plant_at_its_reactive_limit_lets_its_voltage_go(tmp_path):
    free, limited = (bus(read(tmp_path, text), 2) for text in (RAW, LIMITED))
    assert free.v_pu == 1.03 and free.q_gen_pu > 0.3
    assert limited.v_pu < 1.02 and limited.q_gen_pu == pytest.approx(0.2)
    assert bus(with_loading(read(tmp_path, LIMITED), 1.1), 2).q_gen_pu == pytest.approx(0.2)


def test_a_plant_comes_off_its_limit_when_a_neighbour_reaches_its_own(tmp_path):
    pushing = changed(
        raw(generator="7,'1',0,0,10,-10,1.15\n"), "230.0,1,1,1,1,1.0,0.0\n0", "230,2\n0"
    )
    network = read(tmp_path, pushing)
    assert bus(network, 7).q_gen_pu == pytest.approx(0.1) and bus(network, 2).v_pu == 1.03


def test_limits_that_allow_no_solution_are_lifted_with_a_warning(tmp_path):
    network = read(tmp_path, changed(LIMITED, "400.0,50.0", "400.0,380.0"))
    assert bus(network, 2).v_pu == 1.03 and "no solution within the reactive" in notes(network)


def test_a_plant_may_hold_a_remote_bus(tmp_path):
    network = read(tmp_path, REMOTE)
    assert bus(network, 7).v_pu == 1 and bus(network, 2).v_pu > 1.02


def test_a_flat_start_is_no_obstacle_to_a_large_phase_shift(tmp_path):
    network = read(tmp_path, changed(RAW, "1.0\n1.0\n0 /", "1.0,0,150\n1.0\n0 /"))
    assert flows_mw(network) == pytest.approx(flows_mw(read(tmp_path)))


def test_a_consistent_stored_solution_is_used_whatever_the_set_points(tmp_path):
    solved = read(tmp_path, LIMITED)
    case = files(tmp_path, stored(RAW, solved))
    found = json.loads(call("inspect", *case, "--json").stdout)
    assert found["stored_solution"]["is_stored"] and found["stored_solution"]["flow_mw"] < 0.1
    assert found["buses"][1]["v_pu"] == pytest.approx(bus(solved, 2).v_pu, abs=1e-5)
    assert "warning" not in call("plan", *case).stderr


def test_a_stored_solution_settles_what_a_switched_shunt_gives(tmp_path):
    text = raw("SWITCHED SHUNT")
    network = read(tmp_path, stored(text, read(tmp_path, changed(text, "40.0,2", "0.0,2"))))
    assert network.provenance.difference.is_stored
    assert f"{-40 * bus(network, 7).v_pu ** 2:.0f} Mvar at bus 7" in notes(network)


def test_plan_check_and_study_warn_of_a_stale_stored_solution(tmp_path):
    text = changed(stored(RAW, read(tmp_path)), "400.0,50.0", "480.0,50.0")
    case, scheme = files(tmp_path, text), tmp_path / "scheme.toml"
    assert "not consistent" in call("inspect", *case).stdout
    study = ["--lines", "5-6", "--cycles", 0, "--duration", 1, "--jobs", 1, "-o", tmp_path]
    for command in (
        ("plan", *case, "-o", scheme, "--no-outages"),
        ("check", scheme, "--network", *case),
        ("study", *case, "--scheme", scheme, *study),
    ):
        result = call(*command)
        assert result.returncode == 0 and "warning: our load flow differs" in result.stderr
    assert all(
        "load flow differs" in (tmp_path / f"study.{x}").read_text() for x in ("json", "html")
    )
