"""A CSV file as a table: wide, with a column for each signal, or long, with a row a terminal."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from gridsplit.errors import InputError, quote
from gridsplit.recordings.recording import Notes, ReadOptions
from gridsplit.recordings.tables import cells
from gridsplit.recordings.tables.columns import MAX_COLUMNS, Row, Table
from gridsplit.recordings.tables.csv_header import read_form, records
from gridsplit.recordings.tables.lines import Lines

MAX_RUNS = 200
"""Stretches in order of time. A long table sorted by terminal has one for each."""


class CsvTable:
    def __init__(self, path: Path, options: ReadOptions, notes: Notes, prefix: str = "") -> None:
        """`prefix` starts each message, where the file is one of a folder's."""
        self._notes, self._order, self._prefix = notes, options.dates, prefix
        self._lines = Lines(path)
        with self._blaming():
            self._form = form = read_form(self._lines)
        self._offsets = {path.stem: 0}
        times = [self._time_cell(row) for row in form.sample if len(row) >= form.width]
        self._is_dated = any(map(cells.is_stamp, times))
        self._factor, self._shift_s = (1.0, 0.0) if self._is_dated else self._scale(times, path)

    def table(self) -> Table:
        form = self._form
        bounds = [form.first_line, math.inf]
        if form.terminal_place is not None:
            with self._blaming():
                bounds[1:1] = self._survey(form.terminal_place)
        columns = [
            column._replace(station=column.station or name)
            if self._is_bare(column.quantity)
            else column
            for name in self._offsets
            for column in form.columns
        ]
        runs = [self._rows(*pair) for pair in itertools.pairwise(bounds)]
        return Table(columns, runs, self._lines.progress)

    def _is_bare(self, quantity: str) -> bool:
        """Whether a column with no station in its label belongs to the file's, or the row's."""
        return quantity != "other" or self._form.terminal_place is not None

    def _scale(self, times: list[str], path: Path) -> tuple[float, float]:
        values = []
        for cell in times:
            with contextlib.suppress(ValueError):
                values.append(cells.number(cell, self._form.mark))
        steps = [abs(b - a) for a, b in itertools.pairwise(values) if a != b]
        first = values[0] if values else 0.0
        factor, shift_s = cells.time_scale(first, min(steps, default=1.0), self._form.time_unit)
        named = re.search(r"(?<!\d)\d{8}_\d{6}(?!\d)", path.stem)
        if named and first * factor + shift_s < 1e8:  # JSIS: seconds after the time in the name
            with contextlib.suppress(ValueError):
                start = datetime.strptime(named[0], "%Y%m%d_%H%M%S").replace(tzinfo=UTC)
                shift_s = start.timestamp()
        return factor, shift_s

    def _survey(self, terminal_place: int) -> list[int]:
        """Find the terminals, and return the lines at which time starts again."""
        self._offsets, restarts, last_s = {}, [], -math.inf
        for line, time_s, record in self._timed(self._form.first_line, math.inf, Notes()):
            name = record[terminal_place].strip()
            self._offsets.setdefault(name, len(self._offsets) * len(self._form.columns))
            if time_s < last_s - 1e-3:
                restarts.append(line)
            last_s = time_s
            if len(restarts) >= MAX_RUNS:
                raise InputError(
                    f"line {line}: time runs back over {MAX_RUNS} times. Sort by time."
                )
            if len(self._offsets) * len(self._form.columns) > MAX_COLUMNS:
                raise InputError(f"line {line}: more than {MAX_COLUMNS} signals in all.")
        return restarts

    def _rows(self, first_line: float, end_line: float) -> Iterator[Row]:
        form = self._form
        with self._blaming():
            for line, time_s, record in self._timed(first_line, end_line, self._notes):
                terminal = form.terminal_place
                offset = 0 if terminal is None else self._offsets.get(record[terminal].strip())
                if offset is not None:
                    yield time_s, offset, self._values(line, record)

    def _values(self, line: int, record: list[str]) -> list[float]:
        form = self._form
        try:
            return cells.numbers([record[k] for k in form.places], form.mark)
        except ValueError:
            for place, column in zip(form.places, form.columns, strict=True):
                try:
                    cells.number(record[place], form.mark)
                except ValueError as error:
                    raise InputError(
                        f"line {line}, column {quote(column.label)}: {error}."
                    ) from None
            raise

    def _timed(
        self, first_line: float, end_line: float, notes: Notes
    ) -> Iterator[tuple[int, float, list[str]]]:
        form = self._form
        for line, record in records(self._lines, form.delimiter):
            if line < first_line:
                continue
            if line >= end_line:
                return
            place = f"{self._prefix}line {line}"
            if len(record) < form.width:  # its last cell may be cut short too
                notes.add("a row is short, and what it lacks counts as missing", place)
                record = record[:-1] + [""] * (form.width - len(record) + 1)
            cell = self._time_cell(record)
            if not re.search(r"\d", cell):
                notes.add("passed over a row that has no time", place)
                continue
            yield line, self._time_s(line, cell), record

    def _time_cell(self, record: list[str]) -> str:
        return " ".join(record[k].strip() for k in self._form.time_places)

    def _time_s(self, line: int, cell: str) -> float:
        try:
            if self._is_dated or ":" in cell:
                return cells.stamp_s(cell, self._order)
            return cells.number(cell, self._form.mark) * self._factor + self._shift_s
        except ValueError as error:
            raise InputError(f"line {line}: time {error}.") from None

    @contextlib.contextmanager
    def _blaming(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._prefix}{error}") from None
