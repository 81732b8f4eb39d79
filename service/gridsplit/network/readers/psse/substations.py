"""Node-breaker data. Buses stay whole, but equipment that open switches cut off is taken out."""

from collections import defaultdict

import numpy as np

from gridsplit.network.graph import components
from gridsplit.network.provenance import Notes
from gridsplit.network.readers.psse.record import Case, Record

Key = tuple[str, frozenset[str], str]

# For each type of terminal, the table of its equipment and the field with the id.
_EQUIPMENT = {
    "L": ("load", "loadid"),
    "F": ("fixshunt", "shntid"),
    "S": ("swshunt", "shntid"),
    "M": ("generator", "machid"),
    "I": ("indmach", "imid"),
    "B": ("acline", "ckt"),
    "2": ("transformer", "ckt"),
    "3": ("transformer", "ckt"),
}
_STATUS_WITHOUT = {"ibus": "4", "jbus": "2", "kbus": "3"}


def apply_substations(case: Case, notes: Notes) -> None:
    if not case["subnode"]:
        return
    notes.add("left out", "the switches inside substations: a trip opens whole branches")
    equipment = {
        _key(table, record, id_key): record
        for table, id_key in set(_EQUIPMENT.values())
        for record in case[table]
    }
    for bus, groups in _groups(case).items():
        main = max(groups, key=len)
        for terminal, *others in (group for group in groups if group is not main):
            table, _ = _EQUIPMENT.get(terminal.text("type").upper(), ("", ""))
            record = equipment.get(_key(table, terminal, "eqid"))
            if others or record is None:
                notes.add(
                    "warning", "open switches split these buses, but each is read as one", bus
                )
            elif record.integer("stat", 1):
                record.fields["stat"] = _status_without(record, bus)
                notes.add("left out", "equipment behind open switches", record.place)


def _key(table: str, record: Record, id_key: str) -> Key:
    ends = {record.text(key).lstrip("-") for key in _STATUS_WITHOUT} - {"", "0"}
    return table, frozenset(ends), record.id(id_key)


def _status_without(record: Record, bus: str) -> str:
    """A three-winding transformer runs on without one winding."""
    if record.text("kbus") in ("", "0") or record.integer("stat", 1) != 1:
        return "0"
    return next((x for key, x in _STATUS_WITHOUT.items() if record.text(key) == bus), "0")


def _groups(case: Case) -> dict[str, list[list[Record]]]:
    """For each bus, its terminals, in the groups that closed switches join."""
    nodes = {(x.integer("isub"), x.integer("inode")): x for x in case["subnode"]}
    index = {key: position for position, key in enumerate(nodes)}

    def node(record: Record, key: str) -> tuple[int, int]:
        if (found := (record.integer("isub"), record.integer(key))) not in nodes:
            raise record.error(f"substation {found[0]} has no node {found[1]}")
        return found

    closed = [(node(x, "inode"), node(x, "jnode")) for x in case["subswd"] if x.integer("stat", 1)]
    ends = [(index[a], index[b]) for a, b in closed if nodes[a].is_on() and nodes[b].is_on()]
    labels = components(len(nodes), np.array(ends, np.intp))
    groups: dict[str, dict[int, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for terminal in case["subterm"]:
        groups[terminal.text("ibus")][labels[index[node(terminal, "inode")]]].append(terminal)
    return {bus: list(parts.values()) for bus, parts in groups.items()}
