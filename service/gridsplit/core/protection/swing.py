"""What a detector is given."""

from dataclasses import dataclass

from gridsplit.arrays import Floats


@dataclass(slots=True)
class Swing:
    """One island's believed generators. Rows are those of `measurement.history`.

    The whole past is of today's members, so one that leaves or joins makes no step in any index.
    """

    past: Floats  # [time, row, generator], oldest first
    reference: Floats  # [row, generator], before the disturbance
    share: Floats  # of the island's inertia
    gain: Floats  # rad/s² for one per unit of power
    spread_rad: float
    standing_spread_rad: float
    fault_on: bool
    steady_samples: float  # since the network last changed
