"""Finished work, a line of JSON each, so that an interrupted study resumes.

A key covers all that its result depends on, the program included, so nothing stale is ever reused.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

import gridsplit
from gridsplit.errors import InputError

VERSION = 1
_DECIDING_CODE = ("bench/**/*.py", "core/**/*.py")


def fingerprint(*parts: object) -> str:
    """A short digest of these inputs, and of the code that works on them."""
    package = Path(gridsplit.__file__).parent
    digest = hashlib.sha256(repr(parts).encode())
    for pattern in _DECIDING_CODE:
        for path in sorted(package.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class Ledger:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.values: dict[str, Any] = {}
        with path.open("a+b") as file:
            file.seek(0)
            line = b"\n"
            for line in file:
                self._read(line)
            if not line.endswith(b"\n"):
                file.write(b"\n")

    def add(self, key: str, value: Any) -> None:
        self.values[key] = value
        with self._path.open("a", encoding="utf-8") as file:
            file.write(json.dumps({"version": VERSION, "key": key, "value": value}) + "\n")

    def _read(self, line: bytes) -> None:
        try:
            entry = json.loads(line)
            if entry["version"] > VERSION:
                raise InputError(
                    f"{self._path}: has format version {entry['version']}, and this gridsplit "
                    f"reads version {VERSION}. Upgrade it, or choose another folder."
                )
            self.values[entry["key"]] = entry["value"]
        except (ValueError, KeyError, TypeError):
            return  # cut short by an interruption: that job runs again
