"""PSS/E cases: raw files of versions 30 to 35 or rawx files, each with or without a dyr file."""

from dataclasses import replace
from pathlib import Path

from gridsplit.errors import printable
from gridsplit.network.model import Network
from gridsplit.network.provenance import Notes
from gridsplit.network.readers.psse.branches import Branches, add_lines, add_switches
from gridsplit.network.readers.psse.buses import Buses
from gridsplit.network.readers.psse.facts import add_facts
from gridsplit.network.readers.psse.generators import read_generators
from gridsplit.network.readers.psse.hvdc import add_hvdc
from gridsplit.network.readers.psse.loads import add_loads_and_shunts
from gridsplit.network.readers.psse.machines import machine_rows, unit_models
from gridsplit.network.readers.psse.raw import parse_raw
from gridsplit.network.readers.psse.rawx import parse_rawx
from gridsplit.network.readers.psse.record import Record
from gridsplit.network.readers.psse.substations import apply_substations
from gridsplit.network.readers.psse.transformers import add_transformers
from gridsplit.network.readers.tables import assemble


def read_psse(path: Path, dyr: Path | None, frequency_hz: int | None = None) -> Network:
    """`frequency_hz` serves where the file gives none."""
    notes = Notes()
    case = (parse_rawx if path.suffix.lower() == ".rawx" else parse_raw)(path, notes)
    if case.head.integer("ic", 0):
        notes.add("assumed", "this is a whole case, though IC = 1 marks it as changes to another")
    apply_substations(case, notes)
    buses = Buses(case, notes)
    head = {
        "name": printable(path.stem),
        "base_mva": buses.base_mva,
        "frequency_hz": _frequency_hz(case.head, frequency_hz, notes),
    }
    add_loads_and_shunts(case, buses)
    generators = read_generators(case, dyr, buses)
    hvdc_links = add_hvdc(case, buses)
    branches = Branches(case, buses)
    for add in (add_lines, add_transformers, add_switches, add_facts):
        add(case, branches)
    machines = machine_rows(generators, dyr is not None, notes)
    units = tuple(unit_models(generators, notes))
    network = assemble(
        head,
        list(buses.rows.values()),
        branches.rows,
        machines,
        str(path),
        notes,
        file_format=case.format,
        hvdc_links=hvdc_links,
    )
    live = network.bus_index()
    return network.with_provenance(
        replace(
            network.provenance,
            regulation={bus: x for bus, x in buses.regulation.items() if bus in live},
            units=tuple(unit for unit in units if unit.bus in live),
        )
    )


def _frequency_hz(head: Record, given_hz: int | None, notes: Notes) -> int:
    stated_hz = head.number("basfrq", 0.0)
    if stated_hz not in (0, 50, 60):
        raise head.error(f"BASFRQ is {stated_hz:g}, and must be 50 or 60")
    if not (stated_hz or given_hz):
        notes.add("assumed", "60 Hz, since the file does not say. For 50 Hz give --frequency 50")
    return int(stated_hz) or given_hz or 60
