"""What `gridsplit simulate` calls its stations and breaker signals, as a new scheme does too."""

from collections.abc import Iterable

from gridsplit.network.model import Network
from gridsplit.planning.fleet import Fleet

NAME_BYTES = 16
"""The room for a name in a C37.118 configuration frame."""


def station_names(network: Network, fleet: Fleet) -> list[str]:
    """Every machine, and then the generators that are none of them."""
    names = [x.name for x in network.machines] + [x.name for x in fleet.generators]
    return list(dict.fromkeys(names))


def signal_names(network: Network, fleet: Fleet) -> list[str]:
    return [*(branch.name for branch in network.branches), *fleet.breakers]


def labels(names: Iterable[str]) -> dict[str, str]:
    """What a configuration frame calls each: its name, or its number if that does not fit."""
    return {
        name: name if name.isascii() and len(name) <= NAME_BYTES else f"#{number}"
        for number, name in enumerate(names, 1)
    }
