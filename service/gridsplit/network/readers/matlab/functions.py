"""The functions of MATLAB that cases use to convert units and to pick rows."""

import inspect
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from gridsplit.errors import quote
from gridsplit.network.readers.matlab.operators import pairwise, real
from gridsplit.network.readers.matlab.tree import MatlabError
from gridsplit.network.readers.matlab.values import (
    Table,
    Value,
    check_size,
    is_cell,
    numbers,
    one_number,
    scalar,
    table,
)

Function = Callable[..., Value | list[Value]]
"""A list is several outputs."""


def _each(function: Callable[[Table], Table]) -> Function:
    return lambda value: real(function(numbers(value)), numbers(value))


def _shape(lengths: Sequence[Value]) -> tuple[int, int]:
    given = [float(n) for value in lengths for n in numbers(value).flat[:3]] or [1.0]
    if len(given) > 2 or not all(n.is_integer() for n in given):
        raise MatlabError("a table's size is one or two whole numbers.")
    check_size(given[0], given[-1])
    return int(max(given[0], 0)), int(max(given[-1], 0))


def _filled(number: float) -> Function:
    return lambda *lengths: np.full(_shape(lengths), number)


def _repmat(value: Value, *lengths: Value) -> Value:
    check_size(*table(value).shape, *_shape(lengths))
    return np.tile(table(value), _shape(lengths))


def _lengths(value: Value) -> Sequence[int]:
    if isinstance(value, np.ndarray):
        return value.shape
    return (1, len(value) if isinstance(value, str) else 1)


def _axis(dimension: Value) -> int:
    if one_number(dimension) not in (1, 2):
        raise MatlabError("a dimension is 1 or 2.")
    return int(one_number(dimension)) - 1


def _size(value: Value, dimension: Value | None = None) -> Value:
    lengths = np.array([_lengths(value)], float)
    return lengths if dimension is None else lengths[:, [_axis(dimension)]]


def _reduced(function: np.ufunc, value: Value, dimension: Value | None = None) -> Value:
    """Down each column, or along a single row."""
    source = numbers(value)
    if not source.size and function.identity is None:
        return np.zeros((0, 0))
    if dimension is not None:
        return np.asarray(function.reduce(source, _axis(dimension), keepdims=True))
    axis = None if source.shape[0] == 1 or source.shape == (0, 0) else 0
    return np.asarray(function.reduce(source, axis, keepdims=True))


def _extreme(function: np.ufunc, value: Value, other: Value | None = None) -> Value:
    if other is None:
        return _reduced(function, value)
    return pairwise(function, numbers(value), numbers(other))


def _find(value: Value) -> Value:
    places = np.flatnonzero(numbers(value).ravel("F")) + 1.0
    return places[None, :] if table(value).shape[0] == 1 else places[:, None]


def _strcmp(left: Value, right: Value) -> Value:
    cells, text = (right, left) if is_cell(right) else (left, right)
    if not isinstance(text, str):
        raise MatlabError("strcmp is evaluated here only against one text.")
    if not is_cell(cells):
        return scalar(isinstance(cells, str) and cells == text)
    same = [isinstance(x, str) and x == text for x in table(cells).flat]
    return np.array(same, bool).reshape(table(cells).shape)


def _struct(*pairs: Value) -> Value:
    names, contents = pairs[::2], pairs[1::2]
    if len(pairs) % 2 or not all(isinstance(x, str) for x in names) or any(map(is_cell, contents)):
        raise MatlabError("struct is evaluated here only for names, each with one plain value.")
    return dict(zip(map(str, names), contents, strict=True))


def _isfield(value: Value, name: Value) -> Value:
    if not isinstance(name, str):
        raise MatlabError("a field's name is a text.")
    return scalar(isinstance(value, dict) and name in value)


def _rmfield(value: Value, name: Value) -> Value:
    if not (isinstance(value, dict) and isinstance(name, str) and name in value):
        raise MatlabError("rmfield needs a struct, and the name of one of its fields.")
    return {key: content for key, content in value.items() if key != name}


BUILT_IN: dict[str, Function] = {
    "abs": _each(np.abs),
    "sqrt": _each(np.sqrt),
    "exp": _each(np.exp),
    "log": _each(np.log),
    "log10": _each(np.log10),
    "sin": _each(np.sin),
    "cos": _each(np.cos),
    "tan": _each(np.tan),
    "asin": _each(np.arcsin),
    "acos": _each(np.arccos),
    "atan": _each(np.arctan),
    "deg2rad": _each(np.deg2rad),
    "rad2deg": _each(np.rad2deg),
    "sign": _each(np.sign),
    "floor": _each(np.floor),
    "ceil": _each(np.ceil),
    "round": _each(lambda x: np.trunc(x + np.copysign(0.5, x))),  # halves go away from zero
    "double": _each(np.positive),
    "isinf": _each(np.isinf),
    "isnan": _each(np.isnan),
    "isfinite": _each(np.isfinite),
    "pi": _filled(math.pi),
    "eps": lambda: scalar(math.ulp(1.0)),
    "Inf": _filled(math.inf),
    "inf": _filled(math.inf),
    "NaN": _filled(math.nan),
    "nan": _filled(math.nan),
    "true": _filled(True),
    "false": _filled(False),
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "nargin": lambda: scalar(0.0),  # MATPOWER calls a case with no arguments
    "repmat": _repmat,
    "size": _size,
    "numel": lambda value: scalar(float(math.prod(_lengths(value)))),
    "length": lambda value: scalar(float(min(_lengths(value)) and max(_lengths(value)))),
    "isempty": lambda value: scalar(0 in _lengths(value)),
    "sum": partial(_reduced, np.add),
    "any": partial(_reduced, np.logical_or),
    "all": partial(_reduced, np.logical_and),
    "min": partial(_extreme, np.fmin),
    "max": partial(_extreme, np.fmax),
    "find": _find,
    "ismember": lambda value, among: np.isin(numbers(value), numbers(among)),
    "strcmp": _strcmp,
    "struct": _struct,
    "isfield": _isfield,
    "rmfield": _rmfield,
}


def call(name: str, function: Function, arguments: Sequence[Value], outputs: int) -> list[Value]:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        raise MatlabError(
            f"{quote(name)} is not evaluated here with {len(arguments)} arguments."
        ) from None
    result = function(*arguments)
    if function is _size and outputs == 2 == table(_size(*arguments)).size:
        return [scalar(float(n)) for n in _lengths(arguments[0])]
    results = result if isinstance(result, list) else [result]
    if len(results) < outputs:
        raise MatlabError(f"{quote(name)} is not evaluated here with {outputs} outputs.")
    return results[:outputs]
