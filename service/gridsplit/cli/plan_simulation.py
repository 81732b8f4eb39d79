"""`gridsplit plan --simulate`: its flags, its stages, and what it says of them."""

import argparse
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from gridsplit.bench.aftermath import with_governors
from gridsplit.bench.arguments import add_relays_flag, metered
from gridsplit.bench.choosing import breakers
from gridsplit.bench.choosing.choice import Answer, Question, choose, splits
from gridsplit.bench.choosing.outages import safer_splits
from gridsplit.bench.choosing.scenarios import (
    Found,
    Key,
    Scenario,
    Swings,
    by_cutset,
    faults,
    first_trips,
)
from gridsplit.bench.pmu import PmuSettings
from gridsplit.bench.relays_file import load_relays
from gridsplit.bench.study.cases import smaller_side
from gridsplit.bench.study.ledger import Ledger
from gridsplit.bench.study.run import Runner
from gridsplit.bench.study.sweep import Ladder
from gridsplit.bench.study.workers import open_workers
from gridsplit.bench.trial import Bench
from gridsplit.errors import InputError, listing, printable, quote
from gridsplit.flags import between
from gridsplit.network.model import Network
from gridsplit.planning.planner import Plan
from gridsplit.planning.problem import Problem
from gridsplit.planning.request import Request
from gridsplit.scheme.model import Scheme
from gridsplit.scheme.shedding import SimulatedSplit
from gridsplit.scheme.toml import suggest

SEARCHED_S = 6.0
"""A fault that slips no pole within this is taken to be stable."""
LEAD_IN_S = 1.5
"""Enough for the core to take its reference."""

Replan = Callable[[Request], tuple[Plan, Scheme]]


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
    args: argparse.Namespace, network: Network, request: Request, replan: Replan, ledger: Ledger
) -> tuple[Request, list[str]]:
    """The request with the groups and the splits that were found, and notes on them."""
    stages = _Stages(args, network, replace(request, splits=[]), replan)
    with open_workers(args.jobs, args.scheduler) as workers:
        runner = Runner(stages.bench, workers, ledger)
        try:
            answers = stages.answers(runner, stages.swings(runner))
        except KeyboardInterrupt:
            print("\nInterrupted. With -o, the same command resumes.", file=sys.stderr)
            raise
    plan = stages.plan
    chosen = splits(answers, stages.scheme, stages.problems(), stages.lines)
    cutsets = {c.name: cutset for c, cutset in plan.cuts}
    for name, out in sorted(set(args.keep) - {(x.grouping, x.out) for x in chosen}):
        if usual := [x for x in cutsets[name].when_out.get(out, cutsets[name].lines) if x != out]:
            chosen.append(SimulatedSplit(grouping=name, out=out, open=usual))
    notes = _notes(answers, list(cutsets))
    _, drawn = replan(replace(stages.request, splits=chosen))
    if safer := list(safer_splits(drawn, stages.problems(), stages.lines)):
        chosen += safer
        notes.append(
            "No shed could hold the island of least disruption, so the usual one serves, for "
            f"{listing(f'{x.grouping} with {x.out} out' for x in safer)}."
        )
    if found := [c.name for c, _ in plan.cuts if c.origin == "simulation"]:
        notes.append(f"These groups ran away, and are new groupings: {listing(found)}.")
    new = set(plan.breakers.values()).difference(plan.fleet.breakers)
    if added := sorted(new.intersection(line for x in chosen for line in x.open)):
        notes.append(
            f"Simulation chose these generator breakers, which are new lines: {listing(added)}. "
            "Each needs its position signal and a gateway."
        )
    if with_governors(network) is not network:
        notes.append("No machine has a governor, so each was simulated with a typical one.")
    notes += [printable(f"Not simulated: {x.case}: {x.reason}") for x in runner.failures]
    return replace(stages.request, splits=chosen), notes


class _Stages:
    def __init__(
        self, args: argparse.Namespace, network: Network, request: Request, replan: Replan
    ) -> None:
        self._args, self._replan, self.request = args, replan, request
        self.plan, self.scheme = replan(request)
        self._relays = load_relays(args.relays, network.frequency_hz)
        self._origin = str(args.output or "scheme")
        pmus = PmuSettings(self.scheme.system.rate_fps)
        self._bare = Bench(with_governors(network), pmus, SEARCHED_S, LEAD_IN_S)
        self.bench = metered(self._bare, self.scheme, self._origin)
        self.lines = [branch.name for branch in self.plan.network.branches]
        groupings = [c.name for c, _ in self.plan.cuts]
        for pair in args.keep:
            for name, known in zip(pair, (groupings, self.lines), strict=True):
                if name not in known:
                    hint = suggest(name, known)
                    raise InputError(f"--keep: the plan has no {quote(name)}. {hint}")

    def problems(self) -> dict[str, Problem]:
        return {c.name: self.plan.cutter.problem(c.generators) for c, _ in self.plan.cuts}

    def swings(self, runner: Runner) -> dict[Key, list[Scenario]]:
        """A group that runs away and has no grouping gets one, and its faults are run again."""
        seen: dict[Ladder, Swings] = {}

        def watch(stage: str, ladders: Sequence[Ladder]) -> None:
            known = {ladder: x.critical for ladder, x in seen.items()}
            work = partial(first_trips, self.bench, self.scheme, known)
            done = runner.each(stage, work, ladders, (self.scheme.model_dump_json(), self._relays))
            seen.update({ladder: Swings(*value) for ladder, value in done.items()})

        stations = [generator.yard.bus for generator in self.plan.fleet.generators]
        watch(
            "Faults", faults(self.bench.network, self._args.lines, self._args.locations, stations)
        )
        everyone = [generator.name for generator in self.scheme.generators]
        groups = (smaller_side(group, everyone) for x in seen.values() for group in x.unlisted)
        if runaways := list(dict.fromkeys(groups)):
            self.request = replace(self.request, runaways=runaways)
            self.plan, self.scheme = self._replan(self.request)
            watch("New groupings", [ladder for ladder, x in seen.items() if x.unlisted])
        return by_cutset((at, Found(*x)) for at in seen for x in seen[at].tripped)

    def answers(self, runner: Runner, swings: Mapping[Key, list[Scenario]]) -> list[Answer]:
        problems, keep = self.problems(), self._args.keep

        def ask(stage: str, on: Bench, of: Scheme, questions: list[Question]) -> list[Answer]:
            work = partial(choose, on, of, self._relays, problems)
            done = runner.each(stage, work, questions, (of.model_dump_json(), self._relays))
            return [Answer.model_validate(value) for value in done.values()]

        questions = [Question(key, tuple(x), key not in keep) for key, x in swings.items()]
        answers = ask("Cutsets", self.bench, self.scheme, questions)
        free = {name for name, _ in swings} - {name for name, _ in keep}
        offered = breakers.offers(self.scheme, free, self.plan.breakers)
        if not offered or self.plan.request.lone_machines != "island":
            return answers
        _, switched = self._replan(replace(self.request, splits=offered))
        lone = {x.grouping for x in offered}
        questions = [replace(x, may_redraw=False) for x in questions if x.key[0] in lone]
        others = ask("Breakers", metered(self._bare, switched, self._origin), switched, questions)
        return breakers.with_the_better(self.scheme, answers, others)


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
