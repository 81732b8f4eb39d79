"""`gridsplit plan --simulate`: its flags, its stages, and what it says of them."""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from gridsplit.bench.aftermath import with_governors
from gridsplit.bench.arguments import add_relays_flag, metered
from gridsplit.bench.choosing import breakers
from gridsplit.bench.choosing.choice import Answer, Question, choose, splits
from gridsplit.bench.choosing.scenarios import Found, Swings, by_cutset, faults, first_trips
from gridsplit.bench.pmu import PmuSettings
from gridsplit.bench.relays_file import load_relays
from gridsplit.bench.study.cases import smaller_side
from gridsplit.bench.study.ledger import Ledger
from gridsplit.bench.study.run import Runner
from gridsplit.bench.study.workers import open_workers
from gridsplit.bench.trial import Bench
from gridsplit.errors import InputError, listing, printable, quote
from gridsplit.flags import between
from gridsplit.network.model import Network
from gridsplit.planning.planner import Plan
from gridsplit.scheme.model import Scheme
from gridsplit.scheme.shedding import SimulatedSplit
from gridsplit.scheme.toml import suggest

SEARCHED_S = 6.0
"""A fault that slips no pole within this is taken to be stable."""
LEAD_IN_S = 1.5
"""Enough for the core to take its reference."""

Replan = Callable[[list[SimulatedSplit]], tuple[Plan, Scheme]]
"""The plan that has these splits and no others, and its scheme."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("islands that survive")
    add = group.add_argument
    add(
        "--shedding",
        action="store_true",
        help="propose load blocks, and let trips switch generators off",
    )
    add(
        "--simulate",
        action="store_true",
        help="choose among cutsets and generator trips by simulating faults; takes minutes",
    )
    add(
        "--keep",
        type=_kept,
        action="append",
        default=[],
        metavar="GROUPING=LINE",
        help="with this line out, keep the cutset of least disruption; may be repeated",
    )
    add(
        "--locations",
        type=between(1, 10**6),
        default=0,
        metavar="N",
        help="simulate faults at this many line ends, and at each generator (default: all ends)",
    )
    add("--lines", nargs="+", default=[], metavar="LINE", help="simulate faults only on these")
    add_relays_flag(group)
    add("--scheduler", metavar="ADDRESS", help="simulate on a Dask cluster: tcp://HOST:8786")


def _kept(text: str) -> tuple[str, str]:
    grouping, is_pair, line = text.partition("=")
    if not is_pair:
        raise argparse.ArgumentTypeError(f"{quote(text)} is not a grouping and a line: CGG6=16-17")
    return grouping.strip(), line.strip()


def check(args: argparse.Namespace) -> None:
    given = [x for x in ("keep", "locations", "lines", "relays", "scheduler") if getattr(args, x)]
    if given and not args.simulate:
        raise InputError(f"--{given[0]} shapes the simulation. Add --simulate.")


def simulate(
    args: argparse.Namespace, network: Network, replan: Replan, ledger: Ledger
) -> tuple[list[SimulatedSplit], list[str]]:
    """The scheme's new `splits`, and notes on them."""
    plan, scheme = replan([])
    relays = load_relays(args.relays, network.frequency_hz)
    governed, origin = with_governors(network), str(args.output or "scheme")
    bare = Bench(governed, PmuSettings(scheme.system.rate_fps), SEARCHED_S, LEAD_IN_S)
    bench = metered(bare, scheme, origin)
    lines = [branch.name for branch in plan.network.branches]
    problems = {c.name: plan.cutter.problem(c.generators) for c, _ in plan.cuts}
    for pair in args.keep:
        for name, known in zip(pair, (list(problems), lines), strict=True):
            if name not in known:
                raise InputError(f"--keep: the plan has no {quote(name)}. {suggest(name, known)}")
    with open_workers(args.jobs, args.scheduler) as workers:
        runner = Runner(bench, workers, ledger)

        def ask(stage: str, on: Bench, of: Scheme, questions: list[Question]) -> list[Answer]:
            work = partial(choose, on, of, relays, problems)
            done = runner.each(stage, work, questions, (of.model_dump_json(), relays))
            return [Answer.model_validate(value) for value in done.values()]

        try:
            stations = [generator.yard.bus for generator in plan.fleet.generators]
            ladders = faults(bench.network, args.lines, args.locations, stations)
            inputs = scheme.model_dump_json(), relays
            done = runner.each("Faults", partial(first_trips, bench, scheme), ladders, inputs)
            seen = {at: Swings(*value) for at, value in done.items()}
            swings = by_cutset((at, Found(*x)) for at in seen for x in seen[at].tripped)
            questions = [Question(k, tuple(x), k not in args.keep) for k, x in swings.items()]
            answers = ask("Cutsets", bench, scheme, questions)
            free = {name for name, _ in swings} - {name for name, _ in args.keep}
            offered = breakers.offers(scheme, free, plan.breakers)
            if offered and plan.request.lone_machines == "island":
                switched, lone = replan(offered)[1], {x.grouping for x in offered}
                questions = [replace(x, may_redraw=False) for x in questions if x.key[0] in lone]
                others = ask("Breakers", metered(bare, switched, origin), switched, questions)
                answers = breakers.with_the_better(scheme, answers, others)
        except KeyboardInterrupt:
            print("\nInterrupted. With -o, the same command resumes.", file=sys.stderr)
            raise
    chosen = splits(answers, scheme, problems, lines)
    cutsets = {c.name: cutset for c, cutset in plan.cuts}
    for name, out in sorted(set(args.keep) - {(x.grouping, x.out) for x in chosen}):
        if usual := [x for x in cutsets[name].when_out.get(out, cutsets[name].lines) if x != out]:
            chosen.append(SimulatedSplit(grouping=name, out=out, open=usual))
    notes = _notes(answers, list(problems))
    notes += _unlisted(scheme, (group for x in seen.values() for group in x.unlisted))
    new = set(plan.breakers.values()).difference(plan.fleet.breakers)
    if added := sorted(new.intersection(line for x in chosen for line in x.open)):
        notes.append(
            f"Simulation chose these generator breakers, which are new lines: {listing(added)}. "
            "Each needs its position signal and a gateway."
        )
    if governed is not network:
        notes.append("No machine has a governor, so each was simulated with a typical one.")
    notes += [printable(f"Not simulated: {x.case}: {x.reason}") for x in runner.failures]
    return chosen, notes


def _notes(answers: Sequence[Answer], groupings: Sequence[str]) -> list[str]:
    if not (swings := sum(x.swings for x in answers)):
        return ["No fault led to a trip, so simulation chose nothing."]
    usual_mw = sum(x.usual_mw * x.swings for x in answers) / swings
    chosen_mw = sum(x.chosen_mw * x.swings for x in answers) / swings
    changed = [x.split for x in answers if x.chosen_mw < x.usual_mw]
    notes = [
        f"Simulated {len(answers)} cutsets in {swings} swings, and changed {len(changed)}. "
        f"The mean cost fell from {usual_mw:.0f} to {chosen_mw:.0f} MW."
    ]
    if changed:
        notes.append(
            f"Changed by simulation: {listing(dict.fromkeys(x.grouping for x in changed))}."
        )
    tried = {x.split.grouping for x in answers}
    if untried := [name for name in groupings if name not in tried]:
        notes.append(
            f"No fault tripped {listing(untried)}. Nothing is known of their islands, so they "
            "keep their usual cutsets, and shed by the planned load."
        )
    return notes


def _unlisted(scheme: Scheme, groups: Iterable[Collection[str]]) -> Iterator[str]:
    """The groups that ran away with no grouping, the most frequent first."""
    everyone = [generator.name for generator in scheme.generators]
    if counts := Counter(smaller_side(group, everyone) for group in groups):
        flags = " ".join(f"--group {','.join(group)}" for group, _ in counts.most_common())
        yield printable(
            f"In {counts.total()} of the swings a group ran away that no grouping splits off. "
            f"Simulate again with {flags}"
        )
