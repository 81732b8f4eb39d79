"""Sees a generator slip a pole from its own voltage and current, with no clock.

Two angles are followed, each between phasors of one PMU, so that a clock error cancels. A slip
sweeps one of them smoothly from one blinder to the other, as in a local out-of-step relay.

- The *load angle*, between the emf and a point out in the grid, passes 180° with the electrical
  centre within `slip_reach_pu`. The point is twice as far out, since the angle would flip at once
  if the centre lay on it. A fault throws it close to 180° too, but not on to the far side.
- A machine with no field, or an inverter at its current limit, has no emf to speak of. It draws a
  heavy reactive current at low voltage, and the *current's lead* passes 90° as its power reverses.

A slip whose electrical centre lies further out in the grid does not show here.
"""

import math

import numpy as np

from gridsplit.arrays import Complexes, Flags, Floats, Indices, any_of, read_only
from gridsplit.core.measurement.reasons import Reason
from gridsplit.core.measurement.rules import quality_rule
from gridsplit.core.ratings import likely_sizes
from gridsplit.core.thresholds import Limits

_SOUND_BUT_FOR_THE_CLOCK = np.zeros(len(Reason), dtype=bool)
_SOUND_BUT_FOR_THE_CLOCK[[Reason.GOOD, Reason.UNSYNCHRONISED, Reason.LEAP_SECOND]] = True


@quality_rule("No pole slip is counted")
def brief_passage(samples_each_side: Indices, limits: Limits) -> Flags:
    """The angle did not dwell beyond both blinders, so a filtered step may have moved it."""
    least = max(2, math.ceil(limits.step_s * limits.rate_fps))
    return np.asarray(np.minimum(*samples_each_side) < least)


@quality_rule("No pole slip is counted")
def load_angle_leaps(step_rad: Floats, limits: Limits) -> Flags:
    """The angle moved further in one sample than in any slip that a PMU can follow."""
    return step_rad > limits.max_beat_rad_s / limits.rate_fps


class PoleSlips:
    """Arrays have a row for the load angle and one for the current's lead."""

    def __init__(self, impedance_pu: Complexes, has_rotor: Flags, limits: Limits) -> None:
        count = len(impedance_pu)
        self._limits = limits
        scale = 1 / likely_sizes(impedance_pu, has_rotor, limits)
        self._reach_pu, self._step_up_pu = scale * limits.slip_reach_pu, scale * limits.step_up_pu
        # Each angle counts only while V is less than this times I. The load angle cannot pass 90°
        # otherwise.
        longest_pu = np.maximum(abs(impedance_pu), 2 * self._reach_pu) * has_rotor
        self._widest_pu = np.array([longest_pu, scale * limits.fieldless_impedance_pu])
        self._blinders_rad = np.array([[limits.slip_blinder_rad], [limits.fieldless_blinder_rad]])
        self._past_rad = np.zeros((2, count))  # beyond 180°, and beyond 90°
        self._dwell = np.zeros((2, 2, count), dtype=np.intp)  # samples on the near side, the far
        self._hold = np.zeros(count, dtype=np.intp)  # samples for which a slip is still shown
        self._idle = True
        self.slipped: Flags | None = None
        """The PMUs that have just seen a slip; None if there are none."""

    def forget(self) -> None:
        """The network has changed, so a slip that had begun may be over."""
        self._dwell[:] = self._hold[:] = 0
        self.slipped = None

    def step(self, phasors: Complexes, sizes: Floats, reasons: Indices | None) -> None:
        """`phasors` and `sizes` start with V, I and E′. `reasons` are those of the screening."""
        near = sizes[0] < sizes[1] * self._widest_pu
        if self._idle and not any_of(near):
            return
        limits, (voltage, current, emf) = self._limits, phasors
        lead = current * voltage.conj()
        # With next to no voltage, as in a fault at the terminals, the lead means nothing.
        near[1] &= (lead.imag > abs(lead.real)) & (sizes[0] > sizes[1] * self._step_up_pu)
        if self._idle and not any_of(near):
            return
        beyond = voltage - 2j * self._reach_pu * current
        past_rad = np.angle(np.array([-emf * beyond.conj(), -1j * lead]))
        sound = np.isfinite(past_rad)
        if reasons is not None:
            no_field = (reasons == Reason.IMPOSSIBLE) & (sizes[2] < limits.min_emf_pu)
            sound &= _SOUND_BUT_FOR_THE_CLOCK[reasons] | no_field
        inside = sound & near & (abs(past_rad) < math.pi / 2)
        out_of_reach = -lead.imag > self._reach_pu * sizes[1] ** 2
        inside[0] &= ~(out_of_reach & (abs(past_rad[0]) < limits.slip_blinder_rad))
        smooth = ~load_angle_leaps(abs(past_rad - self._past_rad), limits)
        np.copyto(self._past_rad, past_rad, where=sound)
        # A bad sample neither counts nor undoes the count, unless the angle has leapt across it.
        self._dwell *= (inside & smooth) | ~sound
        self._dwell += inside & (np.array([-past_rad, past_rad]) > self._blinders_rad)
        slipped = (inside & ~brief_passage(self._dwell, limits)).any(axis=0)
        if any_of(slipped):  # the other units of its plant are a sample or two behind
            slipped |= (inside & (np.minimum(*self._dwell) > 0)).any(axis=0)
        self._hold = np.where(slipped, limits.samples(limits.fit_s), np.maximum(self._hold - 1, 0))
        self.slipped = read_only(shown) if any_of(shown := self._hold > 0) else None
        self._idle = self.slipped is None and not (any_of(inside) or self._dwell.any())
