"""Data frames to and from plain values: volts, amperes and hertz, with NaN for what is missing."""

import cmath
import math
import struct
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from gridsplit.protocols.c37118.config import HEADER_BYTES, Configuration, Station
from gridsplit.protocols.c37118.frame import (
    FrameType,
    ProtocolError,
    encode_frame,
    frame_idcode,
    frame_time,
)

MISSING = -0x8000
"""What an integer field holds when there is no value."""
ANGLE_STEP_RAD = 1e-4
FREQUENCY_STEP_HZ = 1e-3
ROCOF_STEP_HZ_S = 1e-2
NO_PHASOR = complex(math.nan, math.nan)


class StationData(NamedTuple):
    """One station's sample, with channels in the order of its configuration."""

    phasors: Sequence[complex]
    frequency_hz: float
    rocof_hz_s: float = 0.0
    analogs: Sequence[float] = ()
    digitals: Sequence[int] = ()
    """Sixteen-bit words."""
    stat: int = 0


class DataFrame(NamedTuple):
    idcode: int
    time_s: float
    time_flags: int
    """The top byte of FRACSEC: leap second bits and the clock's quality."""
    stations: Sequence[StationData]


def body_layout(config: Configuration) -> str:
    """The `struct` format of all that lies between a data frame's header and its CRC."""
    return "".join(map(_station_layout, config.stations))


def _station_layout(station: Station) -> str:
    phasor = "ff" if station.float_phasors else "Hh" if station.polar else "hh"
    return (
        "H"
        + phasor * len(station.phasors)
        + ("ff" if station.float_frequency else "hh")
        + ("f" if station.float_analogs else "h") * len(station.analogs)
        + "H" * (len(station.digitals) // 16)
    )


class DataDecoder:
    """Decodes whole, CRC-checked data frames of one configuration."""

    def __init__(self, config: Configuration, *, frequency_is_deviation: bool = False) -> None:
        self.config = config
        self._deviation = frequency_is_deviation
        self._body = struct.Struct(">" + body_layout(config))

    def decode(self, frame: bytes) -> DataFrame:
        if len(frame) != self.config.data_frame_size:
            raise ProtocolError(
                f"a data frame has {len(frame)} bytes, "
                f"but its configuration describes {self.config.data_frame_size}"
            )
        numbers = iter(self._body.unpack_from(frame, HEADER_BYTES))
        return DataFrame(
            frame_idcode(frame),
            frame_time(frame, self.config.time_base),
            frame[10],
            [self._station(station, numbers) for station in self.config.stations],
        )

    def _station(self, station: Station, numbers: Iterator[Any]) -> StationData:
        stat = next(numbers)
        phasors = [_phasor(station, next(numbers), next(numbers), c.scale) for c in station.phasors]
        frequency, rocof = next(numbers), next(numbers)
        if not station.float_frequency:
            frequency = station.nominal_hz + _integer(frequency) * FREQUENCY_STEP_HZ
            rocof = _integer(rocof) * ROCOF_STEP_HZ_S
        elif self._deviation:
            frequency += station.nominal_hz
        read = float if station.float_analogs else _integer
        analogs = [read(next(numbers)) * c.scale + c.offset for c in station.analogs]
        digitals = [next(numbers) for _ in range(len(station.digitals) // 16)]
        return StationData(phasors, frequency, rocof, analogs, digitals, stat)


def _integer(count: Any) -> float:
    return math.nan if count == MISSING else count


def _phasor(station: Station, first: float, second: float, scale: float) -> complex:
    if not station.float_phasors:
        first = _integer(first)
        second = _integer(second) * (ANGLE_STEP_RAD if station.polar else 1)
    if not math.isfinite(first + second):
        return NO_PHASOR
    return (cmath.rect(first, second) if station.polar else complex(first, second)) * scale


class DataEncoder:
    """Encodes data frames of one configuration. Integers saturate, as they do in a PMU."""

    def __init__(self, config: Configuration, *, frequency_is_deviation: bool = False) -> None:
        self.config = config
        self._deviation = frequency_is_deviation
        self._body = struct.Struct(">" + body_layout(config))

    def encode(self, time_s: float, stations: Sequence[StationData], time_flags: int = 0) -> bytes:
        numbers: list[float] = []
        for station, data in zip(self.config.stations, stations, strict=True):
            numbers.append(data.stat)
            for channel, phasor in zip(station.phasors, data.phasors, strict=True):
                numbers += _phasor_numbers(station, phasor, channel.scale)
            numbers += self._frequency_numbers(station, data)
            for analog, value in zip(station.analogs, data.analogs, strict=True):
                number = (value - analog.offset) / analog.scale
                numbers.append(number if station.float_analogs else _count(number))
            numbers += data.digitals
        return encode_frame(
            FrameType.DATA,
            self.config.idcode,
            time_s,
            self._body.pack(*numbers),
            time_base=self.config.time_base,
            time_flags=time_flags,
        )

    def _frequency_numbers(self, station: Station, data: StationData) -> tuple[float, float]:
        deviation_hz = data.frequency_hz - station.nominal_hz
        if station.float_frequency:
            return deviation_hz if self._deviation else data.frequency_hz, data.rocof_hz_s
        return _count(deviation_hz / FREQUENCY_STEP_HZ), _count(data.rocof_hz_s / ROCOF_STEP_HZ_S)


def _phasor_numbers(station: Station, phasor: complex, scale: float) -> tuple[float, float]:
    if not cmath.isfinite(phasor):
        if station.float_phasors:
            return math.nan, math.nan
        return (0x8000 if station.polar else MISSING), MISSING
    phasor /= scale
    if station.float_phasors:
        return cmath.polar(phasor) if station.polar else (phasor.real, phasor.imag)
    if station.polar:
        return min(round(abs(phasor)), 0xFFFF), _count(cmath.phase(phasor) / ANGLE_STEP_RAD)
    return _count(phasor.real), _count(phasor.imag)


def _count(value: float) -> int:
    return MISSING if math.isnan(value) else round(max(-0x7FFF, min(value, 0x7FFF)))
