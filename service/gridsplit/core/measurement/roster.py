"""Chooses between each generator's main and backup PMUs."""

from collections.abc import Container

import numpy as np

from gridsplit.arrays import Indices, read_only
from gridsplit.core.measurement.reasons import Reason
from gridsplit.core.measurement.rules import quality_rule
from gridsplit.core.measurement.snapshot import Roster
from gridsplit.scheme.model import Scheme


class PmuSelector:
    def __init__(self, scheme: Scheme) -> None:
        self._breakers = {k: g.breaker for k, g in enumerate(scheme.generators) if g.breaker}
        count = len(scheme.generators)
        main, backup = np.arange(count), np.arange(count)
        backed = [k for k, generator in enumerate(scheme.generators) if generator.backup]
        backup[backed] = count + np.arange(len(backed))
        absent = np.full(count, Reason.ABSENT, dtype=np.intp)
        self.roster = Roster(*map(read_only, (main, absent, main, backup, absent)))

    def choose(self, reasons: Indices, open_lines: Container[str], in_swing: bool) -> Roster:
        """`reasons` says why each PMU is not believed. A backup stays until a swing is over."""
        last = self.roster
        main_reason = reasons[last.main]
        stay = (last.pmu != last.main) & in_swing
        use_backup = (reasons[last.backup] == 0) & ((main_reason != 0) | stay)
        pmu = np.where(use_backup, last.backup, last.main)
        reason = reasons[pmu]
        for generator, line in self._breakers.items():
            if breaker_open(line, open_lines):
                reason[generator] = Reason.OFFLINE
        self.roster = last._replace(
            pmu=read_only(pmu), reason=read_only(reason), main_reason=read_only(main_reason)
        )
        return self.roster


@quality_rule("Left out as `offline`")
def breaker_open(breaker: str, open_lines: Container[str]) -> bool:
    """The line that the scheme names as the generator's `breaker` is open."""
    return breaker in open_lines
