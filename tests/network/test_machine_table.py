import pytest

from gridsplit.errors import InputError
from gridsplit.network.cases import read_network
from tests.network.matpower_samples import CASE, TABLE

HEADER = "name,H,x'd,MVA\n"


@pytest.fixture
def read(tmp_path):
    def read(table, encoding="utf-8", case=CASE):
        (tmp_path / "square.m").write_text(case)
        (tmp_path / "machines.csv").write_bytes(table.encode(encoding))
        return read_network(tmp_path / "square.m", None, 50, tmp_path / "machines.csv")

    return read


def data(network):
    return {x.name: (x.rated_mva, x.inertia_h_s, x.xd_transient_pu) for x in network.machines}


def notes(network):
    return "\n".join(map(str, network.provenance.notes))


@pytest.mark.parametrize(
    ("table", "encoding"),
    [
        (TABLE.replace("6.5,0.25", "6.5 s,25%"), "utf-8"),
        (TABLE.replace("_pu\n", "_pu\n,-,MVA,[s],p.u.\n"), "utf-8"),
        (
            "sep=;\r\n" + TABLE.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
            "cp1252",
        ),
        (TABLE.replace(",", "\t").replace("\n", "\t\r\n"), "utf-16"),
        ("Machines, 2025\n,,\n" + TABLE.replace("1250.5", '"1,250.5"') + "\n,,,,\n", "utf-8-sig"),
        (
            "X′d (%), Generator, Rating [kVA], H (s)\n25, g1, 1250500, 6.5\n31, G2, 220e3, 3.2\n"
            "# new in May\n35, G2_2, 160000, 2.75\n28, G3, 260000, 5\n",
            "utf-8",
        ),
    ],
)
def test_a_table_is_read_however_it_was_saved(read, table, encoding):
    network = read(table, encoding)
    assert data(network) == {
        "G1": pytest.approx((1250.5, 6.5, 0.25)),
        "G2": pytest.approx((220, 3.2, 0.31)),
        "G2_2": pytest.approx((160, 2.75, 0.35)),
        "G3": pytest.approx((260, 5, 0.28)),
    }
    assert not network.provenance.notes and not any(x.assumed for x in network.machines)


def test_whatever_the_table_lacks_or_has_to_spare_is_said(read):
    network = read("bus,name,H,xdp,owner\n3.0,Mill,5,0.2,us\n9,Dam,5,0.2,them\n")
    assert data(network)["G3"] == (250, 5, 0.2)
    for words in ("G3 250 MVA", 'line 3 (name "Dam", bus "9")', "owner", "data: G1, G2, G2_2."):
        assert words in notes(network)


def test_the_table_says_which_generators_are_machines(read):
    case = CASE + "mpc.gen(4, 2) = 0;"
    assert list(data(read(HEADER + "G1,4,0.2,300", case=case))) == ["G1", "G2", "G2_2"]
    network = read("name,kind,H,x'd\nG2,none\nG3,,2,0.4\n", case=case)
    assert list(data(network)) == ["G1", "G2_2", "G3"]
    assert network.machine_powers_pu().real[1:] == pytest.approx([0.8, 0])


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (HEADER + "G1,four,0.2,300", 'line 2: inertia_h_s: "four" is not a number'),
        (HEADER + "G1,,0.2,300", "line 2: has no inertia_h_s"),
        (HEADER + "G1,4,25,300", "line 2: xd_transient_pu is 25"),
        (HEADER + "G1,4,5,0,2,300", "line 2: has more cells than the header's 4"),
        ("name;H;x'd;MVA\nG1;4;1;1.200", 'line 2: rated_mva: "1.200" has two readings'),
        (HEADER + "G1,4,0.2,300\ng1,4,0.2,300", 'line 3: "G1" already has a row, on line 2'),
        ("bus,H,x'd\n2,4,0.2", 'line 2: bus "2" fits G2, G2_2'),
        (HEADER + "Mill,4,0.2,300", "no row fits a generator"),
        ("name,H,x''d\nG1,4,0.2", "line 1: no column is xd_transient_pu"),
        ("name,H (MWs),x'd\nG1,900,0.2", "give inertia_h_s in s"),
        ("name,H,inertia,x'd\nG1,4,4,0.2", "both mean inertia_h_s"),
        ("G1,4,0.2,300", "has no header"),
        (HEADER, "no row under the header"),
        ("PK\3\4\x14\0", "save the table as CSV"),
        (HEADER + "\n" * 50_000 + "G1,4,0.2,300", "limit of 50,000 lines"),
    ],
    ids=lambda value: "" if "\n" in value or "\0" in value else value,
)
def test_a_bad_table_is_refused_with_its_line(read, table, words):
    with pytest.raises(InputError) as caught:
        read(table)
    assert "machines.csv: " in str(caught.value) and words in str(caught.value)
