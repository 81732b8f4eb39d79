"""How old a slot's data is.

By the host's clock, where the stamps are known to follow it. Else, as under a simulator or in a
recording, only against the delay that has been usual, which can show a stall and nothing more.
"""

import math

from gridsplit.core.measurement.rules import quality_rule
from gridsplit.core.thresholds import Limits
from gridsplit.scheme.sources import Clock


@quality_rule("Dropped as `late`. If nothing else comes, protection is blocked as `stale_data`")
def time_goes_back(age_s: float, limits: Limits) -> bool:
    """Most PMUs return to an instant that is past, and the host's clock has not gone with them."""
    return abs(age_s) > min(limits.max_delay_s, limits.time_window_s)


class DataAge:
    def __init__(self, clock: Clock | None) -> None:
        self.on_host_clock = False
        self.in_doubt = False
        """The scheme does not say whose clock the stamps follow, and they have not shown it."""
        self._clock = clock
        self._host_offset_s = 0.0
        self._usual_lag_s = math.inf

    def set_host_clock(self, offset_s: float, has_agreed: bool) -> None:
        self._host_offset_s = offset_s
        self.on_host_clock |= self._clock == "host" or (self._clock is None and has_agreed)
        self.in_doubt = self._clock is None and not self.on_host_clock

    def forbids_return_to(self, time_s: float, now: float, limits: Limits) -> bool:
        return self.on_host_clock and time_goes_back(now + self._host_offset_s - time_s, limits)

    def forget_usual(self) -> None:
        self._usual_lag_s = math.inf

    def late_s(self, lag_s: float, waited_s: float, since_last_s: float, limits: Limits) -> float:
        """`lag_s` is the steady clock less the stamp, of which `waited_s` went on slow sources."""
        if self.on_host_clock or self.in_doubt:
            age_s = lag_s + self._host_offset_s - waited_s
            if self.on_host_clock or abs(age_s) <= min(limits.max_delay_s, limits.time_window_s):
                self.on_host_clock, self.in_doubt = True, False
                return age_s
        # The usual lag may creep up, as under a slow simulator, but not leap after a stall.
        creep_s = min(since_last_s, limits.delay_creep_frames / limits.rate_fps)
        self._usual_lag_s = min(lag_s, self._usual_lag_s + max(creep_s, 0))
        return lag_s - self._usual_lag_s
