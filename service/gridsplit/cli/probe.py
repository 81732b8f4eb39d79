"""`gridsplit probe`: what a live device sends, and the scheme entries for it."""

import argparse
from pathlib import Path

import uvloop

from gridsplit.daemon.inputs.probe import Probe
from gridsplit.errors import ServiceError, printable
from gridsplit.flags import between
from gridsplit.scheme.sources import Source
from gridsplit.scheme.toml import validate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("url", metavar="URL", help="tcp://, tls://, udp://, udp-listen:// or multicast://HOST:PORT")
    add("--idcode", type=int, help="the stream's IDCODE (default: 1, or the one that answers)")
    add("--name", default="pdc", help="the source's name in the entries (default: pdc)")
    add("--seconds", type=between(0.1, 3600.0), default=3.0, help="how long to listen (default: 3)")
    add("--timeout", type=float, default=5.0, metavar="SECONDS", help="for an answer (default: 5)")
    add("--save-config", type=Path, metavar="FILE", help="store the configuration for config_file")
    more = parser.add_argument_group("as in a scheme's [[source]]").add_argument
    more("--data-url", metavar="URL")
    more("--interface", metavar="ADDRESS")
    more("--config-frame", type=int, choices=(1, 2, 3))
    for flag in ("--config-file", "--ca-file", "--cert-file", "--key-file"):
        more(flag, metavar="FILE")
    more("--server-name", metavar="NAME")


def run(args: argparse.Namespace) -> int:
    probe = uvloop.run(_listen(args))
    print(*map(printable, probe.findings()), sep="\n")
    print("\n# Entries for the scheme:\n", *probe.entries(), sep="\n")
    if args.save_config:
        args.save_config.write_bytes(b"".join(probe.config_frames))
    return 0


async def _listen(args: argparse.Namespace) -> Probe:
    probe = Probe(_source(args, 1 if args.idcode is None else args.idcode))
    try:
        await probe.listen(args.seconds)
    except ServiceError:
        if args.idcode is not None or probe.client.other_idcode is None:
            raise
        probe = Probe(_source(args, probe.client.other_idcode))
        await probe.listen(args.seconds)
    return probe


def _source(args: argparse.Namespace, idcode: int) -> Source:
    def given(*keys: str) -> dict[str, object]:
        return {key: getattr(args, key) for key in keys if getattr(args, key) is not None}

    table = given("name", "url", "data_url", "interface", "config_frame", "config_file")
    if tls := given("ca_file", "cert_file", "key_file", "server_name"):
        table["tls"] = tls
    return validate(Source, {**table, "idcode": idcode, "timeout_s": args.timeout}, "probe")
