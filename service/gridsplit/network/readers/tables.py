"""What the readers share: names, typical machines, and the check of what they made."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from gridsplit.network.model import Network
from gridsplit.scheme.toml import validate

Row = dict[str, Any]

TYPICAL_H_S = 4.0
TYPICAL_XD_TRANSIENT_PU = 0.3
TYPICAL_LOADING = 0.8


def numbered(names: Iterable[str]) -> list[str]:
    """Repeats get a number: parallel circuits are 4-5, 4-5_2 and so on."""
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
    return unique


def branch_names(ends: Iterable[tuple[int, int]]) -> list[str]:
    return numbered(f"{min(pair)}-{max(pair)}" for pair in ends)


def machine_names(buses: Iterable[int]) -> list[str]:
    return numbered(f"G{bus}" for bus in buses)


def rating_mva(stated_mva: float, output_mw: float, output_mvar: float) -> float:
    """Many files put every machine on 100 MVA, but limits in per unit need a likely rating."""
    output_mva = math.hypot(output_mw, output_mvar)
    if stated_mva > 0 and output_mva <= 1.2 * stated_mva:
        return stated_mva
    return float(max(math.ceil(output_mva / TYPICAL_LOADING), 1))


def typical_machine(bus: int, rated_mva: float) -> Row:
    return {
        "bus": bus,
        "rated_mva": rated_mva,
        "inertia_h_s": TYPICAL_H_S,
        "xd_transient_pu": TYPICAL_XD_TRANSIENT_PU,
        "assumed": True,
    }


def assemble(
    head: Row, buses: Sequence[Row], branches: Sequence[Row], machines: Sequence[Row], origin: str
) -> Network:
    """Name the rows and check them. An error names the bus, the branch or the machine."""
    kv = {bus["number"]: bus["base_kv"] for bus in buses}
    lines = branch_names((x["from_bus"], x["to_bus"]) for x in branches)
    names = machine_names(x["bus"] for x in machines)
    data = {
        **head,
        "bus": list(buses),
        "branch": [{"name": name, **x} for name, x in zip(lines, branches, strict=True)],
        "machine": [
            {"name": name, "rated_kv": kv.get(x["bus"]) or 22.0, **x}
            for name, x in zip(names, machines, strict=True)
        ],
    }
    return validate(Network, data, origin)
