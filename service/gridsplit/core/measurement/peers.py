"""Judges each PMU against the others of its island, since STAT can be good while the clock is not.

A machine that turns against every other one must show it in its own power: P + jQ moves on a circle
by the same angle. A clock error turns V and I together and moves neither. Each rule here looks for
an angle that has outrun the others by more than its P + jQ can account for.
The module `residual` tells how much of that motion the swing equation leaves unexplained.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridsplit.arrays import Floats, Indices, any_of, highest, lowest
from gridsplit.core.measurement.pmus import Pmus
from gridsplit.core.measurement.readmission import Readmission
from gridsplit.core.measurement.reasons import Reason
from gridsplit.core.measurement.residual import Residuals, unexplained_rad_s
from gridsplit.core.measurement.rules import quality_rule
from gridsplit.core.measurement.snapshot import ANGLE, POWER, REACTIVE, VOLTAGE, PeerGroup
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
def races_with_power_still(outrun: Outrun, limits: Limits) -> bool:
    """A minority's angle races away and its P + jQ all but stands, as on no tie at all."""
    # A clock that has drifted for long has been learnt as Pm, and leaves little residual. A fault
    # holds power still too, but then the swing equation explains all of the speed.
    unexplained = outrun.residual_rad_s * limits.outrun_window_s / outrun.angle_rad
    return (
        abs(outrun.angle_rad) > limits.racing_rad
        and len(outrun.moved_pu) < len(outrun.rest_moved_pu)
        and highest(outrun.moved_pu) < outrun.needed_pu * limits.racing_coupling_share
        and lowest(unexplained) > limits.racing_residual_share
    )


@quality_rule("Left out as `clock`")
def outruns_a_quiet_grid(outrun: Outrun, limits: Limits) -> bool:
    """A minority's angle outruns all others, and no machine's P + jQ has moved of late."""
    # A long fault holds power still, and an area on a weak tie moves it little: so look back.
    quiet_pu = min(outrun.needed_pu * limits.quiet_share, limits.quiet_pu)
    return (
        len(outrun.moved_pu) < len(outrun.rest_moved_pu)
        and max(highest(outrun.moved_pu), highest(outrun.rest_moved_pu)) < outrun.needed_pu
        and highest(outrun.recent_move_pu) < quiet_pu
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


_OUTRUN_RULES = outruns_its_power, races_with_power_still, outruns_a_quiet_grid


class PeerReview:
    def __init__(self, pmus: Pmus, limits: Limits) -> None:
        self.limits = limits
        self._pmus = pmus
        self._every = limits.samples(limits.review_s)
        self._window = limits.samples(limits.outrun_window_s)
        self._return_window = limits.samples(limits.return_window_s)
        count = len(pmus.lost)
        self.suspect: Indices = np.zeros(count, dtype=np.intp)  # a reason, or 0
        self.residuals = Residuals(pmus.gain, pmus.inverter, limits)
        self._mean_output_pu = np.zeros(count, dtype=complex)  # a slow mean of P + jQ
        self._recent_move_pu = np.zeros(count)  # the furthest that it has been from that, fading
        self._readmission = Readmission(count)
        self._changed = False

    def readmit(self, which: int | Indices | slice) -> None:
        self.suspect[which] = 0
        self.residuals.rad_s[:, which] = 0
        self._changed = True

    def take_over_jumps(self) -> None:
        """A PMU that was lost to a jump becomes a suspect. One that is off line no longer is."""
        pmus = self._pmus
        self.suspect[pmus.lost == Reason.OFFLINE] = 0
        jumped = pmus.take_jumps()
        self._readmission.note_jumps(jumped & (self.suspect == 0))
        self.suspect[jumped] = Reason.JUMP

    def review(self, islands: Sequence[PeerGroup]) -> bool:
        """Call this every `review_s`. Returns whether the suspects have changed."""
        self._changed, limits = False, self.limits
        self._update_residuals()
        past = self._pmus.history.last(self._window + 1)
        turned_rad = past[-1, ANGLE] - past[0, ANGLE]
        for in_use, spare in islands:
            self._readmission.follow(past[-1, ANGLE], in_use, limits)
            if len(spare) and len(suspects := spare[self.suspect[spare] != 0]):
                steady = self._pmus.lost[suspects] == 0
                for pmu in self._readmission.review(past, suspects, steady, in_use, limits):
                    self.readmit(pmu)
            if len(in_use) < 2:
                continue
            residual_rad_s = self.residuals.rad_s[0, in_use]
            if highest(residual_rad_s) - lowest(residual_rad_s) > limits.suspect_residual_rad_s:
                self._review_residuals(in_use)
            if highest(turned_rad) - lowest(turned_rad) > limits.outrun_rad:
                self._review_outruns(past, turned_rad, in_use)
        return self._changed

    def _update_residuals(self) -> None:
        pmus, step_s = self._pmus, self._every / self.limits.rate_fps
        past = pmus.history.last(self._every + 1)
        self.residuals.update(past, None if pmus.all_well else pmus.lost != 0)
        fade = step_s / self.limits.residual_memory_s
        output_pu = past[-1, POWER] + 1j * past[-1, REACTIVE]
        change_pu = output_pu - self._mean_output_pu
        self._mean_output_pu += fade * change_pu
        np.maximum(abs(change_pu), (1 - fade) * self._recent_move_pu, out=self._recent_move_pu)
        if not pmus.all_well:
            lost = pmus.lost != 0
            self._mean_output_pu[lost], self._recent_move_pu[lost] = output_pu[lost], 0

    def _unexplained_rad_s(self, side: Indices, rest: Indices, sign: int) -> Floats:
        """The residual that counts against each of `side`, in this direction."""
        voltage_pu = self._pmus.history.last(self._return_window)[:, VOLTAGE, side]
        if lowest(voltage_pu.ravel()) < self.limits.depressed_voltage_pu:
            return np.zeros(len(side))  # near a fault or a slip, the emf draws away from its rotor
        residual_rad_s = sign * self.residuals.rad_s
        standing_out_rad_s = unexplained_rad_s(residual_rad_s, side, rest)
        if len(side) < len(rest):
            return standing_out_rad_s
        # Standing out cannot say which half is wrong, so it takes a residual of their own too.
        own_rad_s: Floats = np.minimum(standing_out_rad_s, residual_rad_s[:, side].min(axis=0))
        if len(side) > len(rest):
            own_rad_s *= self._recent_move_pu[side] < self.limits.quiet_pu
        return own_rad_s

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
                sign * self._unexplained_rad_s(side, rest, sign),
                self._recent_move_pu[side],
                moved_pu[rest],
            )
            if any(rule(outrun, limits) for rule in _OUTRUN_RULES):
                self._suspect(side, rest, self._window)

    def _review_residuals(self, in_use: Indices) -> None:
        """Look at the minority with the largest residuals, in either direction."""
        past = self._pmus.history.last(self._return_window + 1)
        for sign in (1, -1):
            own_rad_s = sign * self.residuals.rad_s[0, in_use]
            residual_rad_s = own_rad_s - np.sort(own_rad_s)[(len(in_use) - 1) // 2]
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
            against_rad_s = self._unexplained_rad_s(side, rest, sign)
            if power_returns_without_angle(own, outrun_rad, against_rad_s, self.limits):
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
        self._readmission.note_doubt(angles_rad, side, rest)
        self._changed = True
