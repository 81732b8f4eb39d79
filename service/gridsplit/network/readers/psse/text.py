"""PSS/E's free format: fields parted by commas or blanks, text in quotes, and / to end a line."""

import re
from dataclasses import dataclass
from pathlib import Path

from gridsplit.errors import InputError
from gridsplit.textfile import read_text

MAX_LINES = 1_000_000
MAX_LINE_CHARACTERS = 10_000
"""PSS/E itself writes under 500."""
BINARY_SHARE = 0.05
"""Of control characters. Random bytes have 0.1, and a title may have a stray one."""


class Quoted(str):
    """A field that stood in quotes."""


@dataclass(frozen=True, slots=True)
class Line:
    number: int
    fields: list[str | None]
    """None where a field was omitted between two commas."""
    comment: str | None
    """What follows the /, if there is one."""


# A name may hold its own quote mark, as in 'L'ISLE', so a mark closes it only where a field can
# end. No name in PSS/E is longer than 40 characters, so 80 is ample, and bounds the search.
_NAME = r"""(?P<mark>['"])(?P<name>.{0,80}?)(?P=mark)
    (?= \s*(?:[,/]|$) | \s+[-+.\d] | \s+['"](?!\s*,) )"""
_REST = r"""'(?P<single>[^']{0,80})' | "(?P<double>[^"]{0,80})"
    | (?P<comma>,) | /(?P<comment>.*) | (?P<word>[^\s,/][^\s,/'"]*)"""
_WITH_NAMES = re.compile(f"{_NAME} | {_REST}", re.VERBOSE)
_PLAIN = re.compile(_REST, re.VERBOSE)


def split(number: int, text: str, *, has_names: bool = True) -> Line:
    fields: list[str | None] = []
    after_comma = True
    for found in (_WITH_NAMES if has_names else _PLAIN).finditer(text):
        kind = found.lastgroup or ""
        if kind == "comment":
            return Line(number, fields, found[kind])
        if kind == "word":
            fields.append(found[kind])
        elif kind != "comma":
            fields.append(Quoted(found[kind].strip()))
        elif after_comma:
            fields.append(None)
        after_comma = kind == "comma"
    return Line(number, fields, None)


def is_remark(text: str) -> bool:
    return text.lstrip().startswith("@!")


def read_lines(path: Path) -> list[str]:
    """Only names hold other than ASCII, so a byte of an unknown code page does no harm."""
    text = read_text(path, errors="replace").partition("\x1a")[0]
    head = text[:1024]
    if sum(c < " " and not c.isspace() for c in head) > len(head) * BINARY_SHARE:
        raise InputError(f"{path}: this is not text. From PSS/E, save the case as a raw file.")
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: longer than the limit of {MAX_LINES:,} lines.")
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_CHARACTERS:
            raise InputError(
                f"{path}: line {number}: longer than the limit of "
                f"{MAX_LINE_CHARACTERS:,} characters."
            )
    return lines
