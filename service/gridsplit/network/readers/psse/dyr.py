"""The records of a dyr file: a bus, a model's name, a unit's id and the values, up to a /."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from gridsplit.network.provenance import Notes
from gridsplit.network.readers.psse.dyr_layouts import ALIASES, ROLES, layout
from gridsplit.network.readers.psse.record import Record, to_number
from gridsplit.network.readers.psse.text import Line, Quoted, is_remark, read_lines, split

_USER_MODEL = "USRMDL"
_USER_COUNTS = 6
"""After a user model's name come its class, its type, and four counts of storage."""
_USER_MACHINE = "1"
_TYPESET_QUOTES = str.maketrans("‘’“”", "''\"\"")


@dataclass(frozen=True, slots=True)
class Entry:
    record: Record
    """With `ibus`, `machid`, and for a known model each value under its name."""
    line: int
    model: str
    values: tuple[str, ...]
    is_machine: bool
    """It stands for a synchronous machine, even if its model is not known here."""

    def numbers(self) -> dict[str, float]:
        names = layout(self.model, len(self.values))
        if len(self.values) < len(names):
            raise self.record.error(f"has {len(self.values)} values, and needs {len(names)}")
        return {name: self.record.number(name, 0.0) for name in names if name != "second_id"}


def parse_dyr(path: Path, notes: Notes) -> Iterator[Entry]:
    start, fields = 0, list[str | None]()
    for number, text in enumerate(read_lines(path), 1):
        if is_remark(text) or text.lstrip().startswith(("//", "#")):
            continue
        line = split(number, text.translate(_TYPESET_QUOTES), has_names=False)
        if len(fields) > 2 and _model(line.fields) in (*ROLES, _USER_MODEL):
            raise _entry(path, start, fields).record.error(f"has no / before line {number}")
        if not fields and line.fields and not _starts_record(line):
            notes.add("left out", f"lines of {path.name} that start no record", number)
            continue
        start = start if fields else number
        fields += line.fields
        if line.comment is not None and fields:
            yield _entry(path, start, fields)
            fields = []
    if fields:
        raise _entry(path, start, fields).record.error("the file ends before its /")


def _model(fields: list[str | None]) -> str:
    name = (fields[1] or "").upper()[:20] if len(fields) > 1 else ""
    return ALIASES.get(name, name)


def _starts_record(line: Line) -> bool:
    """The rest of a record whose first line was made a comment does not, nor does a lone 0."""
    bus, model = line.fields[0], _model(line.fields)
    if not model:
        return bool(to_number(bus)) and line.comment is None
    is_bus = isinstance(bus, Quoted) or to_number(bus) is not None
    return model in ROLES or (is_bus and to_number(model) is None)


def _entry(path: Path, number: int, fields: list[str | None]) -> Entry:
    bus, _, unit, *values = [text or "" for text in fields] + [""] * (3 - len(fields))
    model = _model(fields)
    is_machine = model.startswith("GEN")
    if model == _USER_MODEL and values:
        model, is_machine = _model([bus, values[0]]), values[1:2] == [_USER_MACHINE]
        values = values[1 + _USER_COUNTS :]
    record = Record(str(path), f"line {number}: record {bus[:20]}, {model}, {unit[:20]}", {})
    if not model or to_number(model) is not None:
        raise record.error("a model's name, in quotes, must follow the bus")
    if model in ROLES:
        record.fields = dict(zip(layout(model, len(values)), values, strict=False))
    record.fields |= {"ibus": bus, "machid": unit}
    return Entry(record, number, model, tuple(values), is_machine)
