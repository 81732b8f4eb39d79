"""Machine data from a CSV table, as spreadsheets save it, for network formats that have none."""

import csv
import io
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from string import ascii_letters
from typing import NamedTuple

from gridsplit.errors import InputError, listing, quote
from gridsplit.network.provenance import Notes
from gridsplit.network.readers.tables import Row
from gridsplit.textfile import looks_like_text, read_text

MAX_ROWS = 50_000
"""The Eastern Interconnection has about 10,000 generators."""
MAX_COLUMNS = 200
HEADER_WITHIN_ROWS = 30
"""Room for a title and remarks above the table."""

_HEADINGS = {
    "name": "name machine generator gen machinename generatorname genname mrid",
    "bus": "bus busnumber busno busnum busname node ibus",
    "unit": "unit id unitid machineid genid generatorid",
    "kind": "kind",
    "inertia_h_s": "inertiahs h hs hsec inertia inertiah inertias inertiaconstant inertiaconstanth",
    "xd_transient_pu": "xdtransientpu xdtransient x'd xd' x'dpu xd'pu xdp xpd xd1 xdprime "
    "transientreactance",
    "rated_mva": "ratedmva mva rating ratingmva mbase mvabase basemva mvarating sn snom rateds",
    "rated_kv": "ratedkv",
    "ra_pu": "rapu ra",
    "damping_pu": "dampingpu damping d",
}
_KEY_OF = {word: key for key, words in _HEADINGS.items() for word in words.split()}
# What a heading may have in brackets, and the factor that it brings.
_UNITS = {
    "inertia_h_s": {"s": 1.0, "sec": 1.0, "seconds": 1.0, "mwsmva": 1.0, "mjmva": 1.0, "h": 1.0},
    "xd_transient_pu": {"pu": 1.0, "%": 0.01},
    "rated_mva": {"mva": 1.0, "kva": 0.001},
    "rated_kv": {"kv": 1.0},
    "ra_pu": {"pu": 1.0, "%": 0.01},
    "damping_pu": {"pu": 1.0},
}
# The model's own bounds, checked here so that the message can name the line.
_MOST = {"inertia_h_s": 1e5, "xd_transient_pu": 10, "rated_mva": 1e7, "rated_kv": 2000, "ra_pu": 1}
_MAY_BE_ZERO = ("ra_pu", "damping_pu")
_NEEDED = ("inertia_h_s", "xd_transient_pu")
_NO_VALUE = ("", "-", "na", "n/a", "#n/a", "null", "nan")
_PRIMES = str.maketrans(dict.fromkeys("′’´`", "'"))
_GROUPING = str.maketrans(dict.fromkeys(" \u00a0\u202f'’"))
_IN_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_EITHER_MARK = re.compile(r"\+?[1-9]\d{0,2}[.,]\d{3}")
_EXAMPLE = "Its first row could be: bus,unit,rated_mva,inertia_h_s,xd_transient_pu"


class Identity(NamedTuple):
    """All that a table may call a generator by."""

    name: str
    bus: int
    bus_name: str
    unit: str


@dataclass(frozen=True, slots=True)
class Entry:
    line: int
    name: str
    bus: str
    unit: str
    values: Row | None
    """Keys of `Machine`, or None for a generator that is no synchronous machine."""

    def __str__(self) -> str:
        parts = (("name", self.name), ("bus", self.bus), ("unit", self.unit))
        return ", ".join(f"{key} {quote(text[:60])}" for key, text in parts if text)


@dataclass(frozen=True, slots=True)
class MachineTable:
    path: Path
    entries: list[Entry]
    unread_columns: list[str]

    def match(self, generators: Sequence[Identity], notes: Notes) -> dict[int, Row | None]:
        """The values for each generator that the table lists, by its position."""
        known: dict[tuple[str, str], set[int]] = defaultdict(set)
        for position, x in enumerate(generators):
            for key, text in (
                *(("name", x.name), ("name", x.unit), ("unit", x.unit)),
                *(("bus", str(x.bus)), ("bus", x.bus_name)),
            ):
                known[key, _folded(text)].add(position)
        matched: dict[int, Entry] = {}
        for entry in self.entries:
            found = _candidates(entry, known)
            where = f"{self.path}: line {entry.line}"
            if len(found) > 1:
                raise InputError(
                    f"{where}: {entry} fits {listing(generators[k].name for k in found)}. "
                    "Give each a row, with its name or its unit."
                )
            if not found:
                what = f"rows of {self.path.name} that fit no generator"
                notes.add("left out", what, f"line {entry.line} ({entry})")
            elif (first := matched.setdefault(found[0], entry)) is not entry:
                name = quote(generators[found[0]].name)
                raise InputError(f"{where}: {name} already has a row, on line {first.line}.")
        if not matched:
            raise InputError(
                f"{self.path}: no row fits a generator; line {self.entries[0].line} has "
                f"{self.entries[0]}. The network has {listing((x.name for x in generators), 6)}."
            )
        if self.unread_columns:
            notes.add("left out", f"columns of {self.path.name}", *self.unread_columns)
        return {position: entry.values for position, entry in matched.items()}


def _candidates(entry: Entry, known: dict[tuple[str, str], set[int]]) -> list[int]:
    """Beside a bus, a name may be only the table's own label: it counts if it is at that bus."""
    named, at_bus, with_id = (
        known.get((key, _folded(text)), set()) if text else None
        for key, text in (("name", entry.name), ("bus", entry.bus), ("unit", entry.unit))
    )
    if at_bus is None:
        return sorted(named or with_id or ()) if entry.name else sorted(with_id or ())
    if with_id is not None:
        return sorted(at_bus & with_id)
    return sorted(at_bus & (named or set()) or at_bus)


def _folded(text: str) -> str:
    """Spreadsheets write 21 as 21.0, and a name's blanks are underscores in schemes."""
    if whole := re.fullmatch(r"0*(\d+?)(?:[.,]0{1,2})?", text.strip()[:255]):
        return whole[1]
    return re.sub(r"[\s,_]+", "_", text.casefold()).strip("_'")


def read_machine_table(path: Path) -> MachineTable:
    text = read_text(path).replace("\x1a", "")
    if not looks_like_text(text[:1024].encode("ascii", "replace")):
        raise InputError(f"{path}: is not text. In a spreadsheet, save the table as CSV.")
    header_line, header, records = _header_and_records(text, path)
    records = [(line, cells) for line, cells in records if cells != header]
    if records and (merged := _with_units(header, records[0][1])):
        header, records = merged, records[1:]
    columns = _columns(header, f"{path}: line {header_line}")
    if not records:
        raise InputError(f"{path}: there is no row under the header on line {header_line}.")
    rows = [
        (line, {key: cells[k] for key, (k, _) in columns.items() if k < len(cells)})
        for line, cells in records
    ]
    marks = _decimal_marks([text for _, row in rows for key, text in row.items() if key in _UNITS])
    entries = []
    for (line, cells), (_, row) in zip(records, rows, strict=True):
        where = f"{path}: line {line}"
        if any(cells[len(header) :]):
            raise InputError(
                f"{where}: has more cells than the header's {len(header)}. "
                "A cell with a comma in it needs quotes."
            )
        name, bus, unit = (row.get(key, "") for key in ("name", "bus", "unit"))
        if not (name or bus or unit):
            raise InputError(f"{where}: has no name and no bus.")
        entries.append(Entry(line, name, bus, unit, _values(row, columns, marks, where)))
    places = {place for place, _ in columns.values()}
    return MachineTable(path, entries, [x for k, x in enumerate(header) if x and k not in places])


def _records(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for record in reader:
            if reader.line_num > MAX_ROWS or len(record) > MAX_COLUMNS:
                raise InputError(
                    f"{path}: line {reader.line_num}: beyond the limit of {MAX_ROWS:,} lines "
                    f"and {MAX_COLUMNS} columns."
                )
            if any(cells := [cell.strip() for cell in record]):
                yield reader.line_num, cells
    except csv.Error:
        raise InputError(
            f"{path}: line {reader.line_num}: a cell does not end. Is a quote left open?"
        ) from None


def _header_and_records(
    text: str, path: Path
) -> tuple[int, list[str], list[tuple[int, list[str]]]]:
    """The header is the first row that, with some delimiter, has two headings that we know."""
    for delimiter in ",;\t| ":
        records = _records(text, delimiter, path)
        for _, (line, cells) in zip(range(HEADER_WITHIN_ROWS), records, strict=False):
            keys = {_heading(cell)[0] for cell in cells}
            if len(keys & _HEADINGS.keys()) > 1 and keys & _UNITS.keys():
                return line, cells, [x for x in records if not x[1][0].startswith("#")]
    raise InputError(f"{path}: has no header that names the columns. {_EXAMPLE}")


def _plain(text: str) -> str:
    return re.sub(r"[^a-z0-9'\"%Ωω]", "", text.casefold().translate(_PRIMES))


def _heading(cell: str) -> tuple[str, str]:
    """The key that a heading stands for, if any, and the unit in its brackets."""
    bracket = _IN_BRACKETS.search(cell := cell[:200])
    words, unit = (cell[: bracket.start()], bracket[1]) if bracket else (cell, "")
    return _KEY_OF.get(_plain(words), ""), unit


def _with_units(header: list[str], cells: list[str]) -> list[str] | None:
    """The header with this row in brackets, if it is a row of units."""
    pairs = list(zip_longest(header, cells, fillvalue=""))
    if not any(_plain(cell) in _UNITS.get(_heading(name)[0], ()) for name, cell in pairs):
        return None
    if any(c.isdigit() for cell in cells for c in cell):
        return None
    return [f"{name} ({cell.strip('()[]')})" if _plain(cell) else name for name, cell in pairs]


def _columns(header: list[str], where: str) -> dict[str, tuple[int, float]]:
    """For each key, its place and the factor of its unit."""
    columns: dict[str, tuple[int, float]] = {}
    has_bus_number = any(_heading(x)[0] == "bus" and _plain(x) != "busname" for x in header)
    for place, cell in enumerate(header):
        key, unit = _heading(cell)
        if not key or (has_bus_number and _plain(cell) == "busname"):
            continue
        if key in columns:
            raise InputError(
                f"{where}: {quote(header[columns[key][0]])} and {quote(cell)} both mean {key}."
            )
        if key in _UNITS and unit and _plain(unit) not in _UNITS[key]:
            raise InputError(
                f"{where}: {quote(cell)}: give {key} in {next(iter(_UNITS[key]))}, "
                "on the machine's own rating."
            )
        columns[key] = place, _UNITS.get(key, {}).get(_plain(unit), 1.0)
    missing = [key for key in _NEEDED if key not in columns]
    if missing or not columns.keys() & {"name", "bus", "unit"}:
        raise InputError(
            f"{where}: no column is {missing[0] if missing else 'name or bus'}; the header has "
            f"{listing(filter(None, header))}. {_EXAMPLE}"
        )
    return columns


def _decimal_marks(cells: list[str]) -> set[str]:
    """Those that some cell proves. 1,234 and 1.234 prove nothing."""
    proofs = (x for x in cells if not _EITHER_MARK.fullmatch(x))
    return {found[1] for x in proofs if (found := re.search(r"([.,])[^.,]*$", x[:100]))}


def _values(
    row: dict[str, str], columns: dict[str, tuple[int, float]], marks: set[str], where: str
) -> Row | None:
    kind = row.get("kind", "").casefold()
    if kind == "none":
        return None
    if kind not in ("", "machine"):
        raise InputError(f"{where}: kind is {quote(kind[:40])}. Give machine or none.")
    values = {}
    for key in _UNITS:
        if (text := row.get(key, "")).casefold() in _NO_VALUE:
            if key in _NEEDED:
                raise InputError(f"{where}: has no {key}. For typical values, take the row out.")
            continue
        factor, digits = columns[key][1], text.rstrip(ascii_letters + "% ")
        if digits and (unit := _plain(text[len(digits) :])) in _UNITS[key]:
            factor, text = _UNITS[key][unit], digits
        value = _number(text, marks, f"{where}: {key}") * factor
        most = _MOST.get(key, math.inf)
        if not (0 <= value < most if key in _MAY_BE_ZERO else 0 < value <= most):
            limit = f" and at most {most:g}" if key in _MOST else ""
            raise InputError(f"{where}: {key} is {value:g}, and should be above 0{limit}.")
        values[key] = value
    return values


def _number(cell: str, marks: set[str], where: str) -> float:
    text = cell[:100].translate(_GROUPING).replace("\u2212", "-")
    if len(marks) != 1 and _EITHER_MARK.fullmatch(text):
        raise InputError(
            f"{where}: {quote(cell)} has two readings. Write thousands with no mark, and use "
            "one decimal mark throughout."
        )
    used = _decimal_marks([text]) or marks or {"."}
    mark, group = ",." if used == {","} else ".,"
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark}\d*)?", text):
        text = text.replace(group, "")
    if len(cell) > 100 or not re.fullmatch(
        rf"[-+]?(\d+\{mark}?\d*|\{mark}\d+)([eE][-+]?\d+)?", text
    ):
        raise InputError(f"{where}: {quote(cell[:40])} is not a number.")
    return float(text.replace(mark, "."))
