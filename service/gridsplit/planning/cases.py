"""From a file, or the name of a bundled case, to a network with a solved load flow."""

from pathlib import Path

import numpy as np

from gridsplit.errors import InputError, listing
from gridsplit.planning.graph import components
from gridsplit.planning.loadflow import solve
from gridsplit.planning.network import Network
from gridsplit.scheme.toml import parse_toml, report
from gridsplit.textfile import read_text

BUNDLED = Path(__file__).with_name("bundled")
BUNDLED_CASES = ("ieee39",)


def load_network(case: str | Path, dyr: Path | None = None) -> Network:
    """Read, check and solve a case. Raises `InputError`, naming the record or the cause."""
    path = BUNDLED / f"{case}.toml" if str(case) in BUNDLED_CASES else Path(case)
    network = parse_toml(Network, read_text(path), str(case))
    if found := list(network.faults()):
        raise report(str(case), found)
    _require_one_area(network, str(case))
    return solve(network, str(case))


def bundled_scheme(name: str) -> Path:
    """The planned scheme that comes with a bundled case."""
    return BUNDLED / f"{name}.scheme.toml"


def _require_one_area(network: Network, origin: str) -> None:
    area = components(len(network.buses), network.branch_ends())
    if area.any():
        apart = np.flatnonzero(area != np.bincount(area).argmax())
        raise InputError(
            f"{origin}: no branch in service joins these buses to the rest: "
            f"{listing(network.buses[i].number for i in apart)}. A scheme protects one "
            "synchronous grid: connect them or take them out of service."
        )
