"""Every number that bears on a decision, with its unit, its basis and what it guards.

A `Threshold` is fixed. A `Setting` takes its value from the scheme. Each is declared in the unit
that an engineer would write, and reads as SI from a `Limits`: degrees become radians.
docs/trip-logic.md is drawn from this table.

A basis is `derived` if it follows from physics, a standard or another entry, and `empirical` if it
was chosen by trial.
"""

import math
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING

from gridsplit.scheme.model import Scheme

BY_TRIAL = "empirical: chosen on simulated swings of the 39-bus grid"
ON_EIGHT = "empirical: chosen on eight sets of swings, from five grids"
FROM_PAPER = "empirical: the paper's value"


def to_si(unit: str) -> float:
    """The factor from a unit in this table, or in a rule, to SI."""
    return math.radians(1) if unit.startswith("°") else 1.0


class _Entry:
    if TYPE_CHECKING:

        def __get__(self, limits: "Limits", owner: object = None) -> float: ...


@dataclass(frozen=True)
class Threshold(_Entry):
    value: float
    unit: str
    basis: str
    guards: str

    def under(self, scheme: Scheme) -> float:
        return self.value


@dataclass(frozen=True)
class Setting(_Entry):
    key: str
    """Its table and key in the scheme file."""
    unit: str
    basis: str
    guards: str
    unset: float = math.nan
    """Its value where the scheme may leave it open, and does."""

    def under(self, scheme: Scheme) -> float:
        value: float | None = attrgetter(self.key)(scheme)
        return self.unset if value is None else value


class Limits:
    """The table's values under one scheme."""

    def __init__(self, scheme: Scheme) -> None:
        self.rate_fps = scheme.system.rate_fps
        self.nominal_rad_s = math.tau * scheme.system.frequency_hz
        self.wait_is_fixed = scheme.alignment.wait_s is not None
        for name, entry in table().items():
            setattr(self, name, entry.under(scheme) * to_si(entry.unit))

    def samples(self, seconds: float) -> int:
        """A duration in samples: the nearest whole number, and at least one."""
        return max(1, round(seconds * self.rate_fps))

    # fmt: off
    # Timestamps and alignment

    wait_s = Setting(
        "alignment.wait_s", "s",
        basis="empirical: between two and three frames at 60 frames/s",
        guards="a lost frame holding up a decision",
        unset=0.04,
    )
    max_skew_s = Threshold(
        0.3, "s",
        basis="empirical: most of the median lead, beyond which a source costs more than it gives",
        guards="a slow source holding up every decision",
    )
    skew_memory_s = Threshold(
        2.0, "s",
        basis="derived: twice this fits in the shortest lead-in of a disturbance record",
        guards="waiting for ever on account of one slow frame",
    )
    off_grid_s = Threshold(
        0.001, "s",
        basis="derived: historians round their times to a millisecond",
        guards="a frame stamped between reporting instants",
    )
    round_up_frames = Threshold(
        0.55, "frames",
        basis="derived: a half, and `off_grid_s` at 50 frames/s for jitter",
        guards="sources that are alike half a frame off the grid being rounded apart",
    )
    follow_on_frames = Threshold(
        0.75, "frames",
        basis="derived: midway from a stamp half a frame off the grid to one after a lost frame",
        guards="two frames of a `nearest` source rounded to one instant",
    )
    max_stamp_step_s = Threshold(
        0.25, "s",
        basis="derived: the longest gap that `bridge_s` may bridge",
        guards="one frame with a wild timestamp",
    )
    time_window_s = Threshold(
        1.0, "s",
        basis="derived: twice the longest `wait_s`",
        guards="a few PMUs with a wrong date moving the common time",
    )
    silent_source_s = Threshold(
        0.25, "s",
        basis="derived: the longest gap that `bridge_s` may bridge",
        guards="every slot waiting for a source that has gone",
    )
    held_up_s = Threshold(
        0.25, "s",
        basis="empirical: well over the pauses seen on a busy virtual machine",
        guards="frames counted late because the host was too busy to read them",
    )
    silence_s = Threshold(
        0.5, "s",
        basis="derived: the longest `wait_s`",
        guards="showing protection while no data comes",
    )
    delay_creep_frames = Threshold(
        3.0, "frames",
        basis="empirical: follows a simulator that runs at a quarter of real time",
        guards="a stall becoming the usual delay at once",
    )
    max_delay_s = Setting(
        "quality.max_delay_s", "s",
        basis="empirical: a little over the median lead, after which a trip comes too late",
        guards="a trip on old data",
    )

    # One PMU's sample

    max_time_error_s = Setting(
        "quality.max_time_error_s", "s",
        basis="derived: 0.1 ms is 2° at 60 Hz, under `disturbance_deg`",
        guards="a clock that admits to being wrong",
    )
    leap_guard_s = Threshold(
        2.0, "s",
        basis="derived: the leap second itself, and one more for devices that apply it late",
        guards="angles that jump at a leap second",
    )
    dead_pu = Threshold(
        0.02, "pu",
        basis="derived: twice the 1 % error that C37.118.1 allows a phasor",
        guards="a dead PMU that still reports good STAT",
    )
    offline_current_pu = Setting(
        "quality.offline_current_pu", "pu",
        basis="derived: twice the 1 % error that C37.118.1 allows a phasor",
        guards="a machine that runs down off line",
    )
    max_voltage_pu = Threshold(
        1.6, "pu",
        basis="empirical: over the rise on a full load rejection, and under √3",
        guards="a wrong ratio, or line voltage read as phase voltage",
    )
    max_current_pu = Threshold(
        1000.0, "pu",
        basis="empirical: binds only an equivalent of no impedance; the emf limit binds a machine",
        guards="garbage in a current channel",
    )
    min_emf_pu = Threshold(
        0.2, "pu",
        basis="empirical: below it, noise governs the angle of E′",
        guards="a wrong ratio or reactance",
    )
    max_emf_pu = Threshold(
        3.0, "pu",
        basis="empirical: about twice what field forcing gives E′",
        guards="a wrong ratio or reactance",
    )
    max_slip_pu = Threshold(
        0.5, "pu",
        basis="empirical: far beyond any overspeed trip",
        guards="a deviation sent where a frequency is expected",
    )
    frozen_turn_rad = Threshold(
        0.5, "°",
        basis="derived: the turn that shows in any phasor of 1 % accuracy",
        guards="a PMU that repeats its last value",
    )
    jump_pu = Setting(
        "quality.jump_pu", "pu",
        basis="empirical: ten times the step that 1 % of noise makes",
        guards="a reversed or stepped phasor",
    )
    inverter_jump_factor = Threshold(
        3.0, "",
        basis="empirical: no inverter of the simulated grids is then accused",
        guards="an inverter at its current limit taken for bad data",
    )
    subtransient_s = Threshold(
        0.2, "s",
        basis="derived: four times the longest usual subtransient time constant",
        guards="an emf that decays in a close fault taken for bad data",
    )
    bridge_s = Setting(
        "quality.bridge_s", "s",
        basis="derived: `fit_s`, so that every fit holds a measured sample",
        guards="lost frames costing a generator, and long gaps being guessed",
    )
    restore_s = Setting(
        "quality.restore_s", "s",
        basis="derived: over the longest window that a detector reads",
        guards="a flapping PMU, and a past with a hole in it",
    )
    observer_rad_s = Threshold(
        14.0, "rad/s",
        basis="derived: just above the fastest rotor swings, near 2 Hz",
        guards="noise in the rotor speed",
    )

    slip_reach_pu = Threshold(
        0.35, "pu",
        basis="empirical: a transformer and a line; at 0.5, a stable swing passed for a slip",
        guards="a machine's own slip going unseen",
    )
    least_reactance_pu = Threshold(
        0.15, "pu",
        basis="empirical: the low end of the textbook range of x′d, on a machine's own rating",
        guards="limits in per unit of a rating that is far too small",
    )
    usual_reactance_pu = Threshold(
        0.3, "pu",
        basis="empirical: the middle of that range",
        guards="an equivalent's reactive swing taken for a pole slip",
    )
    no_impedance_pu = Threshold(
        1e-6, "pu",
        basis="derived: far below the impedance of any machine, on any base",
        guards="an infinite rating for an equivalent that is given no impedance",
    )
    slip_blinder_rad = Threshold(
        30.0, "°",
        basis="derived: a fault's resistance and infeed keep the load angle nearer to 180°",
        guards="a long fault taken for a pole slip",
    )
    fieldless_impedance_pu = Threshold(
        0.7, "pu",
        basis="derived: under half of a usual xd, through which an unexcited machine absorbs",
        guards="a machine that merely absorbs reactive power taken for one that slips",
    )
    fieldless_blinder_rad = Threshold(
        4.0, "°",
        basis="derived: over three times the angle error of two phasors of 1 % accuracy",
        guards="noise taken for power that reverses",
    )

    dispute_s = Threshold(
        1.0, "s",
        basis="derived: over `max_delay_s` and `max_skew_s`, by which a status bit may lag",
        guards="an alarm each time that a breaker moves",
    )

    # One PMU against its peers

    review_s = Threshold(
        0.1, "s",
        basis="derived: a third of `outrun_window_s`",
        guards="the cost of reviewing at every sample",
    )
    outrun_window_s = Threshold(0.3, "s", basis=BY_TRIAL, guards="a clock that drifts")
    outrun_rad = Threshold(6.0, "°", basis=BY_TRIAL, guards="doubting a PMU for noise")
    min_coupling_pu = Setting(
        "quality.min_coupling_pu", "pu/rad",
        basis="empirical: E·V/X for a reactance of 3.3 per unit, weaker than a machine runs on",
        guards="an angle that turns with no change in power",
    )
    residual_memory_s = Threshold(3.0, "s", basis=BY_TRIAL, guards="a clock that drifts slowly")
    ramp_memory_s = Threshold(
        6.0, "s",
        basis="derived: three periods of a slow inter-area swing, which then averages out",
        guards="a plant's ramp taken for a drifting clock",
    )
    inverter_droop = Threshold(
        0.1, "pu",
        basis="derived: twice the usual droop of 5 %",
        guards="an inverter's droop taken for a drifting clock",
    )
    residual_share = Threshold(
        0.5, "",
        basis="derived: more than half of the motion is unexplained",
        guards="doubting a machine that power really drives",
    )
    quiet_share = Threshold(0.5, "", basis=BY_TRIAL, guards="doubting an area on a weak tie")
    quiet_pu = Threshold(
        0.05, "pu",
        basis="derived: over the noise of a 1 % PMU; under it, no swing has begun",
        guards="doubting an area whose swing began long ago",
    )
    racing_rad = Threshold(60.0, "°", basis=ON_EIGHT, guards="a clock that has drifted for long")
    racing_coupling_share = Threshold(
        0.25, "",
        basis="derived: brings the default `min_coupling_pu` under `weakest_tie_pu`",
        guards="doubting an area that slips on a weak tie",
    )
    racing_residual_share = Threshold(
        0.05, "", basis=ON_EIGHT, guards="doubting a machine that a long fault speeds up"
    )
    depressed_voltage_pu = Threshold(
        0.8, "pu",
        basis="derived: below it the field decays, and no clock error could have caused it",
        guards="doubting the very machine that runs away",
    )
    suspect_residual_rad_s = Threshold(
        0.5, "rad/s", basis=BY_TRIAL, guards="a clock that drifts in mid-swing"
    )
    return_window_s = Threshold(0.6, "s", basis=BY_TRIAL, guards="a clock that drifts in mid-swing")
    in_step_rad = Threshold(
        3.0, "°",
        basis="derived: half of `outrun_rad`, for hysteresis",
        guards="readmitting a clock that still drifts",
    )
    own_swing_pu = Threshold(
        0.8, "pu/rad",
        basis="derived: E′·V/X for 1 per unit behind 1.25, a machine at the end of a long line",
        guards="keeping out a sound PMU for as long as its own machine swings",
    )
    readmit_s = Threshold(
        2.0, "s",
        basis="derived: one period of a slow inter-area swing",
        guards="readmitting a clock that only pauses",
    )
    readmit_near_rad = Threshold(
        30.0, "°",
        basis="empirical: a sixth of the half turn that a reversed phasor makes",
        guards="readmitting a PMU with a standing angle error",
    )

    # The reference, and the state of the network

    disturbance_rad = Setting(
        "detection.disturbance_deg", "°",
        basis="empirical: about ten times the angle noise of a 1 % PMU",
        guards="a reference that follows the swing",
    )
    reference_block_s = Threshold(
        0.25, "s",
        basis="derived: half a period of the fastest rotor swing",
        guards="noise in the reference",
    )
    reference_age_s = Threshold(
        0.5, "s",
        basis="empirical: a fault shows in the angles sooner than this",
        guards="a reference that holds the start of the disturbance",
    )
    reference_mean_s = Threshold(
        1.0, "s",
        basis="derived: one period of a typical rotor swing",
        guards="ambient swings in the reference",
    )
    start_steady_s = Threshold(
        0.5, "s",
        basis="derived: two blocks, the fewest that show steadiness",
        guards="a reference taken in mid-swing at start-up",
    )
    start_steady_share = Threshold(
        0.125, "",
        basis="derived: `settle_share`, scaled by `start_steady_s` over `settle_s`",
        guards="a reference taken in a slow swing at start-up",
    )
    settle_s = Threshold(
        2.0, "s",
        basis="derived: one period of a slow inter-area swing",
        guards="the top of a swing taken for calm",
    )
    settle_share = Threshold(
        0.5, "",
        basis="derived: half of `disturbance_deg`, for hysteresis",
        guards="flapping between calm and swing",
    )
    swing_mean_s = Threshold(
        4.0, "s",
        basis="derived: two periods of a slow inter-area swing",
        guards="a biased mean of a swing that does not end",
    )
    long_swing_s = Threshold(
        12.0, "s",
        basis="empirical: longer than the paper's slowest case",
        guards="a reference that governors have made obsolete",
    )
    bounded_swing_rad = Threshold(
        150.0, "°",
        basis="empirical: short of the half turn of a pole slip",
        guards="a slipping machine averaged into the reference",
    )
    creep_memory_s = Threshold(
        300.0, "s",
        basis="derived: a dispatch interval; what takes longer is a new operating point",
        guards="a reference that follows a slow pull-out, and so hides it",
    )
    weakest_tie_pu = Threshold(
        0.1, "pu/rad",
        basis="empirical: the weakest tie that slipped on the simulated grids",
        guards="an angle that has grown with no rise in reactive power",
    )
    offset_fade_rad_s = Threshold(
        1.0, "°/s",
        basis="derived: keeps the reference well within `disturbance_deg`",
        guards="a step in the centre of inertia when a generator leaves",
    )
    blind_s = Threshold(
        2.0, "s",
        basis="derived: `settle_s`, in which the grid may reach a new state",
        guards="an old reference after all data was lost",
    )
    step_s = Threshold(
        0.05, "s",
        basis="derived: a P-class filter spreads a step over two or three cycles",
        guards="a filtered step taken for a swing",
    )
    switching_pu = Threshold(0.1, "pu", basis=BY_TRIAL, guards="a fit across a switching step")
    fault_pu = Threshold(0.15, "pu", basis=BY_TRIAL, guards="a fault taken for lost braking")
    longest_fault_s = Threshold(
        1.0, "s",
        basis="empirical: by then backup protection has cleared any fault",
        guards="a step that was no fault blocking for ever",
    )

    # Measured flows

    max_block_ratio = Threshold(
        4.0, "",
        basis="empirical: a feeder's yearly peak is seldom over four times its lightest load",
        guards="a load block's flow in the wrong unit, or from the wrong feeder",
    )
    min_block_ratio = Threshold(
        -0.1, "",
        basis="derived: ten times the 1 % error that C37.118.1 allows a phasor, below no load",
        guards="a load block's flow that is measured the wrong way round",
    )

    # The margin detector

    fit_s = Threshold(
        0.1, "s",
        basis="derived: a fifth of the fastest swing's period, over which power is near straight",
        guards="noise in slopes and predictions",
    )
    confirm_s = Threshold(
        1 / 60, "s",
        basis="derived: one frame, so that two fits must agree",
        guards="a trip on one noisy fit",
    )
    horizon_s = Setting(
        "detection.horizon_s", "s", basis=FROM_PAPER, guards="a group named before it has formed"
    )
    min_angle_rad = Setting(
        "detection.min_angle_deg", "°",
        basis="derived: just past the top of the power curve, at 90°",
        guards="a trip on the stable side of the curve",
    )
    min_departure_rad = Setting(
        "detection.min_departure_deg", "°", basis=BY_TRIAL, guards="a wide grid being armed at rest"
    )
    min_swing_rad = Threshold(
        30.0, "°",
        basis="derived: half of the default `min_departure_deg`",
        guards="a grid that has crept wide being armed at rest",
    )
    max_standing_rad = Threshold(
        60.0, "°",
        basis="empirical: a wider standing angle builds up over distance, not across one cut",
        guards="a wide grid being armed at rest",
    )
    max_crept_rad = Threshold(
        90.0, "°",
        basis="derived: the top of the power curve, beyond which a grid does not rest",
        guards="a clock's slow drift counted as a pull-out",
    )
    min_standing_rad = Threshold(
        -20.0, "°", basis=BY_TRIAL, guards="a late trip of a group that began behind"
    )
    safety_factor = Setting(
        "detection.safety_factor", "", basis=BY_TRIAL, guards="error in the braking that is left"
    )
    escape_rad_s = Setting(
        "detection.escape_deg_s", "°/s", basis=BY_TRIAL, guards="a group that stalls near the top"
    )
    speed_tolerance = Threshold(
        1.2, "", basis=BY_TRIAL, guards="speed that a drifting clock adds to a real swing"
    )
    getaway_s = Threshold(0.4, "s", basis=BY_TRIAL, guards="a group that its exciters may catch")
    getaway_factor = Threshold(2.5, "", basis=BY_TRIAL, guards="a group creeping over the top")
    half_turn_rad = Threshold(
        180.0, "°",
        basis="derived: beyond it, the synchronising power reverses",
        guards="a slip that no margin could foresee",
    )
    inverter_fault_rad = Threshold(
        45.0, "°",
        basis="empirical: in a fault, an inverter that recovers was seen to reach 180°",
        guards="the emf of an inverter at its current limit taken for its angle",
    )
    no_return_rad = Threshold(
        190.0, "°",
        basis="empirical: no simulated group that came back was bound for more than 185°",
        guards="a group that is still braking at half a turn, and recovers",
    )
    wide_gap_rad = Threshold(
        150.0, "°",
        basis="derived: past it, a tie carries under half of its peak",
        guards="a slow slip that the power before the disturbance cannot foretell",
    )
    all_going_factor = Threshold(
        2.0, "", basis=ON_EIGHT, guards="a loose group that hangs near half a turn, and returns"
    )
    stiffest_tie_pu = Threshold(
        3.0, "pu",
        basis="derived: E′·V/X for 1.2 per unit behind 0.4, a low x′d and a transformer alone",
        guards="a trip within a fault, on a group that the network could still stop",
    )

    # The paper's detector

    arm_rad = Setting("detection.arm_deg", "°", basis=FROM_PAPER, guards="a small swing")
    arm_coi_rad = Setting(
        "detection.arm_coi_deg", "°", basis=FROM_PAPER, guards="one machine's small swing"
    )
    critical_rad = Setting(
        "detection.critical_deg", "°", basis=FROM_PAPER, guards="a slip that gathers no pace"
    )
    paper_standing_rad = Threshold(
        60.0, "°",
        basis="empirical: a little over the standing spread of the paper's grid",
        guards="a wide grid being armed at rest",
    )
    window_s = Setting("detection.window_s", "s", basis=FROM_PAPER, guards="a trip on noise")
    growth_ratio = Setting(
        "detection.growth_ratio", "",
        basis="empirical: the middle of the paper's 1.05 to 1.15",
        guards="an index that grows ever more slowly",
    )
    paper_rate_fps = Threshold(
        60.0, "frames/s",
        basis="derived: the rate at which the paper states α",
        guards="α meaning something else at another rate",
    )
    min_parting_rad_s = Setting(
        "detection.min_parting_deg_s", "°/s", basis=FROM_PAPER, guards="a swing that has turned"
    )
    min_speed_pu = Setting(
        "detection.min_speed_pu", "pu", basis=FROM_PAPER, guards="a pair that barely moves"
    )
    min_slope_per_s = Setting(
        "detection.min_slope_per_s", "1/s",
        basis="empirical: the paper asks only for a small positive number",
        guards="a portrait that is flat",
    )

    # Supervision of a trip

    min_travel_rad = Threshold(
        45.0, "°",
        basis="derived: the least that `min_departure_deg` may be set to",
        guards="a group that stood apart all along",
    )
    min_reactive_rise_pu = Threshold(
        0.02, "pu",
        basis="derived: twice the 1 % error that C37.118.1 allows a phasor",
        guards="a clock error on a calm grid",
    )
    reactive_share = Threshold(
        0.5, "", basis=BY_TRIAL, guards="a loss of load or a fault taken for strain"
    )
    min_speed_ratio = Threshold(0.4, "", basis=BY_TRIAL, guards="a clock that drifts in mid-swing")
    strained_speed_ratio = Threshold(
        0.25, "", basis=ON_EIGHT, guards="holding a trip after a ramp or a loss of generation"
    )
    unseen_speed_rad_s = Threshold(
        200.0, "°/s",
        basis="empirical: with 30 % of the inertia unseen, a stable plant picked up at 45°/s",
        guards="a swing against unseen machines taken for a runaway",
    )
    min_dip_pu = Setting(
        "quality.min_dip_pu", "pu",
        basis="derived: over the 1 % error that C37.118.1 allows a phasor",
        guards="a trip with every voltage at its usual level",
    )
    step_up_pu = Threshold(
        0.1, "pu",
        basis="derived: the least usual reactance of a step-up transformer",
        guards="holding a trip because fast exciters keep the terminals up",
    )
    plain_strain_pu = Threshold(
        1.0, "pu", basis=ON_EIGHT, guards="holding a trip because an earlier swing was as violent"
    )
    first_slip_rad = Threshold(
        240.0, "°",
        basis="derived: half a turn, for a group that began `max_standing_rad` behind",
        guards="a clock that has drifted through whole turns",
    )
    strain_allowance_rad_s = Threshold(
        4.0, "rad/s for 1 pu", basis=ON_EIGHT, guards="governors and ramps taken for a clock error"
    )
    max_residual_rad_s = Threshold(0.3, "rad/s", basis=BY_TRIAL, guards="speed that no power gave")
    max_residual_share = Threshold(
        0.2, "",
        basis="derived: an error of 20 % in H leaves that share of the speed unexplained",
        guards="holding a trip for an error in the machine data",
    )
    odd_share = Threshold(
        1 / 3, "",
        basis="empirical: 99 % of right trips on the recorded swings were under 0.3",
        guards="one clock's drift hidden by the governors of its side",
    )
    collapsed_voltage = Threshold(
        0.65, "pu",
        basis="empirical: chosen on slips at light load and on the WECC grid",
        guards="a failing field taken for a clock error",
    )
    failing_field_rad_s = Threshold(
        1.0, "rad/s",
        basis="empirical: chosen on slips at light load and on the WECC grid",
        guards="a failing field taken for a clock error",
    )
    min_measured_share = Threshold(
        0.5, "",
        basis="derived: a majority of each side's inertia",
        guards="a trip on bridged samples",
    )
    min_visible_inertia = Setting(
        "quality.min_visible_inertia", "",
        basis="derived: a majority of the inertia",
        guards="a centre of inertia that is not the grid's",
    )
    max_splits = Setting(
        "splitting.max_splits", "splits",
        basis="empirical: one more than any of the paper's cases needs",
        guards="a grid cut to pieces",
    )

    # Confirming a split by physics

    coupling_window_s = Threshold(
        0.25, "s",
        basis="derived: at 30 frames/s, twice as many samples as the fit has terms",
        guards="noise in the coupling",
    )
    longest_turn_s = Threshold(
        10.0, "s",
        basis="empirical: over a slower turn, governors move the output more than a tie would",
        guards="a drift taken for coupling",
    )
    max_beat_rad_s = Threshold(
        1800.0, "°/s",
        basis="derived: 5 Hz, which a filter of two cycles still passes almost whole",
        guards="a PMU's filter hiding the coupling",
    )
    apart_pu = Threshold(
        0.04, "pu",
        basis="empirical: under half of the weakest tie seen on the 39-bus grid, 0.11",
        guards="a weak tie taken for none",
    )
    tied_pu = Threshold(
        0.08, "pu",
        basis="empirical: islands of the 39-bus grid reach it only in their first turn",
        guards="an island's own swing taken for a tie",
    )
    tied_share = Threshold(
        0.5, "",
        basis="derived: the angle explains most of the output's motion",
        guards="a slip within one island taken for a tie",
    )

    # Alarms

    alarm_repeat_s = Threshold(
        2.0, "s",
        basis="derived: one period of a slow swing",
        guards="the same alarm at every sample",
    )
    answer_s = Threshold(
        2.0, "s",
        basis="derived: longer than a trip takes to open its breakers and be confirmed",
        guards="an alarm for the very slip that a trip is answering",
    )
    start_grace_s = Threshold(
        5.0, "s",
        basis="derived: longer than finding the reference takes, even in mid-swing",
        guards="an alarm at every start",
    )
    connecting_s = Threshold(
        2.0, "s",
        basis="derived: three round trips on a link that is `max_skew_s` slower each way",
        guards="a warning for each slow link whenever a daemon starts",
    )
    oscillation_peaks = Setting(
        "detection.oscillation_peaks", "peaks",
        basis="empirical: the count in the paper's examples",
        guards="an alarm for one swing",
    )
    oscillation_growth = Threshold(
        1.05, "",
        basis="derived: over the 2 % by which a sampled peak of energy may be missed",
        guards="a steady swing counted as growing",
    )
    oscillation_looks_per_s = Threshold(
        25.0, "1/s",
        basis="derived: catches the peak speed of a 1 Hz swing within 1 %",
        guards="missed peaks",
    )
    oscillation_floor_pu = Setting(
        "detection.oscillation_floor_pu", "pu",
        basis="derived: 30 mHz, six times the error that C37.118.1 allows a frequency",
        guards="counting noise",
    )
    oscillation_memory_s = Setting(
        "detection.oscillation_memory_s", "s",
        basis="empirical: ten periods of a slow swing",
        guards="adding up unrelated swings",
    )

    # Shedding
    valves_opened = Threshold(
        0.67, "",
        basis="empirical: fits an integration of governor and turbine, with 10 to 50 % of reserve",
        guards="counting on reserve that the droop calls for only at the bottom of the dip",
    )
    turbines_emptied = Threshold(
        0.08, "",
        basis="empirical: fits the same, for H of 3 to 50 s and starts up to 2 Hz above nominal",
        guards="too small a shed for an island that starts fast, and so closes its valves first",
    )
    # fmt: on


def table() -> dict[str, Threshold | Setting]:
    return {k: x for k, x in vars(Limits).items() if isinstance(x, Threshold | Setting)}


def fixed(name: str) -> float:
    """A fixed threshold's value, for code that has no scheme."""
    entry = table()[name]
    assert isinstance(entry, Threshold)
    return entry.value * to_si(entry.unit)
