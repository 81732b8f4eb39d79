"""`gridsplit check`: validates a scheme, by itself or against a network."""

import argparse
from pathlib import Path

from gridsplit.daemon.inputs.files import check_files
from gridsplit.errors import InputError
from gridsplit.gateway.advice import gateway_advice
from gridsplit.gateway.settings import load_gateway
from gridsplit.scheme.advice import advice
from gridsplit.scheme.loading import load_scheme
from gridsplit.scheme.toml import report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scheme", type=Path, metavar="SCHEME")
    parser.add_argument(
        "--network", metavar="CASE", help="also check that each cutset separates its grouping here"
    )
    parser.add_argument("--dyr", type=Path, help="the dynamic data that goes with a PSS/E raw file")
    parser.add_argument(
        "--gateway",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a gateway's file, to check its vote and its lines; give each of the scheme's",
    )


def run(args: argparse.Namespace) -> int:
    scheme = load_scheme(args.scheme)
    try:
        for source in scheme.sources:
            check_files(source)
    except InputError as error:
        raise InputError(f"{args.scheme}: {error}") from None
    notes, verified = list(advice(scheme)), ""
    notes += gateway_advice(scheme, [load_gateway(path) for path in args.gateway])
    if args.network:
        from gridsplit.network.cases import load_network
        from gridsplit.planning.verify import verify

        frequency_hz = scheme.system.frequency_hz if args.network.lower().endswith(".m") else None
        network = load_network(args.network, args.dyr, frequency_hz)
        result = verify(scheme, network)
        if result.faults:
            raise report(str(args.scheme), result.faults)
        notes += result.warnings
        verified = f" All {result.cutsets} cutsets separate their groupings in {args.network}."
    print(
        f"{args.scheme} is valid. Sources: {len(scheme.sources)}, generators: "
        f"{len(scheme.generators)}, lines: {len(scheme.lines)}, groupings: "
        f"{len(scheme.groupings)}; mode {scheme.system.mode}, method {scheme.detection.method}."
        + verified
    )
    for note in notes:
        print(f"Note: {note}")
    return 0
