"""Each PMU from its reading to a believed past: Ohm's law, the jump test, and bridged gaps.

A PMU is `lost` at first and after more bad samples in a row than can be bridged. It is found again
once it has given good samples for `quality.restore_s`, which also refills its history.
"""

import math

import numpy as np

from gridsplit.arrays import Complexes, Flags, Floats, Indices, all_of, any_of
from gridsplit.core.measurement.history import (
    ANGLE,
    FREQUENCY,
    POWER,
    REACTIVE,
    ROWS,
    SPEED,
    VOLTAGE,
    History,
)
from gridsplit.core.measurement.reasons import Reason
from gridsplit.core.measurement.screening import Screen
from gridsplit.core.measurement.slot_reader import Reading
from gridsplit.core.measurement.tracker import Tracker
from gridsplit.core.measurement.wiring import list_pmus
from gridsplit.scheme.model import Scheme

HISTORY_S = 0.6  # covers the longest window that a setting may ask for


class Pmus:
    def __init__(self, scheme: Scheme) -> None:
        machines = [generator for generator, _ in list_pmus(scheme)]
        count, self._rate_fps = len(machines), scheme.system.rate_fps
        self._impedance = np.array([complex(g.ra_pu, g.xd_transient_pu) for g in machines])
        self._inverter = np.array([g.kind == "inverter" for g in machines])
        inertia_s = np.array([g.inertia_h_s for g in machines])
        self.gain = math.pi * scheme.system.frequency_hz / inertia_s
        self.history = History(math.ceil(HISTORY_S * self._rate_fps) + 4, count)
        self.sample = np.zeros((ROWS, count))  # the newest row of the history
        self.lost: Indices = np.full(count, Reason.ABSENT, dtype=np.intp)  # a reason, or 0
        self.jumped = np.zeros(count, dtype=bool)  # lost to a jump; for the caller to clear
        self.gap = np.zeros(count, dtype=np.intp)  # bad samples in a row, until it is lost
        self.version = 0  # rises when `lost` changes
        self._screen = Screen(scheme, count)
        self._tracker = Tracker(np.where(self._inverter, 0.0, self.gain), 1 / self._rate_fps)
        self._tracking = np.zeros(count, dtype=bool)
        self._good_samples = np.zeros(count, dtype=np.intp)
        self.all_well = False  # none is lost, and none is being bridged
        self._settled = b""  # the last reasons, if they would change nothing by coming again
        self._phasors = np.zeros((3, count), dtype=complex)  # V, I, E'
        self._last = self._phasors.copy()  # the last believed ones
        self._last_angle_rad = np.zeros(count)
        self._sizes = np.zeros((4, count))  # of V, I, E' and the slip
        self._turn_log = np.zeros(count, dtype=complex)
        # On a small grid, taking a view costs as much as the arithmetic on it.
        self._terminal, self._phasor_sizes = self._phasors[:2], self._sizes[:3]
        self._voltage, self._current, self._emf = self._phasors
        self._voltage_size, self._slip_size = self._sizes[0], self._sizes[3]
        self._last_emf = self._last[2]
        self.retune(scheme)

    def retune(self, scheme: Scheme) -> None:
        quality = scheme.quality
        self.bridge = max(1, round(quality.bridge_s * self._rate_fps))
        self._restore = math.ceil(quality.restore_s * self._rate_fps)
        self._jump_pu = np.array(quality.jump_pu)
        self._screen.retune(scheme)

    def turn(self, pmu: int, turns: int) -> None:
        """Move a PMU's unwrapped angle by whole turns."""
        for angles in (self.sample[ANGLE], self._last_angle_rad):
            angles[pmu] += math.tau * turns
        self._tracker.turn(pmu, math.tau * turns)
        self.history.turn(pmu, math.tau * turns)

    def step(self, reading: Reading, with_rotor_angle: Indices, time: float) -> None:
        phasors, sizes, current, emf = self._phasors, self._sizes, self._current, self._emf
        self._terminal[...] = reading.phasors
        np.add(self._voltage, current * self._impedance, emf)
        np.abs(phasors, self._phasor_sizes)
        np.abs(reading.slip_rad_s, self._slip_size)
        angle_rad = np.arctan2(emf.imag, emf.real)
        if reading.rotor_angle_rad is not None:
            angle_rad[with_rotor_angle] = reading.rotor_angle_rad
            sizes[3, ~np.isfinite(angle_rad)] = np.nan
        reasons = self._screen.judge(reading, sizes, time)
        if (jumped := self._jumps(angle_rad, with_rotor_angle)) is not None:
            reasons = np.zeros_like(self.gap) if reasons is None else reasons
            reasons = np.where(jumped & (reasons == 0), Reason.JUMP, reasons)
        power = emf * current.conj()
        if reasons is None and self.all_well:
            self._take(angle_rad, reading.slip_rad_s, power, self._voltage_size, None)
            self._last[...], self._last_angle_rad[...] = phasors, self._tracker.angle_rad
        else:
            reasons = np.zeros_like(self.gap) if reasons is None else reasons
            self._take_some(angle_rad, reading.slip_rad_s, power, reasons)

    def _take(
        self, angle: Floats, slip: Floats, power: Complexes, voltage: Floats, good: Flags | None
    ) -> None:
        sample, tracker = self.sample, self._tracker
        sample[FREQUENCY], sample[VOLTAGE] = slip, voltage
        sample[POWER], sample[REACTIVE] = power.real, power.imag
        tracker.step(angle, sample[POWER], good)
        sample[ANGLE], sample[SPEED] = tracker.angle_rad, tracker.speed_rad_s
        self.history.push(sample)

    def _take_some(self, angle: Floats, slip: Floats, power: Complexes, reasons: Indices) -> None:
        """The slower path: some samples are bad, or some PMUs are not yet believed."""
        good = reasons == 0
        if self._settled == reasons.tobytes():  # as with a machine off line: nothing to count
            self._take_good(angle, slip, power, good)
            return
        if any_of(starting := good & ~self._tracking):
            self._tracker.restart(starting, angle, slip, power.real)
        self._take_good(angle, slip, power, good)
        if any_of(resumed := good & self._tracking & (self.gap > 0)):
            for gap in set(self.gap[resumed].tolist()):
                self.history.mend(np.flatnonzero(resumed & (self.gap == gap)), gap)

        self.gap = np.where(good, 0, self.gap + 1)
        tracking = good | (self._tracking & (self.gap <= self.bridge))
        self._good_samples = np.where(tracking, self._good_samples + 1, 0)
        self.jumped |= self._tracking & ~tracking & (reasons == Reason.JUMP) & (self.lost == 0)
        found = good & (self._good_samples >= self._restore)
        lost = np.where(tracking, np.where(found, 0, self.lost), reasons)
        lost[tracking & (lost == Reason.ABSENT)] = Reason.WAITING
        self._tracking = tracking
        if np.count_nonzero(lost != self.lost):
            self.lost = lost
            self.version += 1
        self.all_well = not (np.count_nonzero(lost) or np.count_nonzero(self.gap))
        self._settled = reasons.tobytes() if all_of((lost == reasons) & (tracking == good)) else b""

    def _take_good(self, angle: Floats, slip: Floats, power: Complexes, good: Flags) -> None:
        """Carry the others on from their last sample."""
        sample = self.sample
        drift = sample[FREQUENCY] - self.history.last(2)[0, FREQUENCY]
        self._take(
            angle,
            np.where(good, slip, sample[FREQUENCY] + drift * self._tracking),
            np.where(good, power, sample[POWER] + 1j * sample[REACTIVE]),
            np.where(good, self._voltage_size, sample[VOLTAGE]),
            good,
        )
        np.copyto(self._last, self._phasors, where=good)
        np.copyto(self._last_angle_rad, sample[ANGLE], where=good)

    def _jumps(self, angle_rad: Floats, with_rotor_angle: Indices) -> Flags | None:
        """The emf cannot jump. In a fault V and Z·I do, but against each other, and by far more."""
        expected_rad = self._tracker.expected_rad
        np.subtract(expected_rad, self._last_angle_rad, self._turn_log.imag)
        turn = np.exp(self._turn_log)
        jump_pu = abs(self._emf - self._last_emf * turn)
        if len(with_rotor_angle):
            rotor_jump = abs(np.exp(1j * (angle_rad - expected_rad)) - 1)
            jump_pu[with_rotor_angle] = np.maximum(jump_pu, rotor_jump)[with_rotor_angle]
        large = jump_pu > self._jump_pu
        if not (any_of(large) and any_of(large & self._tracking)):
            return None
        voltage, current, _ = abs(self._phasors - self._last * turn)
        allowed = np.minimum(voltage, current * abs(self._impedance))
        # An inverter at its current limit lets its emf go with the terminal voltage.
        dip = abs(self._sizes[:2] - abs(self._last[:2])).sum(axis=0)
        allowed = np.where(self._inverter, allowed + 3 * dip, allowed)
        jumped: Flags = (jump_pu > self._jump_pu * np.sqrt(1 + self.gap) + allowed) & self._tracking
        return jumped if jumped.any() else None
