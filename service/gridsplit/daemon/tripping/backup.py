"""Which lines complete a split, when some of its own have stayed closed.

As in breaker-failure protection, each is isolated by the other lines at one of its ends. Where the
scheme does not give its buses, only a listed cutset that avoids them will do.
"""

from collections.abc import Iterator, Set

from gridsplit.core.protection.cutsets import GroupingTable
from gridsplit.events import Trip
from gridsplit.scheme.topology import Topology


def backup_lines(
    table: GroupingTable, trip: Trip, failed: Set[str], out: Set[str], inoperable: Set[str]
) -> list[str]:
    """`out` has the lines that are open or opening. Gives nothing if there is no way."""
    fixed = {*failed, *inoperable}
    if table.topology and (around := _around(table, table.topology, trip, failed, out, fixed)):
        return around
    cuts = (table.cut(x, out, None, fixed) for x in table.groupings if x.name == trip.grouping)
    return next(([*cut.open] for cut in cuts if cut and trip.split == 1), [])


def _around(
    table: GroupingTable,
    grid: Topology,
    trip: Trip,
    failed: Set[str],
    out: Set[str],
    fixed: Set[str],
) -> list[str]:
    """One line at a time, taking those still to come as open."""
    side, everyone = set(trip.generators), set(grid.bus_of)
    chosen, to_come = list[str](), sorted(failed)
    while to_come:
        line = to_come.pop()
        opened, options = {*out, *chosen, *to_come}, []
        for bus in grid.ends[line]:
            ring = list(_ring(grid, bus, {*opened, line}, fixed))
            if grid.parts(side, {*opened, *ring}):
                options.append(table.joining(ring, {*opened, *ring}, side, everyone))
        if not options:
            return []
        chosen += min(options, key=lambda option: (option[0], len(option[1])))[1]
    return chosen


def _ring(grid: Topology, bus: str, ignored: Set[str], fixed: Set[str]) -> Iterator[str]:
    """The nearest lines around a bus that can be opened."""
    zone, pending, seen = {bus}, [bus], set(ignored)
    while pending:
        for line, beyond in grid.neighbours[pending.pop()]:
            if line in seen:
                continue
            seen.add(line)
            if line not in fixed:
                yield line
            elif beyond not in zone:
                zone.add(beyond)
                pending.append(beyond)
