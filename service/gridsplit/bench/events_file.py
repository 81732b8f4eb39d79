"""The events file: disturbances of the user's own, read by `study` and `simulate`."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from gridsplit.bench.disturbance import Disturbance
from gridsplit.bench.incidents import INCIDENTS, Incident
from gridsplit.errors import InputError, listing, quote
from gridsplit.network.model import Network
from gridsplit.scheme.section import Name, Section
from gridsplit.scheme.toml import parse_toml, suggest, toml_value, validate
from gridsplit.textfile import read_text


class Listed(Section):
    """One disturbance."""

    name: Name
    """What reports call it, and `simulate --pick`."""
    kind: Name = "custom"
    """What a study counts it under."""
    events: list[dict[str, Any]] = Field(min_length=1, max_length=10_000)
    """Tables whose `do` is one of those below."""


class EventsFile(Section):
    version: Literal[1] = 1
    """The version of the file's format."""
    disturbances: list[Listed] = Field(alias="disturbance", min_length=1, max_length=100_000)


def load_events(path: Path, network: Network) -> list[Disturbance]:
    """Raises `InputError` for whatever is misspelt, or cannot happen on this network."""
    listed = parse_toml(EventsFile, read_text(path), str(path)).disturbances
    if repeats := [name for name, count in Counter(x.name for x in listed).items() if count > 1]:
        raise InputError(f"{path}: disturbance {quote(repeats[0])}: is listed more than once.")
    found = []
    for each in listed:
        origin = f"{path}: disturbance {quote(each.name)}"
        events = (_event(x, f"{origin}: event {n}") for n, x in enumerate(each.events, 1))
        found.append(Disturbance(events=tuple(events), kind=each.kind, name=each.name))
        found[-1].check(network, origin)
    return found


def _event(table: dict[str, Any], origin: str) -> Incident:
    if "do" not in table:
        raise InputError(f'{origin}: "do" is missing. It is one of: {listing(INCIDENTS)}.')
    if (do := str(table["do"])) not in INCIDENTS:
        raise InputError(f"{origin}: do: there is no event {quote(do)}. {suggest(do, INCIDENTS)}")
    return validate(INCIDENTS[do], table, origin)


def events_text(disturbances: Mapping[str, Disturbance]) -> str:
    """An events file that holds these, under these names."""
    lines = ["version = 1"]
    for name, disturbance in disturbances.items():
        lines += ["", "[[disturbance]]", f"name = {toml_value(name)}"]
        lines += [f"kind = {toml_value(disturbance.kind)}", "events = ["]
        for event in disturbance.timeline():
            keys = {"at_s": event.at_s, "do": event.do} | event.model_dump(exclude_defaults=True)
            lines.append(f"  {toml_value(keys)},")
        lines.append("]")
    return "\n".join(lines) + "\n"
