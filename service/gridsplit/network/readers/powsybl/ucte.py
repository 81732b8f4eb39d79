"""Checks a UCTE-DEF file line by line. pypowsybl names no line, and keeps one of two twins."""

import re
from pathlib import Path

from gridsplit.errors import InputError, quote
from gridsplit.textfile import read_text

_NUMBER = r"([-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)"
_KINDS = {
    "number": (f"{_NUMBER}?", "a number"),
    "needed": (_NUMBER, "a number"),
    "whole": ("([-+]?[0-9]+)?", "a whole number"),
    "status": ("[012789]", "0, 1, 2, 7, 8 or 9"),
    "node status": ("[01]", "0 or 1"),
    "node type": ("[0-3]", "0, 1, 2 or 3"),
    "plant": ("[HNLCGOWF]?", "one of H, N, L, C, G, O, W and F"),
    "shifter": ("(ASYM|SYMM)?", "ASYM or SYMM"),
}
# For each block, its fields as UCTE-DEF 2007.05.01 numbers their columns: from 1, both ends in.
_FIELDS = {
    "N": (
        ("status", 23, 23, "node status"),
        ("node type", 25, 25, "node type"),
        ("voltage", 27, 32, "number"),
        ("active load", 34, 40, "number"),
        ("reactive load", 42, 48, "number"),
        ("active generation", 50, 56, "number"),
        ("reactive generation", 58, 64, "number"),
        ("least active generation", 66, 72, "number"),
        ("most active generation", 74, 80, "number"),
        ("least reactive generation", 82, 88, "number"),
        ("most reactive generation", 90, 96, "number"),
        ("droop", 98, 102, "number"),
        ("power for primary control", 104, 110, "number"),
        ("short-circuit power", 112, 118, "number"),
        ("X/R ratio", 120, 126, "number"),
        ("plant type", 128, 128, "plant"),
    ),
    "L": (
        ("status", 21, 21, "status"),
        ("resistance", 23, 28, "number"),
        ("reactance", 30, 35, "number"),
        ("susceptance", 37, 44, "number"),
        ("current limit", 46, 51, "whole"),
    ),
    "T": (
        ("status", 21, 21, "status"),
        ("rated voltage 1", 23, 27, "needed"),
        ("rated voltage 2", 29, 33, "needed"),
        ("rating", 35, 39, "number"),
        ("resistance", 41, 46, "needed"),
        ("reactance", 48, 53, "needed"),
        ("susceptance", 55, 62, "number"),
        ("conductance", 64, 69, "number"),
        ("current limit", 71, 76, "whole"),
    ),
    "R": (
        ("voltage step", 21, 25, "number"),
        ("number of taps", 27, 28, "whole"),
        ("tap", 30, 32, "whole"),
        ("voltage", 34, 38, "number"),
        ("angle's voltage step", 40, 44, "number"),
        ("angle", 46, 50, "number"),
        ("angle's number of taps", 52, 53, "whole"),
        ("angle's tap", 55, 57, "whole"),
        ("active power", 59, 63, "number"),
        ("type", 65, 68, "shifter"),
    ),
}
_HEADER = re.compile(r"##C (2003\.09\.01|2007\.05\.01)")
_BLOCK = re.compile(r"##(TT|[CNZLTRE])")
_NODE_CODE = re.compile(r"[A-Z0-9].{5}[0-9].")
_VOLTAGE_LEVEL = 6
"""The place in a node's code of the digit that gives its nominal voltage."""


def checked_text(path: Path) -> str:
    lines = read_text(path, "replace").replace("\x1a", "").split("\n")
    numbered = [(number, line.rstrip()) for number, line in enumerate(lines, 1) if line.strip()]
    if not numbered or not _HEADER.match(numbered[0][1]):
        raise InputError(f'{path}: line 1: a UCTE file starts with "##C 2007.05.01".')
    block, seen = "C", dict[tuple[str, str], int]()
    in_zone = False
    for number, line in numbered:
        where = f"{path}: line {number}"
        if mark := _BLOCK.match(line):
            block, in_zone = mark[1].replace("Z", "N"), mark[1] == "Z"
        elif line.startswith("##") and block != "C":
            raise InputError(f"{where}: {quote(line[:20])} is no block of UCTE-DEF.")
        elif block == "N" and not in_zone:
            raise InputError(f'{where}: a line such as "##ZFR" must come before the nodes.')
        elif block in _FIELDS:
            code = line.ljust(19)[: 8 if block == "N" else 19]
            _check_code(block, code, seen, f"{where}: {quote(code)}")
            _check_fields(block, line, f"{where}: {quote(code)}")
            seen[block, code] = number
    return "".join(f"{line}\n" for _, line in numbered)


def _check_code(block: str, code: str, seen: dict[tuple[str, str], int], where: str) -> None:
    for twin in "LT" if block in "LT" else block:
        if (twin, code) in seen:
            raise InputError(f"{where}: is already on line {seen[twin, code]}.")
    if block == "N":
        if not _NODE_CODE.fullmatch(code):
            raise InputError(
                f"{where}: a node's code is a country's letter, five characters for the place, "
                "a digit for the voltage and one character for the busbar."
            )
        return
    one, other = code[:8], code[9:17]
    for node in (one, other):
        if ("N", node) not in seen:
            raise InputError(f"{where}: there is no node {quote(node)}.")
    if block == "L" and one[_VOLTAGE_LEVEL] != other[_VOLTAGE_LEVEL]:
        raise InputError(f"{where}: a line cannot join two voltage levels. List it under ##T.")
    if block == "R" and ("T", code) not in seen:
        raise InputError(f"{where}: there is no such transformer under ##T.")


def _check_fields(block: str, line: str, where: str) -> None:
    for name, first, last, kind in _FIELDS[block]:
        pattern, wanted = _KINDS[kind]
        text, place = line[first - 1 : last].strip(), f"columns {first} to {last}"
        if not re.fullmatch(pattern, text):
            raise InputError(f"{where}: the {name}, {place}, is {quote(text)}: give {wanted}.")
        if line[first - 2 : first - 1].strip():
            raise InputError(f"{where}: the {name} starts too early. It belongs in {place}.")
