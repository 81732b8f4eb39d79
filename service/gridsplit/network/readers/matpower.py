"""MATPOWER cases of version 2. They hold no dynamic data, so machines get typical values."""

import math
import re
from pathlib import Path

from matpowercaseframes.reader import parse_file

from gridsplit.errors import InputError, quote
from gridsplit.network.model import Network
from gridsplit.network.readers.tables import Row, assemble, rating_mva, typical_machine
from gridsplit.textfile import read_text

_KINDS = {1: "pq", 2: "pv", 3: "slack"}
_ISOLATED = 4
_CODE = re.compile(r"^\s*mpc\.(?:bus|gen|branch)\s*\(.*=", re.MULTILINE)


def read_matpower(path: Path, frequency_hz: int) -> Network:
    text = read_text(path).replace("\r\n", "\n")
    if found := _CODE.search(text):
        raise InputError(
            f"{path}: line {text.count(chr(10), 0, found.end()) + 1}: code changes the tables, and "
            "is not run here. In MATPOWER, use savecase to write the finished tables."
        )
    ((base_mva, *_), *_) = _table(text, "baseMVA", 1, path)
    if base_mva <= 0:
        raise InputError(f"{path}: mpc.baseMVA should be above 0.")
    rows = _table(text, "bus", 10, path)
    isolated = {int(row[0]) for row in rows if row[1] == _ISOLATED}
    buses = [_bus(row, base_mva) for row in rows if row[1] != _ISOLATED]
    by_number = {bus["number"]: bus for bus in buses}
    machines, regulated = [], set()
    for place, row in enumerate(_table(text, "gen", 8, path), 1):
        number, p_mw, q_mvar, _, _, v_pu, stated_mva, status = row[:8]
        if status <= 0 or number in isolated:
            continue
        if (bus := by_number.get(number)) is None:
            raise InputError(f"{path}: mpc.gen row {place}: there is no bus {number:g}.")
        bus["p_gen_pu"] += p_mw / base_mva
        bus["q_gen_pu"] += q_mvar / base_mva
        regulated.add(number)
        if bus["kind"] != "pq":
            bus["v_pu"] = v_pu
        if p_mw > 0 or bus["kind"] == "slack":  # the rest are condensers, reserves and loads
            limit_mw = row[8] if len(row) > 8 and row[8] < 9999 else 0.0
            rated_mva = rating_mva(stated_mva, max(p_mw, limit_mw), q_mvar)
            machines.append(typical_machine(int(number), rated_mva) | {"share": max(p_mw, 1e-3)})
    for bus in buses:
        if bus["kind"] == "pv" and bus["number"] not in regulated:
            bus["kind"] = "pq"
    branches = [
        _branch(row)
        for row in _table(text, "branch", 11, path)
        if row[10] > 0 and not isolated.intersection(row[:2])
    ]
    head = {"name": path.stem, "base_mva": base_mva, "frequency_hz": frequency_hz}
    return assemble(head, buses, branches, machines, str(path))


def _table(text: str, name: str, columns: int, path: Path) -> list[list[float]]:
    rows = parse_file(name, text)
    if not rows:
        raise InputError(
            f"{path}: there is no whole mpc.{name}. Give a MATPOWER case of version 2."
        )
    for place, row in enumerate(rows, 1):
        if len(row) < columns:
            raise InputError(
                f"{path}: mpc.{name} row {place}: has {len(row)} values and needs {columns}."
            )
        for column, value in enumerate(row[: columns + 1], 1):
            unbounded = (name == "gen" and column in (4, 5, 9)) or column > columns
            if isinstance(value, str) or not (math.isfinite(value) or unbounded):
                raise InputError(
                    f"{path}: mpc.{name} row {place}, column {column}: "
                    f"{quote(value)} is not a number."
                )
    return [[float(value) for value in row[: columns + 1]] for row in rows]


def _bus(row: list[float], base_mva: float) -> Row:
    number, kind, p_mw, q_mvar, g_mw, b_mvar, _, v_pu, angle_deg, base_kv = row[:10]
    return {
        "number": int(number),
        "kind": _KINDS.get(int(kind), kind),
        "base_kv": base_kv or None,
        "v_pu": v_pu,
        "angle_deg": angle_deg,
        "p_gen_pu": 0.0,
        "q_gen_pu": 0.0,
        "p_load_pu": p_mw / base_mva,
        "q_load_pu": q_mvar / base_mva,
        "g_shunt_pu": g_mw / base_mva,
        "b_shunt_pu": b_mvar / base_mva,
    }


def _branch(row: list[float]) -> Row:
    from_bus, to_bus, r_pu, x_pu, b_pu, _, _, _, tap, shift_deg = row[:10]
    return {
        "from_bus": int(from_bus),
        "to_bus": int(to_bus),
        "r_pu": r_pu,
        "x_pu": x_pu,
        "b_pu": b_pu,
        "tap": tap or 1.0,
        "shift_deg": shift_deg,
        "transformer": bool(tap or shift_deg),
    }
