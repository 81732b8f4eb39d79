"""The swings for which cutsets are chosen: faults that slip a pole, up to the core's first trip."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from gridsplit.bench.disturbance import Disturbance
from gridsplit.bench.protections import CoreProtection
from gridsplit.bench.study.geography import Geography
from gridsplit.bench.study.sweep import Ladder, critical_rung, ladders
from gridsplit.bench.trial import Bench
from gridsplit.events import NoGrouping, Trip
from gridsplit.network.loadflow import branch_flows_mw
from gridsplit.network.model import Network
from gridsplit.scheme.model import Scheme

BEYOND_CRITICAL = range(4)
"""Cycles. The mildest slips come late and slowly, and harder ones leave the group fast."""
MOST_FOR_A_CUTSET = 8


class Scenario(NamedTuple):
    disturbance: Disturbance
    trip_s: float
    """When the trip was decided."""
    after_s: float
    """How long the core had then seen the swing for."""


class Found(NamedTuple):
    rung: int
    grouping: str
    out: str | None
    trip_s: float
    after_s: float


class Swings(NamedTuple):
    """What the core made of the faults at one place."""

    tripped: list[Found]
    unlisted: list[tuple[str, ...]]
    """The groups that it wished to split off, and found no grouping for."""
    critical: int


Key = tuple[str, str | None]
"""A grouping, and the line that is out."""


def faults(
    network: Network, lines: Sequence[str], most: int, stations: Collection[int]
) -> list[Ladder]:
    """At each end of `lines`, or of all. Or `most` of those, and one at each of these buses.

    An even spread misses most stations, and a generator seldom runs away from a distant fault.
    A station on a spur has no line to spare, and takes the nearest bus that has.
    """
    spread = ladders(network, "fault", lines, most)
    flows_mw = abs(branch_flows_mw(network)[:, 0])
    flow_mw = {x.name: mw for x, mw in zip(network.branches, flows_mw, strict=True)}
    heaviest: dict[int, Ladder] = {}
    for x in sorted(
        ladders(network, "fault", lines), key=lambda x: flow_mw[x.rungs[-1].line or ""]
    ):
        if (bus := x.rungs[-1].bus) is not None:
            heaviest[bus] = x
    grid = Geography(network)
    near = (heaviest[grid.nearest_first(heaviest, station)[0]] for station in stations)
    return list(dict.fromkeys([*spread, *near]))


def first_trips(
    bench: Bench, scheme: Scheme, known: Mapping[Ladder, int], ladder: Ladder
) -> Swings:
    """`known` has the critical rungs that have been found already."""
    critical = known[ladder] if ladder in known else critical_rung(bench, ladder)
    swings = Swings([], [], critical)
    for rung in (critical + x for x in BEYOND_CRITICAL if critical + x < len(ladder.rungs)):
        protection = CoreProtection(bench, scheme)
        if found := _first_trip(bench, protection, ladder, rung):
            swings.tripped.append(found)
        asked = [x.generators for x in protection.events if isinstance(x, NoGrouping)]
        swings.unlisted.extend(asked[:1])  # later ones come after the slip
    return swings


def _first_trip(
    bench: Bench, protection: CoreProtection, ladder: Ladder, rung: int
) -> Found | None:
    disturbance = ladder.rungs[rung]
    rig = bench.rig(disturbance)
    while rig.time_s < bench.duration_s:
        if any(True for _ in protection.decide(rig, rig.step())):
            trip = next(x for x in protection.events if isinstance(x, Trip))
            began_s = max(x.time for x in protection.events if x.kind == "disturbance")
            after_s = round(trip.time - began_s, 2)
            is_out = disturbance.line in protection.core.lines.open
            return Found(
                rung, trip.grouping, disturbance.line if is_out else None, rig.time_s, after_s
            )
    return None


def by_cutset(found: Iterable[tuple[Ladder, Found]]) -> dict[Key, list[Scenario]]:
    """For each, a few that span the times at which it trips. The earliest, and hardest, first."""
    scenarios = defaultdict(list)
    for ladder, x in found:
        scenarios[x.grouping, x.out].append(Scenario(ladder.rungs[x.rung], x.trip_s, x.after_s))
    for some in scenarios.values():
        some.sort(key=lambda scenario: scenario.trip_s)
        if (last := len(some) - 1) >= MOST_FOR_A_CUTSET:
            some[:] = [some[k * last // (MOST_FOR_A_CUTSET - 1)] for k in range(MOST_FOR_A_CUTSET)]
    return scenarios
