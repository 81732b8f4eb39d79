"""Blind spots as sentences of bounded length, the same in `check` and from the daemon."""

from collections.abc import Sequence

from gridsplit.core.blind_spots import Alike, Outcome, Unseen
from gridsplit.errors import listing, printable
from gridsplit.scheme.model import Scheme

NAMES_SHOWN = 6


def describe_unseen(spot: Unseen) -> str:
    name = printable(spot.grouping)
    if not spot.needs:
        return f"{name} is not seen: neither side has a visible generator."
    return f"{name} is not seen: it needs {_one_pmu(spot.needs)}."


def describe_alike(spot: Alike, outcomes: Sequence[Outcome]) -> str:
    pmus = _one_pmu(spot.needs) if spot.any_will_do else f"the PMUs of {_some(spot.needs)}"
    return (
        f"{_some(spot.groupings)} look alike: a trip would {', and '.join(map(_end, outcomes))}. "
        f"{pmus[0].upper()}{pmus[1:]} would tell them apart."
    )


def describe_unmeasured(scheme: Scheme) -> list[str]:
    """One sentence, if the scheme knows of machines that have no PMU."""
    if not scheme.unmeasured:
        return []
    names, share = _some([x.name for x in scheme.unmeasured]), scheme.unmeasured_share
    return [
        f"No PMU sees {names}, with {share:.0%} of the inertia: such a machine loses step unseen."
    ]


def _end(outcome: Outcome) -> str:
    end = f"choose {printable(outcome.grouping)}" if outcome.grouping else "be held"
    if outcome.ahead:
        return f"{end} with {_some(outcome.ahead)} ahead"
    return end if outcome.grouping else f"{end}, since none of them can be cut now"


def _one_pmu(generators: Sequence[str]) -> str:
    return f"the PMU of {'any of ' if len(generators) > 1 else ''}{_some(generators)}"


def _some(names: Sequence[str]) -> str:
    return listing(names, NAMES_SHOWN)
