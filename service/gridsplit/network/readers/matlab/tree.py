"""The statements and expressions of a MATLAB file, and what can be wrong with one."""

from __future__ import annotations

from dataclasses import dataclass


class MatlabError(Exception):
    """A cause in plain words. The line and the place are filled in by whoever knows them."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.line, self.place = cause, line, ""

    def __str__(self) -> str:
        line = f"line {self.line}" if self.line else ""
        return ": ".join(part for part in (line, self.place, self.cause) if part)


class LimitError(MatlabError):
    """The file asks for more time or memory than a case needs."""


@dataclass(frozen=True, slots=True)
class Colon:
    """A `:` that stands for a whole row or column."""


@dataclass(frozen=True, slots=True)
class Subscripts:
    """What stands in `(...)`, or in `{...}`, after a name."""

    arguments: list[Expression | Colon]
    braces: bool


@dataclass(frozen=True, slots=True)
class Reference:
    """A variable or a function, with its fields and subscripts: `mpc.bus(:, PD)`."""

    name: str
    path: list[str | Subscripts]

    def __str__(self) -> str:
        return ".".join([self.name, *(step for step in self.path if isinstance(step, str))])


@dataclass(frozen=True, slots=True)
class Unary:
    operator: str
    operand: Expression


@dataclass(frozen=True, slots=True)
class Chain:
    """Operators of one precedence, from left to right. A transpose has no second operand."""

    first: Expression
    rest: list[tuple[str, Expression | None]]


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    items: list[Expression]
    plain: bool
    """Every item is a number."""


@dataclass(frozen=True, slots=True)
class Brackets:
    """A matrix, or in braces a cell array."""

    rows: list[Row]
    braces: bool


Expression = float | str | Reference | Unary | Chain | Brackets


@dataclass(frozen=True, slots=True)
class Assignment:
    line: int
    targets: list[Reference]
    value: Expression


@dataclass(frozen=True, slots=True)
class Command:
    """A statement that assigns nothing: `define_constants`, `clear x`, `disp(x)` or `return`."""

    line: int
    name: str
    words: list[str]


@dataclass(frozen=True, slots=True)
class If:
    line: int
    clauses: list[tuple[Expression, list[Statement]]]


@dataclass(frozen=True, slots=True)
class For:
    line: int
    variable: str
    values: Expression
    body: list[Statement]


Statement = Assignment | Command | If | For


@dataclass(frozen=True, slots=True)
class Program:
    outputs: list[str]
    """What the file's function returns. A script returns nothing."""
    body: list[Statement]
