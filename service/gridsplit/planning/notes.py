"""What the user should look at before trusting a planned scheme."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from gridsplit.errors import listing
from gridsplit.network.model import Network
from gridsplit.planning.cutsets import Cutset
from gridsplit.planning.draft import Draft
from gridsplit.planning.fleet import Fleet
from gridsplit.planning.groupings import Candidate
from gridsplit.planning.match import Match

DIFFERENCE_WORTH_A_NOTE = 0.02
"""More than the rounding of a data sheet's figure."""


def equipment_notes(
    matched: Match, fleet: Fleet, draft: Draft, cases: Sequence[Network], joint: Network
) -> Iterator[str]:
    known = {generator.name: generator.dynamics() for generator in draft.generators}
    generators = {g.name: g.machine for g in fleet.generators}
    lines, listed = {x.name for x in draft.lines}, {x.name for x in draft.machines()}
    branches = [branch.name for branch in matched.network.branches]
    always = set.intersection(*({x.name for x in case.branches} for case in cases))
    idle = matched.machines.out_of_service
    plants = [g for g in fleet.generators if g.is_plant and g.name in known]
    yield from matched.doubts
    yield from _sentences(
        {
            "Inertia and x'd are typical values, since the case has none; enter the real ones in "
            "the scheme and plan again": (
                name for name, m in generators.items() if m.assumed and not known.get(name)
            ),
            "New generators, whose PMU channels are placeholders": (
                name for name in generators if known and name not in known
            ),
            "New units of plants": (
                x.name for g in plants for x in g.units if x.name not in listed
            ),
            "Generators commented out, since they are in a plant, unmeasured or disconnected": (
                name for name in known if name not in generators
            ),
            "Out of service, and kept in the scheme for when they run": (
                name for name in idle if name in generators or name not in known
            ),
            "The network has no such machine, so the scheme's bus and ratings are used": (
                m.name for m in matched.added if m.name not in idle
            ),
            "The scheme's rating, inertia or x'd differs from the network's, and was kept": (
                name
                for name, machine in generators.items()
                if any(
                    abs(value / getattr(machine, key) - 1) > DIFFERENCE_WORTH_A_NOTE
                    for key, value in known.get(name, {}).items()
                )
            ),
            "New lines, with no breaker status yet": (
                name
                for name in (*branches, *fleet.breakers)
                if (known or lines) and name not in lines
            ),
            "Lines commented out, since they are out of service; plan again before they return": (
                matched.lines.out_of_service
            ),
            "Lines commented out, since the network lacks them": matched.lines.unknown,
            "Lines that are out at some operating point, so that the daemon needs their status": (
                name
                for name, x in zip(branches, joint.branches, strict=True)
                if x.name not in always
            ),
        }
    )
    if fleet.unmeasured:
        unseen = sum(m.inertia_h_s * m.rated_mva for m in fleet.unmeasured)
        share = unseen / (unseen + sum(m.inertia_h_s * m.rated_mva for m in generators.values()))
        names = listing(m.name for m in fleet.unmeasured)
        yield f"Machines without a PMU, which have {share:.0%} of the inertia: {names}."


def cutset_notes(
    cuts: Sequence[tuple[Candidate, Cutset]],
    lapsed: Mapping[str, str],
    gateways: Mapping[str, list[str]],
) -> Iterator[str]:
    return _sentences(
        {
            "Groupings commented out, since they cannot be cut or no longer apply": lapsed,
            "Time ran out, so a cutset may not be the best (see --time-limit)": (
                c.name for c, cut in cuts if not cut.proven
            ),
            "With some line out or inoperable, the cutset separates but may not be the best "
            "(see --exhaustive)": (c.name for c, cut in cuts if cut.unproven),
            "With one of these lines out or inoperable, no cutset was found, though there may be "
            "one (see --exhaustive and --time-limit)": (
                f"{c.name} ({listing(cut.unsolved, 4)})" for c, cut in cuts if cut.unsolved
            ),
            "Lines of a cutset that no known gateway opens": sorted(
                {x for _, cut in cuts for x in cut.lines if gateways and not gateways.get(x)}
            ),
        }
    )


def _sentences(subjects: Mapping[str, Iterable[str]]) -> Iterator[str]:
    for subject, things in subjects.items():
        if names := list(things):
            yield f"{subject}: {listing(names)}."
