"""Which disturbances a study runs."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from itertools import islice
from random import Random

import numpy as np

from gridsplit.bench.disturbance import Disturbance
from gridsplit.bench.grid import SimulationError
from gridsplit.bench.simulator import Simulator
from gridsplit.bench.study.geography import Geography
from gridsplit.bench.study.kinds import LADDERS, WITH_A_FAULT, Site
from gridsplit.bench.synchronism import areas
from gridsplit.bench.trial import Bench
from gridsplit.errors import InputError, printable
from gridsplit.network.model import Network

LONGEST_FAULT_CYCLES = 31
OTHER_FAULTS_CYCLES = range(1, 64)
"""A grid can stand a fault through an impedance for much longer than a solid one."""


@dataclasses.dataclass(frozen=True)
class Ladder:
    """One kind of disturbance at one site, at rising severity."""

    rungs: tuple[Disturbance, ...]
    site: str

    def describe(self) -> str:
        return self.site


def locations(network: Network, lines: Sequence[str] = (), most: int = 0) -> list[Disturbance]:
    """A fault at each end of each line, cleared by opening it. At most `most`, evenly spread.

    Without `lines`, every switchable branch is taken whose loss leaves the grid in one piece.
    """
    for line in lines:
        Disturbance(line).check(network)
    positions = np.arange(len(network.branches))
    branches = [
        branch
        for i, branch in enumerate(network.branches)
        if branch.name in lines
        or (not lines and branch.switchable and not areas(network, positions != i).any())
    ]
    if not branches:
        raise InputError(f"{network.name}: every line's loss parts the grid. Name some in --lines.")
    stars = {bus.number for bus in network.buses if bus.star_of}
    ends = ((x.name, bus) for x in branches for bus in (x.from_bus, x.to_bus))
    found = [Disturbance(line, bus) for line, bus in ends if bus not in stars]
    if 0 < most < len(found):
        return [found[i * len(found) // most] for i in range(most)]
    return found


def lasting(location: Disturbance, cycles: float) -> Disturbance:
    """The fault with this clearing time. With 0, the line opens and there is no fault."""
    return dataclasses.replace(location, cycles=cycles) if cycles else Disturbance(location.line)


def ladders(
    network: Network,
    kind: str,
    lines: Sequence[str] = (),
    count: int = 0,
    seed: int = 0,
    cycles: Sequence[float] | None = None,
) -> list[Ladder]:
    """One for each site, or for `count` of them. `cycles` are the rungs of a kind with a fault.

    Plain faults are spread evenly. Other kinds draw their sites, and when all are taken, go round
    again with new draws. A site at which the kind cannot happen is passed over.
    """
    if kind == "fault":
        return [_fault_ladder(at, cycles) for at in locations(network, lines, count)]
    if cycles and kind in WITH_A_FAULT and 0 in cycles:
        raise InputError(f"--cycles: 0 means no fault, and the kind {kind} needs one.")
    grid, sites = Geography(network), locations(network, lines)
    Random(f"{seed} {kind}").shuffle(sites)

    def ladder(at: Disturbance, lap: int) -> Ladder:
        assert at.line is not None and at.bus is not None
        chance = Random(f"{seed} {kind} {at.line} {at.bus} {lap}")
        site = Site(at.line, at.bus, grid, chance, cycles or OTHER_FAULTS_CYCLES)
        rungs = tuple(Disturbance(events=tuple(x), kind=kind) for x in LADDERS[kind](site))
        return Ladder(rungs, f"{kind} at bus {at.bus} of line {printable(at.line)}")

    found: list[Ladder] = []
    for lap in range(count or 1):
        usable = (each for at in sites if (each := ladder(at, lap)).rungs)
        found += islice(usable, count - len(found) if count else None)
        if len(found) in (0, count):
            break
    return found


def has_a_fault(kind: str) -> bool:
    return kind == "fault" or kind in WITH_A_FAULT


def _fault_ladder(location: Disturbance, cycles: Sequence[float] | None = None) -> Ladder:
    rungs = (lasting(location, each) for each in cycles or range(LONGEST_FAULT_CYCLES + 1))
    return Ladder(tuple(rungs), location.describe())


def critical_rung(bench: Bench, ladder: Ladder, near: int | None = None) -> int:
    """A rung that slips a pole where the one below does not.

    0 if the lowest does, and the number of rungs if none does. The search is a bisection, which
    first strides out from `near`. In another simulator, that is by default our own one's answer.
    """
    bench = dataclasses.replace(bench, lead_in_s=0)
    if near is None and bench.simulator is not Simulator:
        with contextlib.suppress(SimulationError, InputError):  # it only saves time
            near = critical_rung(dataclasses.replace(bench, simulator=Simulator), ladder)
    stable, unstable = -1, len(ladder.rungs)
    rung, stride = (stable, 0) if near is None else (min(near, unstable - 1), 1)
    while unstable - stable > 1:
        if not stable < rung < unstable:
            rung = (stable + unstable) // 2
        trial = bench.run(ladder.rungs[rung], after_slip_s=0)
        if trial.failure:
            raise SimulationError(f"with {ladder.rungs[rung].describe()}, {trial.failure}")
        stable, unstable = (stable, rung) if trial.slip else (rung, unstable)
        rung, stride = rung - stride if trial.slip else rung + stride, 2 * stride
    return unstable


def critical_cycles(bench: Bench, location: Disturbance) -> int:
    """A clearing time that slips a pole where one cycle less does not. 0: the line's loss does."""
    return critical_rung(bench, _fault_ladder(location))


def around(ladder: Ladder, critical: int, each_side: int) -> Iterator[Disturbance]:
    """The hardest rungs that the grid survives, and the mildest that it does not."""
    yield from ladder.rungs[max(critical - each_side, 0) : critical]
    yield from beyond(ladder, critical, range(each_side))


def beyond(ladder: Ladder, critical: int, steps: Sequence[int]) -> list[Disturbance]:
    """The rungs so many steps above the critical one, as far as the ladder goes."""
    found = [ladder.rungs[critical + x] for x in sorted(steps) if critical + x < len(ladder.rungs)]
    # A longer cascade would only add lines after the slip, and repeat the same swing.
    return found[:1] if ladder.rungs[0].kind == "cascade" else found
