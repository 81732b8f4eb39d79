"""Where a machine joins the grid: the high side of its transformers, and what lies behind that."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from gridsplit.network.model import Branch, Machine, Network

MOST_BUSES_BEHIND = 12
"""Enough for several units, their breakers and a star point. More is a network, not a plant."""


@dataclass(frozen=True, slots=True)
class Yard:
    bus: int
    """The high side. Where a machine has no transformer of its own, its own bus."""
    behind: frozenset[int] = frozenset()
    """The buses that reach the grid only through `bus`."""


class Yards:
    def __init__(self, network: Network) -> None:
        self._base_mva = network.base_mva
        self._buses = {bus.number: bus for bus in network.buses}
        self._at: dict[int, list[tuple[Branch, int]]] = defaultdict(list)
        for branch in network.branches:
            self._at[branch.from_bus].append((branch, branch.to_bus))
            self._at[branch.to_bus].append((branch, branch.from_bus))

    def has(self, bus: int | str | None) -> bool:
        return str(bus).isdecimal() and int(str(bus)) in self._buses

    def of(self, bus: int) -> Yard:
        """The nearest bus beyond a transformer that all of this bus's power must pass."""
        queue = [bus]
        for node in queue:
            for branch, other in self._at[node]:
                if other in queue or not (branch.transformer or branch.switch):
                    continue
                if branch.transformer and (behind := self._behind(bus, other)):
                    return Yard(other, behind)
                if len(queue) < MOST_BUSES_BEHIND:
                    queue.append(other)
        return Yard(bus)

    def _behind(self, start: int, high: int) -> frozenset[int] | None:
        high_kv = self._buses[high].base_kv
        if self._buses[high].star_of:
            return None
        queue = [start]
        for node in queue:
            bus = self._buses[node]
            if high_kv and bus.base_kv and bus.base_kv > high_kv and not bus.star_of:
                return None
            for branch, other in self._at[node]:
                if not (branch.transformer or branch.switch) or len(queue) > MOST_BUSES_BEHIND:
                    return None
                if other != high and other not in queue:
                    queue.append(other)
        return frozenset(queue)

    def feeders(self, yard: Yard) -> list[Branch]:
        """The branches that join what lies behind to the high side."""
        return [branch for branch, other in self._at[yard.bus] if other in yard.behind]

    def load_mw(self, buses: Iterable[int]) -> float:
        return sum(self._buses[bus].p_load_pu for bus in buses) * self._base_mva

    def equivalent(self, name: str, units: Collection[Machine], yard: Yard) -> Machine:
        """The units and their transformers as one voltage behind an impedance, at the high side."""
        place = {bus: k for k, bus in enumerate([yard.bus, *sorted(yard.behind)])}
        matrix = np.zeros((len(place), len(place)), complex)
        for branch in {x.name: x for bus in sorted(yard.behind) for x, _ in self._at[bus]}.values():
            ends = [place[branch.from_bus], place[branch.to_bus]]
            matrix[np.ix_(ends, ends)] += np.reshape(branch.admittances_pu(), (2, 2))
        for unit in units:
            inner = unit.rated_mva / self._base_mva / complex(unit.ra_pu, unit.xd_transient_pu)
            matrix[place[unit.bus], place[unit.bus]] += inner
        rated_mva, largest = sum(x.rated_mva for x in units), max(units, key=lambda x: x.rated_mva)
        impedance = complex(np.linalg.inv(matrix)[0, 0]) * rated_mva / self._base_mva
        return Machine.model_construct(
            name=name,
            bus=yard.bus,
            rated_mva=rated_mva,
            rated_kv=self._buses[yard.bus].base_kv or largest.rated_kv,
            inertia_h_s=sum(x.inertia_h_s * x.rated_mva for x in units) / rated_mva,
            xd_transient_pu=impedance.imag,
            ra_pu=max(impedance.real, 0.0),
            assumed=any(x.assumed for x in units),
            inverter=largest.inverter if all(x.inverter for x in units) else None,
        )
