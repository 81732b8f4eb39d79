"""Which disturbances a study runs."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from gridsplit.bench.disturbance import Disturbance
from gridsplit.bench.grid import SimulationError
from gridsplit.bench.synchronism import areas
from gridsplit.bench.trial import Bench
from gridsplit.errors import InputError
from gridsplit.network.model import Network

LONGEST_FAULT_CYCLES = 31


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
    found = [Disturbance(x.name, bus) for x in branches for bus in (x.from_bus, x.to_bus)]
    if 0 < most < len(found):
        return [found[i * len(found) // most] for i in range(most)]
    return found


def lasting(location: Disturbance, cycles: float) -> Disturbance:
    """The fault with this clearing time. With 0, the line opens and there is no fault."""
    return dataclasses.replace(location, cycles=cycles) if cycles else Disturbance(location.line)


def critical_cycles(bench: Bench, location: Disturbance) -> int:
    """By bisection, a clearing time that slips a pole where one cycle less does not.

    0 if the loss of the line alone does, and one more than the longest fault if none does.
    """
    bench = dataclasses.replace(bench, lead_in_s=0)
    stable, unstable = -1, LONGEST_FAULT_CYCLES + 1
    while unstable - stable > 1:
        cycles = (stable + unstable) // 2
        trial = bench.run(lasting(location, cycles), after_slip_s=0)
        if trial.failure:
            raise SimulationError(f"with a fault of {cycles} cycles, {trial.failure}")
        stable, unstable = (stable, cycles) if trial.slip else (cycles, unstable)
    return unstable


def around(location: Disturbance, critical: int, each_side: int) -> list[Disturbance]:
    """The longest faults that the grid survives here, and the shortest that it does not."""
    span = range(max(critical - each_side, 0), min(critical + each_side, LONGEST_FAULT_CYCLES + 1))
    return [lasting(location, cycles) for cycles in span]
