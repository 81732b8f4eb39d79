"""Raises the alarms of an out-of-step that no trip answers, once for each cause."""

import math
from collections.abc import Iterator

from gridsplit.core.protection.cutsets import Choice
from gridsplit.core.protection.trip_logic import HOLDS, Ruling
from gridsplit.core.status import Assessment
from gridsplit.core.thresholds import Limits
from gridsplit.errors import listing, quote
from gridsplit.events import Event, NoGrouping, OutOfStep, TripHeld

MAX_CAUSES_KEPT = 64


class Annunciator:
    def __init__(self, limits: Limits) -> None:
        self._repeat_s = limits.alarm_repeat_s
        self._last_seen: dict[tuple[object, ...], float] = {}

    def out_of_step(self, seen: Assessment, spread_rad: float, *where: int) -> Iterator[Event]:
        if self._is_new(seen.time, "out_of_step", *where):
            yield OutOfStep(seen.time, seen.picked_up, round(math.degrees(spread_rad), 1))

    def held(self, seen: Assessment, ruling: Ruling, choice: Choice) -> Iterator[Event]:
        reason, names = ruling.held_for or "", seen.generators
        # While poles slip the critical machines change at every turn, which is no news.
        if not self._is_new(seen.time, reason, None if reason == "latched" else names):
            return
        if reason == "no_grouping":
            yield NoGrouping(seen.time, names, seen.checks)
            return
        grouping = quote(choice.groupings[0].name) if choice.groupings else ""
        grouping = quote(choice.cut.grouping) if choice.cut else grouping
        lines = listing(choice.inoperable)
        cause = HOLDS[reason].format(generators=listing(names), grouping=grouping, lines=lines)
        failed = "; ".join(check.describe() for check in ruling.checks if not check.passed)
        yield TripHeld(seen.time, reason, names, f"{cause} ({failed}).", seen.checks)

    def _is_new(self, time: float, *cause: object) -> bool:
        """Whether this cause has been absent for a while."""
        last = self._last_seen.pop(cause, -math.inf)
        self._last_seen[cause] = time
        if len(self._last_seen) > MAX_CAUSES_KEPT:
            del self._last_seen[next(iter(self._last_seen))]
        return abs(time - last) > self._repeat_s
