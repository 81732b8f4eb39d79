"""The detectors of Tyuryukanov et al., section IV. docs/method.md says how we read them."""

import math
from typing import ClassVar

import numpy as np

from gridsplit.arrays import Floats
from gridsplit.core.measurement.history import ANGLE, FREQUENCY
from gridsplit.core.protection.coherency import Predictor, critical_group
from gridsplit.core.protection.detector import Verdict
from gridsplit.core.protection.swing import Swing
from gridsplit.scheme.model import Scheme

PAPER_RATE_FPS = 60  # at which the ratio α is stated
PAPER_STANDING_RAD = math.radians(60)  # δ_arm and δ_crt rise by any standing spread beyond this


class PaperDetector:
    conditions: ClassVar[dict[str, str]] = {
        "armed": "The spread of the angles is above δ_arm.",
        "parting": "The spread has grown at every step of the window.",
        "pair_speed": "One of the two outermost generators moves outward fast enough.",
        "kinetic_energy": "W_K has grown, and ever faster, through the window.",
        "gamma": "γ has been positive and has grown, ever faster, through the window.",
        "critical_angle": "The spread is above δ_crt.",
        "phase_portrait": "One generator's portrait diverges, with W_K growing or past 180°.",
        "group": "One group stands apart at every step of the prediction, and draws away.",
    }

    def __init__(self, scheme: Scheme) -> None:
        limits, rate_fps = scheme.detection, scheme.system.rate_fps
        self._arm_rad = math.radians(limits.arm_deg)
        self._arm_coi_rad = math.radians(limits.arm_coi_deg)
        self._critical_rad = math.radians(limits.critical_deg)
        self._min_step_rad = math.radians(limits.min_parting_deg_s) / rate_fps
        self._min_speed_rad_s = limits.min_speed_pu * math.tau * scheme.system.frequency_hz
        self._min_slope_per_s = limits.min_slope_per_s
        self._ratio = limits.growth_ratio ** (PAPER_RATE_FPS / rate_fps)
        self._predictor = Predictor(rate_fps, limits.horizon_s)
        self._window = max(2, round(limits.window_s * rate_fps)) + 3  # samples n − N − 2 to n
        self.samples = max(self._window, self._predictor.samples)

    def arm_rad(self, standing_spread_rad: float) -> float:
        return self._arm_rad + _excess_rad(standing_spread_rad)

    def is_armed(self, spread_rad: float, standing_spread_rad: float, departure_rad: float) -> bool:
        return spread_rad > self.arm_rad(standing_spread_rad)

    def judge(self, swing: Swing, explain: bool) -> Verdict:
        past = swing.past[-self._window :]
        angle = past[:, ANGLE] - (past[:, ANGLE] @ swing.share)[:, None]
        spread = angle.max(axis=1) - angle.min(axis=1)
        met = {
            "armed": swing.spread_rad > self.arm_rad(swing.standing_spread_rad),
            "parting": bool(_steps(spread[1:]).min() > self._min_step_rad),
        }
        if not (met["parting"] or explain):
            return Verdict(met)
        speed = past[:, FREQUENCY] - (past[:, FREQUENCY] @ swing.share)[:, None]
        kinetic_energy = speed**2 @ swing.share
        gamma = (angle * speed).sum(axis=1)
        outward = max(speed[-1, angle[-1].argmax()], -speed[-1, angle[-1].argmin()])
        met["pair_speed"] = bool(outward > self._min_speed_rad_s)
        met["kinetic_energy"] = self._accelerating(kinetic_energy)
        met["gamma"] = bool(gamma[2:].min() > 0) and self._accelerating(gamma)
        critical_rad = self._critical_rad + _excess_rad(swing.standing_spread_rad)
        met["critical_angle"] = swing.spread_rad > critical_rad
        met["phase_portrait"] = self._portrait_diverges(
            swing, angle[1:], speed[1:], kinetic_energy[1:]
        )

        indices = ("kinetic_energy", "gamma", "critical_angle") if met["pair_speed"] else ()
        detectors = tuple(name for name in (*indices, "phase_portrait") if met[name])
        if not (met["armed"] and met["parting"] and detectors):
            return Verdict(met)
        group = critical_group(self._predictor.predict(swing))
        met["group"] = group is not None
        return Verdict(met, detectors, group)

    def _accelerating(self, index: Floats) -> bool:
        """Δ[k] > 0 and Δ[k] > α·Δ[k − 1] throughout."""
        steps = _steps(index)
        return bool(steps[0] > 0 and (steps[1:] - self._ratio * steps[:-1]).min() > 0)

    def _portrait_diverges(
        self, swing: Swing, angle: Floats, speed: Floats, energy: Floats
    ) -> bool:
        """Each generator against the centre of inertia of the rest."""
        wide = np.flatnonzero(angle[-1] > self._arm_coi_rad * (1 - swing.share))
        if not len(wide):
            return False
        rest = 1 - swing.share[wide]
        delta, omega = angle[:, wide] / rest, speed[:, wide] / rest
        before = swing.reference - (swing.reference @ swing.share)[:, None]
        turned, gained = _steps(delta), _steps(omega)
        diverging = (
            (omega[1:] > before[FREQUENCY, wide] / rest)
            & (delta[1:] > before[ANGLE, wide] / rest)
            & (turned > self._min_step_rad)
            & (gained > self._min_slope_per_s * turned)
        ).all(axis=0)
        return bool((diverging & ((_steps(energy).min() > 0) | (delta[-1] >= math.pi))).any())


def _excess_rad(standing_spread_rad: float) -> float:
    return max(standing_spread_rad - PAPER_STANDING_RAD, 0.0)


def _steps(series: Floats) -> Floats:
    return series[1:] - series[:-1]
