"""What the core shows of itself: to metrics, the operator page and event reports."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from gridsplit.arrays import Floats, Indices

State = Literal["protecting", "degraded", "blocked", "tripped"]
WAIT_BUCKETS_S = (0.001, 0.002, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32)


@dataclass(slots=True)
class SourceCounters:
    """Running totals for one source."""

    frames: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    """By cause: late, early, duplicate, off_grid, time_jump, wrong_size, unconfigured."""
    last_stamp: float | None = None
    last_arrival: float | None = None


@dataclass(slots=True)
class SlotCounters:
    """Running totals for the aligner."""

    complete: int = 0
    incomplete: int = 0
    empty: int = 0
    wait_total_s: float = 0.0
    waits: list[int] = field(default_factory=lambda: [0] * (len(WAIT_BUCKETS_S) + 1))
    """Slots by the time from first frame to release: one count for each bucket, then the rest."""


@dataclass(frozen=True, slots=True)
class Levels:
    """The stability indices; after a split, the highest among the islands."""

    spread_deg: float = 0.0
    kinetic_energy: float = 0.0
    """W_K: the mean of H·S·ω² over the generators, with ω in per unit. MW·s."""
    gamma: float = 0.0
    """γ: the mean of angle × speed about the centre of inertia. rad·pu."""


class GeneratorStatus(NamedTuple):
    name: str
    angle_deg: float | None
    """About its island's centre of inertia; None while it is left out."""
    speed_pu: float | None
    excluded: str | None
    """Why it is left out: a key of `measurement.reasons.EXPLANATION`."""
    on_backup: bool
    island: int
    oscillation_peaks: int


@dataclass(frozen=True, slots=True)
class Status:
    time: float | None
    state: State
    reasons: tuple[str, ...]
    """Sentences that explain any state but `protecting`."""
    blocked: str | None
    """A short fixed word for why no trip could be decided now; None when one could."""
    in_swing: bool
    visible_inertia: float
    """The share of the inertia on line whose PMUs are believed, 0 to 1."""
    levels: Levels
    arm_deg: float
    """The angle spread above which the detector may act."""
    splits: int
    generators: tuple[GeneratorStatus, ...]
    lines: Mapping[str, bool | None]
    """True while closed; None while unknown."""


@dataclass(frozen=True, slots=True)
class Candidate:
    """A way to part the generators that the grouping step weighed. The lowest score wins."""

    generators: tuple[str, ...]
    score: float
    grouping: str | None


@dataclass(frozen=True, slots=True)
class Trace:
    """One sample as the detector saw it. Arrays have an entry a generator, NaN while left out."""

    time: float
    angle_deg: Floats
    """About the centre of inertia of the generator's island, as are the other angles."""
    speed_pu: Floats
    reference_deg: Floats
    """The angles before the disturbance."""
    predicted_deg: Floats
    """The angles expected `detection.horizon_s` later."""
    oscillation_peaks: Indices
    levels: Levels
    arm_deg: float
    conditions: Mapping[str, bool]
    """Each condition of the detector, in order. `Core.conditions` says what the keys mean."""
    candidates: tuple[Candidate, ...]
    """The best few, while the grid is out of step."""
