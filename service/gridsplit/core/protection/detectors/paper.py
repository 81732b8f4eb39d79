"""The detectors of Tyuryukanov et al., section IV. docs/method.md says how we read them."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gridsplit.arrays import Floats, lowest
from gridsplit.core.measurement.snapshot import ANGLE, FREQUENCY
from gridsplit.core.protection.detectors.coherency import Predictor, critical_group
from gridsplit.core.protection.detectors.detector import (
    Detection,
    Elements,
    needs_of,
    picked_up,
    rules_of,
)
from gridsplit.core.protection.omib import OmibFit
from gridsplit.core.protection.rules import Rule, check, rule
from gridsplit.core.protection.swing import Baseline, Swing
from gridsplit.core.thresholds import Limits

_BEFORE_WINDOW = 3  # a condition over N steps reads the samples from n − N − 2 to n


@dataclass(slots=True)
class Window:
    """The paper's quantities over its window, oldest first, about the centre of inertia."""

    swing: Swing
    angle_rad: Floats  # [time, member]
    speed_rad_s: Floats
    kinetic_energy: Floats  # [time]
    gamma: Floats


@rule(">", "°")
def arming_angle(window: Window, limits: Limits) -> tuple[float, float]:
    """The spread of the angles is above δ_arm."""
    allowance_rad = _allowance_rad(window.swing.baseline.standing_spread_rad, limits)
    return window.swing.spread_rad, limits.arm_rad + allowance_rad


@rule(">", "°/s")
def parting(window: Window, limits: Limits) -> tuple[float, float]:
    """The spread has grown at every step of the window."""
    angle_rad = window.angle_rad[1:]
    spread_rad = angle_rad.max(axis=1) - angle_rad.min(axis=1)
    return lowest(_steps(spread_rad)) * limits.rate_fps, limits.min_parting_rad_s


@rule(">", "pu")
def pair_speed(window: Window, limits: Limits) -> tuple[float, float]:
    """One of the two outermost generators moves outward fast enough."""
    angle, speed = window.angle_rad[-1], window.speed_rad_s[-1]
    outward_rad_s = max(speed.item(angle.argmax()), -speed.item(angle.argmin()))
    return outward_rad_s / limits.nominal_rad_s, limits.min_speed_pu


@rule("≥", "steps")
def kinetic_energy(window: Window, limits: Limits) -> tuple[float, float]:
    """W_K has grown, and ever faster, at every step of the window."""
    return _accelerating_steps(window.kinetic_energy, limits)


@rule(">", "rad·pu")
def gamma_positive(window: Window, limits: Limits) -> tuple[float, float]:
    """γ has been positive through the window: the machines move outward."""
    return lowest(window.gamma[2:]), 0


@rule("≥", "steps")
def gamma(window: Window, limits: Limits) -> tuple[float, float]:
    """γ has grown, and ever faster, at every step of the window."""
    return _accelerating_steps(window.gamma, limits)


@rule(">", "°")
def critical_angle(window: Window, limits: Limits) -> tuple[float, float]:
    """The spread is above δ_crt."""
    allowance_rad = _allowance_rad(window.swing.baseline.standing_spread_rad, limits)
    return window.swing.spread_rad, limits.critical_rad + allowance_rad


@rule("≥", "generators")
def phase_portrait(window: Window, limits: Limits) -> tuple[float, float]:
    """A generator's portrait against the rest diverges, with W_K growing or past half a turn."""
    share, reference = window.swing.baseline.share, window.swing.baseline.reference
    wide = np.flatnonzero(window.angle_rad[-1] > limits.arm_coi_rad * (1 - share))
    if not len(wide):
        return 0, 1
    rest = 1 - share[wide]  # dividing by it moves the origin to the centre of the others
    delta, omega = window.angle_rad[1:, wide] / rest, window.speed_rad_s[1:, wide] / rest
    before = reference - (reference @ share)[:, None]
    turned, gained = _steps(delta), _steps(omega)
    diverging = (
        (omega[1:] > before[FREQUENCY, wide] / rest)
        & (delta[1:] > before[ANGLE, wide] / rest)
        & (turned > limits.min_parting_rad_s / limits.rate_fps)
        & (gained > limits.min_slope_per_s * turned)
    ).all(axis=0)
    energy_grows = lowest(_steps(window.kinetic_energy[1:])) > 0
    return int((diverging & (energy_grows | (delta[-1] >= math.pi))).sum()), 1


def _accelerating_steps(index: Floats, limits: Limits) -> tuple[float, float]:
    """The steps at which Δ[k] > 0 and Δ[k] > α·Δ[k − 1], and how many there are in all."""
    steps = _steps(index)
    ratio = limits.growth_ratio ** (limits.paper_rate_fps / limits.rate_fps)
    return int(steps[0] > 0) + int((steps[1:] > ratio * steps[:-1]).sum()), len(steps)


def _allowance_rad(standing_spread_rad: float, limits: Limits) -> float:
    """What δ_arm and δ_crt rise by on a grid that stands wider than the paper's."""
    return max(standing_spread_rad - limits.paper_standing_rad, 0.0)


def _steps(series: Floats) -> Floats:
    return series[1:] - series[:-1]


_ARMING = (arming_angle, parting)


class PaperDetector:
    elements: ClassVar[Elements] = {
        "kinetic_energy": (*_ARMING, pair_speed, kinetic_energy),
        "gamma": (*_ARMING, pair_speed, gamma_positive, gamma),
        "critical_angle": (*_ARMING, pair_speed, critical_angle),
        "phase_portrait": (*_ARMING, phase_portrait),
    }
    rules: ClassVar[tuple[Rule[Any], ...]] = rules_of(elements)
    answers_pole_slips: ClassVar[bool] = False
    allows_for_faults: ClassVar[bool] = False

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._needs = needs_of(self.elements)
        self._predictor, self._fit = Predictor(limits), OmibFit(limits)
        self._window = max(2, limits.samples(limits.window_s)) + _BEFORE_WINDOW
        self.samples = max(self._window, self._predictor.samples, self._fit.samples)

    def arm_rad(self, standing_spread_rad: float) -> float:
        return self._limits.arm_rad + _allowance_rad(standing_spread_rad, self._limits)

    def is_armed(self, spread_rad: float, departure_rad: float, baseline: Baseline) -> bool:
        return spread_rad > self.arm_rad(baseline.standing_spread_rad)

    def detect(self, swing: Swing) -> Detection:
        checks = check(self.rules, self._read_window(swing), self._limits)
        critical, group_share = critical_group(self._predictor.predict(swing))
        omib = self._fit.fit(swing, critical)[0]
        return Detection(checks, picked_up(self._needs, checks), omib, group_share)

    def _read_window(self, swing: Swing) -> Window:
        past, share = swing.past[-self._window :], swing.baseline.share
        angle = past[:, ANGLE] + swing.baseline.turns_rad
        angle -= (angle @ share)[:, None]
        speed = past[:, FREQUENCY] - (past[:, FREQUENCY] @ share)[:, None]
        gamma = (angle * speed).sum(axis=1) / (self._limits.nominal_rad_s * len(share))
        return Window(swing, angle, speed, speed**2 @ share, gamma)
