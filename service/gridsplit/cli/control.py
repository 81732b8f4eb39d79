"""gridsplit control: show a running daemon's state, or give it an order."""

import argparse
import http.client
import json
import os
import re
import sys
from pathlib import Path
from typing import Any, get_args
from urllib.parse import SplitResult, urlsplit

from gridsplit.daemon.operators import read_token
from gridsplit.daemon.tripping.arming import MODES
from gridsplit.daemon.tripping.maintenance import Subject
from gridsplit.errors import InputError, ServiceError, printable, quote
from gridsplit.logs import timestamp
from gridsplit.scheme.loading import load_scheme

TOKEN_VARIABLE = "GRIDSPLIT_TOKEN"
_SUBJECTS = "|".join(get_args(Subject))
USAGE = {
    "acknowledge": "[NUMBER]",
    "inhibit": f"{_SUBJECTS} NAME",
    "override": "LINE open|closed",
    "lift": f"{_SUBJECTS} NAME",
}
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
TIMEOUT_S = 15.0
MAX_ANSWER_BYTES = 64 * 2**20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "daemon", metavar="SCHEME|URL", help="its scheme file, or http://127.0.0.1:9464, say"
    )
    parser.add_argument(
        "order",
        nargs="?",
        choices=("status", *MODES, "reset", *USAGE),
        default="status",
        help="show the state (the default), set a mode, reset the latch, or: "
        + "; ".join(f"{order} {words}" for order, words in USAGE.items()),
    )
    parser.add_argument("words", nargs="*", metavar="WHAT", help="what the order applies to")
    parser.add_argument(
        "--for",
        dest="for_s",
        type=_duration,
        metavar="TIME",
        help="how long an inhibit or an override lasts, such as 90s, 30m, 8h or 2d",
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
    url, order = _locate(args.daemon), _order(args)
    if args.order == "status":
        answer = _ask(url, "/status")
    else:
        if args.token_file is None and TOKEN_VARIABLE not in os.environ:
            raise InputError(f"An order needs a token: give --token-file, or set {TOKEN_VARIABLE}.")
        token = read_token(args.token_file, TOKEN_VARIABLE)
        route = "mode" if args.order in MODES else args.order
        answer = _ask(url, f"/control/{route}", order | {"note": args.note}, token)
    print(json.dumps(answer) if args.json else _summary(answer))
    if answer.get("stored") is False:
        print(
            "Warning: the order is in force, but is not in a journal. A restart may forget it.",
            file=sys.stderr,
        )
    return 0


def _duration(text: str) -> float:
    if not (parts := re.fullmatch(r"(\d{1,9}(?:\.\d+)?)([smhd])", text)):
        raise argparse.ArgumentTypeError(f"{quote(text)} is not a time such as 90s, 30m, 8h or 2d")
    return float(parts[1]) * _SECONDS[parts[2]]


def _order(args: argparse.Namespace) -> dict[str, Any]:
    lasts = args.order in ("inhibit", "override")
    if lasts and not (args.for_s and args.note.strip()):
        raise InputError(f"{args.order} needs an expiry and a reason: give --for and --note.")
    if args.for_s is not None and not lasts:
        raise InputError("--for goes only with inhibit and override.")
    expiry = {"for_s": args.for_s} if lasts else {}
    match args.order, args.words:
        case "inhibit" | "lift", [subject, name] if subject in get_args(Subject):
            return {"subject": subject, "name": name, **expiry}
        case "override", [name, "open" | "closed" as state]:
            return {"name": name, "state": state, **expiry}
        case "acknowledge", [number] if re.fullmatch(r"[0-9]{1,18}", number):
            return {"number": int(number)}
        case order, [] if order == "acknowledge" or order not in USAGE:
            return {"mode": order} if order in MODES else {}
    raise InputError(f"Write: {args.order} {USAGE.get(args.order, 'with nothing after it')}")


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
    url: SplitResult, route: str, order: dict[str, Any] | None = None, token: str = ""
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
        *(f"Note: {notice}" for notice in answer.get("notices", ())),
        *(
            f"Alarm {x['number']}, {timestamp(x['last'])}, not acknowledged: {x['message']}"
            for x in answer.get("alarms", ())
        ),
    ]
    return "\n".join(map(printable, lines))
