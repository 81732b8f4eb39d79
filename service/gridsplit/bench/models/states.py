"""The layout of the simulator's state: a row for each variable, and a column for each machine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridsplit.arrays import Floats

NEVER_S = math.inf
"""The time constant of a part that a machine lacks, so that its state stands still."""


@dataclass(frozen=True)
class Row:
    """One state variable x, with T·dx/dt = drive. It is held in its limits, with no wind-up."""

    initial: Floats | float
    time_constant_s: Floats | float
    lowest: Floats | float = -math.inf
    highest: Floats | float = math.inf


class Layout:
    """Each model adds the rows that it needs, so a grid pays only for the models that it has."""

    def __init__(self, machines: int) -> None:
        self._machines = machines
        self._rows: list[Row] = []

    def add(self, row: Row) -> int:
        """Returns its position in the state."""
        self._rows.append(row)
        return len(self._rows) - 1

    def table(self, key: str) -> Floats:
        """One field of every row, in the shape of the state."""
        return np.array([np.broadcast_to(getattr(x, key), self._machines) for x in self._rows])


def column(tables: Sequence[object | None], key: str, absent: float = 0.0) -> Floats:
    """One setting of each machine, or `absent` where the machine lacks the table."""
    return np.array([absent if x is None else getattr(x, key) for x in tables], float)
