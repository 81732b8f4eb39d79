"""Whether it matters that a grouping cannot be cut, and what to do about it."""

from collections.abc import Sequence
from dataclasses import replace

from gridsplit.errors import listing, printable
from gridsplit.planning.cutsets import Cause, NoCutset
from gridsplit.planning.groupings import Candidate

NAMES_SHOWN = 4

_NO_TRIP = "should it lose step, there is an alarm and no trip."
_REMEDIES: dict[Cause, str] = {
    "tied": "Make a branch between them switchable, or measure them as one plant (--plant).",
    "scattered": "Plan each of its connected parts, or it with all that lies behind it (--group).",
    "limit": "Raise --max-lines.",
    "time": "Raise --time-limit.",
}


def weigh(
    candidate: Candidate,
    obstacle: NoCutset,
    cut: Sequence[Candidate],
    everyone: Sequence[str],
    neighbours: Sequence[str],
) -> NoCutset:
    """`cut` have a cutset. `neighbours` are at one bus with the candidate's first generator."""
    whole, side = set(everyone), set(candidate.generators)

    def difference(group: set[str], other: Candidate) -> set[str]:
        differing = group.symmetric_difference(other.generators)
        return min(differing, whole - differing, key=len)

    is_alone = len(side) == 1
    if candidate.origin == "single" and is_alone and len(neighbours) > 1:
        plant = next((x for x in cut if not difference(set(neighbours), x)), None)
        if plant:
            text = f"units on one bus swing together, and {printable(plant.name)} takes them all."
            return replace(obstacle, matters=False, consequence=f"This hardly matters: {text}")
    if candidate.origin == "coherency" and obstacle.cause in ("scattered", "tied"):
        text = "it is a guess from slow coherency, and no connected part of the grid."
        if nearest := min(cut, key=lambda x: len(difference(side, x)), default=None):
            differing = listing(
                (x for x in everyone if x in difference(side, nearest)), NAMES_SHOWN
            )
            text += f" {printable(nearest.name)} differs by {differing}."
        text += " A study names any group that does lose step."
        return replace(obstacle, matters=False, consequence=f"This is unlikely to matter: {text}")
    remedy = _REMEDIES[obstacle.cause]
    if is_alone or len(side) == len(whole) - 1:
        remedy = "With --lone-machines breaker it is taken off by its own breaker."
    return replace(obstacle, consequence=f"This matters: {_NO_TRIP} {remedy}")
