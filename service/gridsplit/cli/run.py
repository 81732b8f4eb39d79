"""gridsplit run: the daemon."""

import argparse
import os
import sys
from pathlib import Path

from gridsplit.logs import Format


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scheme", type=Path, metavar="SCHEME", help="the scheme file")
    add_log_format(parser)


def add_log_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--log-format",
        choices=("text", "json"),
        help="how to log on standard error (default: text on a terminal, otherwise json)",
    )


def log_format(args: argparse.Namespace) -> Format:
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    return args.log_format or ("text" if on_terminal else "json")


def run(args: argparse.Namespace) -> int:
    # Before numpy loads: its helper threads would spin beside the loop, for arrays this small.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from gridsplit.daemon.process import run_daemon

    return run_daemon(args.scheme, log_format(args))
