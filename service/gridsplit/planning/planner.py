"""From a network and the user's wishes to a cutset, or a reason, for each grouping."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

from gridsplit.errors import InputError, listing, quote
from gridsplit.network.model import Network
from gridsplit.planning.consequences import weigh
from gridsplit.planning.cutsets import Cutset, Cutter, NoCutset
from gridsplit.planning.draft import Draft
from gridsplit.planning.fleet import (
    Fleet,
    Generator,
    breaker_names,
    muster,
    require_known,
    with_breakers,
    with_switches,
)
from gridsplit.planning.groupings import Candidate, Candidates, alone
from gridsplit.planning.match import Match, match
from gridsplit.planning.notes import cutset_notes, equipment_notes
from gridsplit.planning.points import joint_network, point
from gridsplit.planning.redrawing import island_of
from gridsplit.planning.request import Request
from gridsplit.planning.task import Solution, Task
from gridsplit.scheme.shedding import SimulatedSplit
from gridsplit.scheme.toml import suggest

Solver = Callable[[Sequence[Task]], Sequence[Solution]]


@dataclass(frozen=True, slots=True)
class Plan:
    network: Network
    """Under the scheme's names. Its machines are the scheme's generators."""
    request: Request
    cuts: list[tuple[Candidate, Cutset]]
    uncut: list[tuple[Candidate, NoCutset]]
    notes: list[str]
    """What the user should look at before trusting the scheme."""
    gateways: dict[str, list[str]]
    """Those that can open each line, where any is known to."""
    fleet: Fleet
    points: list[str]
    """The names of the operating points."""
    matched: Match
    lapsed: dict[str, str]
    """Why each of these groupings of the scheme no longer applies."""
    cutter: Cutter
    splits: list[SimulatedSplit]
    """Those chosen by simulation that still part their groupings."""
    breakers: dict[str, str]
    """By generator, the line that its own breaker is, or would be."""


def solve_in_turn(tasks: Sequence[Task]) -> list[Solution]:
    return [task() for task in tasks]


def make_plan(
    network: Network,
    request: Request,
    draft: Draft,
    origin: str = "scheme",
    solve: Solver = solve_in_turn,
) -> Plan:
    """Plan for the scheme in `draft`, which may be empty. Messages about it start with `origin`."""
    request = request.settled(draft.planning)
    cases = [(network.name, network), *request.more_points.items()]
    joint = joint_network(cases)
    names = [case.name for _, case in cases]
    names = names if len(set(names)) == len(names) else [path for path, _ in cases]
    points = [point(name, case, joint) for name, (_, case) in zip(names, cases, strict=True)]
    matched = _restricted(match(draft, joint), request)
    network, fleet = matched.network, _fleet(matched, request, draft, origin)
    cutter = Cutter(network, fleet, points, request.objective, request.max_lines)
    candidates = Candidates(fleet, [grouping.name for grouping in draft.groupings])
    lapsed = candidates.add_drafted(draft, origin)
    for name, generators in request.groups:
        candidates.add(generators, "listed", f"--group {quote(name or listing(generators))}", name)
    candidates.add_singles(cutter.tied_sets())
    machines = [*network.machines, *matched.added]
    candidates.add_coherent(network.model_copy(update={"machines": machines}), request.most_areas)
    for study in request.studies:
        candidates.add_study(study)
    for group in request.runaways:
        candidates.add(group, "simulation", "--simulate")
    gateways = _gateways([*(x.name for x in network.branches), *fleet.breakers], request, draft)
    offered = draft.planned.splits if request.splits is None else request.splits
    splits = [x for x in offered if _is_sound(x, list(candidates), cutter, fleet)]
    found = _cut(list(candidates), cutter, fleet, replace(request, splits=splits), gateways, solve)
    cuts = [(c, answer) for c, answer in found if isinstance(answer, Cutset)]
    uncut = [(c, _weighed(c, x, cuts, fleet)) for c, x in found if isinstance(x, NoCutset)]
    lapsed |= {c.name: f"Cannot be cut: {x.reason}." for c, x in uncut if c.origin == "scheme"}
    notes = [
        *equipment_notes(matched, fleet, draft, [case for _, case in cases], joint),
        *cutset_notes(cuts, lapsed, gateways),
    ]
    if unsound := dict.fromkeys(x.grouping for x in offered if x not in splits):
        notes.append(
            f"Cutsets that simulation chose no longer apply to {listing(unsound)}. "
            "Choose again with --simulate."
            if request.splits is None
            else f"With some lines out, the cutsets of {listing(unsound)} do not leave just two "
            "islands, so what simulation found there is not kept. Plan with outages to mend that."
        )
    seen = network.model_copy(update={"machines": [g.machine for g in fleet.generators]})
    breakers = breaker_names(fleet, matched, draft)
    return Plan(
        seen,
        request,
        cuts,
        uncut,
        notes,
        gateways,
        fleet,
        names,
        matched,
        lapsed,
        cutter,
        splits,
        breakers,
    )


def _is_sound(split: SimulatedSplit, known: list[Candidate], cutter: Cutter, fleet: Fleet) -> bool:
    candidate = next((c for c in known if c.name == split.grouping), None)
    edges, out = cutter.edges(split.open), cutter.edges([split.out or ""])
    if candidate is None or len(out) != bool(split.out):
        return False
    if any(set(split.open) <= set(generator.switches) for generator in fleet.generators):
        return True
    problem = cutter.problem(candidate.generators)
    return (
        len(edges) == len(split.open)
        and island_of(problem, edges, min(out, default=None)) is not None
    )


def _restricted(matched: Match, request: Request) -> Match:
    branches = matched.network.branches
    require_known("--unswitchable", request.unswitchable, [branch.name for branch in branches])
    branches = [
        x.model_copy(update={"switchable": False}) if x.name in request.unswitchable else x
        for x in branches
    ]
    return replace(matched, network=matched.network.model_copy(update={"branches": branches}))


def _fleet(matched: Match, request: Request, draft: Draft, origin: str) -> Fleet:
    fleet = muster(matched, draft, request.fleet, origin)
    unknown = [g.name for g in draft.generators if g.name in fleet.absent and not matched.knows(g)]
    if unknown:
        raise InputError(
            f"{origin}: the network has no machine for {listing(unknown)}. "
            "Give each of them its `bus` and its ratings, or take it out of the scheme."
        )
    if len(fleet.generators) < 2:
        raise InputError(
            f"{origin}: a scheme needs two generators or more, and --pmus, --without and the "
            f"plants leave {listing(g.name for g in fleet.generators)}."
        )
    if request.lone_machines == "breaker":
        return with_switches(fleet, matched, draft)
    splits = request.splits
    if splits is None:  # breakers that came with `--lone-machines breaker` also go with it
        splits = draft.planned.splits if draft.planning.lone_machines == "island" else []
    opened = {tuple(x.open) for x in splits}
    chosen = {g: x for g, x in breaker_names(fleet, matched, draft).items() if (x,) in opened}
    return with_breakers(fleet, chosen, draft)


def _cut(
    candidates: list[Candidate],
    cutter: Cutter,
    fleet: Fleet,
    request: Request,
    gateways: dict[str, list[str]],
    solve: Solver,
) -> list[tuple[Candidate, Cutset | NoCutset]]:
    names = sorted({name for some in gateways.values() for name in some})
    sole = [cutter.edges(x for x, some in gateways.items() if some == [name]) for name in names]
    lone = {c.name: _lone(c, fleet, request.max_lines) for c in candidates}
    limits = request.time_limit_s, request.exhaustive
    tasks = {}
    for c in candidates:
        if not (generator := lone[c.name]):
            chosen = {
                min(cutter.edges([x.out or ""]), default=None): cutter.edges(x.open)
                for x in request.splits or ()
                if x.grouping == c.name
            }
            problem = cutter.problem(c.generators)
            tasks[c.name] = Task(problem, request.outages, sole, *limits, chosen)
        elif request.outages or gateways:  # the way out when its breaker fails
            tasks[c.name] = Task(
                cutter.problem(c.generators, generator.switches), False, [], *limits
            )
    solutions = dict(zip(tasks, solve(list(tasks.values())), strict=True))

    def answer(candidate: Candidate) -> Cutset | NoCutset:
        solution = solutions.get(candidate.name)
        best = cutter.cutset(solution) if solution and solution["cut"] is not None else None
        if generator := lone[candidate.name]:
            own = cutter.switching_off(generator, candidate.generators == [generator.name])
            return replace(own, alternatives=[best.lines] if best else [])
        proven = solutions[candidate.name]["proven"]
        return best or cutter.obstacle(candidate.generators, proven, request.time_limit_s)

    return [(candidate, answer(candidate)) for candidate in candidates]


def _lone(candidate: Candidate, fleet: Fleet, max_lines: int | None) -> Generator | None:
    """The generator that is alone on its side, if it is to be taken off by its own switches."""
    by_name = {generator.name: generator for generator in fleet.generators}
    lone = (by_name[name] for name in alone(candidate.generators, by_name))
    return next((g for g in lone if 0 < len(g.switches) <= (max_lines or len(g.switches))), None)


def _weighed(
    candidate: Candidate, obstacle: NoCutset, cuts: list[tuple[Candidate, Cutset]], fleet: Fleet
) -> NoCutset:
    buses = {generator.name: generator.units[0].bus for generator in fleet.generators}
    neighbours = [name for name, bus in buses.items() if bus == buses[candidate.generators[0]]]
    return weigh(candidate, obstacle, [c for c, _ in cuts], list(buses), neighbours)


def _gateways(known: Collection[str], request: Request, draft: Draft) -> dict[str, list[str]]:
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
