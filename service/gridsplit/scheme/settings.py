"""How the protection behaves. Every setting but the system's frequency and rate has a default."""

from typing import Literal, get_args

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

    wait_s: float | None = Field(None, ge=0.001, le=0.5)
    """How long a slot waits for the rest once half of the generators have reported. Default: as
    long as the slowest source has lately needed, if that is up to 0.3 s, and 0.04 s more."""


class Quality(Section):
    """When a sample is believed."""

    bridge_s: float = Field(0.1, ge=0.004, le=0.25)
    """The longest run of bad samples that is bridged. After it the generator is left out."""
    restore_s: float = Field(0.4, ge=0.3, le=60)
    """How long a lost PMU must give good samples before it is used again."""
    min_visible_inertia: float = Field(0.5, gt=0, le=1)
    """Protection is blocked while the believed PMUs see less than this share of the inertia."""
    max_time_error_s: float = Field(1e-4, ge=1e-7, le=1e-2)
    """The largest clock error that a PMU may admit to. 0.0001 s is 2° at 60 Hz."""
    max_delay_s: float = Field(0.5, ge=0.05, le=3600)
    """No trip is decided on data that is older than this by the host's clock; under a simulator's
    own clock, on data that came this much later than usual."""
    jump_pu: float = Field(0.15, ge=0.02, le=1)
    """A step in the emf beyond this, and beyond what a fault could explain, is bad data."""
    offline_current_pu: float = Field(0.02, ge=0, le=0.5)
    """Below this share of its rated current a generator counts as off line."""
    min_coupling_pu: float = Field(0.3, ge=0, le=2)
    """The least change in a machine's P + jQ, per unit, for each radian that it really turns."""
    min_dip_pu: float = Field(0.015, ge=0, le=0.5)
    """No trip until some terminal voltage has fallen by this share of its earlier value."""


Method = Literal["margin", "paper"]
METHODS: tuple[Method, ...] = get_args(Method)


class Detection(Section):
    """When the grid is out of step."""

    method: Method = "margin"
    """`margin` weighs a group's speed against the braking left. `paper` is as published."""
    horizon_s: float = Field(0.1, ge=0.02, le=0.3)
    """How far ahead the angles are predicted to tell the groups apart."""
    disturbance_deg: float = Field(5.0, ge=1, le=45)
    """A swing begins when a generator is this far from its reference angle."""
    min_angle_deg: float = Field(100.0, ge=60, le=180)
    """`margin`: the least angle between the two groups for a trip."""
    min_departure_deg: float = Field(60.0, ge=45, le=180)
    """`margin`: the least that this angle must have grown since before the disturbance."""
    safety_factor: float = Field(3.0, ge=1, le=100)
    """`margin`: how many times over the kinetic energy must exceed the braking that remains."""
    escape_deg_s: float = Field(40.0, ge=5, le=720)
    """`margin`: the least speed that the group must keep after all that braking."""
    arm_deg: float = Field(120.0, gt=0, le=720)
    """`paper`: δ_arm, the least spread of the angles for a trip."""
    arm_coi_deg: float = Field(100.0, gt=0, le=720)
    """`paper`: δ_arm^COI, the least angle of a phase portrait."""
    critical_deg: float = Field(220.0, gt=0, le=1080)
    """`paper`: δ_crt, the spread beyond which parting need not gather pace."""
    window_s: float = Field(0.15, ge=0.03, le=0.3)
    """`paper`: N·Ts, how long each condition must have held."""
    growth_ratio: float = Field(1.1, ge=1, le=2)
    """`paper`: α, by which each step of W_K or γ must exceed the last at 60 frames/s."""
    min_parting_deg_s: float = Field(1.0, ge=0, le=360)
    """`paper`: ε_δ, the least rate at which the angles part."""
    min_speed_pu: float = Field(0.003, ge=0, le=0.05)
    """`paper`: the least speed of one of the two outermost generators."""
    min_slope_per_s: float = Field(0.1, ge=0, le=100)
    """`paper`: the least slope dω/dδ of a phase portrait, in rad/s for each rad."""
    oscillation_peaks: int = Field(5, ge=2, le=100)
    """Growing peaks of one generator's kinetic energy that raise the oscillation alarm."""
    oscillation_floor_pu: float = Field(0.0005, gt=0, le=0.05)
    """Peaks of speed below this are not counted."""
    oscillation_memory_s: float = Field(20.0, ge=2, le=600)
    """A generator's count is forgotten after this long with no higher peak."""


class Splitting(Section):
    """What happens after a trip."""

    max_splits: int = Field(3, ge=1, le=16)
    """Trips allowed for one event, the first included."""
    auto_reset: bool = True
    """Whether the latch resets by itself once the grid is whole and calm again."""
    reset_after_s: float = Field(60.0, ge=1, le=86400)
    """How long the grid must have been whole and calm for that."""
