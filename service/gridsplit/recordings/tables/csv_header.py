"""Works out a CSV file's form from its first lines: delimiter, header rows, time and columns."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from gridsplit.errors import InputError, listing
from gridsplit.recordings.tables import cells
from gridsplit.recordings.tables.columns import (
    MAX_COLUMNS,
    Column,
    plain,
    read_label,
    read_typed,
    split_unit,
    unit_of,
)

HEAD_LINES = 60
_TIME_NAMES = ("timestamp", "datetime", "ts", "time", "t", "utc", "timeutc", "seconds", "date")
_TERMINAL_NAMES = ("termid", "terminal", "terminalid", "station", "pmu", "pmuid", "device")
_IGNORED_NAMES = ("tslocal", "timecode", "digitals", "")


@dataclass(frozen=True)
class Form:
    delimiter: str
    mark: str
    first_line: int
    width: int
    time_places: tuple[int, ...]
    """Two where the date has a column of its own."""
    time_unit: str
    terminal_place: int | None
    """In a long table, where each row is of one terminal."""
    places: list[int]
    columns: list[Column]
    sample: list[list[str]]


def records(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record that holds anything, with its line number."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for record in reader:
            if any(map(str.strip, record)) and not record[0].startswith("#"):
                yield reader.line_num, record
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Is a quote left open?") from None


def read_form(lines: Iterable[str]) -> Form:
    head = list(itertools.islice(lines, HEAD_LINES))
    delimiter = _delimiter(head)
    numbered = list(records(head, delimiter))
    rows = [record for _, record in numbered]
    start = next((k for k, row in enumerate(rows) if _is_data(row)), None)
    if start is None:
        raise InputError(
            f"not a table of phasors: no row of numbers in its first {HEAD_LINES} lines."
        )
    sample = [row for row in rows[start:] if _is_data(row)]
    filled = max(sum(bool(cell.strip()) for cell in row) for row in sample)
    headers = [row for row in rows[:start] if 2 * sum(map(bool, row)) > filled]
    if not headers:
        raise InputError(f"line {numbered[start][0]}: there is no header row above the numbers.")
    names, columns = _columns(headers)
    if len(names) > MAX_COLUMNS:
        raise InputError(f"has {len(names)} columns, and the limit is {MAX_COLUMNS}.")
    keys = [plain(split_unit(name)[0]) for name in names]
    time = next((keys.index(name) for name in _TIME_NAMES if name in keys), None)
    if time is None:
        time = next(k for k in range(len(keys)) if keys[k] or k == len(keys) - 1)
        if columns[time].quantity != "other":
            raise InputError(f"no column holds the time. The header has {listing(names)}.")
    times = (keys.index("date"), time) if "date" in keys and keys[time] != "date" else (time,)
    terminal = next((keys.index(name) for name in _TERMINAL_NAMES if name in keys), None)
    places = [
        k
        for k, key in enumerate(keys)
        if k not in (*times, terminal)
        and key not in _IGNORED_NAMES
        and _is_numeric(sample, k, columns)
    ]
    return Form(
        delimiter,
        cells.decimal_mark(itertools.chain(*sample[:20]), delimiter),
        numbered[start][0],
        max(*times, *places, terminal or 0, 0) + 1,
        times,
        columns[time].unit,
        terminal,
        places,
        [columns[k] for k in places],
        sample,
    )


def _delimiter(head: Sequence[str]) -> str:
    """A comma may be a decimal mark, so any other delimiter that the rows share comes first."""
    rows = [re.sub(r'"[^"]*"', "", line) for line in head if line.strip()][-20:]
    for delimiter in ";\t|":
        if 2 * sum(row.count(delimiter) > 1 for row in rows) > len(rows):
            return delimiter
    return ","


def _is_value(cell: str) -> bool:
    return bool(
        re.fullmatch(
            r"\s*[-+\u2212(]?[\d.,][\d.,\s']*([eE][-+]?\d+)?[-)]?\s*|\s*nan\s*", cell, re.I
        )
    )


def _is_data(row: Sequence[str]) -> bool:
    filled = [cell for cell in row[:200] if cell.strip()]
    return len(filled) > 2 and 2 * sum(map(_is_value, filled)) > len(filled)


def _is_numeric(sample: list[list[str]], place: int, columns: list[Column]) -> bool:
    """A column of remarks is passed over. Text in a phasor's column is an error, later on."""
    if columns[place].quantity not in ("other", "stat"):
        return True
    try:
        cells.numbers([row[place].replace(",", "") for row in sample if place < len(row)], ".")
    except ValueError:
        return False
    return True


def _columns(headers: list[list[str]]) -> tuple[list[str], list[Column]]:
    """The rows are names, then perhaps types, units and descriptions."""
    width = max(map(len, headers))
    headers = [row + [""] * (width - len(row)) for row in headers]

    def mostly(marks: Iterable[object]) -> bool:
        return 2 * sum(map(bool, marks)) >= max(sum(map(bool, headers[-1])) - 1, 1)

    def is_type(cell: str) -> bool:
        column = read_label(cell)
        return column.quantity != "other" and not column.station

    units = next((row for row in headers[1:] if mostly(map(unit_of, row))), None)
    named = [row for row in headers if row is not units]
    unit_texts = [unit_of(cell) for cell in units] if units else [""] * width
    for names, types in itertools.pairwise(named):
        if mostly(map(is_type, types)) and names != types:
            return names, list(map(read_typed, names, types, unit_texts))
    names = max(
        reversed(named), key=lambda row: sum(read_label(x).quantity != "other" for x in row)
    )
    return names, list(map(read_label, names, unit_texts))
