"""Judges each PMU against the others of its island, since STAT can be good while the clock is not.

A machine that turns against every other one must show it in its own power: P + jQ moves on a circle
by the same angle. A clock error turns V and I together and moves neither. Each rule here looks for
an angle that has outrun the others by more than its P + jQ can account for.

The *residual* is the speed that a machine has gained and that its swing equation does not explain.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridsplit.arrays import Flags, Floats, Indices, any_of, highest, lowest
from gridsplit.core.measurement.pmus import Pmus
from gridsplit.core.measurement.reasons import Reason
from gridsplit.core.measurement.rules import quality_rule
from gridsplit.core.measurement.snapshot import ANGLE, POWER, REACTIVE, SPEED, VOLTAGE, PeerGroup
from gridsplit.core.thresholds import Limits

_BOUNDLESS = np.array([math.inf])


class Outrun(NamedTuple):
    """Some PMUs that have turned away from all the rest within the window."""

    angle_rad: float
    """By how much; negative if they have fallen behind."""
    needed_pu: float
    """How far P + jQ must have moved, if the machines really turned so."""
    moved_pu: Floats
    """How far it did, for each of them."""
    residual_rad_s: Floats
    recent_move_pu: Floats
    rest_moved_pu: Floats


@quality_rule("Left out as `clock`")
def outruns_its_power(outrun: Outrun, limits: Limits) -> bool:
    """The angle outruns all others, P + jQ stays put, and the swing equation explains little."""
    unexplained = outrun.residual_rad_s * limits.outrun_window_s / outrun.angle_rad
    still = highest(outrun.moved_pu) < outrun.needed_pu
    return still and lowest(unexplained) > limits.residual_share


@quality_rule("Left out as `clock`")
def outruns_a_quiet_grid(outrun: Outrun, limits: Limits) -> bool:
    """A minority's angle outruns all others, and no machine's P + jQ has moved of late."""
    # A long fault holds power still, and an area on a weak tie moves it little: so look back.
    return (
        len(outrun.moved_pu) < len(outrun.rest_moved_pu)
        and max(highest(outrun.moved_pu), highest(outrun.rest_moved_pu)) < outrun.needed_pu
        and highest(outrun.recent_move_pu) < outrun.needed_pu * limits.quiet_share
    )


@quality_rule("Left out as `clock`")
def power_returns_without_angle(
    past: Floats, outrun_rad: Floats, residual_rad_s: Floats, limits: Limits
) -> bool:
    """In a swing, P + jQ comes back to an earlier value and the angle does not come with it."""
    # Each row is a stretch of time that ends now, the longest first. Columns are the suspects.
    stretches = len(outrun_rad)
    change = past[-1] - past[:stretches]
    stretch_s = (len(past) - 1 - np.arange(stretches))[:, None] / limits.rate_fps
    needed_pu = limits.min_coupling_pu * 2 * np.sin((outrun_rad - limits.outrun_rad) / 2)
    moved_pu = np.hypot(change[:, POWER], change[:, REACTIVE])
    moved_pu += abs(change[:, VOLTAGE])  # a failing field turns the emf at constant power
    unexplained = residual_rad_s * stretch_s > outrun_rad * limits.residual_share
    return any_of(((outrun_rad > 0) & (moved_pu < needed_pu) & unexplained).all(axis=1))


@quality_rule("Stays out, as `clock` or `jump`")
def not_in_step(turned_rad: Floats, peers_turned_rad: Floats, limits: Limits) -> Flags:
    """A suspect still turns against its island, or the island is not quiet enough to tell."""
    low, high = peers_turned_rad.min(), peers_turned_rad.max()
    return ~(np.maximum(turned_rad, high) - np.minimum(turned_rad, low) < limits.in_step_rad)  # type: ignore[no-any-return]


@quality_rule("Stays out, as `clock` or `jump`")
def unlikely_angle(distance_rad: float, earlier_distance_rad: float, limits: Limits) -> bool:
    """A suspect keeps step, but much further from its nearest peer than it was when believed."""
    return not distance_rad < np.fmax(earlier_distance_rad, 0) + limits.readmit_near_rad


class PeerReview:
    def __init__(self, pmus: Pmus, limits: Limits) -> None:
        self.limits = limits
        self._pmus = pmus
        self._every = limits.samples(limits.review_s)
        self._window = limits.samples(limits.outrun_window_s)
        self._return_window = limits.samples(limits.return_window_s)
        count = len(pmus.lost)
        self.suspect: Indices = np.zeros(count, dtype=np.intp)  # a reason, or 0
        self.residual_rad_s = np.zeros(count)
        self._mechanical_pu = np.zeros(count)
        self._mean_output_pu = np.zeros(count, dtype=complex)  # a slow mean of P + jQ
        self._recent_move_pu = np.zeros(count)  # the furthest that it has been from that, fading
        self._in_step_s = np.zeros(count)
        self._distance_rad = np.zeros(count)  # from its nearest peer, when last believed
        self._changed = False

    def readmit(self, which: Indices | slice) -> None:
        self.suspect[which] = 0
        self.residual_rad_s[which] = 0
        self._changed = True

    def take_over_jumps(self) -> None:
        """A PMU that was lost to a jump becomes a suspect. One that is off line no longer is."""
        pmus = self._pmus
        self.suspect[pmus.lost == Reason.OFFLINE] = 0
        jumped = pmus.take_jumps()
        self._distance_rad[jumped & (self.suspect == 0)] = np.nan
        self.suspect[jumped] = Reason.JUMP

    def review(self, islands: Sequence[PeerGroup]) -> bool:
        """Call this every `review_s`. Returns whether the suspects have changed."""
        self._changed = False
        self._update_residuals()
        past = self._pmus.history.last(self._window + 1)
        turned_rad = past[-1, ANGLE] - past[0, ANGLE]
        for in_use, spare in islands:
            if len(spare):
                self._review_suspects(past, turned_rad, in_use, spare)
            if len(in_use) < 2:
                continue
            if highest(abs(self.residual_rad_s[in_use])) > self.limits.suspect_residual_rad_s:
                self._review_residuals(in_use)
            if highest(turned_rad) - lowest(turned_rad) > self.limits.outrun_rad:
                self._review_outruns(past, turned_rad, in_use)
        return self._changed

    def _update_residuals(self) -> None:
        pmus, step_s = self._pmus, self._every / self.limits.rate_fps
        past = pmus.history.last(self._every + 1)
        power = past[1:, POWER].sum(axis=0) / self._every
        gained = past[-1, SPEED] - past[0, SPEED]
        surplus = gained - pmus.gain * (self._mechanical_pu - power) * step_s
        fade = step_s / self.limits.residual_memory_s
        self.residual_rad_s += surplus - fade * self.residual_rad_s
        self._mechanical_pu += fade * surplus / (pmus.gain * step_s)
        output_pu = past[-1, POWER] + 1j * past[-1, REACTIVE]
        change_pu = output_pu - self._mean_output_pu
        self._mean_output_pu += fade * change_pu
        np.maximum(abs(change_pu), (1 - fade) * self._recent_move_pu, out=self._recent_move_pu)
        if not pmus.all_well:
            lost = pmus.lost != 0
            self._mechanical_pu[lost], self._mean_output_pu[lost] = power[lost], output_pu[lost]
            self.residual_rad_s[lost] = self._recent_move_pu[lost] = 0

    def _review_outruns(self, past: Floats, turned_rad: Floats, in_use: Indices) -> None:
        """Look at those behind the first wide gap in how far they turned, and beyond the last."""
        limits = self.limits
        turned_rad = turned_rad[in_use]
        ordered = np.sort(turned_rad)
        wide = (ordered[1:] - ordered[:-1] > limits.outrun_rad).nonzero()[0]
        for sign, cut in ((-1, wide[0]), (1, wide[-1])) if len(wide) else ():
            gap_rad = ordered.item(cut + 1) - ordered.item(cut)
            chord = 2 * math.sin(min(gap_rad - limits.outrun_rad, math.pi) / 2)
            outermost = in_use[turned_rad.argmax() if sign > 0 else turned_rad.argmin()]
            first, last = past[:: len(past) - 1, POWER : REACTIVE + 1, outermost].tolist()
            if math.dist(first, last) >= limits.min_coupling_pu * chord:
                continue  # both rules need all of them still, so one that has moved settles it
            beyond = (turned_rad > ordered[cut]) == (sign > 0)
            side, rest = in_use[beyond], in_use[~beyond]
            moved_pu = np.hypot(*np.ptp(past[:, POWER : REACTIVE + 1], axis=0))
            outrun = Outrun(
                sign * gap_rad,
                limits.min_coupling_pu * chord,
                moved_pu[side],
                self.residual_rad_s[side],
                self._recent_move_pu[side],
                moved_pu[rest],
            )
            if outruns_its_power(outrun, limits) or outruns_a_quiet_grid(outrun, limits):
                self._suspect(side, rest, self._window)

    def _review_residuals(self, in_use: Indices) -> None:
        """Look at the minority with the largest residuals, in either direction."""
        past = self._pmus.history.last(self._return_window + 1)
        for sign in (1, -1):
            residual_rad_s = sign * self.residual_rad_s[in_use]
            least_rad_s = max(self.limits.suspect_residual_rad_s, highest(residual_rad_s) / 2)
            large = residual_rad_s > least_rad_s
            if not 0 < 2 * np.count_nonzero(large) <= len(in_use):
                continue
            side, rest = in_use[large], in_use[~large]
            # On a large grid, spare the work where it fails even for the one suspect that is
            # tried, set against one peer and with its residual taken for granted.
            pair = past[:, :, [side[0], rest[0]]]
            most_rad = np.minimum(self._outrun_rad(pair[:, :, :1], pair[:, :, 1:], sign), math.pi)
            if not power_returns_without_angle(pair[:, :, :1], most_rad, _BOUNDLESS, self.limits):
                continue
            own = past[:, :, side]
            outrun_rad = self._outrun_rad(own, past[:, : ANGLE + 1].take(rest, axis=2), sign)
            if power_returns_without_angle(own, outrun_rad, residual_rad_s[large], self.limits):
                self._suspect(side, rest, self._return_window)

    def _outrun_rad(self, own: Floats, peers: Floats, sign: int) -> Floats:
        """[stretch, suspect]: by how much each has turned further than the furthest peer."""
        turned_rad, peers_rad = (
            sign * (past[-1, ANGLE] - past[: -self._every, ANGLE]) for past in (own, peers)
        )
        return np.asarray(turned_rad - peers_rad.max(axis=1, keepdims=True))

    def _suspect(self, side: Indices, rest: Indices, samples_ago: int) -> None:
        angles_rad = self._pmus.history.last(samples_ago + 1)[0, ANGLE]
        self.suspect[side] = Reason.CLOCK
        self._distance_rad[side] = [_nearest_rad(angles_rad, k, rest) for k in side]
        self._changed = True

    def _review_suspects(
        self, past: Floats, turned_rad: Floats, in_use: Indices, spare: Indices
    ) -> None:
        """Readmit those that have kept step for long enough, at an angle that could be true."""
        limits, suspects = self.limits, spare[self.suspect[spare] != 0]
        if not len(suspects):
            return
        steady = self._pmus.lost[suspects] == 0
        if len(in_use):
            steady &= ~not_in_step(turned_rad[suspects], turned_rad[in_use], limits)
            for pmu in suspects[np.isnan(self._distance_rad[suspects])]:
                self._distance_rad[pmu] = _nearest_rad(past[0, ANGLE], pmu, in_use)
        self._in_step_s[suspects] = steady * (self._in_step_s[suspects] + limits.review_s)
        for pmu in suspects[self._in_step_s[suspects] >= limits.readmit_s]:
            self._in_step_s[pmu] = 0
            distance_rad = _nearest_rad(past[-1, ANGLE], pmu, in_use)
            if not unlikely_angle(distance_rad, self._distance_rad[pmu], limits):
                self.readmit(pmu)


def _nearest_rad(angles_rad: Floats, pmu: int, peers: Indices) -> float:
    apart = (angles_rad[peers] - angles_rad[pmu] + math.pi) % math.tau - math.pi
    return float(abs(apart).min()) if len(peers) else 0.0
