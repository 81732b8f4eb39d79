"""What a configuration frame says: a stream's stations, their channels and number formats."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

HEADER_BYTES = 14  # SYNC, FRAMESIZE, IDCODE, SOC, FRACSEC
CRC_BYTES = 2


@dataclass(frozen=True)
class PhasorChannel:
    name: str
    is_current: bool = False
    scale: float = 1.0
    """Volts or amperes for one unit of the number sent. 1 for floats under CFG-1 and CFG-2."""
    angle_offset_rad: float = 0.0
    """From CFG-3. Never applied, because implementations disagree on its sign."""


@dataclass(frozen=True)
class AnalogChannel:
    """The channel's value is the number sent times `scale`, plus `offset`."""

    name: str
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Station:
    """One PMU's block in a data frame. Offsets count bytes from the block's STAT word."""

    name: str
    idcode: int
    phasors: tuple[PhasorChannel, ...] = ()
    analogs: tuple[AnalogChannel, ...] = ()
    digitals: tuple[str, ...] = ()
    """Sixteen names for each word, lowest bit first."""
    nominal_hz: int = 60
    polar: bool = True
    float_phasors: bool = True
    float_analogs: bool = True
    float_frequency: bool = True
    change_count: int = 0
    unused_digitals: frozenset[int] = frozenset()
    """The places in `digitals` that DIGUNIT does not mark as valid inputs."""

    def phasor_offset(self, index: int) -> int:
        return 2 + index * (8 if self.float_phasors else 4)

    @property
    def frequency_offset(self) -> int:
        return self.phasor_offset(len(self.phasors))

    def analog_offset(self, index: int) -> int:
        start = self.frequency_offset + (8 if self.float_frequency else 4)
        return start + index * (4 if self.float_analogs else 2)

    def digital_offset(self, word: int) -> int:
        return self.analog_offset(len(self.analogs)) + 2 * word

    @property
    def size(self) -> int:
        return self.digital_offset(len(self.digitals) // 16)


@dataclass(frozen=True)
class Configuration:
    idcode: int
    stations: tuple[Station, ...]
    data_rate: int = 60
    """Frames a second; when negative, seconds a frame."""
    time_base: int = 1_000_000

    @property
    def rate_fps(self) -> float:
        return self.data_rate if self.data_rate > 0 else -1 / self.data_rate

    @cached_property
    def station_offsets(self) -> tuple[int, ...]:
        """Where each station's block starts in a data frame."""
        return tuple(accumulate((s.size for s in self.stations), initial=HEADER_BYTES))[:-1]

    @cached_property
    def data_frame_size(self) -> int:
        return HEADER_BYTES + sum(s.size for s in self.stations) + CRC_BYTES
