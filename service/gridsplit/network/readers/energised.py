"""Of a file's buses, the one synchronous grid that a scheme can protect."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from gridsplit.network.graph import components
from gridsplit.network.names import bus_title
from gridsplit.network.provenance import Notes

Row = dict[str, Any]


def energised_buses(
    buses: Sequence[Row],
    branches: Sequence[Row],
    machines: Sequence[Row],
    base_mva: float,
    notes: Notes,
) -> list[Row]:
    """The largest connected part that has machines, with a slack bus. The rest is noted."""
    if isolated := [_title(x) for x in buses if not x.get("in_service", True)]:
        notes.add("left out", "buses marked as isolated, with all that is at them", *isolated)
    buses = [bus for bus in buses if bus.get("in_service", True)]
    index = {bus["number"]: position for position, bus in enumerate(buses)}
    ends = [
        (index[x["from_bus"]], index[x["to_bus"]])
        for x in branches
        if x.get("in_service", True) and x["from_bus"] in index and x["to_bus"] in index
    ]
    labels = components(len(buses), np.array(ends, np.intp)).tolist()
    parts: dict[int, list[Row]] = defaultdict(list)
    for bus in buses:
        parts[labels[index[bus["number"]]]].append(bus)
    running = [x for x in machines if x.get("in_service", True) and x["bus"] in index]
    fed = Counter(labels[index[machine["bus"]]] for machine in running)
    if not parts:
        return []
    main = max(parts, key=lambda label: (min(fed[label], 2), len(parts[label])))
    for label, part in parts.items():
        if label != main:
            _note_part(part, label in fed, base_mva, notes)
    return _with_slack(parts[main], {machine["bus"] for machine in running}, notes)


def _title(bus: Row) -> str:
    return bus_title(bus["number"], bus.get("name"))


def _note_part(part: list[Row], has_machines: bool, base_mva: float, notes: Notes) -> None:
    numbers = [_title(bus) for bus in part if not bus.get("star_of")]
    load_mw = sum(bus.get("p_load_pu", 0.0) for bus in part) * base_mva
    if has_machines:
        what = f"a separate synchronous grid, with its machines and {load_mw:.0f} MW of load, buses"
        notes.add("left out", what, *numbers)
    elif load_mw:
        what = f"a dead island with {load_mw:.4g} MW of load, buses"
        notes.add("left out", what, *numbers)
    elif numbers:
        notes.add("left out", "buses that no branch in service joins to the grid", *numbers)


def _with_slack(buses: list[Row], machine_buses: set[int], notes: Notes) -> list[Row]:
    if not machine_buses or any(bus.get("kind") == "slack" for bus in buses):
        return buses
    largest = max(
        (bus for bus in buses if bus["number"] in machine_buses),
        key=lambda bus: bus.get("p_gen_pu", 0.0),
    )
    what = "the grid has no slack bus, so the bus with most generation is one"
    notes.add("assumed", what, _title(largest))
    return [bus | {"kind": "slack"} if bus is largest else bus for bus in buses]
