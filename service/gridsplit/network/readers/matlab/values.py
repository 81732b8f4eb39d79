"""MATLAB's values, and how tables are joined, indexed from 1, and changed.

Numbers and cell arrays are two-dimensional arrays, a text is a `str` and a struct is a `dict`.
None is ever changed in place, so that `b = a` makes a copy as it does in MATLAB.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsplit.arrays import Floats, Indices
from gridsplit.network.readers.matlab.tree import Colon, LimitError, MatlabError

MAX_ELEMENTS = 5_000_000
"""In one table. The branches of MATPOWER's largest case are 2.2 million."""

Table = NDArray[Any]
Value = Table | str | dict[str, "Value | MatlabError"]
"""A field whose statement could not be evaluated holds the error, which any use of it raises."""
Subscript = Value | Colon

EMPTY: Table = np.zeros((0, 0))


def scalar(number: float) -> Table:
    return np.array([[number]])


def cell(value: Value) -> Table:
    """A cell array of one value."""
    holder = np.empty((1, 1), object)
    holder[0, 0] = value
    return holder


def is_cell(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def numbers(value: Value) -> Floats:
    if not isinstance(value, np.ndarray) or is_cell(value):
        raise MatlabError(f"{_kind(value)} stands where numbers should.")
    return value.astype(float, copy=False)


def one_number(value: Value) -> float:
    if (found := numbers(value)).size != 1:
        raise MatlabError(f"{_kind(value)} stands where one number should.")
    return float(found[0, 0])


def table(value: Value) -> Table:
    if not isinstance(value, np.ndarray):
        raise MatlabError(f"{_kind(value)} stands where a table should.")
    return value


def _kind(value: Value) -> str:
    if isinstance(value, np.ndarray):
        return "a cell array" if is_cell(value) else f"a table of {size_text(value.shape)}"
    return "a text" if isinstance(value, str) else "a struct"


def size_text(shape: Sequence[int]) -> str:
    return f"{shape[0]} by {shape[1]}"


def check_size(*lengths: float) -> None:
    if not math.prod(max(length, 1) for length in lengths) <= MAX_ELEMENTS:
        raise LimitError(f"a table would pass the limit of {MAX_ELEMENTS:,} values.")


def joined(parts: Sequence[Value], axis: int) -> Value:
    """Side by side on axis 1, or stacked on axis 0. Stacked texts become a cell array."""
    if len(parts) == 1:
        return parts[0]
    parts = [x for x in parts if not isinstance(x, np.ndarray) or x.size]
    if not parts:
        return EMPTY
    if all(isinstance(x, str) for x in parts):
        if axis == 1:
            check_size(sum(map(len, parts)))
            return "".join(map(str, parts))
        parts = [cell(x) for x in parts]
    if any(map(is_cell, parts)):
        tables = [table(x) if is_cell(x) else cell(x) for x in parts]
    else:
        tables = [x if isinstance(x, np.ndarray) else numbers(x) for x in parts]
    if len(lengths := {x.shape[1 - axis] for x in tables}) > 1:
        what = "rows" if axis else "columns"
        raise MatlabError(f"tables of {min(lengths)} and {max(lengths)} {what} cannot be joined.")
    check_size(sum(x.size for x in tables))
    return np.concatenate(tables, axis)


def _positions(subscript: Subscript, length: int, what: str, growing: bool = False) -> Indices:
    if isinstance(subscript, Colon):
        return np.arange(length)
    if table(subscript).dtype == bool:
        wanted = np.flatnonzero(table(subscript).ravel("F")) + 1.0
    else:
        wanted = numbers(subscript).ravel("F")
    last = MAX_ELEMENTS if growing else length
    wrong = wanted[~((wanted >= 1) & (wanted <= last) & (wanted == np.floor(wanted)))]
    if wrong.size:
        raise MatlabError(f"there is no {what} {wrong[0]:g}: they run from 1 to {length}.")
    return wanted.astype(np.intp) - 1


def _rows_and_columns(
    source: Table, subscripts: Sequence[Subscript], growing: bool = False
) -> tuple[Indices, Indices]:
    rows = _positions(subscripts[0], source.shape[0], "row", growing)
    columns = _positions(subscripts[1], source.shape[1], "column", growing)
    check_size(len(rows), len(columns))
    return rows, columns


def selected(source: Table, subscripts: Sequence[Subscript]) -> Table:
    """`source(subscripts)`."""
    if len(subscripts) != 1:
        return source[np.ix_(*_rows_and_columns(source, subscripts))]
    (subscript,) = subscripts
    values = source.T.flat[_positions(subscript, source.size, "element")]
    if isinstance(subscript, Colon):
        return values[:, None]
    asked = table(subscript)
    if 1 in source.shape and source.size != 1 and 1 in asked.shape:
        return values[None, :] if source.shape[0] == 1 else values[:, None]
    if asked.dtype == bool:
        return values[None, :] if asked.shape[0] == 1 else values[:, None]
    return values.reshape(asked.shape, order="F")


def replaced(source: Table, subscripts: Sequence[Subscript], value: Value) -> Table:
    """`source` after `source(subscripts) = value`. A table grows as needed, with zeros."""
    if is_cell(source) or (is_cell(value) and not source.size):
        new = table(value) if is_cell(value) else cell(value)
    else:
        new = table(value) if table(value).dtype == bool else numbers(value)
    if len(subscripts) == 1:
        return _elements_replaced(source, subscripts[0], new)
    if source.shape == (0, 0):  # a colon then takes its length from the value
        lengths = new.shape if all(isinstance(x, Colon) for x in subscripts) else (new.size,) * 2
        source = np.zeros(
            [n * isinstance(x, Colon) for n, x in zip(lengths, subscripts, strict=True)]
        )
    rows, columns = _rows_and_columns(source, subscripts, growing=True)
    shape = (len(rows), len(columns))
    if new.size != 1 and [n for n in shape if n != 1] != [n for n in new.shape if n != 1]:
        raise MatlabError(f"{size_text(new.shape)} values do not fit {size_text(shape)} places.")
    result = _grown(source, rows.max(initial=-1) + 1, columns.max(initial=-1) + 1, new)
    result[np.ix_(rows, columns)] = new if new.size == 1 else new.reshape(shape)
    return result


def _elements_replaced(source: Table, subscript: Subscript, new: Table) -> Table:
    is_vector = min(source.shape) <= 1
    places = _positions(subscript, source.size, "element", growing=is_vector)
    if new.size not in (1, len(places)):
        raise MatlabError(f"{new.size} values do not fit {len(places)} places.")
    needed = places.max(initial=-1) + 1
    if needed <= source.size:
        result = _grown(source, 0, 0, new)
    elif source.shape[0] > 1:
        result = _grown(source, needed, 1, new)
    else:
        result = _grown(source, 1, needed, new)
    if len(places):
        result[np.unravel_index(places, result.shape, order="F")] = new.ravel("F")
    return result


def _grown(source: Table, rows: int, columns: int, new: Table) -> Table:
    shape = (max(source.shape[0], int(rows)), max(source.shape[1], int(columns)))
    check_size(*shape)
    result = np.zeros(shape, np.result_type(source, new) if source.size else new.dtype)
    if is_cell(result):
        result.fill(EMPTY)
    result[: source.shape[0], : source.shape[1]] = source
    return result


def deleted(source: Table, subscripts: Sequence[Subscript]) -> Table:
    """`source` after `source(subscripts) = []`."""
    if len(subscripts) == 1:
        places = _positions(subscripts[0], source.size, "element")
        kept = np.delete(source.ravel("F"), places)
        if not len(places):
            return source
        return kept[:, None] if source.shape[1] == 1 else kept[None, :]
    rows, columns = _rows_and_columns(source, subscripts)
    if isinstance(subscripts[1], Colon):
        return np.delete(source, rows, axis=0)
    if isinstance(subscripts[0], Colon):
        return np.delete(source, columns, axis=1)
    raise MatlabError("only whole rows or columns can be deleted.")
