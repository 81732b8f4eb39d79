"""A rig paced by the clock, with its frames going out and its breakers taking orders."""

import asyncio
import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from gridsplit.bench.disturbance import DISTURBANCE_S, Disturbance
from gridsplit.bench.grid import SimulationError
from gridsplit.bench.live import events
from gridsplit.bench.live.server import PmuServer
from gridsplit.bench.rig import Rig
from gridsplit.bench.simulator import Simulator
from gridsplit.bench.stream import Stream
from gridsplit.bench.trial import Bench, Track, is_over
from gridsplit.errors import ServiceError, listing, printable
from gridsplit.events import Event

GOVERNOR_GAIN_PU = 20.0
"""A droop of 5 %. Without it an island's frequency would run away in a long session."""
GOVERNOR_RAMP_S = 10.0
BEHIND_S = 0.1


class Session:
    """Frames are stamped with the host's clock. The rig's time 0 is a whole second of it.

    Until the outcome is known the grid is that of a study. Then machines that have no governor
    get one.
    """

    def __init__(self, bench: Bench, tell: Callable[[Event], None]) -> None:
        self._bench, self._tell = bench, tell
        now_s = time.time()
        self._stream = Stream(bench.network, bench.pmus.rate_fps, int(now_s), bench.metering)
        self._stream.config_frame(0)  # a grid too large for one stream is refused here
        self._monotonic_origin_s = time.monotonic() - now_s % 1
        self._grid = Simulator(bench.network)
        self._rig = Rig(bench.network, self._grid, bench.pmus, now_s % 1, bench.metering)
        self._server = PmuServer(self._stream.config, self._on_start, self._on_refusal)
        self._origin_s = math.inf  # the rig's time when the disturbance's own axis reads 0
        self._span_s = 0.0
        self._announcement: events.Disturbed | None = None
        self._governed_from_s = math.inf
        self._behind = False
        self.streaming = asyncio.Event()
        self.switched = asyncio.Event()
        self.outcome: asyncio.Future[events.Outcome] = asyncio.get_running_loop().create_future()
        self.track = Track()
        """From the disturbance to the outcome, on the disturbance's own time axis."""

    @property
    def origin_unix_s(self) -> float:
        """When the disturbance's time axis reads 0; infinite until one is under way."""
        return self._stream.epoch_s + self._origin_s

    async def listen(self, host: str, port: int) -> str:
        """Take clients, and return the URL that they use."""
        port = await self._server.listen(host, port)
        url = f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"
        config = self._stream.config
        self._tell(events.Listening(time.time(), url, config.idcode, self._bench.pmus.rate_fps))
        return url

    def disturb(self, disturbance: Disturbance) -> None:
        """Start it now, with frames falling at the same moments of it as in a study."""
        per_s = math.gcd(self._bench.pmus.rate_fps, 2 * self._bench.network.frequency_hz)
        self._origin_s = math.ceil(self._rig.time_s * per_s) / per_s
        at_s = self._origin_s + DISTURBANCE_S
        self._rig.disturb(disturbance, at_s)
        self._span_s = disturbance.span_s
        self._announcement = events.Disturbed(self._stream.epoch_s + at_s, disturbance.describe())

    def open_lines(self, lines: Sequence[str]) -> None:
        """Open these after the breaker delay."""
        rig = self._rig
        now_s = min(self._clock_s(), rig.time_s + rig.step_s)  # our lateness is not the sender's
        now = self._stream.epoch_s + now_s
        if unknown := [line for line in lines if not rig.has_line(line)]:
            self._tell(events.OrderIgnored(now, f"this grid has no line {listing(unknown)}"))
        opens_s = now_s + self._bench.breaker_delay_s
        known = [line for line in lines if rig.has_line(line)]
        if fresh := tuple(line for line in known if not rig.stays_open_from(line, opens_s)):
            self._tell(events.Ordered(now, fresh))
        for line in fresh:
            rig.open_line(line, opens_s)
        if fresh and self._origin_s == math.inf:
            self._governed_from_s = min(self._governed_from_s, now_s + self._bench.duration_s)

    def lines_out(self) -> list[str]:
        return [line for line in self._rig.switched_s if not self._rig.is_closed(line)]

    def conclude(self) -> None:
        """Report the islands as they stand, unless that has been done."""
        if not self.outcome.done():
            outcome = events.Outcome(self._stream.epoch_s + self._rig.time_s, self._rig.islands())
            self._governed_from_s = min(self._governed_from_s, self._rig.time_s)
            self.outcome.set_result(outcome)
            self._tell(outcome)

    async def run(self, duration_s: float = math.inf) -> None:
        """Keep pace with the clock until `duration_s` beyond the disturbance's `span_s`."""
        try:
            while self._rig.time_s < self._origin_s + self._span_s + duration_s:
                lag_s = self._clock_s() - self._rig.time_s - self._rig.step_s
                await asyncio.sleep(max(-lag_s, 0))
                if lag_s > BEHIND_S and not self._behind and self.streaming.is_set():
                    self._tell(events.FellBehind(time.time(), round(lag_s, 3)))
                self._behind = lag_s > (0 if self._behind else BEHIND_S)
                self._step()
            self.conclude()
        except SimulationError as error:
            raise ServiceError(f"The simulation stopped: {error}.") from None
        finally:
            self._server.close()

    def _step(self) -> None:
        rig, delay_s = self._rig, self._bench.pmus.delay_s
        closed, slipping = rig.closed, bool(rig.watch.recent)
        for reading in rig.step():
            frame = self._stream.data_frame(reading)
            if delay_s:
                asyncio.get_running_loop().call_later(delay_s, self._server.send, frame)
            else:
                self._server.send(frame)
        now = self._stream.epoch_s + rig.time_s
        if self._announcement and now >= self._announcement.time:
            self._tell(self._announcement)
            self._announcement = None
        for i in np.flatnonzero(closed != rig.closed):
            name = rig.metering.lines[i]
            self.switched.set()
            news = events.LineClosed if rig.closed[i] else events.LineOpened
            self._tell(news(self._stream.epoch_s + rig.switched_s[name], name))
        if rig.slips and not slipping:
            place = "within generator" if rig.slips[0].in_machine else "across"
            self._tell(events.Slipped(now, f"{place} {printable(rig.slips[0].name)}"))
        if rig.time_s >= self._origin_s and not self.outcome.done():
            self.track.note(rig, self._origin_s)
            if is_over(rig, self._origin_s + self._span_s + self._bench.duration_s):
                self.conclude()
        if (governed_s := rig.time_s - self._governed_from_s) > 0:
            self._grid.govern(GOVERNOR_GAIN_PU * min(governed_s / GOVERNOR_RAMP_S, 1))

    def _clock_s(self) -> float:
        return time.monotonic() - self._monotonic_origin_s

    def _on_start(self, client: str) -> None:
        self.streaming.set()
        self._tell(events.Streaming(time.time(), client))

    def _on_refusal(self, client: str, reason: str) -> None:
        self._tell(events.ClientDropped(time.time(), client, reason))
