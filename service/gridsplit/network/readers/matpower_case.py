"""Runs a MATPOWER case file, and gives its tables as checked records."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from gridsplit.errors import InputError, listing, printable, quote
from gridsplit.network.readers.matlab import values
from gridsplit.network.readers.matlab.interpreter import Struct, field, run
from gridsplit.network.readers.matlab.tree import MatlabError
from gridsplit.network.readers.matpower_columns import FUNCTIONS, SCRIPTS
from gridsplit.textfile import read_text

MAX_ROWS = 250_000
"""In one table. MATPOWER's largest case has 104,000 branches."""
LARGEST_VALUE = 1e12
"""No quantity of a grid comes near it, and its square is still a number."""

_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch")
_ADVICE = "If MATLAB loads the case, write its finished tables with MATPOWER's savecase."


class Record(dict[str, float]):
    """A row, by MATPOWER's names for its columns."""

    def __init__(self, place: str, columns: Mapping[str, int], row: list[float]) -> None:
        super().__init__(zip(columns, row, strict=False))
        self.place, self._columns = place, columns

    def error(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.place}, column {self._columns[column]} ({column}): {cause}")

    def number(self, column: str) -> float:
        value = self[column]
        if not abs(value) < LARGEST_VALUE:
            shown = f"{value:g}".replace("nan", "NaN").replace("inf", "Inf")
            raise self.error(column, f"{shown} cannot be used here. Give its real value.")
        return value

    def bus(self, column: str) -> int:
        if not ((value := self.number(column)).is_integer() and value >= 0):
            raise self.error(column, f"{value:g} is no bus number.")
        return int(value)

    def limit(self, column: str) -> float | None:
        """None where it is absent, infinite or NaN."""
        return value if abs(value := self.get(column, math.nan)) < LARGEST_VALUE else None


class Case:
    """The struct that the file returns or, in version 1, its separate tables."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._located():
            outputs, variables = run(read_text(path, "replace"), FUNCTIONS, SCRIPTS)
            self._prefix, self._fields = self._find(outputs, variables)

    @contextmanager
    def _located(self, name: str = "") -> Iterator[None]:
        try:
            yield
        except MatlabError as error:
            where = "" if error.line or not name else f"{self.label(name)}: "
            raise InputError(f"{self._path}: {where}{printable(str(error))} {_ADVICE}") from None

    def _find(self, outputs: list[str], variables: Struct) -> tuple[str, Struct]:
        if len(outputs) > 1:
            pairs = zip(_VERSION_1_OUTPUTS, outputs, strict=False)
            return "", {key: variables[name] for key, name in pairs if name in variables}
        structs = [name for name, x in variables.items() if isinstance(x, dict) and "bus" in x]
        names = outputs or (["mpc"] if "mpc" in variables else structs)
        if len(names) > 1:
            raise InputError(f"{self._path}: {listing(names)} are all cases. Keep one to a file.")
        if not names:
            return ("" if "bus" in variables else "mpc."), variables
        if names[0] not in variables or not isinstance(case := field(variables, names[0]), dict):
            raise InputError(
                f"{self._path}: its function returns {quote(names[0])}, but never makes that a "
                "struct with bus, gen and branch. Give a MATPOWER case."
            )
        return f"{names[0]}.", case

    def label(self, name: str) -> str:
        return self._prefix + name

    def names(self) -> list[str]:
        """Of the fields that hold anything."""
        return [k for k, x in self._fields.items() if not isinstance(x, np.ndarray) or x.size]

    def _field(self, name: str) -> values.Value:
        if name not in self._fields:
            raise InputError(f"{self._path}: there is no {self.label(name)}. Give a MATPOWER case.")
        return field(self._fields, name)

    def base_mva(self) -> float:
        with self._located("baseMVA"):
            base_mva = values.one_number(self._field("baseMVA"))
        if not 1 / LARGEST_VALUE < base_mva < LARGEST_VALUE:
            raise InputError(f"{self._path}: {self.label('baseMVA')} should be a number above 0.")
        return base_mva

    def records(self, name: str, columns: Mapping[str, int], last_needed: str) -> list[Record]:
        with self._located(name):
            table = values.numbers(self._field(name))
        where, (count, width) = f"{self._path}: {self.label(name)}", table.shape
        if count > MAX_ROWS:
            raise InputError(f"{where}: has more than the limit of {MAX_ROWS:,} rows.")
        if count and width < columns[last_needed]:
            raise InputError(
                f"{where}: its rows have {width} values, and need {columns[last_needed]}, "
                f"up to {last_needed}."
            )
        rows = table[:, : len(columns)].tolist()
        return [Record(f"{where} row {k}", columns, row) for k, row in enumerate(rows, 1)]

    def texts(self, name: str, count: int) -> list[str] | None:
        """A text for each of `count` rows, or None if the field is not that."""
        content = self._fields.get(name)
        if not isinstance(content, np.ndarray) or content.size != count:
            return None
        texts = [x for x in content.flat if isinstance(x, str)]
        return [printable(text.strip()) for text in texts] if len(texts) == count else None
