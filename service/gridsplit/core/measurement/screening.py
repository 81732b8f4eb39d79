"""Judges each PMU's sample by itself: its flags, its magnitudes, and whether it is frozen."""

import math

import numpy as np

from gridsplit.arrays import Complexes, Flags, Floats, Indices, all_of, any_of
from gridsplit.core.measurement.reasons import Reason
from gridsplit.core.measurement.slot_reader import ABSENT_WORD, Reading, Words
from gridsplit.scheme.model import Scheme

DEAD_PU = 0.02  # of voltage
EMF_RANGE_PU = (0.2, 3.0)
MAX_VOLTAGE_PU = 1.6
MAX_CURRENT_PU = 1000.0  # for an equivalent of no impedance; the emf's limit binds a real machine
MAX_SLIP_PU = 0.5
FROZEN_TURN_RAD = math.radians(0.5)
LEAP_GUARD_S = 2.0  # either side of midnight

_DATA_ERROR = 0xC000
_UNSYNCHRONISED = 0x3000  # unlocked, or sorted by arrival
_LEAP = 0x3000  # occurred or pending, in the time-quality word
_DAY_S = 86400


class Screen:
    def __init__(self, scheme: Scheme, count: int) -> None:
        self._period_s = 1 / scheme.system.rate_fps
        self._max_slip_rad_s = MAX_SLIP_PU * math.tau * scheme.system.frequency_hz
        self._good: Indices = np.zeros(count, dtype=np.intp)
        self._flag_reasons: Indices | None = None
        self._size_reasons: Indices | None = None
        self._previous = np.full((2, count), np.nan, dtype=complex)
        self._owed_rad: Floats | None = None
        self.retune(scheme)

    def retune(self, scheme: Scheme) -> None:
        quality = scheme.quality
        self._max_time_error_s = quality.max_time_error_s
        self._offline_pu = quality.offline_current_pu
        low = [DEAD_PU, self._offline_pu, EMF_RANGE_PU[0], 0]
        high = [MAX_VOLTAGE_PU, MAX_CURRENT_PU, EMF_RANGE_PU[1], self._max_slip_rad_s]
        self._low, self._high = (np.outer(x, np.ones(len(self._good))) for x in (low, high))
        self._flags_key: tuple[bytes, bool] | None = None
        self._bands: tuple[bytes, ...] = ()  # which side of each limit the sizes were last on

    def judge(self, reading: Reading, sizes: Floats, time: float) -> Indices | None:
        """A reason for each PMU, or None when all are good. `sizes` has |V|, |I|, |E'|, |slip|."""
        key = reading.flags.tobytes(), (time + LEAP_GUARD_S) % _DAY_S < 2 * LEAP_GUARD_S
        if key != self._flags_key:
            self._flags_key, self._flag_reasons = key, self._judge_flags(reading.flags, key[1])
        reasons = self._flag_reasons
        above, below = sizes >= self._low, sizes <= self._high
        all_usual = all_of(above) and all_of(below)
        if not all_usual:
            bands = above.tobytes(), below.tobytes(), (sizes[1] < DEAD_PU).tobytes()
            if bands != self._bands:
                self._bands, self._size_reasons = bands, self._judge_sizes(sizes, above & below)
            reasons = _first(reasons, self._size_reasons)
        frozen = self._frozen(reading.phasors, reading.slip_rad_s, all_usual)
        if frozen is not None:
            reasons = _first(reasons, np.where(frozen, Reason.FROZEN, self._good))
        return reasons

    def _judge_flags(self, flags: Words, near_midnight: bool) -> Indices | None:
        stat, quality = flags.reshape(2, -1).astype(np.intp)
        # Both codes step tenfold; zero means locked, or that the field is not used.
        stat_code, frame_code = stat >> 6 & 7, quality >> 8 & 15
        limit_s = self._max_time_error_s * 1.001
        unlocked = (
            (stat & _UNSYNCHRONISED != 0)
            | (stat_code == 7)
            | ((stat_code > 0) & (10.0 ** (stat_code - 8) > limit_s))
            | ((frame_code > 0) & (10.0 ** (frame_code - 10) > limit_s))
        )
        leap = (quality & _LEAP != 0) & near_midnight
        reasons = np.select(
            [stat == ABSENT_WORD, stat & _DATA_ERROR != 0, unlocked, leap],
            [Reason.ABSENT, Reason.INVALID, Reason.UNSYNCHRONISED, Reason.LEAP_SECOND],
        )
        return reasons if reasons.any() else None

    def _judge_sizes(self, sizes: Floats, usual: Flags) -> Indices | None:
        voltage, current = sizes[:2]
        idle = current < self._offline_pu
        reasons = self._good.copy()  # the last to be written wins
        reasons[~usual[1:].all(axis=0) | (voltage > MAX_VOLTAGE_PU)] = Reason.IMPOSSIBLE
        reasons[idle] = Reason.OFFLINE
        reasons[(voltage < DEAD_PU) & (current < DEAD_PU)] = Reason.DEAD
        reasons[np.isnan(sizes).any(axis=0)] = Reason.MISSING_VALUE
        return reasons if reasons.any() else None  # no voltage under a heavy current is a fault

    def _frozen(self, phasors: Complexes, slip_rad_s: Floats, all_usual: bool) -> Flags | None:
        """A phasor may stand still only at exactly nominal frequency, as in a simulator."""
        same = phasors == self._previous
        if self._owed_rad is None and not (any_of(same) and any_of(same[0] & same[1])):
            self._previous[...] = (
                phasors if all_usual else np.where(phasors == phasors, phasors, self._previous)
            )
            return None
        present = np.isfinite(phasors[0] + phasors[1] + slip_rad_s)
        self._previous = np.where(present, phasors, self._previous)
        slips = abs(slip_rad_s)
        typical = np.sort(slips[present])[(present.sum() - 1) // 2] if present.any() else 0.0
        owed = 0.0 if self._owed_rad is None else self._owed_rad
        turned = owed + np.maximum(slips, typical) * self._period_s
        owed_rad = np.where(present, np.where(same[0] & same[1], turned, 0.0), owed)
        self._owed_rad = owed_rad if owed_rad.any() else None
        frozen: Flags = owed_rad > FROZEN_TURN_RAD
        return frozen if frozen.any() else None


def _first(reasons: Indices | None, more: Indices | None) -> Indices | None:
    if reasons is None or more is None:
        return more if reasons is None else reasons
    return np.where(reasons != 0, reasons, more)
