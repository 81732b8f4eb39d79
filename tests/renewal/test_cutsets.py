"""What the planner puts in a table, and what a daemon will not take."""

import random

import pytest

from gridsplit.core.protection.cutsets import GroupingTable
from gridsplit.network.cases import bundled_scheme, load_network
from gridsplit.planning.match import match
from gridsplit.renewal.cutsets import renew
from gridsplit.renewal.model import GridModel, GridState
from gridsplit.scheme.hashes import basis, scheme_hash
from gridsplit.scheme.loading import load_scheme, parse_scheme
from gridsplit.scheme.table import table_faults, with_table
from gridsplit.scheme.topology import Topology
from tests import swings
from tests.renewal.grids import TWO_OUT, model, outputs_mw, scheme_text, table
from tests.support import ROOT, call, refused


def opened(groupings, out, of=None):
    cutsets = GroupingTable(with_table((of or model()).scheme, groupings))
    return set(cutsets.cut(cutsets.groupings[0], frozenset(out)).open)


def islands(cutsets, grouping, out):
    """How many the split makes, dead buses included."""
    if (cut := cutsets.cut(grouping, frozenset(out))) is None:
        return float("inf")
    assert cutsets.topology.parts(set(grouping.generators), {*out, *cut.open})
    return len(set(cutsets.topology.areas({*out, *cut.open}).values()))


def test_the_planned_grid_keeps_the_schemes_own_cutsets():
    assert table() == ()
    assert table(of=model(swings.SCHEME.read_text())) == ()


def test_two_outages_get_a_cutset_that_leaves_two_islands():
    grid = Topology(model().scheme)
    assert len(grid.islands({*TWO_OUT, *opened((), TWO_OUT)})) == 3
    assert len(grid.islands({*TWO_OUT, *opened(table(TWO_OUT), TWO_OUT)})) == 2


@pytest.mark.parametrize("is_simulated", [False, True])
def test_a_grouping_that_opens_its_generators_breaker_keeps_it(is_simulated):
    text = scheme_text().replace('name = "G9"\n', 'name = "G9"\nbreaker = "G9-CB"\n', 1)
    text = text[: text.index('open = ["17-27"')] + 'open = ["G9-CB"]\n[[line]]\nname = "G9-CB"\n'
    if is_simulated:
        text += '[[planned.splits]]\ngrouping = "G9-alone"\nopen = ["G9-CB"]\n'
    renewed = table(TWO_OUT, of=model(text), G9=150)
    for out in (TWO_OUT, (*TWO_OUT, "28-29"), ()):
        assert opened(renewed, out, model(text)) == {"G9-CB"}


def test_no_table_leaves_the_sides_joined_or_makes_more_islands_whichever_lines_return():
    whole, draw = model(swings.SCHEME.read_text()), random.Random(1)
    own, lines, gains = GroupingTable(whole.scheme), [x.name for x in whole.scheme.lines], 0
    for _ in range(8):
        out = draw.sample(lines, draw.choice([2, 3]))
        main = max(own.topology.islands(set(out)), key=len)
        stopped = {name: -mw for name, mw in outputs_mw(whole.case).items() if name not in main}
        new = GroupingTable(with_table(whole.scheme, table(out, of=whole, **stopped)))
        others = draw.sample(lines, 8)
        for before, after in zip(own.groupings, new.groupings, strict=True):
            for state in (out, *({*out, x} for x in others)):
                assert islands(new, after, state) <= islands(own, before, state)
                gains += islands(new, after, state) < islands(own, before, state)
            for state in ([], *([x] for x in (*out, *others))):
                count = islands(new, after, state)
                assert stopped or count <= islands(own, before, state)
    assert gains


def test_a_sound_cutset_gives_way_only_to_much_less_imbalance():
    text = scheme_text().replace('open = ["17-27", "25-26"]', 'open = ["26-28", "26-29"]')
    by_hand = model(text.replace('when_out."26-27" = ["25-26"]\n', ""))
    assert opened(table(of=by_hand, G9=40, G10=-40), (), by_hand) == {"26-28", "26-29"}
    assert opened(table(of=by_hand, G9=150, G10=-150), (), by_hand) == {"17-27", "25-26"}


def test_a_new_cutset_has_no_line_that_cannot_be_opened():
    assert "26-28" in opened(table(TWO_OUT), TWO_OUT)
    lines = opened(table(TWO_OUT, ["26-28"]), TWO_OUT)
    assert "26-28" not in lines
    assert len(Topology(model().scheme).islands({*TWO_OUT, *lines})) == 2


def test_a_cutset_that_relies_on_an_unswitchable_line_holds_only_while_that_is_out():
    fixed = model(scheme_text().replace('name = "26-28"\n', 'name = "26-28"\nswitchable = false\n')
                  .replace('["26-28", "26-29"]', '["29-38"]'))  # fmt: skip
    out = (*TWO_OUT, "26-28")
    renewed = table(out, of=fixed)
    assert opened(renewed, out, fixed) == {"26-29"}
    assert opened(renewed, (), fixed) == {"17-27", "25-26"}


def test_a_load_flow_with_no_solution_still_gives_a_table():
    state = GridState(frozenset(TWO_OUT), frozenset(), outputs_mw(model().case, G9=4000))
    groupings, is_solved = renew(model(), state, 0.1, 5)
    assert not is_solved
    assert len(Topology(model().scheme).islands({*TWO_OUT, *opened(groupings, TWO_OUT)})) == 2


def test_the_circuit_that_is_out_is_not_taken_for_its_twin():
    two = GridModel(load_scheme(bundled_scheme("two-area")), load_network("two-area"), "scheme")
    lines = two.scheme.lines
    twins = [line.name for line in lines if sum(x.buses == line.buses for x in lines) > 1]
    assert twins
    for name in twins:
        live = two.live(GridState(frozenset([name]), frozenset(), {}))
        assert match(live.draft, live.network).lines.names == [
            x.name for x in live.network.branches
        ]
        assert name not in [x.name for x in live.network.branches]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"name": "new"}, "has no grouping new"),
        ({"generators": ["G8"]}, "other generators"),
        ({"open": ["26-28"]}, "connected to"),
        ({"when_out": {"1-2": ["26-28"]}}, "connected to"),
        ({"open": ["29-38", "9-9"]}, 'no line "9-9"'),
        ({"open": ["29-38", "1-2"]}, "opens 1-2 for no need"),
        ({"open": ["26-28", "26-29", "28-29"]}, "for no need"),
        ({"when_out": {"1-2": []}}, "has no cutset, where the scheme has one"),
        ({"alternatives": []}, "lacks the scheme's own"),
    ],
)
def test_an_unsound_table_is_found_out_without_a_solver(change, words):
    (renewed,) = table(TWO_OUT)
    assert not table_faults(model().scheme, [renewed])
    assert words in " ".join(table_faults(model().scheme, [renewed.model_copy(update=change)]))


def test_a_table_may_not_open_a_line_that_is_not_switchable():
    text = scheme_text().replace('name = "29-38"\n', 'name = "29-38"\nswitchable = false\n')
    renewed = table(TWO_OUT)[0].model_copy(update={"open": ["29-38"]})
    assert "not switchable" in table_faults(parse_scheme(text), [renewed])[0]


def test_a_scheme_of_the_first_release_keeps_its_hash_and_settings_leave_the_basis_alone():
    text = (ROOT / "tests/formats/v1/scheme.toml").read_text()
    first = parse_scheme(text)
    assert scheme_hash(first) == "e59f5f192393"
    assert scheme_hash(parse_scheme(text + "[shedding]\nmax_share = 0.2\n")) == scheme_hash(first)
    block = '[[load_block]]\nname = "a"\nbus = 3\nmw = 5.0\n'
    extras = "", "[alignment]\nwait_s = 0.04\n", block, block + "[shedding]\nmax_share = 0.2\n"
    schemes = [parse_scheme(text + extra) for extra in extras]
    assert len(set(map(scheme_hash, schemes))) == len(extras)
    assert len(set(map(basis, schemes))) == 1
    ungoverned = text.replace("[[generator]]\n", "[[generator]]\ngovernor = { droop_pu = 0 }\n", 1)
    assert scheme_hash(parse_scheme(ungoverned)) != scheme_hash(first)


def test_the_example_file_is_sound_and_a_case_that_does_not_fit_is_refused(tmp_path):
    text = (ROOT / "config/planner.toml").read_text().replace('dyr = "grid.dyr"\n', "")
    (tmp_path / "scheme.toml").write_text(scheme_text())
    for name in "abc":
        (tmp_path / f"{name}.renewal.key").write_text(name * 32)
    (path := tmp_path / "planner.toml").write_text(text.replace("grid.raw", "ieee39"))
    assert "is sound" in call("renew", path, "--check").stdout
    path.write_text(text.replace("grid.raw", "two-area"))
    refused(call("renew", path, "--check"), "scheme.toml", "no line stands for")
