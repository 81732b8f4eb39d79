"""Writes a plan into a scheme's text, and leaves every other key and comment as it was.

The planner owns a generator's `bus`, a line's `buses` and `gateways`, and a grouping's cutsets.
"""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import tomlkit
from tomlkit.items import AoT, Table, Whitespace

from gridsplit.errors import InputError, printable
from gridsplit.network.model import Branch, Machine
from gridsplit.planning.draft import Draft
from gridsplit.planning.planner import Plan
from gridsplit.scheme.toml import toml_value

_OPENING = """\
# Written by `gridsplit plan` for the network {name}.
# The sources, stations and channels are those that `gridsplit simulate` serves: put in your own.
# Planning again renews `bus`, `buses` and the cutsets, and keeps all else.
version = 1

[system]
frequency_hz = {frequency_hz}
rate_fps = {frequency_hz}
"""
_SOURCE = {"name": "pdc", "url": "tcp://127.0.0.1:4712", "idcode": 1, "clock": "host"}
_OWNED = {"bus", "buses", "switchable", "gateways", "open", "alternatives", "when_out"}

Keys = dict[str, Any]


def scheme_text(plan: Plan, text: str, draft: Draft, origin: str) -> str:
    """The scheme that `text`, read as `draft`, becomes under the plan. The text may be empty."""
    network = plan.network
    if not text.strip():
        text = _OPENING.format(name=toml_value(network.name), frequency_hz=network.frequency_hz)
    document = tomlkit.parse(text.rstrip("\n") + "\n")
    source = draft.sources[0].name if draft.sources else str(_SOURCE["name"])
    status_source = None if draft.generators or draft.lines else source
    ending = "" if draft.sources else _table("source", _SOURCE)
    gone = {c.name: f"Cannot be cut: {answer.reason}." for c, answer in plan.uncut}
    for kind, wanted in (
        ("generator", [_generator(machine, source) for machine in network.machines]),
        ("line", [_line(branch, status_source, plan) for branch in network.branches]),
        (
            "grouping",
            [
                {
                    "name": c.name,
                    "generators": c.generators,
                    "open": cut.lines,
                    "alternatives": cut.alternatives,
                    "when_out": cut.when_out,
                }
                for c, cut in plan.cuts
            ],
        ),
    ):
        tables = document.get(kind)
        if tables is None:
            ending += "".join(_table(kind, keys) for keys in wanted)
        elif isinstance(tables, AoT):
            _merge(kind, tables, wanted, gone if kind == "grouping" else {})
        else:
            raise InputError(f"{origin}: to plan again, write each {kind} as a [[{kind}]] table.")
    return document.as_string() + ending


def _generator(machine: Machine, source: str) -> Keys:
    channels = {"source": source, "station": machine.name, "voltage": "V1", "current": "I1"}
    ratings = ("rated_kv", "rated_mva", "inertia_h_s", "xd_transient_pu", "ra_pu")
    keys = {"name": machine.name, "bus": machine.bus, **channels}
    if machine.inverter:
        keys["kind"] = "inverter"
    keys |= {key: float(f"{getattr(machine, key):.8g}") for key in ratings}
    return ({"#": "Inertia and x'd began as typical values."} if machine.assumed else {}) | keys


def _line(branch: Branch, source: str | None, plan: Plan) -> Keys:
    keys: Keys = {"name": branch.name, "buses": [branch.from_bus, branch.to_bus]}
    if source:
        keys["closed"] = {"source": source, "station": "BREAKERS", "channel": branch.name}
    keys["gateways"] = plan.gateways.get(branch.name, [])
    return keys if branch.switchable else keys | {"switchable": False}


def _merge(kind: str, tables: AoT, wanted: list[Keys], reasons: Mapping[str, str]) -> None:
    waiting = {keys["name"]: keys for keys in wanted}
    for position, table in enumerate(tables.body):
        keys = waiting.pop(name := str(table["name"]), None)
        if keys is None:
            tables.body[position] = _commented(table, reasons.get(name, "Not in the network."))
        else:
            with _ahead_of_closing_comments(table):
                _update(table, keys)
    with _ahead_of_closing_comments(tables.body[-1]):
        _append_text(tables.body[-1], "".join(_table(kind, keys) for keys in waiting.values()))


def _update(table: Table, keys: Keys) -> None:
    for key, value in keys.items():
        if key == "when_out":
            _update_outages(table, value)
        elif value == []:
            table.pop(key, None)
        elif key in _OWNED:
            _set(table, key, value)
        elif key not in table and key not in ("closed", "ra_pu", "#"):
            table[key] = value


def _update_outages(table: Table, when_out: Mapping[str, list[str]]) -> None:
    for out in list(table.get("when_out", ())):
        if out in when_out:
            _set(table["when_out"], out, when_out[out])
        else:
            del table["when_out"][out]
    new = {out: lines for out, lines in when_out.items() if out not in table.get("when_out", ())}
    if any(key and key.key == "when_out" and not key.is_dotted() for key, _ in table.value.body):
        table["when_out"].update(new)
    else:
        _append_text(table, _statements({"when_out": new}))


def _set(table: Any, key: str, value: Any) -> None:
    """A list that has the right members keeps its order, its layout and the comments in it."""
    old = table.get(key)
    if isinstance(old, list) and isinstance(value, list):
        if _members(old) != _members(value):
            table[key] = value
    elif old != value:
        table[key] = value


def _members(values: list[Any]) -> list[Any]:
    """The order of a cutset's lines means nothing. That of several cutsets does."""
    is_flat = not any(isinstance(value, list) for value in values)
    return sorted(map(str, values)) if is_flat else [_members(value) for value in values]


def _last_body(table: Table) -> list[Any]:
    """The items of the table, or of the subtable that it ends with."""
    key, item = table.value.body[-1] if table.value.body else (None, None)
    if key and isinstance(item, Table) and not key.is_dotted():
        return _last_body(item)
    return table.value.body


def _append_text(table: Table, text: str) -> None:
    if text:
        _last_body(table).append((None, Whitespace(text, fixed=True)))  # written out as it is


@contextlib.contextmanager
def _ahead_of_closing_comments(table: Table) -> Iterator[None]:
    """TOML counts the comments above a header as the end of the table before. Keep them last."""
    body, closing = _last_body(table), ""
    while body and body[-1][0] is None and _is_comment(body[-1][1].as_string()):
        closing = body.pop()[1].as_string() + closing
    yield
    _append_text(table, closing)


def _is_comment(text: str) -> bool:
    return all(line.lstrip()[:1] in ("", "#") for line in text.split("\n"))


def _commented(table: Table, reason: str) -> Table:
    """A table that no longer applies stays in the file, as comments."""
    lines = table.as_string().splitlines(keepends=True)
    stand_in = tomlkit.table()
    stand_in.trivia.indent = f"# {printable(reason)}\n# "
    stand_in.trivia.comment_ws = table.trivia.comment_ws
    stand_in.trivia.comment = table.trivia.comment
    stand_in.trivia.trail = "\n" + "".join(x if _is_comment(x) else f"# {x}" for x in lines)
    return stand_in


def _table(kind: str, keys: Keys) -> str:
    return f"\n[[{kind}]]\n{_statements(keys)}"


def _statements(keys: Keys) -> str:
    lines = []
    for key, value in keys.items():
        if key == "when_out":
            lines += [f"{key}.{toml_value(out)} = {toml_value(cut)}" for out, cut in value.items()]
        elif key == "alternatives" and value:
            lines += [f"{key} = [", *(f"    {toml_value(cut)}," for cut in value), "]"]
        elif value != []:
            lines.append(f"# {value}" if key == "#" else f"{key} = {toml_value(value)}")
    return "".join(f"{line}\n" for line in lines)
