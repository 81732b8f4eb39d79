"""gridsplit control: show a running daemon's state, change its mode, or reset its latch."""

import argparse
import http.client
import json
import os
import sys
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, urlsplit

from gridsplit.daemon.operators import read_token
from gridsplit.daemon.tripping.arming import MODES
from gridsplit.errors import InputError, ServiceError, printable, quote
from gridsplit.scheme.loading import load_scheme

TOKEN_VARIABLE = "GRIDSPLIT_TOKEN"
TIMEOUT_S = 15.0
MAX_ANSWER_BYTES = 64 * 2**20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "daemon", metavar="SCHEME|URL", help="its scheme file, or http://127.0.0.1:9464, say"
    )
    parser.add_argument(
        "order",
        nargs="?",
        choices=("status", *MODES, "reset"),
        default="status",
        help="show the state (the default), set a mode, or reset the latch",
    )
    parser.add_argument(
        "--token-file",
        type=Path,
        metavar="FILE",
        help=f"holds your operator token (default: the variable {TOKEN_VARIABLE})",
    )
    parser.add_argument("--note", default="", metavar="TEXT", help="why; goes in the journal")
    parser.add_argument("--json", action="store_true", help="print the daemon's answer as JSON")


def run(args: argparse.Namespace) -> int:
    url = _locate(args.daemon)
    if args.order == "status":
        answer = _ask(url, "/status")
    else:
        if args.token_file is None and TOKEN_VARIABLE not in os.environ:
            raise InputError(f"An order needs a token: give --token-file, or set {TOKEN_VARIABLE}.")
        token = read_token(args.token_file, TOKEN_VARIABLE)
        if args.order == "reset":
            answer = _ask(url, "/control/reset", {"note": args.note}, token)
        else:
            answer = _ask(url, "/control/mode", {"mode": args.order, "note": args.note}, token)
    print(json.dumps(answer) if args.json else _summary(answer))
    if answer.get("stored") is False:
        print(
            "Warning: the order is in force, but is not in a journal. A restart may forget it.",
            file=sys.stderr,
        )
    return 0


def _locate(daemon: str) -> SplitResult:
    if "://" not in daemon:
        return urlsplit(load_scheme(Path(daemon)).http.url)
    try:
        url = urlsplit(daemon)
        if url.scheme in ("http", "https") and url.hostname and url.port != 0:
            return url
    except ValueError:
        pass
    raise InputError(f"{quote(daemon)} is not a daemon's address, such as http://127.0.0.1:9464.")


def _ask(
    url: SplitResult, route: str, order: dict[str, str] | None = None, token: str = ""
) -> dict[str, Any]:
    """Speak to that address alone: a token must follow no redirect and pass through no proxy."""
    kind = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
    place, path = printable(url.geturl()), url.path.rstrip("/") + route
    try:
        connection = kind(url.netloc, timeout=TIMEOUT_S)
        if order is None:
            connection.request("GET", path)
        else:
            headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
            connection.request("POST", path, json.dumps(order), headers)
        with connection.getresponse() as response:
            body = response.read(MAX_ANSWER_BYTES).decode(errors="replace")
        connection.close()
    except (OSError, UnicodeError, http.client.HTTPException) as error:
        cause = printable(str(getattr(error, "strerror", None) or error))
        raise ServiceError(f"{place}: no answer: {cause}. Is the daemon running?") from None
    if response.status != 200:
        failure = InputError if response.status in (400, 401) else ServiceError
        raise failure(f"{place}: refused ({response.status}): {printable(body.strip()[:300])}")
    try:
        answer: dict[str, Any] = json.loads(body)
        _summary(answer)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise ServiceError(f"{place}: what answered is not a gridsplit daemon.") from None
    return answer


def _summary(answer: dict[str, Any]) -> str:
    lines = [
        f"State: {answer['state'].replace('_', ' ')}",
        f"Mode:  {answer['mode']}",
        f"Ready: {'yes' if answer['ready'] else 'no'}",
        *(f"  {reason}" for reason in answer["reasons"]),
    ]
    return "\n".join(map(printable, lines))
