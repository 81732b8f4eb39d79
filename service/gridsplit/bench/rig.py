"""A simulated grid with its breakers and PMUs, stepped half a cycle at a time.

Studies step it as fast as they can, and `simulate` and `demo` in real time.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from gridsplit.bench.disturbance import DISTURBANCE_S, Disturbance
from gridsplit.bench.grid import Grid
from gridsplit.bench.pmu import Pmus, PmuSettings, Reading
from gridsplit.bench.synchronism import Island, Slip, SlipWatch, islands
from gridsplit.network.model import Network

BREAKER_DELAY_S = 0.085
SAME_TIME_S = 1e-7


class Rig:
    def __init__(self, network: Network, grid: Grid, pmus: PmuSettings, start_s: float) -> None:
        self.network = network
        self.step_s = 0.5 / network.frequency_hz
        self._step = round(start_s / self.step_s)
        self._grid = grid
        self._pmus = Pmus(pmus, network.frequency_hz, self._step + 1)
        self._terminals = network.machine_buses()
        self._branch_index = {branch.name: i for i, branch in enumerate(network.branches)}
        self._schedule: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._grid_origin_s: float | None = None  # the grid rests until the first switching
        self.state = grid.state()
        self.watch = SlipWatch(network, self.state)
        self.slips: list[Slip] = []
        """The slips of the last step."""
        self.closed = np.ones(len(network.branches), bool)
        self.opens_s: dict[str, float] = {}
        """When each line opened, or is due to."""

    @property
    def time_s(self) -> float:
        return self._step * self.step_s

    def disturb(self, disturbance: Disturbance, at_s: float = DISTURBANCE_S) -> None:
        if disturbance.bus is not None:
            self._at(at_s, partial(self._grid.apply_fault, disturbance.bus))
            at_s += disturbance.cycles / self.network.frequency_hz
            self._at(at_s, self._grid.clear_fault)
        if disturbance.line is not None:
            self.open_line(disturbance.line, at_s)

    def open_line(self, name: str, at_s: float) -> None:
        """Have a line open at this time, unless it is due to open sooner."""
        at_s = max(at_s, self.time_s)
        if at_s < self.opens_s.get(name, math.inf):
            self.opens_s[name] = at_s
            self._at(at_s, partial(self._open, name))

    def has_line(self, name: str) -> bool:
        return name in self._branch_index

    def is_closed(self, name: str) -> bool:
        return bool(self.closed[self._branch_index[name]])

    def islands(self) -> tuple[Island, ...]:
        return islands(self.network, self.closed, self.watch.recent)

    def step(self) -> list[Reading]:
        """Go on by half a cycle, and return the PMU reports that have become ready."""
        self._step += 1
        time_s = self.time_s
        while self._schedule and self._schedule[0][0] <= time_s + SAME_TIME_S:
            at_s, _, switch = heapq.heappop(self._schedule)
            if self._grid_origin_s is None:
                self._grid_origin_s = at_s - DISTURBANCE_S
            self._grid.advance(at_s - self._grid_origin_s)
            switch()
        if self._grid_origin_s is not None:
            self._grid.advance(time_s - self._grid_origin_s)
            self.state = self._grid.state()
            self.slips = self.watch.update(time_s, self.state)
        voltage = self.state.bus_voltage_pu[self._terminals]
        return self._pmus.feed(voltage, self.state.current_pu, self.closed)

    def _at(self, at_s: float, switch: Callable[[], None]) -> None:
        heapq.heappush(self._schedule, (at_s, next(self._order), switch))

    def _open(self, name: str) -> None:
        if self.is_closed(name):
            self._grid.open_line(name)
            self.closed = self.closed.copy()  # earlier reports keep the old positions
            self.closed[self._branch_index[name]] = False
            self.watch.switched(self.closed)
