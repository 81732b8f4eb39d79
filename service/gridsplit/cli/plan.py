"""`gridsplit plan`: write a scheme, or renew one, from a network model."""

import argparse
import os
from collections.abc import Iterator
from pathlib import Path
from typing import get_args

from gridsplit.cli import plan_simulation
from gridsplit.cli.plan_table import plan_lines
from gridsplit.cli.plan_work import Work
from gridsplit.durable import store_text
from gridsplit.errors import InputError, listing, quote
from gridsplit.flags import add_jobs_flag, between
from gridsplit.gateway.settings import load_gateway
from gridsplit.network.cases import (
    BUNDLED_CASES,
    CASE_HELP,
    add_case_flags,
    load_network,
)
from gridsplit.network.model import Network
from gridsplit.planning.draft import Draft
from gridsplit.planning.fleet import Wishes
from gridsplit.planning.planner import Plan, make_plan
from gridsplit.planning.problem import Objective
from gridsplit.planning.request import Request
from gridsplit.planning.scheme_text import scheme_text
from gridsplit.scheme.loading import parse_scheme
from gridsplit.scheme.model import Scheme
from gridsplit.scheme.planning import LoneMachines
from gridsplit.scheme.toml import parse_toml
from gridsplit.textfile import read_text

_DEFAULTS = Request()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("case", metavar="CASE", help=CASE_HELP)
    add_case_flags(parser)
    add(
        "-o",
        "--output",
        type=Path,
        metavar="SCHEME",
        help="the scheme to write; one that exists keeps its mapping, settings, groupings and "
        "comments (default: only show the cutsets)",
    )
    add("--report", type=Path, metavar="FILE", help="write an HTML report, with pictures")
    add(
        "--group",
        type=_group,
        action="append",
        default=[],
        metavar="[NAME=]G1,G2",
        help="a grouping of your own; may be repeated",
    )
    add(
        "--from-study",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="add the groupings that a study's JSON names as missing; may be repeated",
    )
    add(
        "--areas",
        type=int,
        default=_DEFAULTS.most_areas,
        metavar="N",
        help="take slow-coherent groups for 2 to N areas; 0 for none (default: %(default)s)",
    )
    add(
        "--objective",
        choices=get_args(Objective),
        default=_DEFAULTS.objective,
        help="minimise the power on the opened lines, or the islands' imbalance "
        "(default: %(default)s)",
    )
    add(
        "--unswitchable",
        type=_names,
        action="extend",
        default=[],
        metavar="LINES",
        help="lines that no trip can open, with commas between",
    )
    add(
        "--gateway",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a gateway's file, to plan cutsets that do without it; may be repeated",
    )
    add(
        "--no-outages", action="store_true", help="plan only for every line in service and operable"
    )
    _add_remembered(parser.add_argument_group("choices that the scheme remembers"))
    plan_simulation.add_arguments(parser)
    work = parser.add_argument_group("the work")
    work.add_argument(
        "--time-limit",
        type=float,
        default=_DEFAULTS.time_limit_s,
        metavar="SECONDS",
        help="for the search for one cutset (default: %(default)s)",
    )
    work.add_argument(
        "--exhaustive",
        action="store_true",
        help="take every outage's search to its end or the time limit, however hard it is",
    )
    add_jobs_flag(work, "processes, where the grid is large")


def _add_remembered(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    for flag, text in (
        ("--pmus", "the only machines and plants that have a PMU, with commas between"),
        ("--without", "machines and plants that have no PMU, with commas between"),
    ):
        add(flag, type=_names, action="extend", default=[], metavar="MACHINES", help=text)
    add(
        "--plant",
        type=_group,
        action="append",
        default=[],
        metavar="[NAME=]G1,G2",
        help="units that one PMU measures, on the high side of their transformers; may be repeated",
    )
    add("--plants", action="store_true", help="take all units with one high side as such a plant")
    add(
        "--max-lines",
        type=between(0, 10**6),
        metavar="N",
        help="the most lines in a cutset; 0 for no limit, as in a new scheme",
    )
    add(
        "--lone-machines",
        choices=get_args(LoneMachines),
        help="cut a generator that loses step alone out with the best island, as in a new scheme, "
        "or by its own breaker",
    )
    add(
        "--also",
        action="append",
        default=[],
        metavar="CASE",
        help="another operating point of the same grid, for the same scheme; may be repeated",
    )


def run(args: argparse.Namespace) -> int:
    _check(args)
    plan_simulation.check(args)
    output: Path | None = args.output
    origin = str(output or "scheme")
    before = read_text(output) if output and output.exists() else ""
    draft = parse_toml(Draft, before, origin)
    gateways = {x.name: x.lines for x in map(load_gateway, args.gateway)}
    network = _load(args, args.case)
    request = Request(
        groups=args.group,
        studies=args.from_study,
        most_areas=args.areas,
        unswitchable=args.unswitchable,
        fleet=Wishes(args.pmus, args.without, args.plant, args.plants),
        objective=args.objective,
        outages=not args.no_outages,
        time_limit_s=args.time_limit,
        exhaustive=args.exhaustive,
        gateways=gateways,
        max_lines=args.max_lines,
        lone_machines=args.lone_machines,
        more_points={name: _load(args, case) for name, case in dict(_points(args, draft)).items()},
        shedding=args.shedding,
    )
    work = Work(args.jobs, output or args.report)

    def replan(asked: Request) -> tuple[Plan, Scheme]:
        trial = make_plan(network, asked, draft, origin, work)
        text = scheme_text(trial, before, draft, origin)
        return trial, parse_scheme(text, origin, output.parent if output else Path())

    notes: list[str] = []
    if args.simulate:
        with work.ledger() as ledger:
            request, notes = plan_simulation.simulate(args, network, request, replan, ledger)
    plan = make_plan(network, request, draft, origin, work)
    plan.notes.extend(notes)
    if output:
        _write_scheme(plan, output, before, draft)
    if args.report:
        from gridsplit.reports.plan import plan_page

        store_text(args.report, plan_page(plan))
    work.finish()
    print(*plan_lines(plan), sep="\n")
    written = [path for path in (output, args.report) if path]
    print(f"Wrote {listing(written)}." if written else "Nothing written: add -o SCHEME.")
    return 0


def _load(args: argparse.Namespace, case: str | Path) -> Network:
    return load_network(case, args.dyr, args.frequency, args.machines)


def _points(args: argparse.Namespace, draft: Draft) -> Iterator[tuple[str, str | Path]]:
    """The further operating points: what the scheme calls each, and where it is."""
    folder = args.output.parent if args.output else Path()
    for name in draft.planning.operating_points:
        if name not in BUNDLED_CASES and not (folder / name).exists():
            raise InputError(
                f"{args.output}: planning: operating_points: there is no file {quote(name)}. "
                "Correct it, or take it out of the list."
            )
        yield name, name if name in BUNDLED_CASES else folder / name
    for case in args.also:
        yield case if case in BUNDLED_CASES else os.path.relpath(case, folder), case


def _write_scheme(plan: Plan, path: Path, before: str, draft: Draft) -> None:
    text = scheme_text(plan, before, draft, str(path))
    try:
        parse_scheme(text, str(path), path.parent)
    except InputError as error:
        raise InputError(f"{error}\n{path}: left as it was.") from None
    if before != (read_text(path) if path.exists() else ""):
        raise InputError(f"{path}: changed during planning, and left as it is. Plan again.")
    store_text(path, text)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _group(text: str) -> tuple[str, list[str]]:
    name, _, generators = text.rpartition("=")
    return name.strip(), _names(generators)


def _check(args: argparse.Namespace) -> None:
    """Refuse what would otherwise fail only once the planning is done."""
    if not args.time_limit > 0:
        raise InputError("--time-limit: give a number of seconds above 0.")
    if args.areas < 0:
        raise InputError("--areas: give 0 or more.")
    cases = map(Path, (args.case, *args.also))
    inputs = *cases, args.dyr, args.machines, args.relays, *args.from_study, *args.gateway
    taken = [path.resolve() for path in inputs if path]
    for path in filter(None, (args.output, args.report)):
        if path.resolve() in taken:
            raise InputError(f"{path}: is named twice, and would be overwritten.")
        if not path.resolve().parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a plain file.")
        taken.append(path.resolve())
