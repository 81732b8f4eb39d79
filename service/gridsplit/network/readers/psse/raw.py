"""The text of a raw file, cut into sections and records."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from gridsplit.errors import InputError, quote
from gridsplit.network.provenance import Notes
from gridsplit.network.readers.psse.layouts import (
    DC_PARTS,
    SECTIONS,
    TEXT_FIELDS,
    VERSIONS,
    layouts,
    sections,
)
from gridsplit.network.readers.psse.record import Case, Record, to_number
from gridsplit.network.readers.psse.text import Line, Quoted, is_remark, read_lines, split

_HEAD = ("ic", "sbase", "rev", "_", "_", "basfrq")
_VERSION_IN_COMMENT = re.compile(r"(?:PSS\S{0,4}E|RAWD?|\bV(?:ER|ERSION)?)[-. ]{0,2}([23]\d)\b")
_KEY_FIELDS = {"acline": 3, "sysswd": 3, "transformer": 4, "load": 2, "generator": 2}
_NEEDED_WHOLE = ("bus", "load", "fixshunt", "generator", "acline", "sysswd", "transformer")


def parse_raw(path: Path, notes: Notes) -> Case:
    texts = list(enumerate(read_lines(path), 1))
    if len(texts) > 9 and not any(text for _, text in texts[1::2]):  # line ends were doubled
        texts = texts[::2]
    start = next((k for k, (_, x) in enumerate(texts) if x.strip() and not is_remark(x)), None)
    if start is None:
        raise InputError(f"{path}: the file is empty.")
    first = split(*texts[start])
    fields = {key: text for key, text in zip(_HEAD, first.fields, strict=False) if text}
    head = Record(str(path), f"line {first.number}: case identification", fields)
    head.code("ic", (0, 1), 0)
    lines = [split(*x) for x in texts[start + 3 :] if not is_remark(x[1])]
    version = _version(head, first.comment or "", lines, notes)
    tables = _Parser(str(path), lines, version, notes).tables()
    return Case(f"PSS/E raw, version {version}", head, tables)


def _version(head: Record, comment: str, lines: list[Line], notes: Notes) -> int:
    version = head.integer("rev", 0)
    if not version and (found := _VERSION_IN_COMMENT.search(comment.upper())):
        version = int(found[1])
    if not version:
        first = next((line for line in lines if line.fields), Line(0, [], None))
        # Only version 30 has a shunt in each bus record, which makes 11 fields.
        version = 35 if _is_system_wide(first) else 30 if len(first.fields) == 11 else 33
        notes.add("assumed", f"version {version}, by the look of the file, which does not say")
    if version not in VERSIONS:
        raise head.error(
            f"this is version {version}. Save the case as version {VERSIONS[0]} to "
            f"{VERSIONS[-1]}, or as rawx"
        )
    return version


def _word(line: Line) -> str:
    """Its first field, unless that is in quotes."""
    first = line.fields[0] if line.fields else None
    return "" if first is None or isinstance(first, Quoted) else first.upper()


def _is_number(fields: list[str | None]) -> bool:
    return any(not isinstance(x, Quoted) and to_number(x) is not None for x in fields)


def _ends_section(line: Line) -> bool:
    return to_number(_word(line)) == 0


def _is_system_wide(line: Line) -> bool:
    return _ends_section(line) or (_word(line).isalpha() and _word(line) != "Q")


def _named_section(lead: str, comment: str | None) -> str | None:
    text = " ".join((comment or "").upper().split())
    return next((k for k, (_, x) in SECTIONS.items() if re.search(f"{lead} ({x})", text)), None)


class _Parser:
    def __init__(self, origin: str, lines: list[Line], version: int, notes: Notes) -> None:
        self._origin, self._lines, self._version, self._notes = origin, lines, version, notes
        self._layouts = layouts(version)
        self._older_branch = layouts(33)["acline"]
        self._at = 0
        self._has_comments = any(_ends_section(x) and x.comment is not None for x in lines)
        self._tables: dict[str, list[Record]] = {}

    def tables(self) -> dict[str, list[Record]]:
        readers: dict[str, Callable[[Record, Line], None]] = {
            "transformer": self._transformer,
            "twotermdc": lambda record, _: self._more(record, "converterr", "converteri"),
            "vscdc": lambda record, _: self._more(record, "converter1", "converter2"),
            "impcor": self._correction_table,
            "ntermdc": self._multi_terminal,
            "gne": self._gne,
            "indmach": self._induction_machine,
            "sub": self._substation,
        }
        self._skip_system_wide()
        waiting = sections(self._version)
        while waiting and (line := self._peek()) and _word(line) != "Q":
            table = self._next_section(waiting)
            for line in self._section(table):
                record = self._record(table, line)
                if table != "impcor":
                    self._tables.setdefault(table, []).append(record)
                if table in readers:
                    readers[table](record, line)
        self._check_end(waiting)
        return self._tables

    def _check_end(self, waiting: list[str]) -> None:
        if not self._peek() and "transformer" in waiting:
            missing = SECTIONS[waiting[0]][0]
            self._notes.add("warning", f"the file ends with no Q, before its {missing} data")
        for line in self._lines[self._at :]:
            if _word(line) == "Q":
                break
            if line.fields and not _ends_section(line):
                self._notes.add("left out", "lines after the last section", line.number)

    def _peek(self) -> Line | None:
        while self._at < len(self._lines) and not self._lines[self._at].fields:
            self._at += 1
        return self._lines[self._at] if self._at < len(self._lines) else None

    def _skip_system_wide(self) -> None:
        """These settings of PSS/E's solvers came with version 34, and are optional."""
        while (line := self._peek()) and _is_system_wide(line):
            self._at += 1
            if _ends_section(line):
                break

    def _next_section(self, waiting: list[str]) -> str:
        """The version's next one, unless the comments before and after it agree on another."""
        named = _named_section("BEGIN", self._comment_before())
        if named and named != waiting[0] and named not in self._tables:
            ends = (x for x in self._lines[self._at :] if _ends_section(x) and len(x.fields) == 1)
            if (end := next(ends, None)) and _named_section("END OF", end.comment) == named:
                what = f"sections are as their comments say, and not as in version {self._version}"
                self._notes.add("assumed", what)
                self._tables[named] = []
                if named in waiting:
                    del waiting[: waiting.index(named) + 1]
                return named
        self._tables.setdefault(waiting[0], [])
        return waiting.pop(0)

    def _comment_before(self) -> str | None:
        before = (self._lines[k] for k in range(self._at - 1, -1, -1) if self._lines[k].fields)
        return next((line.comment for line in before), None)

    def _section(self, table: str) -> Iterator[Line]:
        """The first line of each record, up to the section's end."""
        while (line := self._peek()) and _word(line) != "Q":
            self._at += 1
            if _ends_section(line):
                return
            yield line
        if line is None:
            cause = f"the file ends inside its {SECTIONS[table][0]} data"
            if table in _NEEDED_WHOLE:
                last = next(x.number for x in reversed(self._lines) if x.fields)
                raise InputError(f"{self._origin}: line {last}: {cause}. Was it cut short?")
            self._notes.add("warning", cause)

    def _record(self, kind: str, line: Line, label: str = "") -> Record:
        keys = ", ".join((x or "")[:20] for x in line.fields[: _KEY_FIELDS.get(kind, 1)])
        place = f"line {line.number}: {label or SECTIONS[kind][0]} record {keys}"
        record = Record(self._origin, place, {})
        self._fill(record, kind, line.fields)
        return record

    def _fill(self, record: Record, kind: str, fields: list[str | None]) -> None:
        names = self._layouts.get(kind, [])
        if kind == "acline" and "name" in names and _is_number(fields[6:7]):
            self._notes.add("assumed", "branch records with no name are laid out as in version 33")
            names = self._older_branch
        for position, (name, text) in enumerate(zip(names, fields, strict=False), 1):
            if isinstance(text, Quoted) and name not in TEXT_FIELDS and to_number(text) is None:
                raise record.error(
                    f"field {position} is the text {quote(text)}, where version "
                    f"{self._version} has a number"
                )
            if text is not None:
                record.fields.setdefault(name, text)

    def _continuation(self, record: Record) -> Line:
        line = self._peek()
        if line is None or _word(line) == "Q" or _named_section("END OF", line.comment):
            raise record.error("some of its lines are missing")
        self._at += 1
        return line

    def _more(self, record: Record, *kinds: str) -> None:
        for kind in kinds:
            self._fill(record, kind, self._continuation(record).fields)

    def _transformer(self, record: Record, _: Line) -> None:
        self._more(record, "impedances")
        for n in "12" if to_number(record.fields.get("kbus") or "0") == 0 else "123":
            if self._is_blank_winding():
                self._at += 1
            else:
                self._more(record, f"winding{n}")

    def _is_blank_winding(self) -> bool:
        """A blank line is a winding with every default, if no winding's line follows it."""
        start = self._at
        line, skipped = self._peek(), self._at > start
        self._at = start
        if not line or not skipped:
            return False
        return _ends_section(line) or any(isinstance(x, Quoted) for x in line.fields[:4])

    def _correction_table(self, record: Record, line: Line) -> None:
        """Complex factors came with version 34, and a table then runs on to a point of zeros."""
        keys = ("tap", "refact", "imfact") if self._version >= 34 else ("tap", "refact")
        values, at = line.fields[1:], 0
        while True:
            if at >= len(values) and len(keys) == 3 and self._table_runs_on():
                values += self._continuation(record).fields
            point = dict(zip(keys, (x or "0" for x in values[at : at + len(keys)]), strict=False))
            if not any(to_number(text) != 0 for text in point.values()):
                return
            fields = {"itable": line.fields[0] or "", **point}
            self._tables["impcor"].append(Record(self._origin, record.place, fields))
            at += len(keys)

    def _table_runs_on(self) -> bool:
        line = self._peek()
        return line is not None and len(line.fields) % 3 == 0

    def _multi_terminal(self, record: Record, _: Line) -> None:
        for kind, key in DC_PARTS.items():
            lines = [self._continuation(record) for _part in range(record.integer(key))]
            record.parts[kind] = [self._record(kind, line, "multi-terminal dc") for line in lines]

    def _gne(self, record: Record, line: Line) -> None:
        """Its further lines hold the model's own values, up to the next device or a lone 0."""
        record.fields["name"] = line.fields[0] or ""
        while (more := self._peek()) and _word(more) != "Q":
            is_end = _ends_section(more) and len(more.fields) == 1
            is_device = [isinstance(x, Quoted) for x in more.fields[:3]] == [True, True, False]
            if is_device or (is_end and (more.comment is not None or not self._has_comments)):
                break
            self._at += 1

    def _induction_machine(self, record: Record, line: Line) -> None:
        """It may run over several lines, of which only the first starts with a whole number."""
        fields = list(line.fields)
        while (more := self._peek()) and "." in _word(more):
            fields += self._continuation(record).fields
        self._fill(record, "indmach", fields)

    def _substation(self, record: Record, line: Line) -> None:
        station = {"isub": line.fields[0] or ""}
        for kind in ("subnode", "subswd", "subterm"):
            for inner in self._section("sub"):
                part = self._record(kind, inner, "substation")
                if kind == "subterm":  # the id is last, after as many buses as the equipment has
                    *numbers, own_id = [x for x in inner.fields if x is not None] or [""]
                    keys = ("ibus", "inode", "type", "jbus", "kbus")
                    part.fields |= dict(zip(keys, numbers, strict=False), eqid=own_id)
                part.fields |= station
                self._tables.setdefault(kind, []).append(part)
