"""What a large grid has and the 39-bus grid lacks: mixed governors, and islands of one bus."""

from pathlib import Path

import andes
import pytest

from gridsplit.bench.aftermath import with_governors
from gridsplit.bench.arguments import metered
from gridsplit.bench.choosing.choice import Answer, splits
from gridsplit.bench.choosing.scenarios import Scenario, faults
from gridsplit.bench.choosing.trials import Candidate, Judge, paired_ratios
from gridsplit.bench.disturbance import Disturbance
from gridsplit.bench.last_resort import Relays
from gridsplit.bench.pmu import PmuSettings
from gridsplit.bench.protections import CoreProtection
from gridsplit.bench.trial import Bench
from gridsplit.network.cases import load_network
from gridsplit.planning.draft import Draft
from gridsplit.planning.planner import make_plan
from gridsplit.planning.request import Request
from gridsplit.scheme.grid import Governing
from gridsplit.scheme.loading import load_scheme
from gridsplit.scheme.shedding import Shedding, SimulatedSplit
from tests.planning.grids import plan, remote_station
from tests.swings import SCHEME

QUICK = "--areas", 0, "--no-outages", "--shedding", "--jobs", 1


def planned(path, case, *flags, dyr=None):
    plan(path, case, *QUICK, *flags, *(["--dyr", dyr] if dyr else []))
    scheme, network = load_scheme(path), with_governors(load_network(case, dyr))
    bench = Bench(network, PmuSettings(scheme.system.rate_fps), 1.5, 1.5)
    return scheme, metered(bench, scheme, "scheme")


RAW, DYR = (Path(andes.get_case(f"npcc/{x}")) for x in ("npcc.raw", "npcc_full.dyr"))


def test_a_slow_governor_in_a_runaway_area_does_not_hold_its_trip(tmp_path):
    """On NPCC, G36's valve takes 10 s, and those of the other eight machines 0.5 s."""
    area = "--group=area=G21,G22,G23,G23_2,G24,G25,G26,G27,G36"
    scheme, bench = planned(tmp_path / "s.toml", RAW, area, dyr=DYR)
    governors = {x.name: x.governor for x in scheme.generators}
    assert (governors["G36"].prompt_share, governors["G36"].lag_s) == (0.1, 10.0)
    assert governors["G21"].prompt_share == 1
    alike = [x.model_copy(update={"governor": Governing()}) for x in scheme.generators]

    def slips(scheme):
        trial = bench.run(Disturbance("13-14", 13, 11), CoreProtection(bench, scheme))
        return trial.slip is not None

    assert not slips(scheme) and slips(scheme.model_copy(update={"generators": alike}))


def test_an_island_is_fitted_though_a_machine_breaks_off_the_other(tmp_path):
    """G65 slips beside G53, whose island draws less than was planned."""
    scheme, bench = planned(tmp_path / "s.toml", RAW, dyr=DYR)
    judge = Judge(bench, scheme, Relays(), ("G53-alone", "53-55"))
    cut = Candidate(("51-53", "52-53", "53-65"))
    found = judge.verdict(cut, [Scenario(Disturbance("53-55", 53, 20), 0.5, 0.4)])
    ((_, ratios),) = found.load_ratios
    assert ratios[0] < 0.95 and ratios[1] == scheme.shedding.load_ratio
    as_planned, fitted = (judge.books(cut, x)[0].budget.size(1.0, 0.4) for x in ((), ratios))
    assert fitted.blocks < as_planned.blocks


def test_a_side_that_a_swing_says_nothing_of_keeps_the_ratio_of_its_other_swings():
    own, rest = [(0.5, 1.1), (0.9, 1.3)], [(0.3, 0.9), (0.7, 0.95)]
    assert paired_ratios((own, rest), 1.0) == [
        (0.3, [1.1, 0.9]),
        (0.5, [1.1, pytest.approx(0.925)]),
        (0.7, [pytest.approx(1.2), 0.95]),
        (0.9, [1.3, 0.95]),
    ]
    assert paired_ratios(([], rest[:1]), 1.02) == [(0.3, [1.02, 0.9])]


def test_a_town_at_a_generator_gets_fine_blocks_though_it_is_small_for_the_grid(tmp_path):
    scheme, _ = plan(tmp_path / "s.toml", remote_station(tmp_path / "g.toml", 4.4), *QUICK)
    assert [x["mw"] for x in scheme["load_block"] if x["bus"] == 3] == [22.0] * 6


def verdict(tmp_path, town_pu, cycles, trip_s, inertia_h_s=2.5, **shedding):
    """On the island of G2 and its town, after a fault on one of their two lines."""
    case = remote_station(tmp_path / "g.toml", town_pu, inertia_h_s)
    scheme, bench = planned(tmp_path / "s.toml", case)
    scheme = scheme.model_copy(update={"shedding": Shedding(**shedding)})
    scenario = Scenario(Disturbance("c", 3, cycles), trip_s, trip_s - 0.1)
    return Judge(bench, scheme, Relays(), ("G2-alone", "c")).verdict(Candidate(("d",)), [scenario])


def test_a_shed_is_still_fitted_where_a_pole_slips_before_the_lines_open(tmp_path):
    found = verdict(tmp_path, 4.4, 22, 0.6, 6.0)
    assert found.load_ratios and found.cost_mw == pytest.approx(2 * 22 + 0.1 * 400)


def test_a_lost_island_costs_what_it_holds_and_not_a_share_of_the_whole_grid(tmp_path):
    assert verdict(tmp_path, 0.6, 12, 0.45).cost_mw == pytest.approx(2 * 60 + 0.15 * 400)


def test_a_shed_that_leaves_no_dip_is_tried_smaller(tmp_path):
    assert verdict(tmp_path, 4.2, 22, 0.55, 6.0, load_ratio=1.1).cost_mw == pytest.approx(21)


def test_a_shed_at_its_limit_that_leaves_no_dip_is_tried_smaller_too(tmp_path):
    """As planned, G119's island needs more than its six blocks. Five hold it."""
    scheme, bench = planned(tmp_path / "s.toml", RAW, dyr=DYR)
    judge = Judge(bench, scheme, Relays(), ("G119-alone", "115-119"))
    cut = Candidate(("114-119", "117-119", "119-120", "119-121"))
    found = judge.verdict(cut, [Scenario(Disturbance("115-119", 119, 25), 0.55, 0.35)])
    ((_, ratios),) = found.load_ratios
    assert [judge.books(cut, x)[0].budget.size(1.85, 0).blocks for x in ((), ratios)] == [6, 5]


def test_a_last_round_that_sheds_too_little_is_not_the_verdict(tmp_path):
    assert verdict(tmp_path, 4.4, 12, 0.5, 6.0, load_ratio=1.05).cost_mw == pytest.approx(22)


def test_few_locations_still_fault_each_station():
    network = load_network("ieee39")
    found = [x.rungs[-1] for x in faults(network, [], 2, [22, 29])]
    assert [(x.bus, x.line) for x in found[2:]] == [(22, "21-22"), (29, "28-29")]
    assert len(faults(network, [], 0, [22, 29])) == len(faults(network, [], 0, []))


def test_a_station_on_a_spur_is_faulted_at_the_nearest_bus_with_a_line_to_spare():
    """Buses 19 and 20 hang on line 16-19 alone."""
    found = [x.rungs[-1] for x in faults(load_network("ieee39"), [], 1, [19, 20])]
    assert [x.bus for x in found[1:]] == [16]


@pytest.mark.parametrize(("intact_swings", "is_kept"), [(1, False), (4, True)])
def test_the_usual_cutset_is_that_of_most_swings_with_or_without_a_line_out(intact_swings, is_kept):
    """A fault that is tripped before its line opens must not alone decide for every outage."""
    found = make_plan(load_network("ieee39"), Request(most_areas=0, outages=False), Draft())
    lines = [branch.name for branch in found.network.branches]
    wide = SimulatedSplit(grouping="G3-alone", open=["10-11", "10-13"])
    tight = SimulatedSplit(grouping="G3-alone", out="10-11", open=["10-32"])
    answers = [
        Answer(split=split, swings=swings, usual_mw=0, chosen_mw=0)
        for split, swings in ((wide, intact_swings), (tight, 3))
    ]
    problems = {"G3-alone": found.cutter.problem(["G3"])}
    usual, other = splits(answers, load_scheme(SCHEME), problems, lines)
    assert (usual.out, usual.open, other) == (None, (wide if is_kept else tight).open, tight)
