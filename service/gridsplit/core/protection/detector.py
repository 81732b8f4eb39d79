"""What a detector is asked, and what it answers."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from gridsplit.arrays import Flags
from gridsplit.core.protection.equivalent import Equivalent
from gridsplit.core.protection.swing import Swing


@dataclass(slots=True)
class Verdict:
    conditions: dict[str, bool]
    detectors: tuple[str, ...] = ()
    """Those that say out of step."""
    leading: Flags | None = None
    """The group that is running ahead of the rest, once it is clear."""
    group: Equivalent | None = None
    """That group as one machine, if the detector has worked it out."""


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
