"""`gridsplit check`: validates a scheme, by itself or against a network, and finds blind spots."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from gridsplit.cli.pmu_losses import PmuLosses
from gridsplit.core.blind_spot_words import describe_unmeasured
from gridsplit.core.ratings import generator_sizes
from gridsplit.core.thresholds import Limits
from gridsplit.daemon.inputs.files import check_files
from gridsplit.errors import InputError, listing, quote
from gridsplit.gateway.advice import gateway_advice
from gridsplit.gateway.settings import load_gateway
from gridsplit.scheme.advice import advice
from gridsplit.scheme.loading import load_scheme
from gridsplit.scheme.model import Scheme
from gridsplit.scheme.pmus import hidden_without
from gridsplit.scheme.toml import report, suggest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scheme", type=Path, metavar="SCHEME")
    parser.add_argument(
        "--network", metavar="CASE", help="also check that each cutset separates its grouping here"
    )
    parser.add_argument("--dyr", type=Path, help="the dynamic data that goes with a PSS/E raw file")
    parser.add_argument(
        "--machines", type=Path, metavar="FILE", help="the table of machines that goes with a case"
    )
    parser.add_argument(
        "--gateway",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a gateway's file, to check its vote and its breakers; give each of the scheme's",
    )
    blind = parser.add_argument_group("groupings that the PMUs cannot see or tell apart")
    for flag, metavar, meaning in (
        ("--lost", "GENERATORS", "take these generators' PMUs as lost, backups too"),
        ("--lost-source", "SOURCES", "take every PMU of these sources as lost"),
    ):
        meaning += "; with commas between"
        blind.add_argument(flag, action="append", default=[], metavar=metavar, help=meaning)
    blind.add_argument(
        "--each-pmu", action="store_true", help="say in full what the loss of each one PMU costs"
    )


def run(args: argparse.Namespace) -> int:
    scheme = load_scheme(args.scheme)
    try:
        for source in scheme.sources:
            check_files(source)
        if scheme.goose:
            scheme.goose.check_names([line.name for line in scheme.lines], scheme.sheddable)
    except InputError as error:
        raise InputError(f"{args.scheme}: {error}") from None
    hidden = _hidden(scheme, args)
    notes, verified, unlisted = [*advice(scheme), *_understated(scheme)], "", None
    notes += gateway_advice(scheme, [load_gateway(path) for path in args.gateway])
    if args.network:
        cutsets, warnings, unlisted = _against_network(scheme, args)
        notes += warnings
        verified = f" All {cutsets} cutsets separate their groupings in {args.network}."
    print(
        f"{args.scheme} is valid. Sources: {len(scheme.sources)}, generators: "
        f"{len(scheme.generators)}, lines: {len(scheme.lines)}, groupings: "
        f"{len(scheme.groupings)}; mode {scheme.system.mode}, method {scheme.detection.method}."
        + _sheddable(scheme)
        + verified
    )
    for note in notes:
        print(f"Note: {note}")
    if scheme.groupings:
        print("", *_blind_spots(scheme, hidden, unlisted, args.each_pmu), sep="\n")
    return 0


def _understated(scheme: Scheme) -> Iterator[str]:
    sizes = generator_sizes(scheme, Limits(scheme))
    if names := [g.name for g, size in zip(scheme.generators, sizes, strict=True) if size > 1]:
        yield (
            f"x'd is too low for the rated_mva of {listing(names)}, so a larger rating is assumed "
            "in detecting a slip. Unless it is an equivalent, give its data on its own rating."
        )


def _sheddable(scheme: Scheme) -> str:
    if not scheme.sheddable:
        return ""
    blocks = scheme.load_blocks
    return (
        f" Load blocks: {len(blocks)}, of {sum(block.mw for block in blocks):.0f} MW; "
        f"generators that may be tripped: {len(scheme.sheddable) - len(blocks)}."
    )


def _against_network(scheme: Scheme, args: argparse.Namespace) -> tuple[int, list[str], list[str]]:
    """How many cutsets separate, the warnings, and what there is to say of machines with no PMU."""
    from gridsplit.cli.unlisted_machines import unlisted_machines
    from gridsplit.network.cases import load_network
    from gridsplit.planning.draft import Draft
    from gridsplit.planning.match import match
    from gridsplit.planning.verify import verify

    says_frequency = not args.network.lower().endswith(".m") and not args.machines
    frequency_hz = None if says_frequency else scheme.system.frequency_hz
    network = load_network(args.network, args.dyr, frequency_hz, args.machines)
    matched = match(Draft.of(scheme), network)
    verdict = verify(scheme, matched, str(args.scheme))
    if verdict.faults:
        raise report(str(args.scheme), verdict.faults)
    return verdict.cutsets, verdict.warnings, [*unlisted_machines(matched.network, verdict.unseen)]


def _hidden(scheme: Scheme, args: argparse.Namespace) -> set[str] | None:
    """The generators that the flags put out of sight; None if neither flag is given."""
    if not args.lost and not args.lost_source:
        return None
    generators = _names("--lost", args.lost, "generator", [x.name for x in scheme.generators])
    sources = _names("--lost-source", args.lost_source, "source", [x.name for x in scheme.sources])
    return generators.union(hidden_without(scheme, sources))


def _names(flag: str, values: list[str], kind: str, known: list[str]) -> set[str]:
    names = set()
    for value in values:
        for name in [value] if value in known else map(str.strip, value.split(",")):
            if name not in known:
                advice = suggest(name, known)
                raise InputError(f"{flag}: the scheme has no {kind} {quote(name)}. {advice}")
            names.add(name)
    return names


def _blind_spots(
    scheme: Scheme, hidden: set[str] | None, unlisted: list[str] | None, each_pmu: bool
) -> Iterator[str]:
    """`unlisted` is what the network shows of machines that the scheme lacks, if one was given."""
    losses = PmuLosses(scheme)
    if hidden is None or each_pmu:
        # Every generator of a valid scheme has a PMU, and no two groupings are the same split.
        yield "While every PMU works, each grouping is seen and told from the others."
        yield from losses.single(each_pmu)
    if hidden is not None:
        yield from losses.named(hidden)
    if unlisted is None:
        yield from describe_unmeasured(scheme)
        yield "Machines that the scheme does not list are never seen. To find them, add --network."
    else:
        yield from unlisted
