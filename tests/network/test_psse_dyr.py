import numpy as np
import pytest

from gridsplit.bench.andes_models import andes_notes
from gridsplit.bench.simulator import Simulator
from tests.network.psse_samples import DYR, RAW, ROUND, changed, files, notes, raw, read
from tests.support import call, refused

FIRST = "1 'GENCLS' 1 3.0 0 /\n2 'GENCLS' 2 2.5 0 /\n"
SALIENT = "6.5 0.05 0.07 4.2 0 1.8 1.7 0.3 0.23 0.16 0.09 0.36"
DROOP = "0.1 0.02 0.02 1.4 1.2 0 1 0 1 -1 0.04 0.03 0.01 0.1 3 20 0 6"
VIRTUAL = (
    "0 0 1 1 1 1 0.03 0 6 0.04 1 -1 0.3 3 1 -1 0.02 1.25 0 90 50 1 0.9 2 1.4 0.02 0.02 0 0 1 0"
)


def second(folder, records):
    """The machine G2, given these records."""
    return next(x for x in read(folder, RAW, FIRST + records).machines if x.name == "G2")


@pytest.mark.parametrize(
    "record",
    [
        *(f"2 '{model}' 1 {ROUND} 0.16 0.09 0.36" for model in ("GENROU", "GENROE", "GENTPF")),
        *(f"2 '{model}' 1 {SALIENT}" for model in ("GENSAL", "GENSAE")),
        f"2 'GENTPJ1' '1 ' {ROUND} 0.23 0.16 0.09 0.36 0.02",
        f"2 'USRMDL' 1 'GENTPJU1' 1 1 0 16 6 1 {ROUND} 0.23 0.16 0.09 0.36 0.02",
        f"2 'GENQEC' 1 2 {ROUND} 0.23 0.16 0.09 0.36 0.1",
        f"@! it's a remark\n// and/or this\n/ or this\n2,genrou,1,{ROUND},\n.16,9D-2,.36",
    ],
)
def test_each_machine_model_gives_its_inertia_and_reactances(tmp_path, record):
    machine = second(tmp_path, f"{record} /")
    assert (machine.rated_mva, machine.inertia_h_s, machine.xd_transient_pu) == (300, 4.2, 0.3)
    assert (machine.two_axis.xd_pu, machine.two_axis.td0_s) == (1.8, 6.5) and not machine.assumed


@pytest.mark.parametrize(
    "record",
    [
        f"'REGFMA1' 1 1 1 {DROOP}",
        f"'REGFMA1' 1 1 {DROOP}",
        f"'USRMDL' 1 'REGFMB1U' 101 1 6 25 14 17 {VIRTUAL}",
    ],
)
def test_a_grid_forming_inverter_becomes_a_machine(tmp_path, record):
    machine = second(tmp_path, f"2 {record} /")
    assert (machine.inertia_h_s, machine.xd_transient_pu) == (1.25, 0.25)
    inverter = machine.inverter
    found = inverter.droop_pu, inverter.voltage_droop_pu, inverter.current_limit_pu
    assert found == pytest.approx((0.04, 0.03, 1.4))


def test_a_likely_rating_keeps_the_stored_energy_and_the_ohms(tmp_path):
    network = read(tmp_path, changed(RAW, "0,300.0,0", "0,100.0,0"), DYR)
    machine = next(x for x in network.machines if x.name == "G2")
    assert machine.rated_mva == 250 and "G2 (250 MVA)" in notes(network)
    assert (machine.inertia_h_s, machine.xd_transient_pu) == pytest.approx((4.2 / 2.5, 0.3 * 2.5))


def test_controllers_are_taken_and_the_simulator_starts_at_rest(tmp_path):
    network = read(tmp_path, RAW, DYR)
    hydro, _, steam = network.machines
    assert (steam.static_exciter.ka, steam.static_exciter.lead_s) == (150, 1)
    assert (steam.governor.droop_pu, steam.governor.high_pressure_share) == (0.04, 0.25)
    assert steam.governor.max_ratio == pytest.approx(0.9 * 300 / 200)
    assert (steam.stabiliser.gain, hydro.hydro_governor.reset_s) == (12, 6)
    assert "SCRX by a static exciter: G1" in notes(network) and "SEXS" not in notes(network)
    grid = Simulator(network)
    grid.advance(0.5)
    assert abs(grid.state().speed_pu).max() < 1e-9


@pytest.mark.parametrize(
    ("record", "table", "values"),
    [
        ("'IEEET1' 1 0 50 .05 6 -6 1 .5 .04 1 0 2 0 4 .5", "exciter", {"kf": 0.04, "te_s": 0.5}),
        ("'IEEET1' 1 0 50 .05 0 0 1 .5 .04 1 0 2 0 4 .5", "exciter", {"vr_min_pu": -6}),
        ("'IEEET1' 1 0 50 .05 .1 -1 1 .5 .04 1 0 0 0 0 0", "exciter", {"se2": 0}),
        ("'IEEET1' 1 0 50 .05 1 0 -.05 .5 .04 1 0 3 0 4 .5", "exciter", {"ke": -0.05}),
        ("'IEEET1' 1 0 50 .05 6 -6 1 0 .04 1 0 2 0 4 .5", "static_exciter", {"efd_max_pu": 4}),
        ("'IEEET1' 1 0 50 .05 6 -6 1 .5 .04 1 0 2 .5 4 .1", "static_exciter", {"ka": 50}),
        ("'EXST1' 1 0 9 -9 0 0 200 0 6 -5 0 .02 1", "static_exciter", {"lead_s": 1, "lag_s": 5}),
        ("'SEXS' 1 .1 10 150 .05 0 1", "static_exciter", {"efd_min_pu": 0}),
        ("'IEESGO' 1 0 0 .1 .2 8 .4 20 .7 .4 1 0", "governor", {"droop_pu": 0.05}),
        ("'IEESGO' 1 0 0 .1 .2 8 .4 0 .7 .4 1 0", "governor", {"min_ratio": 1, "max_ratio": 1}),
        ("'GAST' 1 .05 .4 .1 3 .8 2 1 0 0", "governor", {"max_ratio": 1.2}),
        ("'GGOV1' 1 1 1 .05 1 1 -1 10 2 0 1 1 .1 .5 2", "governor", {"reheat_s": 10}),
        (
            "'IEEEG1' 1 0 0 25 0 0 .1 1 -1 1 0 .3 .3 0 7 .7 0 0 0 0 0 0 0",
            "governor",
            {"droop_pu": 0.04, "high_pressure_share": 0.3},
        ),
    ],
)
def test_a_controller_becomes_the_nearest_of_ours(tmp_path, record, table, values):
    network = read(tmp_path, RAW, f"{FIRST}2 'GENSAL' 1 {SALIENT} /\n2 {record} /")
    found = getattr(network.machines[-1], table).model_dump(include=set(values))
    assert found == pytest.approx(values)
    Simulator(network)  # which refuses a load flow beyond an exciter's limits


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2 'SEXS'", "2 'NOVEL1'", ["NOVEL1, which neither simulator has: G2", "IEEEST: G2"]),
        ("150 0.05 -4 5", "150", ["faulty controller", "line 6", "has 3 values"]),
        ("1 0.04 0.4", "1 0 0.4", ["TGOV1, whose values are out of our range"]),
        ("2 'GENROU'", "2 'GENNEW'", ["GENNEW", "H = 4 s and x'd = 0.3, for want of data: G2."]),
        ("2 'SEXS' 1", "2 'SEXS' 7", ["SEXS records of case.dyr that match no generator"]),
        ("2 'SEXS' 1", "/ 2 'SEXS' 1\n", ["lines of case.dyr that start no record: 7"]),
        ("2.5 1.0", "0 0", ["infinite buses"]),
    ],
)
def test_an_unknown_or_faulty_model_is_noted_and_removes_no_machine(tmp_path, old, new, words):
    network = read(tmp_path, RAW, changed(DYR, old, new))
    assert len(network.machines) == 3 and all(word in notes(network) for word in words)


def test_a_generator_with_no_model_is_negative_load_beside_its_neighbour(tmp_path):
    network = read(tmp_path, RAW, changed(DYR, "2 'GENCLS' 2 2.5 1.0 /", ""))
    assert network.machine_powers_pu()[-1].real == 2 and "G2_2 (50 MW)" in notes(network)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.1 0.3 /", "0.1 0.3", ["line 1: record 1, GENSAL, 1", "no / before line 2"]),
        ("2.5 1.0 /", "2.5", ["line 9", "ends before its /"]),
        ("0.09 3.1", "0.09 x", ["GENSAL", 'H is "x"']),
        ("0.09 3.1", "0.09 -3", ["GENSAL", "above 0"]),
        ("0.13 0.1 0.3", "", ["has 9 values, and needs 12"]),
        (DYR, "8 'GENCLS' 1 3 0 /", ["0 of the 3 generators"]),
    ],
)
def test_a_bad_dyr_file_is_the_one_that_is_blamed(tmp_path, old, new, words):
    result = call("inspect", *files(tmp_path, RAW, changed(DYR, old, new)))
    refused(result, "case.dyr: ", *words)
    assert "case.raw" not in result.stderr


def test_a_simulation_says_what_its_simulator_lacks_or_swaps(tmp_path):
    dyr = DYR + "1 'STAB1' 1 10 5 2 0.1 2 0.1 0.05 /"
    theirs = "\n".join(map(str, andes_notes(read(tmp_path, RAW, dyr))))
    assert all(x in theirs for x in ("GENSAL by GENROU", "SCRX by SEXS", "the model STAB1: G1"))
    flags = ["--record", tmp_path / "x.c37", "--fault", 99]
    assert "in ANDES, left out" in call("simulate", *files(tmp_path, RAW, dyr), *flags).stderr


def test_andes_simulates_the_grid_that_we_read(tmp_path):
    from gridsplit.bench.andes_grid import AndesGrid

    text = changed(
        raw("TRANSFORMER", "VSC DC LINE"), "0.1,0,0,0,0,0,0,0", "0.1,0,0,0,0,-0.3,0,-0.1"
    )
    network = read(tmp_path, changed(text, "0, 100.0", "0, 200.0"), DYR)
    states = []
    for grid in (Simulator(network), AndesGrid(network)):
        assert grid.state().bus_voltage_pu == pytest.approx(network.voltages_pu(), abs=1e-4)
        grid.open_line("5-6")
        for step in range(1, 11):
            grid.advance(step * 0.02)
        states.append(grid.state())
    ours, theirs = (np.abs(state.bus_voltage_pu) for state in states)
    assert abs(ours - theirs).max() < 0.2 * abs(ours - abs(network.voltages_pu())).max()
