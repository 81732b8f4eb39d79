"""A COMTRADE record of phasors as a table. Records of waveforms are refused.

A channel is `STATION:CHANNEL`. Its phase field ends in m, a, r or i for a phasor's magnitude,
angle, real or imaginary part, and is F or dF for frequency and its rate. Status channels of phase
S0 to SF are the station's STAT bits. Failing that, labels are read as a CSV file's are.
"""

import math
import re
from collections.abc import Iterator
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np
from open61850.comtrade import parse_cfg

from gridsplit.errors import InputError, printable
from gridsplit.recordings.recording import Notes
from gridsplit.recordings.tables import cells
from gridsplit.recordings.tables.columns import Column, Quantity, Row, Table, read_label, unit_of
from gridsplit.recordings.tables.lines import Lines
from gridsplit.textfile import read_text

MAX_CFG_BYTES = 2**24
_PARTS: dict[str, Quantity] = {"m": "magnitude", "a": "angle", "r": "real", "i": "imaginary"}
_BINARY = {"BINARY": ("<i2", -(2**15)), "BINARY32": ("<i4", -(2**31)), "FLOAT32": ("<f4", math.nan)}
_SECTION = re.compile(rb"^--- *file type: *(\w+)[^\n]*---[ \r]*\n", re.IGNORECASE | re.MULTILINE)
_BATCH_BYTES = 2**18


class ComtradeTable:
    def __init__(self, path: Path, notes: Notes) -> None:
        text, self._data, self._start = _parts(path)
        try:
            self._cfg: Any = parse_cfg(text)
        except (ValueError, OverflowError) as error:
            raise InputError(f"the COMTRADE configuration: {printable(str(error))}.") from None
        self._notes = notes
        self._samples = 0
        self._rates = [(rate, last) for rate, last in self._cfg.rates if 0 < rate < math.inf]

    def table(self) -> Table:
        cfg = self._cfg
        columns = [_analog(x, cfg.station) for x in cfg.analog_channels]
        currents = {(x.station, x.channel) for x in columns if x.is_current}
        columns = [x._replace(is_current=(x.station, x.channel) in currents) for x in columns]
        if not any(column.quantity in ("angle", "imaginary") for column in columns):
            raise InputError("this COMTRADE record has no angles: it holds waveforms, not phasors.")
        columns += [_status(x, cfg.station) for x in cfg.digital_channels]
        total = cfg.rates[-1][1] if cfg.rates else math.inf
        nominal_hz = int(cfg.frequency) if cfg.frequency in (50, 60) else None
        return Table(columns, [self._rows()], lambda: self._samples / (total or 1), nominal_hz)

    def _rows(self) -> Iterator[Row]:
        cfg, channels = self._cfg, self._cfg.analog_channels
        start_s = cfg.start.replace(tzinfo=UTC).timestamp() if cfg.start else 0.0
        if zone := re.fullmatch(r"([+-]?)(\d\d?)(?:h(\d\d))?", cfg.time_code or ""):
            start_s -= int(f"{zone[1]}1") * (int(zone[2]) * 3600 + int(zone[3] or 0) * 60)
        ratios = [x.primary / x.secondary if x.ps in "Ss" and x.secondary else 1 for x in channels]
        scales = [(x.a * ratio, x.b * ratio) for x, ratio in zip(channels, ratios, strict=True)]
        samples = self._ascii() if cfg.data_format == "ASCII" else self._binary()
        for stamp, analogs, states in samples:
            offset_s = self._offset_s(self._samples) if self._rates else stamp * cfg.timemult / 1e6
            self._samples += 1
            values = [a * raw + b for raw, (a, b) in zip(analogs, scales, strict=True)]
            yield start_s + offset_s, 0, values + states
        if self._rates and self._samples < self._rates[-1][1]:
            self._notes.add(f"the data ends after {self._samples} of {self._rates[-1][1]} samples")

    def _offset_s(self, index: int) -> float:
        offset_s, done = 0.0, 0
        for rate, last in self._rates[:-1]:
            count = max(min(index, last) - done, 0)
            offset_s, done = offset_s + count / rate, done + count
        return float(offset_s + (index - done) / self._rates[-1][0])

    def _ascii(self) -> Iterator[tuple[float, list[float], list[float]]]:
        analogs = len(self._cfg.analog_channels)
        width = 2 + analogs + len(self._cfg.digital_channels)
        missing = 99999 if self._cfg.revision != "2013" else math.nan
        for number, line in enumerate(Lines(self._data, self._start), 1):
            if not line.strip():
                continue
            try:
                values = cells.numbers(line.split(",")[:width], ".")
                if len(values) < width:
                    raise ValueError(f"has {len(values)} values and needs {width}")
            except ValueError as error:
                raise InputError(f"{self._data.name}: data line {number}: {error}.") from None
            measured = [math.nan if x == missing else x for x in values[2 : 2 + analogs]]
            yield values[1], measured, values[2 + analogs :]

    def _binary(self) -> Iterator[tuple[float, list[float], list[float]]]:
        cfg = self._cfg
        kind, missing = _BINARY[cfg.data_format]
        states = len(cfg.digital_channels)
        layout = np.dtype(
            [
                ("head", "<u4", (2,)),
                ("analog", kind, (len(cfg.analog_channels),)),
                ("status", "u1", (2 * math.ceil(states / 16),)),
            ]
        )
        with self._data.open("rb") as file:
            file.seek(self._start)
            while data := file.read(layout.itemsize * (_BATCH_BYTES // layout.itemsize + 1)):
                batch = np.frombuffer(data, layout, len(data) // layout.itemsize)
                with np.errstate(invalid="ignore"):
                    analog = np.where(batch["analog"] == missing, np.nan, batch["analog"])
                bits = np.unpackbits(batch["status"], axis=1, bitorder="little")[:, :states]
                yield from zip(
                    batch["head"][:, 1].tolist(), analog.tolist(), bits.tolist(), strict=True
                )


def _parts(path: Path) -> tuple[str, Path, int]:
    """The configuration's text, the file that holds the data, and where the data starts in it."""
    if path.suffix.lower() != ".cff":
        return read_text(_beside(path, ".cfg")), _beside(path, ".dat"), 0
    with path.open("rb") as file:
        head = file.read(MAX_CFG_BYTES).replace(b"\xef\xbb\xbf", b"\n\n\n", 1)
    marks = {found[1].upper(): found for found in _SECTION.finditer(head)}
    if not {b"CFG", b"DAT"} <= marks.keys():
        raise InputError("this .cff file lacks its CFG or its DAT section.")
    start = marks[b"CFG"].end()
    end = min((x.start() for x in marks.values() if x.start() >= start), default=start)
    return head[start:end].decode(errors="replace"), path, marks[b"DAT"].end()


def _beside(path: Path, suffix: str) -> Path:
    for found in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
        if found.is_file():
            return found
    raise InputError(f"a COMTRADE record needs {path.stem}{suffix} beside it.")


def _analog(channel: Any, record_station: str) -> Column:
    label, phase, unit = channel.ch_id, channel.phase.casefold(), unit_of(channel.unit)
    station, _, name = label.rpartition(":")
    station = station or channel.ccbm or record_station
    if phase in ("f", "df") or unit in ("hz", "hz/s"):
        is_rate = phase == "df" or unit == "hz/s"
        return Column(label, station, name, "rocof" if is_rate else "frequency", unit)
    if len(phase) == 2 and phase[1] in _PARTS:
        is_current = unit in ("a", "ka") or (unit in ("", "pu") and name[:1] in "Ii")
        part = read_label(name)
        name = part.channel if part.quantity == _PARTS[phase[1]] and len(name) > 3 else name
        return Column(label, station, name, _PARTS[phase[1]], unit, is_current)
    column = read_label(label, unit)
    if column.quantity == "other" or (column.quantity == "angle" and unit not in ("deg", "rad")):
        return Column(label, station, name, "other", unit)
    return column._replace(station=column.station or station)


def _status(channel: Any, record_station: str) -> Column:
    station, _, name = channel.ch_id.rpartition(":")
    station = station or channel.ccbm or record_station
    if re.fullmatch(r"S[0-9A-F]", channel.phase):
        return Column(channel.ch_id, station, str(int(channel.phase[1], 16)), "stat_bit")
    return Column(channel.ch_id, station, name, "other")
