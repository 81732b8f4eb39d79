"""`gridsplit plan`: write a scheme, or renew one, from a network model."""

import argparse
import os
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import get_args

from gridsplit.durable import replace_durably
from gridsplit.errors import InputError, listing, printable
from gridsplit.gateway.settings import load_gateway
from gridsplit.network.cases import BUNDLED_CASES, FREQUENCY_HELP, load_network
from gridsplit.planning.draft import Draft
from gridsplit.planning.groupings import Candidate
from gridsplit.planning.planner import Plan, Request, make_plan
from gridsplit.planning.problem import Objective
from gridsplit.planning.scheme_text import scheme_text
from gridsplit.scheme.loading import parse_scheme
from gridsplit.scheme.toml import parse_toml
from gridsplit.textfile import read_text

_DEFAULTS = Request()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "case",
        metavar="CASE",
        help=f"a MATPOWER .m, PSS/E .raw or gridsplit .toml case, or {listing(BUNDLED_CASES)}",
    )
    add("--dyr", type=Path, metavar="FILE", help="PSS/E dynamic data for a .raw case")
    add("--frequency", type=int, choices=(50, 60), help=FREQUENCY_HELP)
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
    for flag, metavar, text in (
        ("--unswitchable", "LINES", "lines that no trip can open, with commas between"),
        ("--without", "MACHINES", "machines to leave out of the scheme, with commas between"),
    ):
        add(flag, type=_names, action="extend", default=[], metavar=metavar, help=text)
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
    add(
        "--time-limit",
        type=float,
        default=_DEFAULTS.time_limit_s,
        metavar="SECONDS",
        help="for the search for one cutset (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    _check(args)
    output: Path | None = args.output
    origin = str(output or "scheme")
    before = read_text(output) if output and output.exists() else ""
    draft = parse_toml(Draft, before, origin)
    request = Request(
        groups=args.group,
        studies=args.from_study,
        most_areas=args.areas,
        unswitchable=args.unswitchable,
        without=args.without,
        objective=args.objective,
        outages=not args.no_outages,
        time_limit_s=args.time_limit,
        gateways={x.name: x.lines for x in map(load_gateway, args.gateway)},
    )
    network = load_network(args.case, args.dyr, args.frequency)
    plan = make_plan(network, request, draft, origin, _progress)
    written = []
    if output:
        text = scheme_text(plan, before, draft, origin)
        try:
            parse_scheme(text, origin, output.parent)
        except InputError as error:
            raise InputError(f"{error}\n{origin}: left as it was.") from None
        if before != (read_text(output) if output.exists() else ""):
            raise InputError(f"{origin}: changed during planning, and left as it is. Plan again.")
        _replace(output, text)
        written.append(output)
    if args.report:
        from gridsplit.reports.plan import plan_page

        _replace(args.report, plan_page(plan))
        written.append(args.report)
    _show(plan)
    print(f"Wrote {listing(written)}." if written else "Nothing written: add -o SCHEME.")
    return 0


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
    taken = [
        path.resolve()
        for path in (Path(args.case), args.dyr, *args.from_study, *args.gateway)
        if path
    ]
    for path in filter(None, (args.output, args.report)):
        if path.resolve() in taken:
            raise InputError(f"{path}: is named twice, and would be overwritten.")
        if not path.resolve().parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a plain file.")
        taken.append(path.resolve())


def _progress(candidates: list[Candidate]) -> Iterable[Candidate]:
    if not sys.stderr.isatty():
        return candidates
    from tqdm import tqdm

    bar: Iterable[Candidate] = tqdm(candidates, unit="grouping", leave=False)
    return bar


def _replace(path: Path, text: str) -> None:
    """A reader sees the old file or the new one, never a part."""
    path = path.resolve()
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("x", encoding="utf-8") as file:
            if path.exists():
                shutil.copymode(path, partial)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        replace_durably(partial, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def _show(plan: Plan) -> None:
    width = max((len(candidate.name) for candidate, _ in plan.cuts), default=0) + 2
    columns = "generation MW  load MW  imbalance MW  when_out  alternatives"
    print(f"{'grouping':{max(width, 10)}}{columns}  generators: lines to open")
    for candidate, cutset in plan.cuts:
        island = cutset.islands[0]
        print(
            f"{printable(candidate.name):{max(width, 10)}}{island.generation_mw:13.0f}"
            f"{island.load_mw:9.0f}{island.imbalance_mw:+z14.0f}{len(cutset.when_out):10}"
            f"{len(cutset.alternatives):14}  "
            f"{listing(candidate.generators, 6)}: {listing(cutset.lines, 8)}"
        )
    print()
    for candidate, answer in plan.uncut:
        print(f"Cannot cut {listing(candidate.generators)} ({candidate.origin}): {answer.reason}.")
    for note in plan.notes:
        print(note)
    print(
        f"{len(plan.cuts)} groupings cut for least {plan.request.objective}; "
        f"{len(plan.uncut)} cannot be cut."
    )
