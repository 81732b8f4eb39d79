"""What `gridsplit check` says of the groupings that lost PMUs would hide or confuse."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridsplit.core.blind_spot_words import describe_alike, describe_unseen
from gridsplit.core.blind_spots import Alike, BlindSpots, Outcome, Survey
from gridsplit.core.restrictions import Restrictions
from gridsplit.errors import listing, printable
from gridsplit.scheme.model import Scheme
from gridsplit.scheme.pmus import hidden_by_station

WORST_SHOWN = 5
NAMES_SHOWN = 3
MAX_UNASKED_WORK = 500_000
"""PMUs times groupings: under a second. A service manager runs `check` before every reload."""


class Loss(NamedTuple):
    hidden: Sequence[str]
    spots: BlindSpots
    block: str | None
    """Why no trip at all could be decided."""

    @property
    def cost(self) -> tuple[bool, int]:
        """Of groupings that look alike, one is still split as it should be."""
        mistaken = sum(len(x.groupings) - 1 for x in self.spots.alike)
        return self.block is not None, len(self.spots.unseen) + mistaken


class PmuLosses:
    """For the whole grid, with every generator on line and every line in service."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme, self._survey = scheme, Survey(scheme)
        self._places = {generator.name: k for k, generator in enumerate(scheme.generators)}
        self._inertia = np.array([g.inertia_h_s * g.rated_mva for g in scheme.generators])

    def named(self, hidden: Collection[str]) -> Iterator[str]:
        """All that follows from not seeing these generators."""
        if not hidden:
            yield "Every generator still has a PMU, so no grouping is unseen or like another."
            return
        loss = self._loss(sorted(hidden, key=self._places.__getitem__))
        sights = list(loss.spots.by_grouping().values())
        yield (
            f"With {listing(loss.hidden)} out of sight, of {len(self._scheme.groupings)} "
            f"groupings: {sights.count('unseen')} not seen, {sights.count('alike')} alike."
        )
        if loss.block:
            yield f"  Protection is blocked, and nothing is tripped: {loss.block}."
        yield from (f"  {line}" for line in self._sentences(loss))

    def single(self, in_full: bool) -> Iterator[str]:
        """What the loss of each PMU costs by itself, the worst first."""
        stations = hidden_by_station(self._scheme)
        if not in_full and len(stations) * len(self._scheme.groupings) > MAX_UNASKED_WORK:
            yield f"For what the loss of each of the {len(stations)} PMUs costs, add --each-pmu."
            return
        losses = (self._loss(hidden) for hidden in stations if hidden)
        costly = sorted((x for x in losses if any(x.cost)), key=lambda x: x.cost, reverse=True)
        if not costly:
            yield "That stays so with any one PMU lost."
            return
        hiding = sum(bool(x.spots.unseen) for x in costly)
        confusing = sum(bool(x.spots.alike) for x in costly)
        blocking = sum(x.block is not None for x in costly)
        yield (
            f"The loss of one PMU hides a grouping for {hiding or 'none'} of the {len(stations)}, "
            f"makes groupings look alike for {confusing or 'none'}, "
            f"and blocks protection for {blocking or 'none'}."
        )
        for loss in costly if in_full else costly[:WORST_SHOWN]:
            name = listing(loss.hidden, NAMES_SHOWN)
            if loss.block:
                yield f"  {name}: blocked: {loss.block}."
            elif in_full:
                yield f"  {name}:"
                yield from (f"    {line}" for line in self._sentences(loss))
            else:
                yield f"  {name}: {self._in_brief(loss.spots)}."
        if not in_full and len(costly) > WORST_SHOWN:
            yield f"  These are the worst. For all {len(costly)} in full, add --each-pmu."

    def _loss(self, hidden: Sequence[str]) -> Loss:
        on_line = np.ones(len(self._places), dtype=bool)
        visible = on_line.copy()
        visible[[self._places[name] for name in hidden]] = False
        share = self._inertia[visible].sum() / self._inertia.sum()
        least, block = self._scheme.quality.min_visible_inertia, None
        if visible.sum() < 2:
            block = "fewer than 2 generators are visible"
        elif share < least:
            block = f"{share:.0%} of the inertia is visible, and {least:.0%} is needed"
        return Loss(hidden, self._survey.look([np.flatnonzero(on_line)], visible, on_line), block)

    def _outcomes(self, alike: Alike) -> tuple[Outcome, ...]:
        return self._survey.outcomes(alike, frozenset(), Restrictions())

    def _sentences(self, loss: Loss) -> Iterator[str]:
        yield from map(describe_unseen, loss.spots.unseen)
        yield from (describe_alike(x, self._outcomes(x)) for x in loss.spots.alike)

    def _in_brief(self, spots: BlindSpots) -> str:
        unseen = [x.grouping for x in spots.unseen]
        parts = [f"{listing(unseen, NAMES_SHOWN)} not seen"] if unseen else []
        parts += map(self._mistake, spots.alike[:NAMES_SHOWN])
        if len(spots.alike) > NAMES_SHOWN:
            parts.append(f"and {len(spots.alike) - NAMES_SHOWN} more such")
        return "; ".join(parts)

    def _mistake(self, alike: Alike) -> str:
        first, *second = self._outcomes(alike)
        if second or first.grouping is None:
            return f"{listing(alike.groupings, NAMES_SHOWN)} taken for each other"
        others = [name for name in alike.groupings if name != first.grouping]
        return f"{listing(others, NAMES_SHOWN)} taken for {printable(first.grouping)}"
