"""From a network and the user's wishes to a cutset, or a reason, for each grouping."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from gridsplit.errors import InputError, listing, quote
from gridsplit.network.model import Network
from gridsplit.planning.cutsets import Cutset, Cutter, NoCutset
from gridsplit.planning.draft import Draft, match
from gridsplit.planning.groupings import Candidate, Candidates
from gridsplit.planning.problem import Objective
from gridsplit.scheme.toml import suggest

DIFFERENCE_WORTH_A_NOTE = 0.02


@dataclass(frozen=True, slots=True)
class Request:
    groups: Sequence[tuple[str, Sequence[str]]] = ()
    """The user's groupings: a name, which may be empty, and one side."""
    studies: Sequence[Path] = ()
    most_areas: int = 8
    unswitchable: Sequence[str] = ()
    without: Sequence[str] = ()
    """Machines that have no PMU. They may end up on either side."""
    objective: Objective = "disruption"
    outages: bool = True
    time_limit_s: float = 60
    gateways: Mapping[str, Collection[str]] = field(default_factory=dict)
    """The lines of some gateways. The scheme remembers those of the others."""


@dataclass(frozen=True, slots=True)
class Plan:
    network: Network
    """Under the scheme's names."""
    request: Request
    cuts: list[tuple[Candidate, Cutset]]
    uncut: list[tuple[Candidate, NoCutset]]
    notes: list[str]
    """What the user should look at before trusting the scheme."""
    gateways: dict[str, list[str]]
    """Those that can open each line, where any is known to."""


def make_plan(
    network: Network,
    request: Request,
    draft: Draft,
    origin: str = "scheme",
    progress: Callable[[list[Candidate]], Iterable[Candidate]] = iter,
) -> Plan:
    """Plan for the scheme in `draft`, which may be empty. Messages about it start with `origin`."""
    matched = match(draft, network)
    if matched.unknown_generators:
        raise InputError(
            f"{origin}: the network has no machine for {listing(matched.unknown_generators)}. "
            "Give each of them its `bus` and its ratings, or take it out of the scheme."
        )
    network = _restricted(matched.network, request, draft)
    candidates = Candidates(network)
    for listed in draft.groupings:
        place = f"{origin}: grouping {quote(listed.name)}"
        candidates.add(listed.generators, "scheme", place, listed.name)
    for name, generators in request.groups:
        candidates.add(generators, "listed", f"--group {quote(name or listing(generators))}", name)
    candidates.add_singles()
    candidates.add_coherent(request.most_areas)
    for study in request.studies:
        candidates.add_study(study)
    cutter = Cutter(network, request.objective, request.time_limit_s)
    gateways = _gateways(network, request, draft)
    names = sorted({name for some in gateways.values() for name in some})
    sole = [[line for line, some in gateways.items() if some == [name]] for name in names]
    found = [
        (c, cutter.cut(c.generators, request.outages, sole)) for c in progress(list(candidates))
    ]
    cuts = [(c, answer) for c, answer in found if isinstance(answer, Cutset)]
    uncut = [(c, answer) for c, answer in found if isinstance(answer, NoCutset)]
    subjects = _changes(network, draft) | {
        "Lines commented out, since the network lacks them": matched.unknown_lines,
        "Groupings commented out, since they cannot be cut": [
            c.name for c, _ in uncut if c.origin == "scheme"
        ],
        "Time ran out, so a cutset is not the best or an outage has none (see --time-limit)": [
            c.name for c, cutset in cuts if not cutset.proven
        ],
        "Lines of a cutset that no known gateway opens": sorted(
            {x for _, cut in cuts for x in cut.lines if gateways and not gateways.get(x)}
        ),
    }
    notes = [f"{subject}: {listing(names)}." for subject, names in subjects.items() if names]
    return Plan(network, request, cuts, uncut, notes, gateways)


def _gateways(network: Network, request: Request, draft: Draft) -> dict[str, list[str]]:
    known = [branch.name for branch in network.branches]
    found = {
        line.name: [name for name in line.gateways if name not in request.gateways]
        for line in draft.lines
        if line.gateways
    }
    for name, lines in request.gateways.items():
        for line in sorted(lines):
            if line not in known:
                raise InputError(
                    f"--gateway: {quote(name)} opens {quote(line)}, which the network lacks. "
                    + suggest(line, known)
                )
            found.setdefault(line, []).append(name)
    return found


def _restricted(network: Network, request: Request, draft: Draft) -> Network:
    for flag, names, known in (
        ("--unswitchable", request.unswitchable, [branch.name for branch in network.branches]),
        ("--without", request.without, [machine.name for machine in network.machines]),
    ):
        for name in names:
            if name not in known:
                raise InputError(
                    f"{flag}: the network has no {quote(name)}. {suggest(name, known)}"
                )
    if both := [g.name for g in draft.generators if g.name in request.without]:
        raise InputError(f"--without: the scheme has {listing(both)}. Take them out of it first.")
    machines = [machine for machine in network.machines if machine.name not in request.without]
    if len(machines) < 2:
        raise InputError("--without: a scheme needs two generators or more.")
    branches = [
        x.model_copy(update={"switchable": False}) if x.name in request.unswitchable else x
        for x in network.branches
    ]
    return network.model_copy(update={"machines": machines, "branches": branches})


def _changes(network: Network, draft: Draft) -> dict[str, list[str]]:
    """Names, under what there is to say about them."""
    known = {generator.name: generator.dynamics() for generator in draft.generators}
    lines = {line.name for line in draft.lines}
    return {
        "Inertia and x'd are typical values, since the case has none; enter the real ones in the "
        "scheme and plan again": [
            m.name for m in network.machines if m.assumed and not known.get(m.name)
        ],
        "New generators, whose PMU channels are placeholders": [
            m.name for m in network.machines if known and m.name not in known
        ],
        "New lines, with no breaker status yet": [
            x.name for x in network.branches if (known or lines) and x.name not in lines
        ],
        "The scheme's rating, inertia or x'd differs from the network's, and was kept": [
            m.name
            for m in network.machines
            if any(
                abs(value / getattr(m, key) - 1) > DIFFERENCE_WORTH_A_NOTE
                for key, value in known.get(m.name, {}).items()
            )
        ],
    }
