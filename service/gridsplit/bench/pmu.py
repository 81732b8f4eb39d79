"""The PMUs at the machines' terminals: their filter, their noise, and the ways one can fail.

A report is a triangular average over two cycles, centred on its timestamp, and its frequency is the
turn of that average over one cycle. So a report is ready a cycle after its timestamp, and shows a
fault or a switching as a spike in frequency, as a real P-class PMU does.
"""

import math
from collections import deque
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from gridsplit.arrays import Flags, Floats
from gridsplit.bench.grid import Phasors

WINDOW = 6
"""Half-cycle samples that the filter can need."""
NOISE_HZ_PER_PU = 1.0
"""A phasor error of 0.1 % comes with 1 mHz in frequency."""

FaultKind = Literal["lost", "frozen", "clock", "polarity"]


@dataclass(frozen=True)
class PmuFault:
    """One PMU goes wrong. Only a `lost` one admits it in its STAT word."""

    machine: int
    """Its position among the network's machines."""
    kind: FaultKind
    start_s: float
    drift_hz_per_s: float = 0.5
    """How fast a runaway clock gathers error."""


@dataclass(frozen=True)
class PmuSettings:
    rate_fps: int = 60
    noise_pu: float = 0.0
    """The root-mean-square error of each phasor, as a share of its magnitude."""
    delay_s: float = 0.0
    """From a report being ready to its arrival."""
    offset_hz: float = 0.01
    """No grid runs at exactly nominal frequency, and phasors that never turn look frozen."""
    seed: int = 0
    fault: PmuFault | None = None


@dataclass(frozen=True, slots=True)
class Reading:
    """What the PMUs report for one instant, an entry a machine. NaN where a PMU is lost."""

    time_s: float
    voltage_pu: Phasors
    current_pu: Phasors
    frequency_hz: Floats
    rocof_hz_per_s: Floats
    closed: Flags
    """An entry a branch."""


@lru_cache(maxsize=512)
def _weights(lag: float) -> Phasors:
    """The filter at a timestamp `lag` samples before the newest, and a sample to either side."""
    centres = WINDOW - 1 - lag + np.array([[-1.0], [0.0], [1.0]])
    return np.array(np.maximum(1 - abs(np.arange(WINDOW) - centres) / 2, 0) / 2, complex)


class Pmus:
    """Takes exact terminal phasors every half cycle, and gives reports at their own rate."""

    def __init__(self, settings: PmuSettings, nominal_hz: int, first_step: int) -> None:
        self._settings = settings
        self._nominal_hz = nominal_hz
        self._steps_per_frame = 2 * nominal_hz / settings.rate_fps
        self._step = first_step - 1
        self._frame = math.ceil(first_step / self._steps_per_frame)
        self._samples: deque[Phasors] = deque(maxlen=WINDOW)
        self._breakers: deque[Flags] = deque(maxlen=WINDOW)
        self._random = np.random.default_rng(settings.seed)
        self._last_hz: Floats | None = None
        self._frozen: tuple[complex, complex, float] | None = None

    def feed(self, voltage_pu: Phasors, current_pu: Phasors, closed: Flags) -> list[Reading]:
        """Take the next sample, and return the reports that it completes."""
        copies = 1 if self._samples else WINDOW
        self._samples.extend([np.concatenate([voltage_pu, current_pu])] * copies)
        self._breakers.extend([closed] * copies)
        self._step += 1
        readings = []
        while (lag := round(self._step - self._frame * self._steps_per_frame, 6)) >= 2:
            readings.append(self._report(self._frame / self._settings.rate_fps, lag))
            self._frame += 1
        return readings

    def _report(self, time_s: float, lag: float) -> Reading:
        settings = self._settings
        before, phasors, after = _weights(lag).dot(self._samples)
        count = len(phasors) // 2
        turn = np.angle(after[:count] * before[:count].conj()) / math.tau
        frequency = self._nominal_hz * (1 + turn) + settings.offset_hz
        phasors = phasors * np.exp(1j * math.tau * settings.offset_hz * time_s)
        if settings.noise_pu:
            errors = settings.noise_pu * self._random.normal(size=5 * count)
            phasors *= 1 + errors[count:].view(complex) / math.sqrt(2)
            frequency += NOISE_HZ_PER_PU * errors[:count]
        voltage, current = phasors[:count], phasors[count:]
        if settings.fault and time_s >= settings.fault.start_s:
            i = settings.fault.machine
            true = voltage[i], current[i], frequency[i]
            voltage[i], current[i], frequency[i] = self._spoil(settings.fault, time_s, *true)
        last = frequency if self._last_hz is None else self._last_hz
        self._last_hz = frequency
        rocof = (frequency - last) * settings.rate_fps
        closed = self._breakers[-1 - math.ceil(lag)]
        return Reading(time_s, voltage, current, frequency, rocof, closed)

    def _spoil(
        self, fault: PmuFault, time_s: float, voltage: complex, current: complex, hz: float
    ) -> tuple[complex, complex, float]:
        match fault.kind:
            case "lost":
                return math.nan, math.nan, math.nan
            case "frozen":
                self._frozen = self._frozen or (voltage, current, hz)
                return self._frozen
            case "polarity":
                return -voltage, -current, hz
            case "clock":
                since_s = time_s - fault.start_s
                error = np.exp(1j * math.pi * fault.drift_hz_per_s * since_s**2)
                return voltage * error, current * error, hz + fault.drift_hz_per_s * since_s
