"""What the bench asks of a grid simulator. Ours and the ANDES back end both provide it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gridsplit.arrays import Floats

Phasors = NDArray[np.complex128]


class SimulationError(Exception):
    """The simulator cannot go on. The text says when and why."""


@dataclass(frozen=True, slots=True)
class GridState:
    """One instant. Phasors are per unit on the network's base, in the frame of nominal frequency.

    Entries follow the order of the network's machines or buses. The arrays are the caller's.
    """

    rotor_angle_rad: Floats
    """Unwrapped."""
    speed_pu: Floats
    """The deviation from nominal."""
    current_pu: Phasors
    """Out of each machine."""
    bus_voltage_pu: Phasors
    """0 at a dead bus."""


class Grid(Protocol):
    """Starts in steady state at time 0. Switching acts at once, and `state()` then shows it."""

    def advance(self, until_s: float) -> None:
        """Integrate up to this time, usually half a cycle ahead. Raises `SimulationError`."""

    def state(self) -> GridState: ...

    def apply_fault(self, bus: int) -> None:
        """Short all three phases of the bus with this number."""

    def clear_fault(self) -> None: ...

    def open_line(self, name: str) -> None:
        """Open both ends of a branch. Islands and dead buses may result."""
