"""Reports generators as they are left out, move to another PMU, and come back."""

from collections.abc import Iterator

import numpy as np

from gridsplit.arrays import Indices
from gridsplit.core.measurement.reasons import EXPLANATION, Reason
from gridsplit.core.measurement.snapshot import Roster
from gridsplit.events import Event, GeneratorExcluded, GeneratorRestored, PmuSwitched


class MembershipLog:
    def __init__(self, names: list[str]) -> None:
        self._names = names
        self._reported_pmu = np.arange(len(names))
        self._reported_reason = np.zeros(len(names), dtype=np.intp)

    def changes(
        self, time: float, roster: Roster, reasons: Indices, is_starting: bool
    ) -> Iterator[Event]:
        """What has changed since the last call. Waiting to join is not reported."""
        is_news = (reasons != self._reported_reason) & (reasons != Reason.WAITING)
        if is_starting:  # a slow link has yet to connect
            is_news &= reasons != Reason.ABSENT
        for k in np.flatnonzero(is_news):
            if reason := Reason(reasons[k]):
                yield GeneratorExcluded(time, self._names[k], reason.word, EXPLANATION[reason.word])
            else:
                yield GeneratorRestored(time, self._names[k])
            self._reported_reason[k] = reason
        for k in np.flatnonzero((roster.pmu != self._reported_pmu) & (reasons == 0)):
            on_main, why = roster.pmu[k] == roster.main[k], Reason(roster.main_reason[k]).word
            yield PmuSwitched(time, self._names[k], "main" if on_main else "backup", why)
            self._reported_pmu[k] = roster.pmu[k]
