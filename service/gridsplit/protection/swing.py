"""What a detector is given, and what it answers."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from gridsplit.status import Flags, Floats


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


@dataclass(slots=True)
class Verdict:
    conditions: dict[str, bool]
    detectors: tuple[str, ...] = ()
    """Those that say out of step."""
    leading: Flags | None = None
    """The group that is running ahead of the rest, once it is clear."""


class Detector(Protocol):
    conditions: ClassVar[dict[str, str]]
    samples: int
    """How much of the past it needs."""

    def arm_rad(self, standing_spread_rad: float) -> float:
        """The spread of the angles at which it arms, for display."""

    def is_armed(self, spread_rad: float, standing_spread_rad: float, departure_rad: float) -> bool:
        """Whether it could act. `departure_rad` is the spread of the moves from the reference."""

    def judge(self, swing: Swing, explain: bool) -> Verdict:
        """With `explain`, work out every condition, even after one has failed."""
