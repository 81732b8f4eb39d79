"""A rawx file: the raw format's records as JSON tables, with their fields named."""

import json
from pathlib import Path
from typing import Any

from gridsplit.errors import InputError, printable, quote
from gridsplit.network.provenance import Notes
from gridsplit.network.readers.psse.layouts import DC_PARTS, SECTIONS
from gridsplit.network.readers.psse.record import Case, Record
from gridsplit.network.readers.psse.text import MAX_LINES
from gridsplit.textfile import read_text

_PARTS = ("caseid", *DC_PARTS, "subnode", "subswd", "subterm")
_WITHOUT_EQUIPMENT = (
    *("general", "gauss", "newton", "adjust", "tysl", "solver", "rating", "swdratset"),
    "iatransfer",
)
_KEYS = ("ibus", "jbus", "kbus", "ckt", "machid", "loadid")


def parse_rawx(path: Path, notes: Notes) -> Case:
    network = _document(path).get("network")
    if not isinstance(network, dict):
        raise InputError(f'{path}: there is no "network" object, so this is no rawx file.')
    tables = {}
    for name, table in network.items():
        if name in SECTIONS or name in _PARTS:
            tables[name] = _records(str(path), name, table)
        elif name not in _WITHOUT_EQUIPMENT and isinstance(table, dict) and table.get("data"):
            notes.add("left out", "tables that are not known here", name[:40])
    if not tables.get("caseid"):
        raise InputError(f'{path}: there is no "caseid" table, which gives the system base.')
    links = {link.text("name"): link for link in tables.get("ntermdc", [])}
    for kind in DC_PARTS:
        for part in tables.get(kind, []):
            if part.text("name") not in links:
                raise part.error(f"ntermdc has no line {quote(part.text('name'))}")
            links[part.text("name")].parts.setdefault(kind, []).append(part)
    return Case("PSS/E rawx", tables["caseid"][0], tables)


def _document(path: Path) -> dict[str, Any]:
    """Numbers stay as text, to be judged like those of a raw file."""
    text = read_text(path, errors="replace")
    if text.count("[") > MAX_LINES:
        raise InputError(f"{path}: more than the limit of {MAX_LINES:,} rows.")
    try:
        document = json.loads(
            text, parse_float=str, parse_int=str, parse_constant=str, strict=False
        )
    except json.JSONDecodeError as error:
        found = quote(text[error.pos :][:20]) if error.pos < len(text) else "the end of the file"
        raise InputError(
            f"{path}: line {error.lineno}, column {error.colno}: this is not valid JSON at {found}."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply for a rawx file.") from None
    return document if isinstance(document, dict) else {}


def _records(origin: str, name: str, table: Any) -> list[Record]:
    fields, rows = (table.get(x) if isinstance(table, dict) else None for x in ("fields", "data"))
    if not (isinstance(fields, list) and isinstance(rows, list)):
        raise InputError(f'{origin}: table "{name}": needs the lists "fields" and "data".')
    keys = [str(key).lower().replace("-", "_") for key in fields]
    if rows and not isinstance(rows[0], list):
        rows = [rows]
    records = []
    for number, row in enumerate(rows, 1):
        record = Record(origin, f'table "{name}", row {number}', {})
        if not isinstance(row, list) or not all(x is None or isinstance(x, str) for x in row):
            raise record.error("must be a list of numbers and text")
        if len(row) > len(keys) and name not in _PARTS:
            raise record.error(f"has {len(row)} values for {len(keys)} fields")
        record.fields = {k: x.strip() for k, x in zip(keys, row, strict=False) if x is not None}
        if own := [record.text(key) for key in _KEYS if key in record.fields]:
            record.place += f", record {printable(', '.join(own))}"
        records.append(record)
    return records
