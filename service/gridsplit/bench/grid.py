"""What the bench asks of a grid simulator. Ours and the ANDES back end both provide it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gridsplit.arrays import Floats

Phasors = NDArray[np.complex128]

SAME_TIME_S = 1e-7


class SimulationError(Exception):
    """The simulator cannot go on. The text says when and why."""


@dataclass(frozen=True, slots=True)
class GridState:
    """One instant. Phasors are per unit on the network's base, in the frame of nominal frequency.

    Entries follow the order of the network's machines or buses. No array is written again.
    """

    rotor_angle_rad: Floats
    """Unwrapped."""
    speed_pu: Floats
    """The deviation from nominal."""
    current_pu: Phasors
    """Out of each machine; 0 once it has tripped."""
    bus_voltage_pu: Phasors
    """0 at a dead bus."""


class Grid(Protocol):
    """Starts in steady state at time 0. Switching acts at once, and `state()` then shows it."""

    def advance(self, until_s: float) -> None:
        """Integrate up to this time, usually half a cycle ahead. Raises `SimulationError`."""

    def state(self) -> GridState: ...

    def apply_fault(self, bus: int, impedance_pu: complex = 0) -> None:
        """Short all three phases of the bus with this number. Each bus takes one fault at most."""

    def clear_fault(self, bus: int) -> None: ...

    def open_line(self, name: str) -> None:
        """Open both ends of a branch. Islands and dead buses may result."""

    def close_line(self, name: str) -> None: ...

    def trip_generator(self, name: str) -> None:
        """Disconnect a machine from its bus, for good."""

    def change_generation(self, name: str, power_pu: float) -> None:
        """Add to a machine's mechanical power, beside its governor."""

    def change_load(self, bus: int, power_pu: complex) -> None:
        """Add load that draws this power at the bus's voltage in the load flow."""
