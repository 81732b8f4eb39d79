"""From a UCTE, CGMES or IIDM file to a network."""

from dataclasses import replace
from pathlib import Path

from gridsplit.errors import InputError, printable
from gridsplit.network.model import Network
from gridsplit.network.provenance import Notes, Regulation
from gridsplit.network.readers.injections import Injection, connect
from gridsplit.network.readers.machine_table import MachineTable
from gridsplit.network.readers.powsybl import cgmes, iidm, ucte
from gridsplit.network.readers.powsybl.branches import read_branches
from gridsplit.network.readers.powsybl.files import model_files
from gridsplit.network.readers.powsybl.library import Model, load
from gridsplit.network.readers.powsybl.nodes import BASE_MVA, Nodes
from gridsplit.network.readers.powsybl.plant import add_loads, read_converters, read_units
from gridsplit.network.readers.tables import Row, assemble

SUFFIXES = (".uct", ".ucte", ".zip", ".xml", ".xiidm", ".iidm", ".jiidm")
USUAL_FREQUENCY_HZ = 50


def read_powsybl(
    path: Path, frequency_hz: int | None = None, table: MachineTable | None = None
) -> Network:
    notes = Notes()
    model, dynamics = _open(path, notes)
    if model.rows("voltage_source_converters") or model.rows("dc_lines"):
        raise InputError(f"{path}: its detailed DC grid is not read. Give each link as one line.")
    nodes = Nodes(model)
    branches = read_branches(model, nodes, notes)
    add_loads(model, nodes, notes)
    units = read_units(model, nodes, dynamics, notes)
    converters, links = read_converters(model, nodes, notes)
    machines = connect(nodes.by_number, units, converters, BASE_MVA, table, notes)
    if not nodes.by_number:
        raise InputError(f"{path}: it has no buses.")
    if frequency_hz is None and model.format != "UCTE":
        notes.add("assumed", f"{USUAL_FREQUENCY_HZ} Hz, for want of --frequency")
    head = {
        "name": printable(path.resolve().stem) or "grid",
        "base_mva": BASE_MVA,
        "frequency_hz": frequency_hz or USUAL_FREQUENCY_HZ,
    }
    network = assemble(
        head,
        list(nodes.by_number.values()),
        branches,
        machines,
        str(path),
        notes,
        file_format=model.format,
        hvdc_links=links,
    )
    return _with_remote_control(network, [*units, *converters])


def _with_remote_control(network: Network, injections: list[Injection]) -> Network:
    live = network.bus_index()
    last_at_bus = {x.bus: x for x in injections if x.v_pu is not None and x.bus in live}
    regulation = {
        bus: Regulation(holds_bus=x.holds_bus) for bus, x in last_at_bus.items() if x.holds_bus
    }
    return network.with_provenance(replace(network.provenance, regulation=regulation))


def _open(path: Path, notes: Notes) -> tuple[Model, dict[str, Row]]:
    """The model, and the machine data that the file holds, by generator id."""
    if path.suffix.lower() in (".uct", ".ucte"):
        return load(path, {"grid.uct": ucte.checked_text(path).encode()}, notes), {}
    files = model_files(path)
    if name := iidm.find(path, files):
        return load(path, {f"grid{iidm.checked_suffix(name, files[name])}": files[name]}, notes), {}
    survey = cgmes.Survey(path, files, notes)
    named = {f"{k}_{survey.suffixes[name]}.xml": files[name] for k, name in enumerate(survey.names)}
    return load(path, named, notes, survey.likely_fault), survey.machine_data(notes)
