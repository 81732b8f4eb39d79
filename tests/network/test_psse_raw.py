import json
import re

import pytest

from gridsplit.network.cases import read_network
from tests.network.psse_grids import Grid
from tests.network.psse_samples import RAW, bus, changed, files, flows_mw, notes, raw, read
from tests.support import call, refused

HEAD = "0, 100.0, 33, 0, 0, 50.0 / a sample"
WRITINGS = {
    "double quotes": RAW.replace("'", '"'),
    "no quotes round ids": RAW.replace("'1'", "1").replace("'2'", "2"),
    "a name that ends in a quote": changed(RAW, "'TOWN'", "'JAMES'   '"),
    "comments after records": RAW.replace(",0.0\n", ",0.0 / it's new, 0\n"),
    "remarks and blank lines": RAW.replace("DATA\n", "DATA\n@! I, 'ID'\n\n"),
    "a blank line for a winding": changed(RAW, "1.0\n1.0\n0 /", "1.0\n\n0 /"),
    "a bus by name and voltage": changed(RAW, "7,'1',1,1,1,400", "'TOWN   230.00','1',1,1,1,400"),
    "no version": changed(RAW, HEAD, "0 100"),
    "an older layout than it says": changed(RAW, ", 33,", ", 34,"),
    "no Q": RAW.removesuffix("Q\n"),
    "an end-of-file mark": RAW + "\x1a\0\0",
    "an unknown code page": changed(RAW, "TOWN", "MÜHLE ü").encode("cp850"),
    "sections left out": re.sub(r"AREA DATA\n.*BEGIN ", "", RAW, count=1, flags=re.S),
}


@pytest.mark.parametrize("writing", WRITINGS)
def test_the_text_may_be_written_in_many_ways(tmp_path, writing):
    assert flows_mw(read(tmp_path, WRITINGS[writing])) == flows_mw(read(tmp_path))


def test_a_file_without_a_frequency_takes_the_flag(tmp_path):
    assert "60 Hz, since" in notes(read(tmp_path, WRITINGS["no version"]))
    assert read_network(tmp_path / "case.raw", None, 50).frequency_hz == 50


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.0,0.08", "0.0,abc", ["line 17", "branch record 5, 6, 1", 'XPU is "abc"']),
        ("0.0,0.08", "0.0,1e999", ["line 17", "out of range"]),
        ("0.0,0.08,0.1,0,0,0,0,0,0,0,1", "0.0", ["line 17", "XPU is missing"]),
        ("0.08,0.1,0", "0.08,0.1,'NAME'", ["field 7", "version 33 has a number"]),
        ("6,7,'1'", "6,99,'1'", ["branch record 6, 99, 1", "no bus 99"]),
        ("6,7,'1'", "6,6,'1'", ["line 19", "to itself"]),
        ("6,'SOUTH'", "5,'SOUTH'", ["line 7", "listed twice"]),
        ("18.0,3", "18.0,7", ["bus record 1", "IDE is 7"]),
        ("5,1,0,'1',1", "5,1,0,'1',2", ["transformer record 5, 1, 0, 1", "CW = 2"]),
        ("1.0\n1.0\n0 /", "1.0\n0 /", ["line 25", "lines are missing"]),
        (", 33,", ", 29,", ["line 1", "version 29", "30 to 35"]),
        ("50.0 /", "16.7 /", ["BASFRQ"]),
        (RAW[RAW.index("6,7,'1'") :], "", ["ends inside its branch data"]),
        ("400.0,50.0", "40000.0,50.0", ["does not converge", "bus"]),
        ("TOWN", "x" * 20_000, ["line 8", "limit of 10,000"]),
        (RAW, "\1\2\3" * 9, ["not text"]),
        (RAW, "", ["empty"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_bad_raw_file_is_refused_with_its_record_and_cause(tmp_path, old, new, words):
    refused(call("inspect", *files(tmp_path, changed(RAW, old, new))), "case.raw: ", *words)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"caseid"', '"other"', ['no "caseid"']),
        ("]]}}}", "]]", ["line 1", "not valid JSON"]),
        ('"data": [0, ', '"data": [[], 0, ', ['table "caseid", row 2', "must be a list"]),
        ('"ide", "name"]', '"ide"]', ['table "bus", row 1', "4 values for 3 fields"]),
        ('{"network"', "[" * 100_000, ["nested too deeply"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_bad_rawx_file_is_refused_likewise(tmp_path, old, new, words):
    case = files(tmp_path, changed(Grid(0, 35).rawx(), old, new), suffix=".rawx")
    refused(call("inspect", *case), "case.rawx: ", *words)


def load_mw(network, number):
    return bus(network, number).p_load_pu * network.base_mva


@pytest.mark.parametrize(
    ("order", "rectifier_mw", "inverter_mw"),
    [("1,10.0,100.0", 100, 99.383), ("1,10.0,-100.0", 100.625, 100), ("2,10.0,250", 100.625, 100)],
)
def test_a_two_terminal_link_moves_its_order_less_losses(
    tmp_path, order, rectifier_mw, inverter_mw
):
    network = read(tmp_path, changed(raw("TWO-TERMINAL DC"), "1,10.0,100.0", order))
    assert load_mw(network, 5) == pytest.approx(rectifier_mw, abs=1e-3)
    assert load_mw(network, 7) == pytest.approx(400 - inverter_mw, abs=1e-3)
    assert 0.25 < bus(network, 5).q_load_pu < 0.5 and "HVDC" in notes(network)


def test_a_blocked_link_moves_nothing(tmp_path):
    network = read(tmp_path, changed(raw("TWO-TERMINAL DC"), "'LCC',1", "'LCC',0"))
    assert load_mw(network, 5) == 0 == network.provenance.hvdc_links


def test_a_vsc_link_feeds_its_order_and_holds_the_voltage(tmp_path):
    network = read(tmp_path, raw("VSC DC LINE"))
    assert (load_mw(network, 5), load_mw(network, 7)) == pytest.approx((61, 340))
    assert bus(network, 7).v_pu == 1


def test_a_multi_terminal_link_balances_at_the_converter_that_holds_its_voltage(tmp_path):
    network = read(tmp_path, raw("MULTI-TERMINAL DC"))
    loss_mw = 8.0 * (90 / 401.8) ** 2
    loads_mw = [load_mw(network, number) for number in (5, 6, 7)]
    assert loads_mw == pytest.approx([90, -20, 330 + loss_mw], abs=1e-3)


def test_facts_devices_hold_a_voltage_and_join_buses(tmp_path):
    network = read(tmp_path, raw("FACTS DEVICE"))
    assert bus(network, 7).v_pu == 1.02 and flows_mw(network)["5-7_TCSC"] > 10


def test_an_impedance_follows_its_correction_table(tmp_path):
    network = read(tmp_path, changed(raw("IMPEDANCE CORRECTION"), "33,0\n", "33,1\n"))
    assert next(x for x in network.branches if x.name == "1-5").x_pu == pytest.approx(0.03 * 1.5)


def test_a_complex_correction_table_may_run_over_lines(tmp_path):
    grid = Grid(1, 35, plain=True)
    grid.tables["transformer"][0]["tab1"] = 4
    lines = grid.raw().splitlines()
    at = [k for k, line in enumerate(lines) if line == "0 / end"][11]
    lines[at:at] = ["4, -30, 9, 0, -20, 9, 0", "0.0, 1.1, 0, 9, 1.1, 0", "0, 0, 0"]
    uncorrected = read(tmp_path, grid.raw())
    assert "table 4 is not there" in notes(uncorrected)
    corrected = read(tmp_path, "\n".join(lines))
    assert corrected.branches[0].x_pu == pytest.approx(1.1 * uncorrected.branches[0].x_pu)
    assert bus(corrected, grid.tables["swshunt"][0]["ibus"]).b_shunt_pu == pytest.approx(
        bus(uncorrected, grid.tables["swshunt"][0]["ibus"]).b_shunt_pu
    )


def test_equipment_behind_an_open_substation_switch_is_out(tmp_path):
    grid = Grid(2, 35, plain=True)
    number = grid.tables["bus"][1]["ibus"]
    grid.tables["generator"].append({"ibus": number, "machid": "X", "pg": 30.0})
    station = f"""1,'STATION'
        1,'BAR',{number},1\n2,'BAY',{number},1\n0
        1,2,'1','BREAKER',2,STATUS\n0
        {number},1,'L','1'\n{number},1,'M','G2'\n{number},2,'M','X'\n0\n0\nQ"""
    text = grid.raw().removesuffix("0 / end\nQ\n") + station
    for status, is_in in (("1", True), ("0", False)):
        network = read(tmp_path, text.replace("STATUS", status))
        assert (f"G{number}_X" in [machine.name for machine in network.machines]) == is_in
        assert ("behind open switches" in notes(network)) != is_in


def test_nothing_is_left_out_or_assumed_in_silence(tmp_path):
    text = raw(
        *("MULTI-SECTION LINE", "SWITCHED SHUNT", "GNE", "INDUCTION MACHINE"),
        bus="8,'SPARE',230,4\n9,'CUT OFF',230\n10,'ISLE',20,3\n",
        load="9,'1',1,1,1,12.0\n",
        generator="10,'1',5\n",
        branch="7,8,'1',0,0.1\n6,7,'1',0,0\n6,99,'1',0,0.1,0,0,0,0,0,0,0,0,0\n",
    )
    found = json.loads(call("inspect", *files(tmp_path, text), "--json").stdout)
    assert [x["number"] for x in found["buses"]] == [1, 2, 5, 6, 7] and found["load_mw"] == 410
    shown, planned = (call(name, *files(tmp_path, text)) for name in ("inspect", "plan"))
    for words in (
        *("isolated.*8 .SPARE", "dead island with 12 MW.*9", "separate synchronous grid.*10"),
        *("repeat a circuit id.*6-7_2", "no impedance: 6-7_2", "branch record 6, 99"),
        *("multi-section", "switched shunts", 'GNE.*"DEVICE"', "induction", "H = 4 s.*G2_2"),
    ):
        assert re.search(words, shown.stdout) and re.search(words, planned.stderr), words


def test_a_grid_of_one_machine_can_be_inspected_but_not_planned(tmp_path):
    case = files(tmp_path, re.sub(r"\n2,'[12]',.*", "", changed(RAW, "400.0,50.0", "90.0,5.0")))
    assert len(json.loads(call("inspect", *case, "--json").stdout)["machines"]) == 1
    refused(call("plan", *case), "two machines")
