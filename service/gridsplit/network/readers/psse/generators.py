"""Generator records: their power and voltage control, and which of them become machines."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

from gridsplit.errors import InputError, printable
from gridsplit.network.names import machine_name
from gridsplit.network.readers.psse.buses import Buses
from gridsplit.network.readers.psse.dyr import Entry, parse_dyr
from gridsplit.network.readers.psse.dyr_layouts import ROLES
from gridsplit.network.readers.psse.ids import Ids
from gridsplit.network.readers.psse.record import Case, Record, to_number

_RENEWABLE_MODES = (1, 2, 3)


@dataclass(slots=True)
class Generator:
    record: Record
    bus: int
    unit: str
    in_service: bool
    base_mva: float
    power_mva: complex
    entries: dict[str, Entry] = field(default_factory=dict)
    """Its dyr records: by role, or by name for those of any other role."""
    is_machine: bool = False

    @property
    def name(self) -> str:
        return machine_name(self.bus, self.unit)


def read_generators(case: Case, dyr: Path | None, buses: Buses) -> list[Generator]:
    generators = _listed(case, buses)
    running = [generator for generator in generators if generator.in_service]
    if dyr:
        _attach(dyr, generators, buses)
        _choose_by_model(dyr, running, buses)
    else:
        _choose_by_output(running, buses)
    with_machines = {generator.bus for generator in running if generator.is_machine}
    for generator in running:
        buses.rows[generator.bus]["generators"] += 1
        if generator.bus in with_machines and not generator.is_machine:
            buses.add_load(generator.bus, -generator.power_mva)  # lest the machines be given it
        else:
            _feed(generator, buses)
    return generators


def _listed(case: Case, buses: Buses) -> list[Generator]:
    generators = []
    ids = Ids(([buses.number(x, "ibus")], x.id("machid")) for x in case["generator"])
    for record in case["generator"]:
        for bus in buses.find(record, "ibus", in_service=record.is_on()):
            if (unit := ids.give([bus], record.id("machid"))) != record.id("machid"):
                what = "records that repeat a unit id are further units"
                buses.notes.add("assumed", what, machine_name(bus, unit))
            in_service = record.is_on() and buses.rows[bus]["in_service"]
            base_mva = record.positive("mbase") if record.number("mbase", 0.0) else buses.base_mva
            power_mva = complex(record.number("pg", 0.0), record.number("qg", 0.0))
            generators.append(Generator(record, bus, unit, in_service, base_mva, power_mva))
    return generators


def _attach(dyr: Path, generators: list[Generator], buses: Buses) -> None:
    by_id = {(x.bus, x.unit.upper()): x for x in generators}
    for entry in parse_dyr(dyr, buses.notes):
        record, role = entry.record, ROLES.get(entry.model, "other")
        is_readable = entry.model in ROLES or to_number(record.text("ibus")) is not None
        bus = buses.number(record, "ibus") if is_readable else 0
        generator = by_id.get((bus, record.id("machid").upper()))
        if generator is None:
            what = f"{printable(entry.model)} records of {dyr.name} that match no generator"
            buses.notes.add("left out", what, f"bus {bus} id {record.id('machid')}")
            continue
        key = entry.model if role == "other" else role
        if entry.is_machine or role == "inverter":
            key = "machine"
        if key in generator.entries and generator.in_service:
            what = (
                f"all but the last {printable(key)} record in {dyr.name}, where there are several"
            )
            buses.notes.add("left out", what, generator.name)
        generator.entries[key] = entry


def _choose_by_model(dyr: Path, running: list[Generator], buses: Buses) -> None:
    """An exciter or a governor shows a unit to be synchronous, even with no machine record."""
    for generator in running:
        generator.is_machine = bool(generator.entries.keys() & {"machine", "exciter", "governor"})
        if not generator.is_machine:
            what = (
                f"generators with no machine or grid-forming model in {dyr.name} by negative load"
            )
            item = f"{generator.name} ({generator.power_mva.real:.0f} MW)"
            buses.notes.add("replaced", what, item)
        for entry in generator.entries.values():
            if entry.model not in ROLES:
                what = f"the model {printable(entry.model)}, which neither simulator has"
                buses.notes.add("left out", what, generator.name)
    if (count := sum(generator.is_machine for generator in running)) < 2 <= len(running):
        raise InputError(
            f"{dyr}: has machine records for {count} of the {len(running)} generators in service, "
            "and two are needed. Check that its buses and ids are those of the raw file."
        )


def _choose_by_output(running: list[Generator], buses: Buses) -> None:
    synchronous = [x for x in running if x.record.integer("wmod", 0) not in _RENEWABLE_MODES]
    producing = [
        x for x in synchronous if x.power_mva.real > 0 or buses.stated_kinds[x.bus] == "slack"
    ]
    for generator in next((x for x in (producing, synchronous) if len(x) > 1), running):
        generator.is_machine = True
    if others := [generator.name for generator in running if not generator.is_machine]:
        what = "for want of a dyr file, renewables and units with no output by negative load"
        buses.notes.add("replaced", what, *others)


def _feed(generator: Generator, buses: Buses) -> None:
    record, bus, power = generator.record, generator.bus, generator.power_mva
    row = buses.rows[bus]
    row["p_gen_pu"] += power.real / buses.base_mva
    row["q_gen_pu"] += power.imag / buses.base_mva
    if buses.stated_kinds[bus] == "pq":
        what = "generators at buses of type 1 run, at fixed reactive power"
        buses.notes.add("assumed", what, generator.name)
        return
    limits = record.limit("qb", -9999.0), record.limit("qt", 9999.0)
    mode = record.integer("wmod", 0)
    if mode in (2, 3) and 0 < abs(factor := record.number("wpf", 1.0)) <= 1:
        q_mvar = power.real * math.copysign(math.tan(math.acos(abs(factor))), factor)
        limits = (-q_mvar if mode == 2 else q_mvar), q_mvar
    is_first = row["kind"] == "pq"
    buses.hold_voltage(record, bus, "vs", *limits)
    row["kind"] = buses.stated_kinds[bus]
    remote = buses.number(record, "ireg", 0)
    if is_first and row["kind"] == "pv" and remote not in (0, bus):
        buses.regulation[bus] = replace(buses.regulation[bus], holds_bus=remote)
