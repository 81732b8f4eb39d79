"""`gridsplit report`: one HTML page that explains a recorded event."""

import argparse
from dataclasses import replace
from pathlib import Path

from gridsplit.cli.reading import RECORDING_HELP, add_reading_arguments, reading
from gridsplit.errors import InputError
from gridsplit.reports.event.account import take_account
from gridsplit.reports.event.document import headline, render
from gridsplit.scheme.loading import load_scheme
from gridsplit.scheme.settings import METHODS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", metavar="RECORDING", type=Path, help=RECORDING_HELP)
    add("--scheme", type=Path, metavar="FILE", help="default: a disturbance record's own")
    add("--method", choices=METHODS, help="the detector (default: the scheme's)")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="default: the recording's name with .html, in this folder",
    )
    add_reading_arguments(parser, replays=True)


def run(args: argparse.Namespace) -> int:
    output = args.output or Path(args.recording.stem + ".html")
    if output.resolve() in {path.resolve() for path in (args.recording, args.scheme) if path}:
        raise InputError(f"{output}: is an input, and would be overwritten.")
    with reading(args.recording, args.scheme and load_scheme(args.scheme), args) as recording:
        if recording.scheme and args.method:
            recording = replace(recording, scheme=recording.scheme.with_method(args.method))
        account = take_account(recording)
    output.write_text(render(account, args.recording.name), encoding="utf-8")
    print(f"{headline(account)}\nWrote {output}.")
    return 0
