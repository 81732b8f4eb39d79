"""Command-line flags, and types of flag, that several commands share."""

import argparse
import os
from collections.abc import Callable
from typing import TypeVar

from gridsplit.errors import quote

Number = TypeVar("Number", int, float)


def between(lowest: Number, highest: Number) -> Callable[[str], Number]:
    """A flag's type: a number of the same kind as these two, and within them."""
    kind = type(lowest)

    def parse(text: str) -> Number:
        try:
            if lowest <= (value := kind(text)) <= highest:
                return value
        except ValueError:
            pass
        whole = "whole " if kind is int else ""
        raise argparse.ArgumentTypeError(
            f"{quote(text)} is not a {whole}number from {lowest:g} to {highest:g}"
        )

    return parse


def add_jobs_flag(parser: argparse._ActionsContainer, what: str) -> None:
    parser.add_argument(
        "--jobs",
        type=between(1, 1024),
        default=os.cpu_count() or 1,
        metavar="N",
        help=f"{what} (default: one a core)",
    )
