"""From a file, or the name of a bundled case, to a network with a solved load flow."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from gridsplit.errors import InputError, listing, printable
from gridsplit.network.controllers import with_controllers
from gridsplit.network.graph import components
from gridsplit.network.model import Network
from gridsplit.network.operating_point import settle
from gridsplit.network.provenance import Notes
from gridsplit.network.readers.machine_table import read_machine_table
from gridsplit.scheme.toml import parse_toml, report
from gridsplit.textfile import read_text

BUNDLED = Path(__file__).with_name("bundled")
BUNDLED_CASES = ("ieee39", "ieee39-governed", "ieee39-inverters", "two-area")
CASE_HELP = (
    "a case file, PSS/E .raw or .rawx, MATPOWER .m, UCTE .uct, .xiidm, a CGMES folder or .zip, "
    f"or one of {listing(BUNDLED_CASES)}"
)
FREQUENCY_HELP = "in Hz, where the file does not say (default: 60 for MATPOWER and PSS/E, else 50)"
MACHINES_HELP = "a CSV table of each machine's H, x'd and rating, for MATPOWER, CGMES or UCTE"


def add_case_flags(parser: argparse._ActionsContainer) -> None:
    """The flags that give `load_network` what a case's own file lacks."""
    parser.add_argument("--dyr", type=Path, metavar="FILE", help="PSS/E dynamic data")
    parser.add_argument("--machines", type=Path, metavar="FILE", help=MACHINES_HELP)
    parser.add_argument("--frequency", type=int, choices=(50, 60), help=FREQUENCY_HELP)


def load_network(
    case: str | Path,
    dyr: Path | None = None,
    frequency_hz: int | None = None,
    machines: Path | None = None,
) -> Network:
    """A grid that can lose step. What was left out or assumed is told on the standard error."""
    network = read_network(case, dyr, frequency_hz, machines)
    for note in network.provenance.notes:
        if not note.simulation_only:
            print(f"{printable(str(case))}: {note}", file=sys.stderr)
    if len(network.machines) < 2 or not network.branches:
        raise InputError(
            f"{case}: a grid needs two machines and a branch to lose step, and this has "
            f"{len(network.machines)} and {len(network.branches)} in service."
        )
    return network


def read_network(
    case: str | Path,
    dyr: Path | None = None,
    frequency_hz: int | None = None,
    machines: Path | None = None,
) -> Network:
    """Read, check and solve a case. Raises `InputError`, naming the record or the cause."""
    path = BUNDLED / f"{case}.toml" if str(case) in BUNDLED_CASES else Path(case)
    network = _read(path, str(case), dyr, frequency_hz, machines)
    if frequency_hz not in (None, network.frequency_hz):
        raise InputError(f"{case}: the file says {network.frequency_hz} Hz. Leave out --frequency.")
    if found := list(network.faults()):
        raise report(str(case), found)
    _require_one_area(network, str(case))
    return _solved(network, str(case))


def _solved(network: Network, origin: str) -> Network:
    notes, earlier = Notes(), network.provenance.notes
    can_be_solved = bool(network.branches) and any(x.kind == "slack" for x in network.buses)
    if can_be_solved:
        try:
            network = settle(network, origin, notes)
        except InputError as error:  # what was left out may be the cause
            lines = [str(error), *(f"{origin}: {note}" for note in earlier)]
            raise InputError("\n".join(lines)) from None
        if network.provenance.units:
            network = with_controllers(network, notes)
    else:
        notes.add("warning", "with no slack bus or no branch, there is no load flow")
    return network.with_provenance(
        replace(network.provenance, notes=(*earlier, *notes), is_solved=can_be_solved)
    )


def _read(
    path: Path, origin: str, dyr: Path | None, frequency_hz: int | None, machines: Path | None
) -> Network:
    suffix = path.suffix.lower()
    if machines and suffix in (".raw", ".rawx", ".toml"):
        raise InputError(f"{origin}: --machines goes with MATPOWER, CGMES, UCTE or IIDM only.")
    table = read_machine_table(machines) if machines else None
    if suffix in (".raw", ".rawx"):
        from gridsplit.network.readers.psse import read_psse

        return read_psse(path, dyr, frequency_hz)
    if dyr:
        raise InputError(f"{origin}: --dyr goes with a PSS/E .raw or .rawx file only.")
    if suffix == ".m":
        from gridsplit.network.readers.matpower import read_matpower

        return read_matpower(path, frequency_hz, table)
    if suffix != ".toml":
        from gridsplit.network.readers.powsybl.reader import SUFFIXES, read_powsybl

        if suffix in SUFFIXES or path.is_dir():
            return read_powsybl(path, frequency_hz, table)
        raise InputError(
            f"{origin}: give a .toml, .m, .raw, .rawx, .uct or .xiidm file, a CGMES folder or "
            f".zip, or {listing(BUNDLED_CASES)}."
        )
    return parse_toml(Network, read_text(path), origin)


def bundled_scheme(name: str) -> Path:
    """The planned scheme that comes with a bundled case."""
    planned_for = "ieee39" if name == "ieee39-governed" else name  # governors change no cutset
    return BUNDLED / f"{planned_for}.scheme.toml"


def _require_one_area(network: Network, origin: str) -> None:
    area = components(len(network.buses), network.branch_ends())
    if area.any():
        apart = np.flatnonzero(area != np.bincount(area).argmax())
        raise InputError(
            f"{origin}: no branch in service joins these buses to the rest: "
            f"{listing(network.buses[i].number for i in apart)}. A scheme protects one "
            "synchronous grid: connect them or take them out of service."
        )
