"""Which generators go out of sight when PMUs fail, given their backups and shared stations."""

from collections import defaultdict
from collections.abc import Container

from gridsplit.scheme.grid import Generator, Pmu
from gridsplit.scheme.model import Scheme


def _pmus(generator: Generator) -> list[Pmu]:
    return [generator, generator.backup] if generator.backup else [generator]


def hidden_by_station(scheme: Scheme) -> list[list[str]]:
    """For each PMU, which is one station of one source, the generators that only it measures."""
    hidden: dict[tuple[str, str | int], list[str]] = defaultdict(list)
    for generator in scheme.generators:
        stations = dict.fromkeys((pmu.source, pmu.station) for pmu in _pmus(generator))
        for station in stations:
            hidden[station] += [generator.name] if len(stations) == 1 else []
    return list(hidden.values())


def hidden_without(scheme: Scheme, sources: Container[str]) -> list[str]:
    """The generators that have no PMU on any other source."""
    return [g.name for g in scheme.generators if all(pmu.source in sources for pmu in _pmus(g))]
