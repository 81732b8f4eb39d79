"""What `gridsplit check --network` says of machines that have no PMU, which no scheme lists."""

from collections.abc import Iterator

import numpy as np

from gridsplit.errors import listing, printable
from gridsplit.network.graph import components
from gridsplit.network.model import Network
from gridsplit.planning.draft import Draft, match
from gridsplit.scheme.model import Scheme

MACHINES_SHOWN = 12
GROUPINGS_SHOWN = 6


def unlisted_machines(scheme: Scheme, network: Network) -> Iterator[str]:
    """The scheme must have been verified against this network."""
    tables = scheme.model_dump(by_alias=True, include={"generators", "lines"})
    network = match(Draft.model_validate(tables), network).network
    listed = {generator.name for generator in scheme.generators}
    unlisted = [machine.name for machine in network.machines if machine.name not in listed]
    if not unlisted:
        return
    inertia = {m.name: m.inertia_h_s * m.rated_mva for m in network.machines}
    share = sum(inertia[name] for name in unlisted) / sum(inertia.values())
    yield (
        f"No PMU sees {listing(unlisted)}, with {share:.0%} of the network's inertia. "
        "Such a machine can lose step unseen, and goes where a cutset leaves it:"
    )
    for name, groupings in _taken_along(scheme, network, unlisted[:MACHINES_SHOWN]).items():
        where = f"is split off with {listing(groupings, GROUPINGS_SHOWN)}"
        yield f"  {printable(name)} {where if groupings else 'is split off with no grouping'}."
    if len(unlisted) > MACHINES_SHOWN:
        yield f"  And {len(unlisted) - MACHINES_SHOWN} more."


def _taken_along(scheme: Scheme, network: Network, machines: list[str]) -> dict[str, list[str]]:
    """For each machine, the groupings whose usual cutset leaves it with their `generators`."""
    names = [machine.name for machine in network.machines]
    bus_of = dict(zip(names, network.machine_buses().tolist(), strict=True))
    ends, branches = network.branch_ends(), [branch.name for branch in network.branches]
    found: dict[str, list[str]] = {name: [] for name in machines}
    for grouping in scheme.groupings:
        area = components(len(network.buses), ends[~np.isin(branches, grouping.open)])
        inside = {area[bus_of[name]] for name in grouping.generators}
        for name in machines:
            if area[bus_of[name]] in inside:
                found[name].append(grouping.name)
    return found
