"""Judges each PMU against the others of its island, since STAT lies.

A machine that turns against every other one must show it in its own power: P + jQ moves on a circle
by the same angle. A clock error turns V and I together and moves neither. So a PMU, or a few that
share a clock, is suspect when its angle outruns all the others by more than its P + jQ can account
for, and either its own swing equation does not explain the motion or no machine's power has shown
anything of late. In a swing, it is suspect when its P + jQ comes back and its angle does not.

A suspect, or a PMU that jumped, is believed again once it keeps step with a quiet island at an
angle that could be true.
"""

import math

import numpy as np

from gridsplit.arrays import Floats, Indices, any_of, highest, lowest
from gridsplit.core.measurement.history import ANGLE, POWER, REACTIVE, SPEED, VOLTAGE
from gridsplit.core.measurement.pmus import Pmus
from gridsplit.core.measurement.reasons import Reason
from gridsplit.scheme.model import Scheme

REVIEW_S = 0.1
WINDOW_S = 0.3
MEMORY_S = 3.0  # of motion that the swing equation did not explain
OUTRUN_RAD = math.radians(6)  # within the window
LONGEST_S = 0.6
ASTRAY_RAD_S = 0.5  # of speed that the swing equation does not explain
QUIET = 0.5  # of the change that a real turn would make
IN_STEP_RAD = math.radians(3)
PARDON_S = 2.0
NEAR_RAD = math.radians(30)


class Peers:
    def __init__(self, scheme: Scheme, pmus: Pmus) -> None:
        self._pmus = pmus
        self._rate_fps = scheme.system.rate_fps
        self.every = max(1, round(REVIEW_S * self._rate_fps))
        self._window = round(WINDOW_S * self._rate_fps)
        self._longest = round(LONGEST_S * self._rate_fps)
        count = len(pmus.lost)
        self.suspect: Indices = np.zeros(count, dtype=np.intp)  # a reason, or 0
        self.version = 0
        self._mechanical_pu = np.zeros(count)
        self.unexplained_rad_s = np.zeros(count)
        self._usual_pu = np.zeros(count, dtype=complex)  # a slow mean of P + jQ
        self._stirred_pu = np.zeros(count)  # the furthest that it has been from that, fading
        self._in_step_s = np.zeros(count)
        self._distance_rad = np.zeros(count)  # from its nearest peer, when last believed
        self.retune(scheme)

    def retune(self, scheme: Scheme) -> None:
        self._coupling_pu = scheme.quality.min_coupling_pu

    def pardon(self, which: Indices | slice = slice(None)) -> None:
        self.suspect[which] = 0
        self.unexplained_rad_s[which] = 0
        self.version += 1

    def note_jumps(self) -> None:
        """Take over the PMUs that were just lost to a jump, and forget those now off line."""
        pmus = self._pmus
        self.suspect[pmus.lost == Reason.OFFLINE] = 0
        self._distance_rad[pmus.jumped & (self.suspect == 0)] = np.nan
        self.suspect[pmus.jumped] = Reason.JUMP
        pmus.jumped[:] = False

    def follow_swing_equation(self) -> None:
        """Keep a fading sum of the speed that power does not explain. Call once a review."""
        pmus, step_s = self._pmus, self.every / self._rate_fps
        past = pmus.history.last(self.every + 1)
        power = past[1:, POWER].sum(axis=0) / self.every
        gained = past[-1, SPEED] - past[0, SPEED]
        surplus = gained - pmus.gain * (self._mechanical_pu - power) * step_s
        fade = step_s / MEMORY_S
        self.unexplained_rad_s += surplus - fade * self.unexplained_rad_s
        self._mechanical_pu += fade * surplus / (pmus.gain * step_s)
        output_pu = past[-1, POWER] + 1j * past[-1, REACTIVE]
        change_pu = output_pu - self._usual_pu
        self._usual_pu += fade * change_pu
        np.maximum(abs(change_pu), (1 - fade) * self._stirred_pu, out=self._stirred_pu)
        if not pmus.all_well:
            lost = pmus.lost != 0
            self._mechanical_pu[lost], self._usual_pu[lost] = power[lost], output_pu[lost]
            self.unexplained_rad_s[lost] = self._stirred_pu[lost] = 0

    def review(self, in_use: Indices, spare: Indices) -> None:
        """Judge one island: the PMUs that it uses, and those that it does not."""
        past = self._pmus.history.last(self._window + 1)
        turned = past[-1, ANGLE] - past[0, ANGLE]
        if len(spare):
            self._review_spares(past, turned, in_use, spare)
        if len(in_use) < 2:
            return
        if highest(abs(self.unexplained_rad_s[in_use])) > ASTRAY_RAD_S:
            self._review_astray(in_use)
        if highest(turned) - lowest(turned) <= OUTRUN_RAD:
            return
        order = in_use[turned[in_use].argsort()]
        gaps_rad = turned[order[1:]] - turned[order[:-1]]
        wide = (gaps_rad > OUTRUN_RAD).nonzero()[0]
        if not len(wide):
            return
        moved_pu = _moved_pu(past)
        for sign, cut in ((-1, wide[0] + 1), (1, wide[-1] + 1)):
            side, rest = (order[:cut], order[cut:])[::-sign]
            if self._is_clock_error(moved_pu, side, rest, sign * float(gaps_rad[cut - 1])):
                self._doubt(side, rest, self._window)

    def _review_astray(self, in_use: Indices) -> None:
        """In a swing power never stays put, but it comes back, and the angle must come with it."""
        past = self._pmus.history.last(self._longest + 1)
        for sign in (1, -1):
            unexplained_rad_s = sign * self.unexplained_rad_s[in_use]
            astray = unexplained_rad_s > max(ASTRAY_RAD_S, highest(unexplained_rad_s) / 2)
            if not 0 < 2 * np.count_nonzero(astray) <= len(in_use):
                continue
            side, rest = in_use[astray], in_use[~astray]
            turned = (past[-1, ANGLE] - past[: -self.every, ANGLE]).take(rest, axis=1)
            furthest_rad = turned.max(axis=1) if sign > 0 else -turned.min(axis=1)
            # One member nearly always settles it, at a fraction of the cost on a large grid.
            if all(self._turns_falsely(past, x, sign, furthest_rad) for x in (side[:1], side)):
                self._doubt(side, rest, self._longest)

    def _turns_falsely(self, past: Floats, side: Indices, sign: int, furthest_rad: Floats) -> bool:
        """Over some stretch that ends now. `furthest_rad` is the most that the rest turned."""
        own = past[:, :, side]
        change = own[-1] - own[: -self.every]
        stretch_s = np.arange(self._longest, self.every - 1, -1)[:, None] / self._rate_fps
        outrun_rad = sign * change[:, ANGLE] - furthest_rad[:, None]
        needed_pu = self._coupling_pu * 2 * np.sin((outrun_rad - OUTRUN_RAD) / 2)
        moved_pu = np.hypot(change[:, POWER], change[:, REACTIVE])
        moved_pu += abs(change[:, VOLTAGE])  # a failing field turns the emf at one power
        unexplained = sign * self.unexplained_rad_s[side] * stretch_s > outrun_rad / 2
        return any_of(((outrun_rad > 0) & (moved_pu < needed_pu) & unexplained).all(axis=1))

    def _doubt(self, side: Indices, rest: Indices, samples_ago: int) -> None:
        angles_rad = self._pmus.history.last(samples_ago + 1)[0, ANGLE]
        self.suspect[side] = Reason.CLOCK
        self._distance_rad[side] = [_nearest_rad(angles_rad, k, rest) for k in side]
        self.version += 1

    def _is_clock_error(
        self, moved_pu: Floats, side: Indices, rest: Indices, outrun_rad: float
    ) -> bool:
        needed_pu = self._coupling_pu * 2 * math.sin(min(abs(outrun_rad) - OUTRUN_RAD, math.pi) / 2)
        if moved_pu[side].max() >= needed_pu:
            return False
        if (self.unexplained_rad_s[side] * WINDOW_S / outrun_rad).min() > 0.5:
            return True
        # A long fault holds power still, and an area on a weak tie moves it little: so look back.
        is_quiet = (
            self._stirred_pu[side].max() < needed_pu * QUIET and moved_pu[rest].max() < needed_pu
        )
        return len(side) < len(rest) and bool(is_quiet)

    def _review_spares(self, past: Floats, turned: Floats, in_use: Indices, spare: Indices) -> None:
        suspects = spare[self.suspect[spare] != 0]
        if not len(suspects):
            return
        steady = self._pmus.lost[suspects] == 0
        if len(in_use):
            low, high = turned[in_use].min(), turned[in_use].max()
            steady &= (
                np.maximum(turned[suspects], high) - np.minimum(turned[suspects], low) < IN_STEP_RAD
            )
            for pmu in suspects[np.isnan(self._distance_rad[suspects])]:
                self._distance_rad[pmu] = _nearest_rad(past[0, ANGLE], pmu, in_use)
        self._in_step_s[suspects] = steady * (self._in_step_s[suspects] + REVIEW_S)
        for pmu in suspects[self._in_step_s[suspects] >= PARDON_S]:
            self._in_step_s[pmu] = 0
            limit_rad = np.fmax(self._distance_rad[pmu], 0) + NEAR_RAD
            if _nearest_rad(past[-1, ANGLE], pmu, in_use) < limit_rad:
                self.pardon(pmu)


def _moved_pu(past: Floats) -> Floats:
    """How far each PMU's P + jQ ranged."""
    moved: Floats = np.hypot(*np.ptp(past[:, POWER : REACTIVE + 1], axis=0))
    return moved


def _nearest_rad(angles_rad: Floats, pmu: int, peers: Indices) -> float:
    apart = (angles_rad[peers] - angles_rad[pmu] + math.pi) % math.tau - math.pi
    return float(abs(apart).min()) if len(peers) else 0.0
