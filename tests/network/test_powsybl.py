import json
import re
import sys

import pytest

from gridsplit.errors import InputError
from gridsplit.network.cases import read_network
from gridsplit.network.loadflow import branch_flows_mw
from gridsplit.network.readers.powsybl import files
from tests.network.powsybl_samples import UCTE, cgmes_profiles, library, ucte_model, zipped
from tests.support import call, refused, shared

DYNAMICS = """<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
  xmlns:cim="http://iec.ch/TC57/2013/CIM-schema-cim16#">
<cim:SynchronousMachineTimeConstantReactance rdf:ID="_model">
<cim:SynchronousMachineDynamics.SynchronousMachine rdf:resource="#{}"/>
<cim:RotatingMachineDynamics.inertia>7.5</cim:RotatingMachineDynamics.inertia>
<cim:SynchronousMachineTimeConstantReactance.xDirectTrans>0.22\
</cim:SynchronousMachineTimeConstantReactance.xDirectTrans>
</cim:SynchronousMachineTimeConstantReactance>
</rdf:RDF>"""


@pytest.fixture
def read(tmp_path):
    library()

    def read(name, content, machines=None):
        (path := tmp_path / name).write_bytes(content if name.endswith("zip") else content.encode())
        return read_network(path, machines=machines)

    return read


@pytest.fixture(scope="module")
def profiles():
    return cgmes_profiles(ucte_model())


def solved(model, *, distributed_slack):
    """By Open Load Flow, which shares nothing with our conversion or our load flow."""
    tight = {"newtonRaphsonConvEpsPerEq": "1e-8", "slackBusPMaxMismatch": "0.001"}
    loadflow = library().loadflow
    parameters = loadflow.Parameters(distributed_slack=distributed_slack, provider_parameters=tight)
    assert loadflow.run_ac(model, parameters)[0].status == loadflow.ComponentStatus.CONVERGED
    flows = {**model.get_lines().p1, **model.get_2_windings_transformers().p1}
    for side in "123":
        windings = model.get_3_windings_transformers()[f"p{side}"]
        flows |= {f"{key}@{side}": mw for key, mw in windings.items()}
    return flows | dict(model.get_boundary_lines().p)


def flows_mw(network):
    pairs = zip(network.branches, branch_flows_mw(network)[:, 0], strict=True)
    return {branch.circuit: mw for branch, mw in pairs if not branch.switch}


def notes(network):
    return "\n".join(map(str, network.provenance.notes))


def test_a_ucte_grid_has_the_flows_of_open_load_flow(read):
    network = read("grid.uct", UCTE.replace("\n", "\r\n"))
    assert flows_mw(network) == pytest.approx(
        solved(ucte_model(), distributed_slack=False), abs=0.01
    )
    assert [x.name for x in network.machines] == ["FEST_11", "FNORD_11", "FSUD_11"]
    assert [x.name for x in network.branches if x.switch] == ["FSUD_11_FSUD_12_1"]
    assert network.frequency_hz == 50 and "beyond the boundary" in notes(network)


def test_a_generator_holds_the_voltage_of_another_bus(read):
    model = ucte_model()
    model.update_generators(id="FSUD  11_generator", regulated_element_id="FSUD  21_load")
    model.update_generators(id="FSUD  11_generator", regulation_value=231.0)
    network = read("grid.jiidm", model.save_to_string("JIIDM"))
    assert {x.name: x.v_pu for x in network.buses}["FSUD  21"] == pytest.approx(1.05)


def tied_micro_grids():
    model = library().network.create_micro_grid_be_network()
    model.merge([library().network.create_micro_grid_nl_network()])
    return model


def lines_open_at_one_end():
    model = library().network.create_ieee14()
    model.update_lines(id=["L2-4-1", "L1-5-1"], connected1=[True, False], connected2=[False, True])
    return model


def hvdc_and_breakers():
    return library().network.create_metrix_tutorial_six_buses_network()


@pytest.mark.parametrize("make", [tied_micro_grids, lines_open_at_one_end, hvdc_and_breakers])
def test_each_kind_of_equipment_has_the_flows_of_open_load_flow(read, make):
    model = make()
    theirs = solved(model, distributed_slack=True)
    network = read("grid.xiidm", model.save_to_string("XIIDM"))
    ours = flows_mw(network)
    assert len(ours) > 12 and ours == pytest.approx({key: theirs[key] for key in ours}, abs=0.05)
    assert network.provenance.difference.voltage_pu < 1e-4


def test_cgmes_is_read_from_a_folder_or_from_archives(read, profiles, tmp_path):
    (folder := tmp_path / "model").mkdir()
    for kind, text in profiles.items():
        (folder / f"0930 {kind}.xml").write_text(text)
    archives = {f"a/{kind}.zip": zipped({f"{kind}.xml": text}) for kind, text in profiles.items()}
    expected = sorted(flows_mw(read("grid.uct", UCTE)).values())
    for network in (read_network(folder), read("model.zip", zipped(archives))):
        assert sorted(map(abs, flows_mw(network).values())) == pytest.approx(
            sorted(map(abs, expected)), abs=0.01
        )
        assert len(network.machines) == 3 and network.provenance.format == "CGMES"


def test_machine_data_comes_from_the_table_and_else_from_the_dy_profile(read, profiles, tmp_path):
    first = re.search(r'<cim:SynchronousMachine rdf:ID="([^"]+)"', profiles["EQ"])[1]
    model = {f"{k}.xml": x for k, x in (profiles | {"DY": DYNAMICS.format(first)}).items()}
    (table := tmp_path / "machines.csv").write_text(
        "name;H;x'd;MVA\nFSUD  11_generator;3,5;0,4;450"
    )
    network = read("model.zip", zipped(model), table)
    data = sorted((x.inertia_h_s, x.xd_transient_pu, x.assumed) for x in network.machines)
    assert data == [(3.5, 0.4, False), (4, 0.3, True), (7.5, 0.22, False)]


def test_names_and_numbers_do_not_depend_on_what_else_is_there(read):
    whole = read("grid.uct", UCTE)
    text = UCTE.replace("FEST  11 1 0", "FEST  11 1 8").replace(
        "##ZXX", "FAAAA 11 New          0 0\n##ZXX"
    )
    kept = [x for x in whole.branches if x.name != "FNORD_11_FEST_11_1"]
    assert read("grid.uct", text).branches == kept != whole.branches


def test_what_pypowsybl_mends_is_said(read):
    assert "FEST  11 FSUD  11 1" in notes(read("grid.uct", UCTE.replace("30.000", "0.0100")))
    assert "pypowsybl" not in notes(read("grid.uct", UCTE))


def test_a_ucte_grid_is_planned_and_checked(tmp_path):
    library()
    case, table, scheme = (tmp_path / name for name in ("grid.uct", "machines.csv", "s.toml"))
    case.write_text(UCTE)
    table.write_text("node,MVA,H,x'd\nFNORD 11,1000,6.25,0.3\n")
    assert call("plan", case, "--machines", table, "-o", scheme).returncode == 0
    assert "6.25" in scheme.read_text() and "FEST_11_FSUD_11_1" in scheme.read_text()
    assert call("check", scheme, "--network", case, "--machines", table).returncode == 0


def test_a_grid_with_no_generator_opens():
    library()
    result = call("inspect", shared("grids/public/be.uct"), "--json")
    assert [x["name"] for x in json.loads(result.stdout)["branches"]] == ["BBBBBB11_XXXXXX12_1"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("405.00", "4o5.00", 'line 6: "FEST  11": the voltage, columns 27 to 32, is "4o5.00"'),
        ("FEST  11 2 0", "FEST  11 1 0", 'line 14: "FNORD 11 FEST  11 1": is already on line 13'),
        ("FEST  11 FSUD  11", "FEST  11 FSUD  13", 'line 15: "FEST  11 FSUD  13 1": there is no'),
        ("FEST  11 FSUD  11", "FEST  11 FSUD  21", "cannot join two voltage levels"),
        ("3.0000 30.000", "3.000 30.0000", "the reactance starts too early"),
        ("##C 2007.05.01\n", "", "line 1: a UCTE file starts with"),
        ("##ZFR\n", "", "line 4: a line such as"),
    ],
)
def test_a_bad_ucte_file_is_refused_by_line(read, old, new, words):
    with pytest.raises(InputError) as caught:
        read("grid.uct", UCTE.replace(old, new))
    assert "grid.uct: line " in str(caught.value) and words in str(caught.value)


@pytest.mark.parametrize(
    ("kind", "change", "pattern"),
    [
        ("SSH", lambda text: "<other/>", "no CGMES SSH profile"),
        ("SSH2", lambda text: text, "SSH2.xml: is a second SSH profile"),
        ("EQ", lambda text: text[:3000], r"EQ.xml: line \d+, column \d+: the XML is damaged"),
        (
            "EQ",
            lambda text: text.replace(".x>16<", ".x>1,6<"),
            r'line \d+: ACLineSegment.x is "1,6"',
        ),
        ("TP", lambda text: text.replace("?>", "?><!DOCTYPE a>", 1), "line 1: a DOCTYPE"),
        (
            "EQ",
            lambda text: text.replace('BaseVoltage rdf:ID="', 'BaseVoltage rdf:ID="_x'),
            r"xml: line \d+: \w+.BaseVoltage is .* such as the boundary set",
        ),
    ],
)
def test_a_bad_cgmes_model_is_refused_with_its_cause(read, profiles, kind, change, pattern):
    damaged = profiles | {kind: change(profiles[kind[:3]])}
    with pytest.raises(InputError, match=pattern):
        read("model.zip", zipped({f"{key}.xml": text for key, text in damaged.items()}))


def test_pypowsybls_own_words_are_not_passed_on(read):
    text = re.sub(r' x="16.0"', "", ucte_model().save_to_string("XIIDM"))
    with pytest.raises(InputError, match=r'grid.xiidm: ac line "FNORD 11 FEST  11 1": has values'):
        read("grid.xiidm", text)


def test_archives_are_bounded(read, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 2**20)
    for content, pattern in (
        (zipped({"a.xml": " " * 2**22}), "limit of 500 files and 1 MiB"),
        (zipped({"a.zip": zipped({"b.zip": b""})}), "more than 2 deep"),
        (zipped({"a.xml": "<a/>"})[:-9], "not a whole zip archive"),
    ):
        with pytest.raises(InputError, match=pattern):
            read("model.zip", content)


def test_without_pypowsybl_the_message_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    (case := tmp_path / "grid.uct").write_text(UCTE)
    refused(call("inspect", case), "pypowsybl", 'pip install ".[powsybl]"')
