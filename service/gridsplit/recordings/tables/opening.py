"""Opens a CSV file, a folder of them, or a COMTRADE record as a recording."""

import heapq
import itertools
import math
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path

from gridsplit.errors import InputError, printable
from gridsplit.recordings.inputs import Data, Described, Step
from gridsplit.recordings.progress import with_progress
from gridsplit.recordings.recording import Notes, ReadOptions, Recording
from gridsplit.recordings.tables.binding import Binder, as_they_stand
from gridsplit.recordings.tables.columns import Row, Table
from gridsplit.recordings.tables.comtrade import ComtradeTable
from gridsplit.recordings.tables.csv_table import CsvTable
from gridsplit.recordings.tables.frames import CLOSED_COLUMNS, Framer
from gridsplit.recordings.tables.signals import Head, Signals, first_value, gather
from gridsplit.scheme.model import Scheme

MAX_FILES = 500
HEAD_ROWS = 120
SAME_TIME_S = 1e-4
LAST_TIME_S = 2**32 - 2
_RATES = (10, 12, 15, 20, 25, 30, 50, 60, 100, 120, 200, 240)

Instant = tuple[float, list[float]]


def open_tables(path: Path, scheme: Scheme | None, options: ReadOptions, notes: Notes) -> Recording:
    kind, table = _read(path, options, notes)
    instants = _instants(table)
    first = list(itertools.islice(instants, HEAD_ROWS))
    if not first:
        raise InputError("it holds no samples.")
    head = [row for _, row in first]
    stations = gather(table.columns, head, options, notes)
    data_rate = _data_rate([time_s for time_s, _ in first])
    if scheme:
        sources = {source.name: source for source in scheme.sources}
        framers = {
            name: Framer(
                bound,
                sources[name].idcode,
                data_rate,
                scheme.system.frequency_hz,
                head,
                sources[name].float_frequency == "deviation",
            )
            for name, bound in Binder(stations, head, options, notes).bind(scheme).items()
        }
    else:
        nominal_hz = table.nominal_hz or _nominal_hz(stations, head)
        framers = {"table": Framer(as_they_stand(stations), 1, data_rate, nominal_hz, head)}
    shift_s = math.ceil(-first[0][0]) if -LAST_TIME_S < first[0][0] < 0 else 0
    steps = _steps(framers, itertools.chain(first, instants), shift_s)
    shown = with_progress(steps, path.name, table.progress, options.progress)
    return Recording(kind, shown, scheme, shift_s=shift_s)


def _read(path: Path, options: ReadOptions, notes: Notes) -> tuple[str, Table]:
    if not path.is_dir():
        if path.suffix.lower() in (".cfg", ".dat", ".cff"):
            return "COMTRADE record", ComtradeTable(path, notes).table()
        return "CSV file", CsvTable(path, options, notes).table()
    files = sorted(x for x in path.iterdir() if x.suffix.lower() == ".csv" and x.name[0] != ".")
    if not 0 < len(files) <= MAX_FILES:
        raise InputError(f"this folder has {len(files)} CSV files, and needs 1 to {MAX_FILES}.")
    tables = [CsvTable(x, options, notes, f"{printable(x.name)}: ").table() for x in files]
    starts = itertools.accumulate((len(table.columns) for table in tables), initial=0)
    runs = [
        _moved(run, at) for table, at in zip(tables, starts, strict=False) for run in table.runs
    ]
    columns = [column for table in tables for column in table.columns]
    return "folder of CSV files", Table(columns, runs, tables[0].progress)


def _moved(run: Iterator[Row], start: int) -> Iterator[Row]:
    return ((time_s, start + offset, values) for time_s, offset, values in run)


def _instants(table: Table) -> Iterator[Instant]:
    """Whole rows: those of one time together, with NaN for what none of them has."""
    blank = [math.nan] * len(table.columns) + CLOSED_COLUMNS
    current: Instant | None = None
    for time_s, offset, values in heapq.merge(*table.runs, key=lambda row: row[0]):
        if current is None or not abs(time_s - current[0]) < SAME_TIME_S:
            if current:
                yield current
            current = time_s, blank.copy()
        current[1][offset : offset + len(values)] = values
    if current:
        yield current


def _data_rate(times_s: Sequence[float]) -> int:
    """As a configuration states it. Times may be rounded to a millisecond, and have gaps."""
    steps = [b - a for a, b in itertools.pairwise(times_s) if 0 < b - a < LAST_TIME_S]
    if not steps:
        if any(b < a for a, b in itertools.pairwise(times_s)):
            raise InputError("its times run backwards. Sort the rows by time, oldest first.")
        return 60
    usual = statistics.median_low(steps)
    rate = 1 / statistics.fmean(step for step in steps if abs(step - usual) < usual / 3)
    standard = min(_RATES, key=lambda each: abs(each - rate))
    if abs(standard - rate) < 0.04 * rate:
        return standard
    return round(rate) if rate >= 1 else -round(1 / rate)


def _nominal_hz(stations: Sequence[Signals], head: Head) -> int:
    places = (x.scalars["frequency"] for x in stations if "frequency" in x.scalars)
    return 50 if any(45 < first_value(head, place) < 55 for place in places) else 60


def _steps(framers: dict[str, Framer], instants: Iterator[Instant], shift_s: int) -> Iterator[Step]:
    for source, framer in framers.items():
        yield Described(source, framer.config)
    for time_s, row in instants:
        if not 0 <= time_s + shift_s < LAST_TIME_S:
            raise InputError(f"the time {time_s:g} s is before the first row's, or past 2106.")
        for source, framer in framers.items():
            yield Data(source, framer.frame(time_s + shift_s, row), None)
