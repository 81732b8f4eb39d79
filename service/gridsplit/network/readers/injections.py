"""Connects generators and converters to their buses, for formats that hold no dynamic data."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from gridsplit.network.names import machine_name
from gridsplit.network.provenance import Notes
from gridsplit.network.readers.machine_table import Identity, MachineTable
from gridsplit.network.readers.tables import Row, rating_mva, typical_machine

NO_LIMIT_MW = 9999
"""What files give as the maximum of a unit that has none."""
IDLE_SHARE_MW = 1e-3
"""A machine with no output still needs a share above 0 of its bus's generation."""
SAME_VOLTAGE_PU = 1e-4
"""Files give set points to about this."""


@dataclass(slots=True)
class Injection:
    bus: int
    p_mw: float = 0.0
    q_mvar: float = 0.0
    v_pu: float | None = None
    """The voltage that it holds, if any."""
    q_min_mvar: float | None = None
    q_max_mvar: float | None = None
    holds_bus: int | None = None
    """The bus that `v_pu` is for, if not its own."""


@dataclass(slots=True)
class Unit(Injection):
    """A generator. Where the format has no `id` or `name`, its place among the rows gives them."""

    in_service: bool = True
    stated_mva: float = 0.0
    p_max_mw: float = 0.0
    has_converter: bool = False
    """The file says that it is wind, solar or storage."""
    is_equivalent: bool = False
    """The file says that it stands for a part of the grid."""
    id: str = ""
    name: str = ""
    dynamics: Row = field(default_factory=dict)
    """Keys of `Machine` that the file gives."""


def connect(
    buses: Mapping[int, Row],
    units: Sequence[Unit],
    converters: Sequence[Injection],
    base_mva: float,
    table: MachineTable | None,
    notes: Notes,
) -> list[Row]:
    """Fill in each bus's generation and voltage control, and give a machine row for each unit."""
    _identify(units)
    identities = [
        Identity(x.name, x.bus, buses.get(x.bus, {}).get("name") or "", x.id) for x in units
    ]
    listed = table.match(identities, notes) if table else {}
    machines = [_machine(x, buses, listed.get(k, x.dynamics), notes) for k, x in enumerate(units)]
    rotating: dict[int, list[Injection]] = defaultdict(list)
    others: dict[int, list[Injection]] = defaultdict(list)
    for converter in converters:
        others[converter.bus].append(converter)
    for unit, machine in zip(units, machines, strict=True):
        if unit.in_service:
            (rotating if machine.get("in_service", True) else others)[unit.bus].append(unit)
            buses[unit.bus]["generators"] = buses[unit.bus].get("generators", 0) + 1
    for number, bus in buses.items():
        if bus.get("in_service", True):
            _fill_bus(bus, rotating[number], others[number], base_mva, notes)
    return machines


def _identify(units: Sequence[Unit]) -> None:
    seen: Counter[int] = Counter()
    for unit in units:
        seen[unit.bus] += 1
        unit.id = unit.id or str(seen[unit.bus])
        unit.name = unit.name or machine_name(unit.bus, unit.id)


def _machine(unit: Unit, buses: Mapping[int, Row], dynamics: Row | None, notes: Notes) -> Row:
    """`dynamics` is empty where nothing is known, and None where the unit is no machine."""
    identity = {"name": unit.name, "bus": unit.bus, "unit": unit.id}
    absent = identity | {"in_service": False, "rated_mva": unit.stated_mva or None}
    if not unit.in_service:
        return absent
    if dynamics is None:
        notes.add("replaced", "units of kind none, by injections with no inertia", unit.name)
        return absent
    if not dynamics and unit.is_equivalent:
        notes.add("assumed", "no inertia behind equivalent injections", unit.name)
        return absent
    if not dynamics and unit.p_mw <= 0 and buses[unit.bus].get("kind") != "slack":
        what = "units that generate nothing, by injections with no inertia; list them in --machines"
        notes.add("replaced", what, unit.name)
        return absent
    share = {"share": max(unit.p_mw, IDLE_SHARE_MW)}
    if "rated_mva" in dynamics:
        return identity | share | dynamics
    if dynamics and unit.stated_mva > 0:
        what = "the file's MVA base for H and x'd, where the machine table has no rating"
        notes.add("assumed", what, f"{unit.name} {unit.stated_mva:g} MVA")
        return identity | share | dynamics | {"rated_mva": unit.stated_mva}
    rated_mva = rating_mva(unit.stated_mva, max(unit.p_mw, unit.p_max_mw), unit.q_mvar)
    if rated_mva != unit.stated_mva:
        what = "a rating to suit the output, where the file has none or one too small"
        notes.add("assumed", what, f"{unit.name} {rated_mva:g} MVA")
    if dynamics:
        return identity | share | dynamics | {"rated_mva": rated_mva}
    if unit.has_converter:
        what = "synchronous machines for wind, solar or storage not of kind none in --machines"
        notes.add("assumed", what, unit.name)
    return identity | share | typical_machine(unit.bus, rated_mva)


def _fill_bus(
    bus: Row,
    rotating: Sequence[Injection],
    others: Sequence[Injection],
    base_mva: float,
    notes: Notes,
) -> None:
    """A bus's machines divide all its generation, so the power of others there counts as load."""
    everything = [*rotating, *others]
    holding = [x for x in everything if x.v_pu is not None]
    fixed = [x for x in others if rotating and x.v_pu is None]
    generating = [x for x in everything if not any(x is other for other in fixed)]
    bus["p_gen_pu"] = sum(x.p_mw / base_mva for x in rotating or others) + 0.0
    bus["q_gen_pu"] = sum(x.q_mvar / base_mva for x in generating) + 0.0
    if rotating and others:
        bus["p_load_pu"] = bus.get("p_load_pu", 0.0) - sum(x.p_mw for x in others) / base_mva
        bus["q_load_pu"] = bus.get("q_load_pu", 0.0) - sum(x.q_mvar for x in fixed) / base_mva
    if not holding:
        if bus.get("kind", "pq") == "slack":
            notes.add("replaced", "slack buses where nothing holds voltage, by loads", _label(bus))
        bus["kind"] = "pq"
        return
    set_points = [x.v_pu for x in holding if x.v_pu is not None]
    if max(set_points) - min(set_points) > SAME_VOLTAGE_PU:
        notes.add("assumed", "the last of several voltage set points, at buses", _label(bus))
    bus["stored_v_pu"], bus["v_pu"] = bus.get("v_pu", 1.0), set_points[-1]
    if bus.get("kind") == "slack":
        return
    bus["kind"] = "pv"
    least = _total([x.q_mvar if x.v_pu is None else x.q_min_mvar for x in generating], base_mva)
    most = _total([x.q_mvar if x.v_pu is None else x.q_max_mvar for x in generating], base_mva)
    if least is not None and most is not None and least > most:
        notes.add("left out", "reactive limits in the wrong order, at buses", _label(bus))
    else:
        bus["q_min_pu"], bus["q_max_pu"] = least, most


def _total(limits_mvar: Sequence[float | None], base_mva: float) -> float | None:
    return None if None in limits_mvar else sum(x or 0.0 for x in limits_mvar) / base_mva


def _label(bus: Row) -> str:
    return f"{bus['number']} {bus.get('name') or ''}".strip()
