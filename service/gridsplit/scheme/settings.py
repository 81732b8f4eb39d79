"""How the protection behaves. Every setting but the system's frequency and rate has a default."""

from typing import Literal

from pydantic import Field

from gridsplit.scheme.section import Section

Mode = Literal["monitor", "test", "armed"]


class System(Section):
    """The grid as a whole."""

    frequency_hz: Literal[50, 60]
    """Nominal frequency."""
    rate_fps: int = Field(ge=10, le=240)
    """Decisions a second. Sources may report faster or slower."""
    mode: Mode = "monitor"
    """`monitor` sends no trip, `test` sends trips that operate nothing, `armed` sends real ones."""


class Alignment(Section):
    """Gathering the frames of one instant."""

    wait_s: float = Field(0.04, ge=0.001, le=0.5)
    """How long a slot waits for the rest once half of the generators have reported."""


class Quality(Section):
    """When a sample is believed."""


class Detection(Section):
    """When the grid is out of step."""

    method: Literal["margin", "paper"] = "margin"
    """The detector."""


class Splitting(Section):
    """What happens after a trip."""

    max_splits: int = Field(3, ge=1, le=16)
    """Trips allowed for one event, the first included."""
