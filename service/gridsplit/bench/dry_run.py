"""Goes through a disturbance's events without simulating, to refuse those that cannot happen."""

import math
from collections.abc import Collection, Iterator

from gridsplit.bench.grid import SAME_TIME_S
from gridsplit.bench.incidents import (
    ChangeGeneration,
    ChangeLoad,
    Close,
    Fault,
    Incident,
    Open,
    TripGenerator,
)
from gridsplit.errors import quote
from gridsplit.network.model import Network
from gridsplit.scheme.toml import suggest

ROUNDING_MW = 0.5


class DryRun:
    """Give it the events in order of time, and stop at the first objection."""

    def __init__(self, network: Network) -> None:
        self._frequency_hz = network.frequency_hz
        self._ends = {x.name: (x.from_bus, x.to_bus) for x in network.branches}
        self._load_mw = {bus.number: bus.p_load_pu * network.base_mva for bus in network.buses}
        outputs_mw = (network.machine_powers_pu().real * network.base_mva).tolist()
        self._output_mw = {m.name: mw for m, mw in zip(network.machines, outputs_mw, strict=True)}
        self._opens_s: dict[str, float] = {}
        self._clears_s: dict[int, float] = {}
        self._tripped: set[str] = set()

    def objection(self, event: Incident) -> str | None:
        return next(self._unknown_names(event), None) or next(self._conflicts(event), None)

    def _unknown_names(self, event: Incident) -> Iterator[str]:
        if isinstance(event, Fault):
            for line in event.opens:
                yield from _unknown("line", line, self._ends)
        if isinstance(event, Open | Close):
            yield from _unknown("line", event.line, self._ends)
        if isinstance(event, Fault | ChangeLoad) and event.bus not in self._load_mw:
            yield f"there is no bus {event.bus}."
        if isinstance(event, TripGenerator | ChangeGeneration):
            yield from _unknown("generator", event.generator, self._output_mw)
            if event.generator in self._tripped:
                yield f"generator {quote(event.generator)} has tripped by then."

    def _conflicts(self, event: Incident) -> Iterator[str]:
        match event:
            case Fault():
                yield from self._fault(event)
            case Open():
                yield from self._open(event.line, event.at_s)
            case Close():
                if self._opens_s.pop(event.line, math.inf) > event.at_s + SAME_TIME_S:
                    yield f"line {quote(event.line)} is not open at {event.at_s:g} s."
            case TripGenerator():
                self._tripped.add(event.generator)
                if len(self._tripped) == len(self._output_mw):
                    yield "it would trip the last generator."
            case ChangeGeneration():
                had_mw = self._output_mw[event.generator]
                self._output_mw[event.generator] += event.mw
                yield from _overdrawn(f"generator {quote(event.generator)}", had_mw, event.mw)
            case ChangeLoad():
                had_mw = self._load_mw[event.bus]
                self._load_mw[event.bus] += event.mw
                yield from _overdrawn(f"the load at bus {event.bus}", had_mw, event.mw)

    def _fault(self, fault: Fault) -> Iterator[str]:
        if self._clears_s.get(fault.bus, 0) > fault.at_s + SAME_TIME_S:
            yield f"bus {fault.bus} still has an earlier fault at {fault.at_s:g} s."
        self._clears_s[fault.bus] = fault.at_s + fault.cycles / self._frequency_hz
        for line in fault.opens:
            yield from self._open(line, self._clears_s[fault.bus])

    def _open(self, line: str, at_s: float) -> Iterator[str]:
        if line in self._opens_s:
            yield (
                f"line {quote(line)} opens at {self._opens_s[line]:.3g} s already. "
                'Put a "close" before this event.'
            )
        self._opens_s[line] = at_s


def _unknown(kind: str, name: str, known: Collection[str]) -> Iterator[str]:
    if name not in known:
        yield f"there is no {kind} {quote(name)}. {suggest(name, known)}"


def _overdrawn(what: str, had_mw: float, change_mw: float) -> Iterator[str]:
    if change_mw < 0 and had_mw + change_mw < -ROUNDING_MW:
        yield f"{what} has {had_mw:.0f} MW by then, and cannot lose {-change_mw:g} MW."
