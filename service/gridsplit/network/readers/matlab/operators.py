"""MATLAB's operators, on real numbers."""

import math

import numpy as np

from gridsplit.errors import quote
from gridsplit.network.readers.matlab.tree import MatlabError
from gridsplit.network.readers.matlab.values import (
    Table,
    Value,
    check_size,
    numbers,
    one_number,
    size_text,
)

_ELEMENT_BY_ELEMENT: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    ".*": np.multiply,
    "/": np.divide,
    "./": np.divide,
    "^": np.power,
    ".^": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}


def unary(operator: str, operand: Value) -> Table:
    if operator in "~!":
        return np.asarray(numbers(operand) == 0)
    return -numbers(operand) if operator == "-" else numbers(operand)


def binary(operator: str, left: Value, right: Value) -> Table:
    a, b = numbers(left), numbers(right)
    if operator == "*" and 1 not in (a.size, b.size):
        if a.shape[1] != b.shape[0]:
            raise _misfit(a, b)
        check_size(*a.shape, b.shape[1])
        return a @ b
    if (operator == "/" and b.size != 1) or (operator == "^" and (a.size, b.size) != (1, 1)):
        raise MatlabError(f"{quote(operator)} between matrices is not evaluated here.")
    if operator in ("^", ".^"):
        return real(pairwise(np.power, a, b), a, b)
    return pairwise(_ELEMENT_BY_ELEMENT[operator], a, b)


def pairwise(function: np.ufunc, a: Table, b: Table) -> Table:
    """Element by element. A single row, column or number is repeated to fit."""
    if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
        raise _misfit(a, b)
    check_size(*np.broadcast_shapes(a.shape, b.shape))
    return np.asarray(function(a, b))


def real(result: Table, *operands: Table) -> Table:
    """Refuses a NaN that stands for a complex number, as from `sqrt(-1)`."""
    if np.isnan(result).any() and not any(np.isnan(x).any() for x in operands):
        raise MatlabError("the result is not a real number.")
    return result


def _misfit(a: Table, b: Table) -> MatlabError:
    return MatlabError(f"tables of {size_text(a.shape)} and {size_text(b.shape)} do not fit.")


def sequence(bounds: list[Value]) -> Table:
    """`first:last` or `first:step:last`."""
    if len(bounds) > 3:
        raise MatlabError("a range has two or three parts.")
    first, *steps, last = map(one_number, bounds)
    step = steps[0] if steps else 1.0
    count = max((last - first) / step + 1 + 1e-10, 0) if step else 0  # 0:0.1:0.3 ends at 0.3
    check_size(count)
    return first + step * np.arange(math.floor(count), dtype=float)[None, :]


def is_true(value: Value) -> bool:
    return bool(numbers(value).size and numbers(value).all())
