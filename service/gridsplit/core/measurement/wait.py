"""How long a slot waits for the rest, once half of the PMUs have reported.

Unless the scheme fixes it, that is as long as the slowest source has lately needed, and `wait_s`
more. A source's *skew* is how long after that half its frame comes.
"""

from gridsplit.core.thresholds import Limits


class Wait:
    def __init__(self, limits: Limits) -> None:
        self._period = -1
        self._skew_s = self._earlier_skew_s = 0.0  # the most, in this period and in the last
        self.retune(limits)

    def retune(self, limits: Limits) -> None:
        self._limits = limits
        self._period_slots = limits.samples(limits.skew_memory_s)
        self._longest_s = 0.0 if limits.wait_is_fixed else limits.max_skew_s + limits.wait_s
        self._skew_s = min(self._skew_s, self._longest_s)
        self._earlier_skew_s = min(self._earlier_skew_s, self._longest_s)
        self._renew()

    def note_skew(self, skew_s: float) -> None:
        """A source that is too slow to take part is not waited for at all."""
        if self._skew_s < skew_s <= self._longest_s:
            self._skew_s = skew_s
            self._renew()

    def note_slot(self, index: int) -> None:
        """Periods go by the stamps, so that a replay comes to the same wait as the daemon did."""
        if (period := index // self._period_slots) != self._period:
            self._period, self._earlier_skew_s, self._skew_s = period, self._skew_s, 0.0
            self._renew()

    def _renew(self) -> None:
        self.seconds = self._limits.wait_s + max(self._skew_s, self._earlier_skew_s)
