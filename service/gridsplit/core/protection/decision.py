"""From a detector's verdict to a trip, or to an alarm that says why there is none."""

import math
from collections.abc import Iterator

import numpy as np

from gridsplit.arrays import Flags
from gridsplit.core.measurement.machines import Machines
from gridsplit.core.protection.corroboration import is_corroborated
from gridsplit.core.protection.cutsets import Cut, GroupingTable
from gridsplit.core.protection.detector import Verdict
from gridsplit.core.protection.equivalent import Equivalent, Reducer, Sides
from gridsplit.core.protection.island import Island
from gridsplit.core.protection.latch import Latch
from gridsplit.core.protection.swing import Swing
from gridsplit.errors import listing, quote
from gridsplit.events import Event, NoGrouping, OutOfStep, Trip, TripHeld
from gridsplit.scheme.grid import Grouping
from gridsplit.scheme.model import Scheme

REPEAT_S = 2.0  # an alarm is raised again only after this long without its cause
MAX_ALARMS_KEPT = 64

CONDITIONS = {
    "corroborated": "Voltage and power, which no clock error can move, show the group's strain.",
    "measured": "Most of the inertia on each side was measured in this very sample.",
    "listed": "The scheme has a grouping, and a cutset, for the group.",
    "permitted": "The latch is free, and enough fresh data is visible.",
}

Listed = tuple[list[Grouping], Cut | None]
"""The groupings that fit a group, and the first cut that any of them allows."""


class Decider:
    def __init__(self, scheme: Scheme, machines: Machines, latch: Latch) -> None:
        self.table = GroupingTable(scheme)
        self._names = [generator.name for generator in scheme.generators]
        self._max_splits = scheme.splitting.max_splits
        self._min_dip_pu = scheme.quality.min_dip_pu
        self._reducer = Reducer(scheme.system.rate_fps)
        self.samples = self._reducer.samples
        self._machines = machines
        self._latch = latch
        self._last_cause: dict[tuple[object, ...], float] = {}
        self._listed: Listed = [], None
        self._listed_for: object = None

    def decide(
        self,
        time: float,
        island: Island,
        swing: Swing,
        verdict: Verdict,
        block: tuple[str, str] | None,
    ) -> Iterator[Event]:
        """Act on a verdict of out of step. `block` says why trips are barred, if they are."""
        if self._latch.waiting:
            verdict.conditions["permitted"] = False
            return
        if self._is_news(time, "out_of_step", len(self._latch.splits), int(island.generators[0])):
            yield OutOfStep(time, verdict.detectors, round(math.degrees(swing.spread_rad), 1))
        if verdict.leading is None:
            return
        group = verdict.group or self._reducer.reduce(swing, verdict.leading)[0]
        outcome = self._try(time, island, swing, group, verdict.conditions, block)
        if outcome is None:
            return
        reason = outcome.reason if isinstance(outcome, TripHeld) else ""
        if isinstance(outcome, Trip) or self._is_news(time, reason, outcome.generators):
            yield outcome

    def look_up(self, island: Island, sides: Sides) -> Listed:
        """The scheme's answer for a group. It is kept, so a trip need not wait for it."""
        breakers, table = self._machines.breakers, self.table
        basis = sides, island, breakers.version
        if basis != self._listed_for:
            members = island.members
            masks = map(table.mask, (members[sides.leading], members, island.generators))
            groupings = table.matching(*masks)
            part = island.generators if len(island.generators) < len(self._names) else None
            cuts = (table.cut(grouping, breakers.open, part) for grouping in groupings)
            self._listed = groupings, next(filter(None, cuts), None)
            self._listed_for = basis
        return self._listed

    def _try(
        self,
        time: float,
        island: Island,
        swing: Swing,
        group: Equivalent,
        met: dict[str, bool],
        block: tuple[str, str] | None,
    ) -> Trip | TripHeld | NoGrouping | None:
        leading = group.sides.leading

        def names() -> tuple[str, ...]:
            smaller = leading if 2 * leading.sum() <= len(leading) else ~leading
            return tuple(self._names[k] for k in island.members[smaller].tolist())

        unexplained_rad_s = self._machines.peers.unexplained_rad_s[island.pmus]
        met["corroborated"] = is_corroborated(swing, group, unexplained_rad_s, self._min_dip_pu)
        if not met["corroborated"]:
            detail = f"voltage and power do not bear out the angles of {listing(names())}."
            return TripHeld(time, "not_corroborated", names(), detail)
        met["measured"] = self._is_measured(island, swing, leading)
        if not met["measured"]:
            return None

        groupings, cut = self.look_up(island, group.sides)
        met["listed"] = cut is not None
        if not groupings:
            return NoGrouping(time, names())
        block = block or self.bar()
        if cut is None:
            detail = f"grouping {quote(groupings[0].name)} has no cutset for the lines now out"
            block = block or ("no_cutset", detail)
        met["permitted"] = block is None
        if block or cut is None:
            reason, detail = block or ("", "")
            return TripHeld(time, reason, names(), f"{detail}.")
        return self._latch.trip(time, cut)

    def _is_measured(self, island: Island, swing: Swing, leading: Flags) -> bool:
        pmus = self._machines.pmus
        if pmus.all_well:
            return True
        doubt = np.where(pmus.gap[island.pmus] > 0, swing.share, -swing.share)
        return bool(doubt @ leading < 0 and doubt @ ~leading < 0)

    def bar(self) -> tuple[str, str] | None:
        splits = len(self._latch.splits)
        if splits >= self._max_splits:
            return "split_limit", f"the grid has been split {splits} times, which is max_splits"
        if splits and not self.table.topology:
            return "no_topology", "to split an island again, the scheme's lines need their buses"
        return None

    def _is_news(self, time: float, *cause: object) -> bool:
        last = self._last_cause.pop(cause, -math.inf)
        self._last_cause[cause] = time
        if len(self._last_cause) > MAX_ALARMS_KEPT:
            del self._last_cause[next(iter(self._last_cause))]
        return abs(time - last) > REPEAT_S
