"""What `gridsplit check --network` says of the machines that have no PMU."""

from collections.abc import Iterator, Mapping, Sequence

from gridsplit.errors import listing, printable
from gridsplit.network.model import Network

MACHINES_SHOWN = 12
GROUPINGS_SHOWN = 6


def unlisted_machines(network: Network, unseen: Mapping[str, Sequence[str]]) -> Iterator[str]:
    """`unseen` gives each such machine the groupings that take it along."""
    if not unseen:
        return
    inertia = {m.name: m.inertia_h_s * m.rated_mva for m in network.machines}
    share = sum(inertia[name] for name in unseen) / sum(inertia.values())
    yield (
        f"No PMU sees {listing(unseen)}, with {share:.0%} of the network's inertia. "
        "Such a machine can lose step unseen, and goes where a cutset leaves it:"
    )
    for name, groupings in list(unseen.items())[:MACHINES_SHOWN]:
        where = f"is split off with {listing(groupings, GROUPINGS_SHOWN)}"
        yield f"  {printable(name)} {where if groupings else 'is split off with no grouping'}."
    if len(unseen) > MACHINES_SHOWN:
        yield f"  And {len(unseen) - MACHINES_SHOWN} more."
