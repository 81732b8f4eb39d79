"""Turns a table's rows into one stream's data frames."""

import cmath
import math
from collections.abc import Sequence

from gridsplit.errors import InputError, quote
from gridsplit.protocols.c37118.config import AnalogChannel, Configuration, PhasorChannel, Station
from gridsplit.protocols.c37118.data import NO_PHASOR, DataEncoder, StationData
from gridsplit.protocols.c37118.frame import MAX_FRAME_BYTES
from gridsplit.recordings.tables.binding import Bound
from gridsplit.recordings.tables.signals import Head, Phasor, first_value

STAT_ABSENT = 0x8000
LARGEST_FLOAT = 3e38
DERIVE_WITHIN_S = 0.25
CLOSED_COLUMNS = [0.0, 1.0]
"""Appended to each row. A line with no column reads one of them, by a negative place."""


class Framer:
    def __init__(
        self,
        stations: Sequence[Bound],
        idcode: int,
        data_rate: int,
        nominal_hz: int,
        head: Head,
        is_deviation: bool = False,
    ) -> None:
        self._stations = [_StationReader(bound, nominal_hz, head) for bound in stations]
        self.config = Configuration(idcode, tuple(x.station for x in self._stations), data_rate)
        if self.config.data_frame_size > MAX_FRAME_BYTES:
            raise InputError("it has more signals than one stream can carry.")
        self._encoder = DataEncoder(self.config, frequency_is_deviation=is_deviation)

    def frame(self, time_s: float, row: Sequence[float]) -> bytes:
        return self._encoder.encode(time_s, [x.read(time_s, row) for x in self._stations])


class _StationReader:
    def __init__(self, bound: Bound, nominal_hz: int, head: Head) -> None:
        self._bound, self._nominal_hz = bound, nominal_hz
        names = [*bound.digitals, *[""] * (-len(bound.digitals) % 16)]
        self.station = Station(
            bound.name,
            bound.idcode,
            tuple(PhasorChannel(name, x.is_current) for name, (x, _) in bound.phasors.items()),
            tuple(map(AnalogChannel, bound.analogs)),
            tuple(names),
            nominal_hz,
        )
        self._frequency = bound.signals.scalars.get("frequency")
        self._hertz = (1.0, 0.0)
        if self._frequency is not None and all(math.isnan(row[self._frequency]) for row in head):
            self._frequency = None
        if self._frequency is not None:
            self._hertz = _hertz(first_value(head, self._frequency), nominal_hz, bound.name)
        self._last = (-math.inf, NO_PHASOR)

    def read(self, time_s: float, row: Sequence[float]) -> StationData:
        bound, scalars = self._bound, self._bound.signals.scalars
        phasors = [_phasor(x, factor, row) for x, factor in bound.phasors.values()]
        if self._frequency is None:
            frequency_hz = self._derived_hz(time_s, phasors[0]) if phasors else self._nominal_hz
        else:
            frequency_hz = row[self._frequency] * self._hertz[0] + self._hertz[1]
        stat = row[scalars["stat"]] if "stat" in scalars else 0.0
        stat = 0.0 if math.isnan(stat) else stat
        stat += sum(1 << bit for bit, place in bound.signals.stat_bits.items() if row[place] == 1)
        states = [row[place] for place in bound.digitals.values()]
        bits = sum(1 << bit for bit, state in enumerate(states) if state)
        is_absent = not 0 <= stat <= 0xFFFF or any(map(math.isnan, states))
        return StationData(
            phasors,
            _bounded(frequency_hz),
            _bounded(row[scalars["rocof"]]) if "rocof" in scalars else 0.0,
            [_bounded(row[place]) for place in bound.analogs.values()],
            [bits >> shift & 0xFFFF for shift in range(0, len(states), 16)],
            STAT_ABSENT if is_absent else int(stat),
        )

    def _derived_hz(self, time_s: float, phasor: complex) -> float:
        """From how far the first phasor, which is the voltage, has turned since the last row."""
        if not cmath.isfinite(phasor):
            return math.nan
        (last_s, last), self._last = self._last, (time_s, phasor)
        if not 0 < time_s - last_s < DERIVE_WITHIN_S:
            return self._nominal_hz
        return self._nominal_hz + cmath.phase(phasor * last.conjugate()) / math.tau / (
            time_s - last_s
        )


def _bounded(value: float) -> float:
    return value if abs(value) < LARGEST_FLOAT else math.nan


def _phasor(phasor: Phasor, factor: float, row: Sequence[float]) -> complex:
    first, second = row[phasor.first] * factor, row[phasor.second]
    if not abs(first) + abs(second * factor) < LARGEST_FLOAT:
        return NO_PHASOR
    if phasor.angle_rad is None:
        return complex(first, second * factor)
    return cmath.rect(first, second * phasor.angle_rad)


def _hertz(first: float, nominal_hz: int, station: str) -> tuple[float, float]:
    """The factor and the shift for a column in hertz, in per unit, or in hertz from nominal."""
    if abs(first - 1) < 0.05:
        return nominal_hz, 0.0
    if abs(first) < 0.9:
        return 1.0, nominal_hz
    if abs(first - nominal_hz) > 0.15 * nominal_hz:
        raise InputError(
            f"station {quote(station)}: its frequency is {first:g}, not near {nominal_hz} Hz."
        )
    return 1.0, 0.0
