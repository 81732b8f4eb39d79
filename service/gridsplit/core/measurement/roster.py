"""Which PMU speaks for each generator, or why none does."""

from collections.abc import Container, Iterator

import numpy as np

from gridsplit.arrays import Indices
from gridsplit.core.measurement.reasons import EXPLANATION, Reason
from gridsplit.events import Event, GeneratorExcluded, GeneratorRestored, PmuSwitched
from gridsplit.scheme.model import Scheme


class Roster:
    def __init__(self, scheme: Scheme) -> None:
        self._names = [generator.name for generator in scheme.generators]
        self._breakers = {k: g.breaker for k, g in enumerate(scheme.generators) if g.breaker}
        count = len(self._names)
        self.main: Indices = np.arange(count)
        self.backup: Indices = self.main.copy()  # the main PMU again, where there is none
        backed = [k for k, generator in enumerate(scheme.generators) if generator.backup]
        self.backup[backed] = count + np.arange(len(backed))
        self.pmu: Indices = self.main.copy()
        self.reason: Indices = np.full(count, Reason.ABSENT, dtype=np.intp)
        self._told_pmu = self.main.copy()
        self._told_reason = np.zeros(count, dtype=np.intp)
        self._main_fault = self.reason.copy()

    def choose(self, faults: Indices, open_lines: Container[str], in_swing: bool) -> None:
        """Pick PMUs from their faults. A sound backup stays in use until a swing is over."""
        main, backup = faults[self.main], faults[self.backup]
        stay = (self.pmu != self.main) & in_swing
        self.pmu = np.where((backup == 0) & ((main != 0) | stay), self.backup, self.main)
        self.reason, self._main_fault = faults[self.pmu], main
        for generator, line in self._breakers.items():
            if line in open_lines:
                self.reason[generator] = Reason.OFFLINE

    def news(self, time: float) -> Iterator[Event]:
        """What has changed since the last call."""
        passing = self.reason == Reason.WAITING
        for k in np.flatnonzero((self.reason != self._told_reason) & ~passing):
            reason = Reason(self.reason[k])
            if reason:
                yield GeneratorExcluded(time, self._names[k], reason.word, EXPLANATION[reason.word])
            else:
                yield GeneratorRestored(time, self._names[k])
            self._told_reason[k] = reason
        for k in np.flatnonzero((self.pmu != self._told_pmu) & (self.reason == 0)):
            why = Reason(self._main_fault[k]).word
            yield PmuSwitched(time, self._names[k], "main" if self.pmu[k] == k else "backup", why)
            self._told_pmu[k] = self.pmu[k]
