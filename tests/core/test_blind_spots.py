"""Which groupings are hidden or confused, and that a real trip bears the forecast out."""

from types import SimpleNamespace

import numpy as np
import pytest

from gridsplit.core.blind_spot_words import describe_alike
from gridsplit.core.blind_spots import Outcome, Survey
from gridsplit.core.restrictions import Restrictions
from gridsplit.daemon.web import blind_spots as web
from gridsplit.network.cases import bundled_scheme
from gridsplit.scheme.grid import Unmeasured
from gridsplit.scheme.loading import load_scheme
from tests import swings

SOUTH, NORTH = np.arange(3, 7), np.array([0, 1, 2, 7, 8, 9])


def look(survey, hidden=(), off_line=(), islands=None, count=10):
    """Generators are given by their numbers: 4 is G4."""
    numbers = np.arange(1, count + 1)
    visible, on_line = ~np.isin(numbers, [*hidden, *off_line]), ~np.isin(numbers, off_line)
    return survey.look(islands or [numbers - 1], visible, on_line)


@pytest.fixture
def survey():
    return Survey(swings.scheme())


def test_a_side_with_no_visible_generator_is_unseen_and_equal_partings_are_alike(survey):
    assert look(survey) == ([], [])
    unseen, (alike,) = look(survey, hidden=[4, 5])
    needs = {x.grouping: x.needs for x in unseen}
    assert needs == {"CGG3": ("G4", "G5"), "G4-alone": ("G4",), "G5-alone": ("G5",)}
    assert (alike.groupings, alike.needs) == (("CGG4", "CGG6"), ("G4", "G5"))


def test_a_generator_that_is_off_line_is_no_blind_spot(survey):
    assert look(survey, off_line=[4, 5]) == ([], [])
    unseen, (alike,) = look(survey, hidden=[4], off_line=[5, 9])
    assert {x.grouping: x.needs for x in unseen} == {"CGG3": ("G4",), "G4-alone": ("G4",)}
    assert (alike.groupings, alike.needs) == (("CGG4", "CGG6", "CGG10"), ("G4",))


def test_after_a_split_each_island_is_judged_by_itself(survey):
    spots = look(survey, hidden=[4, 5, 6, 7], islands=[NORTH, SOUTH])
    assert set(spots.by_grouping()) == {"CGG3", "CGG4", *(f"G{n}-alone" for n in (4, 5, 6, 7))}
    assert {(x.island, x.needs) for x in spots.unseen} == {(1, ())}
    alone = [np.delete(np.arange(10), 8), np.array([8])]
    assert look(survey, hidden=[9], islands=alone) == ([], [])


def test_the_choice_follows_inhibits(survey):
    (alike,) = look(survey, hidden=[5]).alike
    for inhibited, chosen in (([], "G4-alone"), (["G4-alone"], "CGG3"), (alike.groupings, None)):
        outcomes = survey.outcomes(alike, frozenset(), Restrictions(groupings=frozenset(inhibited)))
        assert outcomes == (Outcome(chosen),)
    assert "a trip would be held" in describe_alike(alike, outcomes)


def test_with_sides_of_one_size_the_choice_hangs_on_which_runs_ahead():
    survey = Survey(load_scheme(bundled_scheme("two-area")))
    (alike,) = look(survey, hidden=[1, 3], count=4).alike
    outcomes = survey.outcomes(alike, frozenset(), Restrictions())
    assert outcomes == (Outcome("G2-alone", ("G2",)), Outcome("G4-alone", ("G4",)))
    assert not alike.any_will_do


def view_of(core, restrictions, watch):
    loaded = SimpleNamespace(hash="one", scheme=swings.scheme())
    return watch.view(loaded, SimpleNamespace(status=core.status(), restrictions=restrictions))


def test_the_grouping_that_is_foretold_is_the_one_that_trips():
    core, restrictions = swings.new_core(), Restrictions(pmus=frozenset({"G4", "G5"}))
    core.restrict(restrictions)
    frames, watch = swings.frames(swings.UNSTABLE), web.BlindSpotWatch()
    swings.play(frames[:110], core)
    view = view_of(core, restrictions, watch)
    assert view_of(core, restrictions, watch) is view
    (alike,) = view.entries["alike"]
    assert "CGG6" in alike["groupings"]  # which is what runs away
    trip, *_ = swings.of_kind(swings.play(frames[110:], core), "trip")
    assert alike["chosen"] == [{"grouping": trip.grouping, "ahead": ()}]
    assert trip.grouping == "CGG4"


def test_the_view_knows_the_machines_without_a_pmu(monkeypatch):
    scheme = swings.scheme()
    rated_mva = sum(x.inertia_h_s * x.rated_mva for x in scheme.generators) / 3
    left_out = Unmeasured(name="G11", bus=4, rated_mva=rated_mva, inertia_h_s=1.0)
    core = swings.new_core()
    monkeypatch.setattr(
        swings, "scheme", lambda: scheme.model_copy(update={"unmeasured": [left_out]})
    )
    (entry,) = view_of(core, Restrictions(), web.BlindSpotWatch()).entries["unmeasured"]
    assert (entry["machines"], entry["inertia_share"]) == (["G11"], 0.25)


def test_the_lists_are_bounded_and_the_counts_are_whole(monkeypatch):
    monkeypatch.setattr(web, "MAX_ENTRIES", 3)
    view = view_of(swings.new_core(), Restrictions(), web.BlindSpotWatch())
    assert view.counts["unseen"] == len(view.sights) == len(swings.scheme().groupings)
    assert len(view.entries["unseen"]) == 3
    assert not view.notices
