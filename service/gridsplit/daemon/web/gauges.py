"""What has to be watched between scrapes: peaks, frame rates, delays and the loop's lag."""

import asyncio
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from prometheus_client import Histogram

from gridsplit.core.pipeline import Core
from gridsplit.core.status import Levels, SourceCounters
from gridsplit.daemon.pacing import Pacer

LAG_PROBE_S = 0.05
OFFSET_WINDOW_S = 30.0


class Peak:
    """The highest value of the last `hold_s`. Reading it clears nothing, so scrapers agree."""

    def __init__(self, hold_s: float) -> None:
        self._hold_s = hold_s
        self._candidates: deque[tuple[float, float]] = deque()  # times rise and values fall

    def note(self, value: float, now: float) -> None:
        candidates = self._candidates
        while candidates and not candidates[-1][1] > value:
            candidates.pop()
        candidates.append((now, value))
        while candidates[0][0] < now - self._hold_s:
            candidates.popleft()

    @property
    def value(self) -> float:
        return self._candidates[0][1] if self._candidates else 0.0


@dataclass(slots=True)
class SourceGauges:
    rate_fps: float = 0.0
    delay_s: float | None = None
    """From the latest frame's timestamp to its arrival; None while no frames come."""
    _frames: int = 0
    _leads: Peak = field(default_factory=lambda: Peak(OFFSET_WINDOW_S))

    @property
    def clock_offset_s(self) -> float | None:
        """The PMU's clock less the host's, and less the quickest journey of late."""
        return None if self.delay_s is None else self._leads.value

    def update(self, counters: SourceCounters, period_s: float, unix_offset_s: float) -> None:
        fresh, self._frames = counters.frames - self._frames, counters.frames
        self.rate_fps, self.delay_s = fresh / period_s, None
        if fresh and counters.last_arrival is not None and counters.last_stamp is not None:
            self.delay_s = counters.last_arrival + unix_offset_s - counters.last_stamp
            self._leads.note(-self.delay_s, counters.last_arrival)


class Gauges:
    def __init__(self, core: Core, pacer: Pacer, hold_s: float, loop_lag: Histogram) -> None:
        self._spread_deg = Peak(hold_s)
        self._kinetic_energy = Peak(hold_s)
        self._gamma = Peak(hold_s)
        self.oscillation_peaks = Peak(hold_s)
        self.loop_lag_s = Peak(hold_s)
        self.sources = {name: SourceGauges() for name in core.sources}
        self._core = core
        self._pacer = pacer
        self._loop_lag = loop_lag
        self._sampled = time.monotonic()

    def peaks(self) -> Levels:
        """The highest indices of the last `hold_s`."""
        levels, now = self._core.take_peaks(), time.monotonic()
        self._spread_deg.note(levels.spread_deg, now)
        self._kinetic_energy.note(levels.kinetic_energy, now)
        self._gamma.note(levels.gamma, now)
        return Levels(self._spread_deg.value, self._kinetic_energy.value, self._gamma.value)

    async def sample(self, oscillation_peaks: Iterable[int]) -> None:
        """Call this about once a second."""
        now = time.monotonic()
        period_s, self._sampled = now - self._sampled, now
        self.peaks()
        self.oscillation_peaks.note(max(oscillation_peaks, default=0), now)
        unix_offset_s = time.time() - time.monotonic()
        async for batch in self._pacer.batches(self.sources.items(), 100):
            for name, source in batch:
                source.update(self._core.sources[name], period_s, unix_offset_s)

    async def probe_lag(self) -> None:
        """Measure how late the loop wakes a sleeper, until cancelled."""
        while True:
            due = time.monotonic() + LAG_PROBE_S
            await asyncio.sleep(LAG_PROBE_S)
            now = time.monotonic()
            self._loop_lag.observe(max(now - due, 0))
            self.loop_lag_s.note(max(now - due, 0), now)
