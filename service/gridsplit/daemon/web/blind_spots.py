"""The blind spots of the moment, worked out in the companion and kept until something changes."""

from typing import Any, NamedTuple

import numpy as np

from gridsplit.core.blind_spot_words import (
    NAMES_SHOWN,
    describe_alike,
    describe_unmeasured,
    describe_unseen,
)
from gridsplit.core.blind_spots import Alike, Outcome, Sight, Survey, Unseen
from gridsplit.core.measurement.reasons import Reason
from gridsplit.daemon.loaded_scheme import LoadedScheme
from gridsplit.daemon.report import Report
from gridsplit.errors import listing
from gridsplit.scheme.model import Scheme

MAX_ENTRIES = 100
"""Of each kind. The counts, and each grouping's own word, are always whole."""
MAX_NAMES = 24


class BlindSpotView(NamedTuple):
    sights: dict[str, Sight]
    """By grouping, for those that are in a blind spot."""
    counts: dict[str, int]
    entries: dict[str, list[dict[str, Any]]]
    notices: list[str]


class BlindSpotWatch:
    def __init__(self) -> None:
        self._survey: tuple[str, Survey] | None = None  # with its scheme's hash
        self._view: tuple[object, BlindSpotView] | None = None  # with all that bears on it

    def view(self, loaded: LoadedScheme, report: Report) -> BlindSpotView:
        fleet = report.status.fleet
        visible, on_line = fleet.reason == Reason.GOOD, fleet.reason != Reason.OFFLINE
        out = frozenset(name for name, closed in report.status.lines.items() if closed is False)
        arrays = [array.tobytes() for array in (visible, on_line, fleet.island)]
        basis = loaded.hash, arrays, out, report.restrictions
        if self._view and self._view[0] == basis:
            return self._view[1]
        if not self._survey or self._survey[0] != loaded.hash:
            self._survey = loaded.hash, Survey(loaded.scheme)
        survey = self._survey[1]
        islands = [np.flatnonzero(fleet.island == k) for k in range(fleet.island.max() + 1)]
        spots = survey.look(islands, visible, on_line)
        sights = spots.by_grouping()
        unseen, alike = ([x for x in sights if sights[x] == word] for word in ("unseen", "alike"))
        view = BlindSpotView(
            sights,
            {"unseen": len(unseen), "alike": len(alike)},
            {
                "unseen": [_unseen(spot) for spot in spots.unseen[:MAX_ENTRIES]],
                "alike": [
                    _alike(spot, survey.outcomes(spot, out, report.restrictions))
                    for spot in spots.alike[:MAX_ENTRIES]
                ],
                "unmeasured": _unmeasured(loaded.scheme),
            },
            _notices(unseen, alike) if visible.any() else [],  # else the state says it all
        )
        self._view = basis, view
        return view


def _notices(unseen: list[str], alike: list[str]) -> list[str]:
    parts = [
        f"{words}: {listing(names, NAMES_SHOWN)}."
        for words, names in (("Groupings not seen", unseen), ("Groupings that look alike", alike))
        if names
    ]
    return [" ".join(parts)] if parts else []


def _unmeasured(scheme: Scheme) -> list[dict[str, Any]]:
    """No notice, since it is how the scheme was built and nothing that an operator can mend."""
    return [
        {
            "machines": [machine.name for machine in scheme.unmeasured[:MAX_NAMES]],
            "count": len(scheme.unmeasured),
            "inertia_share": round(scheme.unmeasured_share, 4),
            "message": message,
        }
        for message in describe_unmeasured(scheme)
    ]


def _unseen(spot: Unseen) -> dict[str, Any]:
    return {
        "grouping": spot.grouping,
        "island": spot.island,
        "needs": spot.needs[:MAX_NAMES],
        "message": describe_unseen(spot),
    }


def _alike(spot: Alike, outcomes: tuple[Outcome, ...]) -> dict[str, Any]:
    return {
        "groupings": spot.groupings[:MAX_NAMES],
        "island": spot.island,
        "needs": spot.needs[:MAX_NAMES],
        "chosen": [{"grouping": x.grouping, "ahead": x.ahead[:MAX_NAMES]} for x in outcomes],
        "message": describe_alike(spot, outcomes),
    }
