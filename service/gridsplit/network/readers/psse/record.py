"""One record of a raw, rawx or dyr file. Its fields have the names that rawx gives them."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

from gridsplit.errors import InputError, listing, printable, quote
from gridsplit.network.names import USUAL_ID

LARGEST = 1e12
SMALLEST = 1e-12
"""No quantity of a grid lies outside these, and within them no formula overflows."""

_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[ED][-+]?[0-9]+)?", re.IGNORECASE)


def to_number(text: str | None) -> float | None:
    """As Fortran reads it, or None if it is no number."""
    if text is None or not _NUMBER.fullmatch(text):
        return None
    return float(text.upper().replace("D", "E"))


@dataclass(slots=True)
class Record:
    origin: str
    place: str
    """Where it is and what it is, such as `line 24: branch 12, 21, 1`."""
    fields: dict[str, str]
    """Without those that were omitted."""
    parts: dict[str, list["Record"]] = field(default_factory=dict)
    """The converters, dc buses and dc links of a multi-terminal line, by table."""

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.origin}: {printable(self.place)}: {cause}.")

    def text(self, key: str) -> str:
        return printable(self.fields.get(key, "").strip()[:40])

    def id(self, key: str) -> str:
        return self.text(key) or USUAL_ID

    def number(self, key: str, default: float | None = None) -> float:
        value = self._any_number(key, default)
        if abs(value) > LARGEST:
            raise self.error(f"{key.upper()} is {quote(self.text(key))}, which is out of range")
        return value if abs(value) >= SMALLEST else 0.0

    def limit(self, key: str, default: float) -> float:
        """A number for which programs write anything huge to mean that there is no limit."""
        return max(-LARGEST, min(self._any_number(key, default), LARGEST))

    def positive(self, key: str, default: float | None = None) -> float:
        if (value := self.number(key, default)) <= 0:
            raise self.error(f"{key.upper()} is {value:g}, and must be above 0")
        return value

    def integer(self, key: str, default: int | None = None) -> int:
        if (value := self.number(key, default)) != int(value):
            raise self.error(f"{key.upper()} is {value:g}, and must be a whole number")
        return int(value)

    def code(self, key: str, codes: Collection[int], default: int) -> int:
        if (value := self.integer(key, default)) not in codes:
            raise self.error(f"{key.upper()} is {value}, and must be one of {listing(codes)}")
        return value

    def is_on(self, key: str = "stat") -> bool:
        return self.code(key, (0, 1), 1) == 1

    def _any_number(self, key: str, default: float | None) -> float:
        if not (text := self.fields.get(key)):
            if default is None:
                raise self.error(f"{key.upper()} is missing")
            return default
        if (value := to_number(text)) is None:
            raise self.error(f"{key.upper()} is {quote(text[:40])}, which is not a number")
        return value


@dataclass(frozen=True, slots=True)
class Case:
    """A raw or rawx file, as records under the names of rawx's tables."""

    format: str
    head: Record
    tables: dict[str, list[Record]]

    def __getitem__(self, table: str) -> list[Record]:
        return self.tables.get(table, [])
