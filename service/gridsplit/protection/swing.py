"""What a detector is given, and what it answers."""

from dataclasses import dataclass, field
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
    gain: Floats  # rad/s² for one per unit of power; 0 for an inverter
    rating: Floats  # MVA
    spread_rad: float


@dataclass(slots=True)
class Verdict:
    conditions: dict[str, bool]
    detectors: tuple[str, ...] = ()
    """Those that say out of step."""
    leaders: list[Flags] = field(default_factory=list)
    """Groups that are running ahead of the rest, the likeliest first."""


class Detector(Protocol):
    conditions: ClassVar[dict[str, str]]
    samples: int
    """How much of the past it needs."""

    def arm_rad(self, standing_spread_rad: float) -> float:
        """The spread of the angles below which it cannot act."""

    def judge(self, swing: Swing, explain: bool) -> Verdict:
        """With `explain`, work out every condition, even after one has failed."""
