import json
import re

import pytest

from gridsplit.errors import InputError
from gridsplit.network.cases import read_network
from gridsplit.network.loadflow import branch_flows_mw
from tests.network.matpower_samples import CASE, CODE
from tests.support import shared


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (path := tmp_path / "square.m").write_bytes(text.encode(encoding))
        return read_network(path, frequency_hz=50)

    return read


def changed(old, new, text=CASE):
    assert old in text
    return text.replace(old, new, 1)


def notes(network):
    return "\n".join(map(str, network.provenance.notes))


@pytest.mark.parametrize("name", ["ring", "commas", "continued", "two_rows_a_line"])
def test_the_reference_cases_have_their_flows(name):
    expected = json.loads(shared("grids/expected.json").read_text())[f"made/{name}.m"]
    network = read_network(shared(f"grids/made/{name}.m"))
    ends = [(x.from_bus, x.to_bus) for x in network.branches]
    assert dict(zip(ends, branch_flows_mw(network)[:, 0], strict=True)) == pytest.approx(
        {(x["from_bus"], x["to_bus"]): x["mw"] for x in expected["flows_mw"]}, abs=0.1
    )


VERSION_1 = changed("mpc = square\nmpc.version = '2';", "[S, bus, gen, branch, areas] = square")
SPELLINGS = {
    "commas": re.sub(r"(?<=[\df]) (?=[-\dI])", ",", CASE),
    "one line": CASE.replace(";\n", "; "),
    "no semicolons": CASE.replace(";\n", " % it's [a] remark;\r\n"),
    "continued": CASE.replace(" 0 0 0 ", " 0 ... more\n 0 0 "),
    "old table in a block comment": CASE + "%{\nmpc.branch = [];\n%}\n",
    "table given twice": changed("mpc.bus", "mpc.branch = [1 2];\nmpc.bus"),
    "another struct": CASE.replace("mpc", "grid_7") + "mpc.bus = [];\nend\n",
    "script": CASE.replace("mpc", "c").partition("\n")[2],
    "version 1": VERSION_1.replace("mpc.baseMVA", "S").replace("mpc.", "").replace(" -360 360", ""),
    "expressions": changed("0.002 0.02 0.04", "2e-3 1/50 0.05 - 0.01"),
    "costs by a function of the user's": CASE + "mpc.gencost = costs(mpc);",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_same_grid(read, spelling):
    assert read(SPELLINGS[spelling]) == read(CASE)


def test_a_comment_may_be_in_any_code_page(read):
    assert read(CASE + "% 亃 节点数据\n", "gbk") == read(CASE)


def test_ohms_and_kilowatts_are_converted_by_the_code_that_follows(read):
    network = read(
        changed("4 1 90 20", "4 1 90e3 20e3", changed("3 4 0.002 0.03", "3 4 1.058 15.87"))
        + "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...\n"
        "    VA, BASE_KV] = idx_bus;\n"
        "[~, ~, BR_R, BR_X] = idx_brch;\n"
        "Vbase = mpc.bus(1, BASE_KV) * 1e3; Sbase = mpc.baseMVA * 1e6;\n"
        "mpc.branch(4, [BR_R BR_X]) = mpc.branch(4, [BR_R BR_X]) / (Vbase^2 / Sbase);\n"
        "mpc.bus(end, [PD, QD]) = mpc.bus(end, [PD, QD]) / 1e3;\n"
    )
    assert network.voltages_pu() == pytest.approx(read(CASE).voltages_pu())


def test_names_code_and_an_hvdc_link_are_read(read):
    network = read(CASE + CODE)
    assert [bus.name for bus in network.buses] == ["North", "O'Hare % 2", "South", "West"]
    assert [x.x_pu for x in network.branches] == pytest.approx([0.016, 0.032, 0.024, 0.04])
    assert [bus.p_load_pu for bus in network.buses] == pytest.approx([0.2, 0.75, 1.0, 0.9])
    assert network.buses[3].p_gen_pu == pytest.approx(0.18)  # 20 MW, less 1 MW and 5 %
    assert network.provenance.hvdc_links == 1
    assert "HVDC links" in notes(network) and "generate nothing" in notes(network)


def test_rows_out_of_service_keep_their_place_in_the_names(read):
    network = read(CASE + "mpc.branch(1, 11) = 0; mpc.gen(2, 8) = 0;")
    assert (network.branches[0].name, network.branches[0].x_pu) == ("1-2_2", 0.03)
    assert [(x.name, x.rated_mva) for x in network.machines][1] == ("G2_2", 150)
    assert (network.buses[1].p_gen_pu, network.buses[1].q_max_pu) == (0.8, 0.6)


def test_an_isolated_bus_takes_its_equipment_with_it(read):
    network = read(changed("3 2 200", "3 4 200"))
    assert [x.name for x in network.branches] == ["1-2", "1-2_2", "1-4"]
    assert [x.name for x in network.machines] == ["G1", "G2", "G2_2"]
    assert "isolated" in notes(network)


def test_a_bus_holds_its_voltage_only_within_its_units_summed_limits(read):
    free, limited = read(CASE), read(CASE + "mpc.gen(2:3, 4:5) = [30 20; 25 15];")
    assert (free.buses[1].v_pu, free.buses[2].q_max_pu) == (1.01, None)
    assert free.buses[1].q_gen_pu < 0.35
    assert limited.buses[1].q_gen_pu == pytest.approx(0.35) and limited.buses[1].v_pu > 1.01


def test_a_pump_beside_a_machine_is_load(read):
    network = read(changed("2 80 0", "2 -80 0"))
    assert network.machine_powers_pu()[1].real == pytest.approx(1.2)
    assert network.buses[1].p_load_pu == pytest.approx(2.3)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("mpc.bus3p = [1 2];", "not read: mpc.bus3p"),
        ("mpc.bus_name = {'a'};", "mpc.bus_name, which is not one text for each bus"),
        ("mpc.branch(3, 3:4) = 0;", "no impedance"),
        ("mpc.gen(2, 6) = 1.03;", "several voltage set points, at buses: 2"),
        ("mpc.gen(2, 7) = 10;", "G2 225 MVA"),
        ("mpc.gen(1, 8) = 0;", "slack buses where nothing holds voltage"),
        ("mpc.genfuel = {'coal'; 'wind'; 'ng'; 'ng'};", "wind, solar or storage"),
    ],
)
def test_what_is_left_out_or_assumed_is_said(read, code, words):
    assert words in notes(read(CASE + code))
    assert words not in notes(read(CASE))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CASE + "mpc = scale_load(2, mpc);", 'line 23: mpc: "scale_load" is not'),
        (CASE + "mpc.bus(:, PD) = 0;", 'line 23: mpc.bus: "PD" is not'),
        (changed("0.004", "0,004"), "line 19: mpc.branch row 3: has 14 values"),
        (changed("0.004", "NaN"), "mpc.branch row 3, column 3 (BR_R): NaN"),
        (
            changed("2 3 0.004", "2 9 0.004"),
            "mpc.branch row 3, column 2 (T_BUS): there is no bus 9",
        ),
        (changed("2 3 0.004", "2 3.5 0.004"), "3.5 is no bus number"),
        (changed("4 1 90", "3 1 90"), "mpc.bus row 4: bus 3 is listed more than once"),
        (changed("4 1 90", "4 7 90"), "7 is no type of bus"),
        (CASE + "mpc.gen = mpc.gen(:, 1:7);", "mpc.gen: its rows have 7 values, and need 8"),
        (CASE + "mpc.gen = 'x';", "mpc.gen: a text stands where numbers should"),
        (CASE + "mpc.baseMVA = 0;", "mpc.baseMVA should be a number above 0"),
        (CASE[:-20], 'line 16: no "]" closes this table'),
        ("", "there is no mpc.baseMVA"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_bad_case_is_refused_with_its_place(read, text, words):
    with pytest.raises(InputError) as caught:
        read(text)
    assert "square.m: " in str(caught.value) and words in str(caught.value)
