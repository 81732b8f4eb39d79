"""A simulated grid with its breakers and PMUs, stepped half a cycle at a time.

Studies step it as fast as they can, and `simulate` and `demo` in real time.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gridsplit.arrays import Flags
from gridsplit.bench.disturbance import DISTURBANCE_S, Disturbance
from gridsplit.bench.grid import SAME_TIME_S, Grid
from gridsplit.bench.incidents import (
    ChangeGeneration,
    ChangeLoad,
    Close,
    Fault,
    Open,
    TripGenerator,
)
from gridsplit.bench.metering import Metering
from gridsplit.bench.outlets import Outlet
from gridsplit.bench.pmu import Pmus, PmuSettings, Reading
from gridsplit.bench.synchronism import Areas, Island, Slip, SlipWatch, islands
from gridsplit.network.model import Network

BREAKER_DELAY_S = 0.085


@dataclass
class _Ramp:
    change: Callable[[float], None]
    """Applies this share of the whole."""
    start_s: float
    length_s: float
    done: float = 0.0

    def follow(self, time_s: float) -> None:
        share = min((time_s - self.start_s) / self.length_s, 1.0)
        if share > self.done:
            self.change(share - self.done)
            self.done = share


class Rig:
    def __init__(
        self,
        network: Network,
        grid: Grid,
        pmus: PmuSettings | None,
        start_s: float,
        metering: Metering | None = None,
    ) -> None:
        self.network = network
        self.metering = metering or Metering(network)
        self.step_s = 0.5 / network.frequency_hz
        self._step = round(start_s / self.step_s)
        self._grid = grid
        self._pmus = pmus and Pmus(pmus, network.frequency_hz, self._step + 1)
        self._branch_index = {name: i for i, name in enumerate(self.metering.lines)}
        self._schedule: list[tuple[float, int, Callable[[], None]]] = []
        self._ramps: list[_Ramp] = []
        self._locked_out: set[str] = set()
        self._order = itertools.count()
        self._grid_origin_s: float | None = None  # the grid rests until the first switching
        self.state = grid.state()
        self.watch = SlipWatch(network, self.state)
        self.slips: list[Slip] = []
        """The slips of the last step."""
        self.closed = self.metering.closed
        """An entry for each of the metering's lines."""
        self.opens_s: dict[str, float] = {}
        """When each line opened for good, or is due to. One that will reclose is not here."""
        self.switched_s: dict[str, float] = {}
        """When each line last opened or closed."""
        self.online = np.ones(len(network.machines), bool)
        self.shed_share = np.zeros((2, len(network.buses)))
        """Of each bus's load: what trips have shed, then what under-frequency relays have."""
        self.last_switching_s = -math.inf
        """When anything last switched, or is due to."""
        self._shed: set[str] = set()
        self._areas: Areas | None = None

    @property
    def areas(self) -> Areas:
        self._areas = self._areas or Areas(self.network, self._branches_closed(), self.online)
        return self._areas

    @property
    def time_s(self) -> float:
        return self._step * self.step_s

    def disturb(self, disturbance: Disturbance, at_s: float = DISTURBANCE_S) -> None:
        for event in disturbance.timeline():
            start_s = at_s + event.at_s
            match event:
                case Fault():
                    self._plan_fault(event, start_s)
                case Open():
                    self._plan_opening(event.line, start_s)
                case Close():
                    self._at(start_s, partial(self._reclose, event.line, start_s))
                    if event.line not in self._locked_out:
                        self.opens_s.pop(event.line, None)
                case TripGenerator():
                    self._at(start_s, partial(self._trip_generator, event.generator))
                case ChangeGeneration() | ChangeLoad():
                    self._plan_change(event, start_s)

    def open_line(self, name: str, at_s: float) -> None:
        """Trip a line: it opens at this time, unless it is due to sooner, and never recloses."""
        self._locked_out.add(name)
        self._plan_opening(name, max(at_s, self.time_s))

    def trip_generator(self, name: str, at_s: float) -> None:
        self._at(max(at_s, self.time_s), partial(self._trip_generator, name))

    def shed_load(self, bus: int, share: float, at_s: float, by_relay: bool = False) -> None:
        """Take off this share of the load that a bus, given by position, had at the start."""
        self._at(max(at_s, self.time_s), partial(self._shed_load, bus, share, by_relay))

    def shed(self, outlet: Outlet, at_s: float) -> None:
        """Open a load block or a generator, unless that has been done."""
        if outlet.name not in self._shed:
            self._shed.add(outlet.name)
            for machine in outlet.machines:
                self.trip_generator(machine, at_s)
            if outlet.bus is not None:
                self.shed_load(outlet.bus, outlet.share, at_s)

    def stays_open_from(self, name: str, time_s: float) -> bool:
        """Whether tripping this line, so that it opens at this time, would change nothing."""
        return self.opens_s.get(name, math.inf) <= time_s

    def has_line(self, name: str) -> bool:
        return name in self._branch_index

    def is_closed(self, name: str) -> bool:
        return bool(self.closed[self._branch_index[name]])

    def islands(self) -> tuple[Island, ...]:
        return islands(self.network, self._branches_closed(), self.online, self.watch.recent)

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
            for ramp in self._ramps:
                ramp.follow(time_s - self.step_s / 2)  # its mean over this step
            self._grid.advance(time_s - self._grid_origin_s)
            self.state = self._grid.state()
            self.slips = self.watch.update(time_s, self.state)
        if not self._pmus:
            return []
        return self._pmus.feed(*self.metering.phasors(self.state, self.closed), self.closed)

    def _branches_closed(self) -> Flags:
        return self.closed[: len(self.network.branches)]

    def _at(self, at_s: float, switch: Callable[[], None]) -> None:
        self.last_switching_s = max(self.last_switching_s, at_s)
        # Rounding puts events of one instant in the order in which they were planned.
        heapq.heappush(self._schedule, (round(at_s, 12), next(self._order), switch))

    def _plan_opening(self, name: str, at_s: float) -> None:
        if not self.stays_open_from(name, at_s):
            self.opens_s[name] = at_s
            self._at(at_s, partial(self._switch, name, False, at_s))

    def _plan_fault(self, fault: Fault, start_s: float) -> None:
        end_s = start_s + fault.cycles / self.network.frequency_hz
        struck = False

        def strike() -> None:
            nonlocal struck
            if struck := fault.line is None or self.is_closed(fault.line):
                self._grid.apply_fault(fault.bus, complex(fault.r_pu, fault.x_pu))
                self.watch.faulted(True)

        def clear() -> None:
            if struck:
                self._grid.clear_fault(fault.bus)
                self.watch.faulted(False)

        self._at(start_s, strike)
        self._at(end_s, clear)
        for line in fault.opens:
            self._plan_opening(line, end_s)

    def _plan_change(self, event: ChangeGeneration | ChangeLoad, start_s: float) -> None:
        power_pu = event.mw / self.network.base_mva
        reactive_pu = self._reactive_pu(event) if isinstance(event, ChangeLoad) else 0.0

        def change(share: float) -> None:
            if isinstance(event, ChangeLoad):
                self._grid.change_load(event.bus, share * complex(power_pu, reactive_pu))
            else:
                self._grid.change_generation(event.generator, share * power_pu)

        if event.over_s:
            self._at(start_s, partial(self._ramps.append, _Ramp(change, start_s, event.over_s)))
        else:
            self._at(start_s, partial(change, 1.0))

    def _reactive_pu(self, event: ChangeLoad) -> float:
        if event.mvar is not None:
            return event.mvar / self.network.base_mva
        bus = self.network.buses[self.network.bus_index()[event.bus]]
        ratio = bus.q_load_pu / bus.p_load_pu if bus.p_load_pu else 0.0
        return ratio * event.mw / self.network.base_mva

    def _reclose(self, name: str, at_s: float) -> None:
        if name not in self._locked_out:
            self._switch(name, True, at_s)

    def _switch(self, name: str, closed: bool, at_s: float) -> None:
        if self.is_closed(name) != closed:
            if name in self.metering.breakers:
                for machine in self.metering.breakers[name]:
                    self._trip_generator(machine)
            else:
                (self._grid.close_line if closed else self._grid.open_line)(name)
            self.closed = self.closed.copy()  # earlier reports keep the old positions
            self.closed[self._branch_index[name]] = closed
            self.switched_s[name] = at_s
            self._note_switching()

    def _trip_generator(self, name: str) -> None:
        online = self.online & [machine.name != name for machine in self.network.machines]
        if (online != self.online).any():
            self._grid.trip_generator(name)
            self.online = online
            self._note_switching()

    def _note_switching(self) -> None:
        self._areas = None
        self.watch.switched(self._branches_closed(), self.online)

    def _shed_load(self, place: int, share: float, by_relay: bool) -> None:
        bus = self.network.buses[place]
        share = min(share, 1 - self.shed_share[:, place].sum())
        if share > 0 and bus.p_load_pu > 0:
            self.shed_share[int(by_relay), place] += share
            self._grid.change_load(bus.number, -share * complex(bus.p_load_pu, bus.q_load_pu))
