"""The kinds of disturbance that a study sweeps.

Each turns a site, which is one end of a line, into a ladder: the same disturbance at rising
severity. Whatever else there is to choose is drawn once for the ladder, from the study's seed.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from random import Random

from gridsplit.bench.incidents import (
    ChangeGeneration,
    ChangeLoad,
    Close,
    Fault,
    Incident,
    Open,
    TripGenerator,
)
from gridsplit.bench.study.geography import Geography

RUNGS = 31
"""Of a ladder in MW. Five runs then find the boundary."""
RETAINED_VOLTAGE = (0.1, 0.4)
"""At an impedance fault, as a share of the voltage before it."""
DEAD_TIME_S = (0.3, 1.0)
CASCADE_GAP_S = (0.5, 2.5)
LONGEST_CASCADE = 7
LARGEST_LOSS = 0.35
"""As a share of all generation, or of all load."""
TRIP_GAP_S = (0.0, 0.5)
RAMP_S = (5.0, 12.0)
SENDING_SHARE = (0.1, 0.5)
"""Of all generation, in the group that a ramp raises."""
OUTAGE_BEFORE_S = 2.0

Rungs = Iterator[Sequence[Incident]]


@dataclass(frozen=True)
class Site:
    line: str
    bus: int
    grid: Geography
    chance: Random
    cycles: Sequence[float]
    """The clearing times that make the ladder of a kind with a fault."""

    def draw(self, span: tuple[float, float]) -> float:
        return round(self.chance.uniform(*span), 2)

    def fault(self, cycles: float, at_s: float = 0.0) -> Fault:
        return Fault(at_s=at_s, bus=self.bus, cycles=cycles, line=self.line)

    def after(self, cycles: float, wait_s: float) -> float:
        return round(cycles / self.grid.network.frequency_hz + wait_s, 3)

    def weakening(self) -> tuple[list[Incident], float]:
        """At half of the sites, the line is lost first. Also gives the time of what follows."""
        return ([Open(line=self.line)], OUTAGE_BEFORE_S) if self.chance.random() < 0.5 else ([], 0)


def impedance_fault(site: Site) -> Rungs:
    kept = site.draw(RETAINED_VOLTAGE)
    x_pu = float(f"{site.grid.source_reactance_pu(site.bus) * kept / (1 - kept):.2g}")
    for cycles in site.cycles:
        yield [Fault(bus=site.bus, cycles=cycles, x_pu=x_pu, line=site.line)]


def breaker_failure(site: Site) -> Rungs:
    """The middle breaker of a bay sticks, and backup protection takes the line beside it too.

    Where that would itself split the grid, there is nothing left to protect, and no ladder.
    """
    if not (beside := site.grid.neighbours(site.line, site.bus)):
        return
    backup = tuple(site.chance.sample(beside, 1))
    for cycles in site.cycles:
        yield [Fault(bus=site.bus, cycles=cycles, line=site.line, backup=backup)]


def reclose(site: Site) -> Rungs:
    dead_s = site.draw(DEAD_TIME_S)
    for cycles in site.cycles:
        yield [site.fault(cycles), Close(at_s=site.after(cycles, dead_s), line=site.line)]


def reclose_onto_fault(site: Site) -> Rungs:
    for cycles, (fault, close) in zip(site.cycles, reclose(site), strict=True):
        yield [fault, close, site.fault(cycles, close.at_s)]


def generation_loss(site: Site) -> Rungs:
    """The nearest generators trip one by one, and the last loses only a part of its power."""
    (before, start_s), gap_s = site.weakening(), site.draw(TRIP_GAP_S)
    outputs_mw, nearest = site.grid.outputs_mw, site.grid.generators_from(site.bus)
    for total_mw in _rising(LARGEST_LOSS * sum(outputs_mw.values())):
        events = list(before)
        for k, mw in enumerate(_filling(total_mw, [outputs_mw[name] for name in nearest])):
            at_s, name = round(start_s + k * gap_s, 2), nearest[k]
            if mw == outputs_mw[name]:
                events.append(TripGenerator(at_s=at_s, generator=name))
            else:
                events.append(ChangeGeneration(at_s=at_s, generator=name, mw=-_tenths(mw)))
        yield events


def load_loss(site: Site) -> Rungs:
    """The nearest loads drop at once."""
    before, at_s = site.weakening()
    loads_mw, nearest = site.grid.loads_mw, site.grid.loads_from(site.bus)
    for total_mw in _rising(LARGEST_LOSS * sum(loads_mw.values())):
        parts = zip(nearest, _filling(total_mw, [loads_mw[bus] for bus in nearest]), strict=False)
        yield [*before, *(ChangeLoad(at_s=at_s, bus=bus, mw=-_tenths(mw)) for bus, mw in parts)]


def cascade(site: Site) -> Rungs:
    """Each line that opens is one of the two that have taken over most flow."""
    events = [Open(line=site.line)]
    yield list(events)
    while len(events) < LONGEST_CASCADE:
        if not (strained := site.grid.most_strained([event.line for event in events])):
            return
        at_s = round(events[-1].at_s + site.draw(CASCADE_GAP_S), 2)
        events.append(Open(at_s=at_s, line=site.chance.choice(strained[:2])))
        yield list(events)


def ramp(site: Site) -> Rungs:
    """The nearest generators slowly take over power from the rest, until they pull out."""
    (before, at_s), over_s = site.weakening(), site.draw(RAMP_S)
    outputs_mw, nearest = site.grid.outputs_mw, site.grid.generators_from(site.bus)
    wanted_mw = site.draw(SENDING_SHARE) * sum(outputs_mw.values())
    count = len(_filling(wanted_mw, [outputs_mw[name] for name in nearest[:-1]]))
    sending_mw = sum(outputs_mw[name] for name in nearest[:count])
    others_mw = sum(outputs_mw[name] for name in nearest[count:])
    shares = {
        name: outputs_mw[name] / (sending_mw if k < count else -others_mw)
        for k, name in enumerate(nearest)
    }
    for mw in _rising(min(sending_mw, 0.8 * others_mw)):
        changes = (
            ChangeGeneration(at_s=at_s, generator=name, mw=round(share * mw, 1), over_s=over_s)
            for name, share in shares.items()
        )
        yield [*before, *changes]


def _rising(most_mw: float) -> list[float]:
    return [most_mw * rung / RUNGS for rung in range(1, RUNGS + 1)] if most_mw > 0 else []


def _filling(total_mw: float, sizes_mw: Sequence[float]) -> list[float]:
    """How much of each in turn it takes to make up the total."""
    taken: list[float] = []
    for size_mw in sizes_mw:
        if (left_mw := total_mw - sum(taken)) < 0.1:
            break
        taken.append(min(size_mw, left_mw))
    return taken


def _tenths(mw: float) -> float:
    """Rounded down, so that nothing loses more than it has."""
    return math.floor(mw * 10 + 1e-6) / 10


WITH_A_FAULT: dict[str, Callable[[Site], Rungs]] = {
    kind.__name__: kind for kind in (impedance_fault, breaker_failure, reclose, reclose_onto_fault)
}
LADDERS = WITH_A_FAULT | {x.__name__: x for x in (generation_loss, load_loss, cascade, ramp)}
KINDS = ("fault", *LADDERS)
"""A plain `fault` draws nothing, and `sweep` makes its ladder."""
