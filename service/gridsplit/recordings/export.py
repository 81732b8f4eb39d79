"""Writes a recording as COMTRADE 2013 with FLOAT32 data, named as `tables.comtrade` reads it.

Every stream is laid on the reporting instants of the fastest. Where a station has no sample, its
values are NaN and its STAT says absent. The recording is read twice, and never held whole.
"""

import cmath
import math
import struct
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from gridsplit import __version__
from gridsplit.errors import InputError, printable
from gridsplit.protocols.c37118.config import Configuration, Station
from gridsplit.protocols.c37118.data import StationData
from gridsplit.recordings.recording import Recording
from gridsplit.recordings.samples import samples

MAX_GAP_S = 600.0
"""A frame dated further than this from its stream's last one is left out."""
MAX_BYTES = 2**32
STAT_ABSENT = 0x8000

Opener = Callable[[], AbstractContextManager[Recording]]


@dataclass
class _Layout:
    streams: dict[tuple[str, Configuration], tuple[int, int]] = field(default_factory=dict)
    """Where each one's analog values and its status words start."""
    analogs: list[str] = field(default_factory=list)
    digitals: list[str] = field(default_factory=list)
    blank_words: list[int] = field(default_factory=list)
    names: set[str] = field(default_factory=set)
    first_s: float = math.inf
    last_s: float = -math.inf

    def add(self, source: str, config: Configuration) -> None:
        self.streams[source, config] = len(self.analogs), len(self.blank_words)
        for station in config.stations:
            name = _field(station.name)
            while name in self.names:
                name += f" {station.idcode}"
            self.names.add(name)
            self.analogs += _analog_channels(name, station)
            self.digitals += [f"{name}:STAT{bit},S{bit:X}," for bit in range(16)]
            self.digitals += [f"{name}:{_field(x) or 'unused'},," for x in station.digitals]
            self.blank_words += [STAT_ABSENT] + [0] * (len(station.digitals) // 16)


def export_comtrade(opened: Opener, cfg: Path) -> tuple[int, int]:
    """Returns the number of samples, and of frames that were left out."""
    layout, trigger_s = _Layout(), None
    with opened() as recording:
        for source, config, time_s, _ in _believable(recording):
            if (source, config) not in layout.streams:
                layout.add(source, config)
            if math.isfinite(time_s):
                layout.first_s, layout.last_s = (
                    min(layout.first_s, time_s),
                    max(layout.last_s, time_s),
                )
        if not layout.streams:
            raise InputError("it holds no data frame.")
        events = recording.header.events if recording.header else []
        trigger_s = next((x["time"] for x in events if x["event"] == "trip"), None)
    rate_fps = max(config.rate_fps for _, config in layout.streams)
    count = round((layout.last_s - layout.first_s) * rate_fps) + 1
    size = 8 + 4 * len(layout.analogs) + 2 * len(layout.blank_words)
    if count * size > MAX_BYTES:
        raise InputError("the data would be over 4 GiB. Are the streams' clocks far apart?")
    with opened() as recording:
        left_out = _write_data(recording, layout, rate_fps, count, cfg.with_suffix(".dat"))
    lines = _configuration(layout, rate_fps, count, trigger_s or layout.first_s)
    cfg.write_bytes("".join(f"{line}\r\n" for line in lines).encode())
    return count, left_out


def _believable(
    recording: Recording,
) -> Iterator[tuple[str, Configuration, float, list[StationData]]]:
    """Each frame's samples, at a time of NaN if its date is wild."""
    last_s: dict[str, float] = {}
    for source, config, frame in samples(recording):
        is_wild = abs(frame.time_s - last_s.setdefault(source, frame.time_s)) > MAX_GAP_S
        if not is_wild:
            last_s[source] = frame.time_s
        yield source, config, math.nan if is_wild else frame.time_s, list(frame.stations)


def _write_data(
    recording: Recording, layout: _Layout, rate_fps: float, count: int, path: Path
) -> int:
    analogs, words, left_out = len(layout.analogs), len(layout.blank_words), 0
    blank = struct.pack(f"<{analogs}f{words}H", *[math.nan] * analogs, *layout.blank_words)
    with path.open("wb") as file:
        for index in range(count):
            file.write(struct.pack("<II", index + 1, round(index / rate_fps * 1e6) % 2**32) + blank)
        for source, config, time_s, stations in _believable(recording):
            if math.isnan(time_s):
                left_out += 1
                continue
            start = round((time_s - layout.first_s) * rate_fps) * (8 + len(blank)) + 8
            first_value, first_word = layout.streams[source, config]
            values = [x if abs(x) < 3e38 else math.nan for data in stations for x in _values(data)]
            states = [word for data in stations for word in (data.stat, *data.digitals)]
            file.seek(start + 4 * first_value)
            file.write(struct.pack(f"<{len(values)}f", *values))
            file.seek(start + 4 * analogs + 2 * first_word)
            file.write(struct.pack(f"<{len(states)}H", *states))
    return left_out


def _values(data: StationData) -> Iterator[float]:
    for phasor in data.phasors:
        yield from (abs(phasor), math.degrees(cmath.phase(phasor)))
    yield from (data.frequency_hz, data.rocof_hz_s, *data.analogs)


def _analog_channels(name: str, station: Station) -> Iterator[str]:
    for phasor in station.phasors:
        yield f"{name}:{_field(phasor.name)},Pm,,{'A' if phasor.is_current else 'V'}"
        yield f"{name}:{_field(phasor.name)},Pa,,deg"
    yield from (f"{name}:Frequency,F,,Hz", f"{name}:ROCOF,dF,,Hz/s")
    yield from (f"{name}:{_field(analog.name)},,,NONE" for analog in station.analogs)


def _field(text: str) -> str:
    return printable(text).replace(",", ";").replace(":", ".")


def _configuration(layout: _Layout, rate_fps: float, count: int, trigger_s: float) -> Iterator[str]:
    analogs, digitals = layout.analogs, layout.digitals
    yield f"gridsplit,{__version__},2013"
    yield f"{len(analogs) + len(digitals)},{len(analogs)}A,{len(digitals)}D"
    yield from (f"{k},{x},1,0,0,-3.4E38,3.4E38,1,1,P" for k, x in enumerate(analogs, 1))
    yield from (f"{k},{x},0" for k, x in enumerate(digitals, 1))
    yield str(next(iter(layout.streams))[1].stations[0].nominal_hz)
    yield from ("1", f"{rate_fps:g},{count}")
    for time_s in (layout.first_s, trigger_s):
        yield f"{datetime.fromtimestamp(time_s, UTC):%d/%m/%Y,%H:%M:%S.%f}"
    yield from ("FLOAT32", "1", "0,0", "0,0")
