import pytest

from gridsplit.bench.study.sweep import locations
from gridsplit.errors import InputError
from gridsplit.network.matching import Listed, match_generators, match_lines
from tests.network.psse_samples import DYR, RAW, changed, raw, read

FIRST_CIRCUIT = "5,6,'1',0.0,0.08,0.1,0,0,0,0,0,0,0,1\n"
FIRST_OUT = changed(RAW, FIRST_CIRCUIT, FIRST_CIRCUIT[:-2] + "0\n")
FIRST_UNIT_OFF = changed(RAW, "300.0,0,0.25,0,0,1,1", "300.0,0,0.25,0,0,1,0")
WITHOUT_IDS = [Listed("5-6", (5, 6)), Listed("5-6_2", (5, 6))]


def by_circuit(network, lines):
    """The scheme's name for each circuit in service between buses 5 and 6."""
    pairs = zip(network.branches, match_lines(network, lines).names, strict=True)
    return {x.circuit: name for x, name in pairs if (x.from_bus, x.to_bus) == (5, 6)}


@pytest.mark.parametrize("text", [FIRST_OUT, changed(RAW, FIRST_CIRCUIT, "")], ids=["out", "gone"])
def test_a_circuit_keeps_its_name_whatever_else_is_in_service(tmp_path, text):
    network = read(tmp_path, text)
    assert network.branches[0].name == "5-6_2"
    assert by_circuit(network, WITHOUT_IDS) == {"2": "5-6_2"}


def test_an_id_settles_any_name(tmp_path):
    lines = [Listed("West", (6, 5), "2"), Listed("East", (5, 6), "1"), Listed("New", (5, 6), "3")]
    pairing = match_lines(read(tmp_path, FIRST_OUT), lines)
    assert pairing.names[0] == "West" and pairing.out_of_service["East"].id == "1"
    assert pairing.unknown == ["New"] and not pairing.doubts
    with pytest.raises(InputError, match="same `circuit`"):
        match_lines(read(tmp_path), [*lines, Listed("Twin", (5, 6), "2")])


def test_names_without_ids_were_counted_in_the_order_of_the_file(tmp_path):
    network = read(tmp_path, changed(changed(RAW, "5,6,'1'", "5,6,'B'"), "5,6,'2'", "5,6,'A'"))
    assert by_circuit(network, WITHOUT_IDS) == {"B": "5-6", "A": "5-6_2"}


def test_a_repeated_id_takes_no_other_circuits_name(tmp_path):
    network = read(tmp_path, changed(RAW, FIRST_CIRCUIT, FIRST_CIRCUIT * 2))
    assert [(x.name, x.x_pu) for x in network.branches[1:3]] == [("5-6_3", 0.08), ("5-6_2", 0.09)]


def test_a_scheme_planned_with_a_circuit_out_keeps_its_name_and_is_doubted(tmp_path):
    network = read(tmp_path, FIRST_OUT)
    assert by_circuit(network, WITHOUT_IDS[:1]) == {"2": "5-6"}
    assert 'circuit "2"' in match_lines(network, WITHOUT_IDS[:1]).doubts[0]
    assert 'circuit "1"' in match_lines(read(tmp_path), WITHOUT_IDS[:1]).doubts[0]
    assert by_circuit(read(tmp_path), [Listed("5-6", (5, 6), "2")]) == {"1": "5-6_1", "2": "5-6"}


@pytest.mark.parametrize(("dyr", "small"), [(DYR, "G2"), (None, "G2"), (DYR, "G2_2")])
def test_units_without_ids_are_told_apart_by_their_ratings(tmp_path, dyr, small):
    large = ({"G2", "G2_2"} - {small}).pop()
    listed = [Listed(large, (2,), rated_mva=300.0), Listed(small, (2,), rated_mva=80.0)]
    pairing = match_generators(read(tmp_path, FIRST_UNIT_OFF, dyr), listed)
    assert pairing.names == ["G1", small] and list(pairing.out_of_service) == [large]


def test_windings_keep_the_names_that_a_numbered_star_point_gave_them(tmp_path):
    network = read(tmp_path, raw("TRANSFORMER"))
    assert [x.name for x in network.branches[-3:]] == ["5-6-7@5", "5-6-7@7", "5-6-7@6"]
    assert {site.bus for site in locations(network)} == {5, 6, 7}  # a study faults no star point
    lines = [Listed(f"{bus}-31", (bus, 31)) for bus in (5, 6, 7)]
    assert match_lines(network, lines).names[-3:] == ["5-31", "7-31", "6-31"]
