"""A text file's lines, of bounded length, in whatever encoding it was saved."""

import io
from collections.abc import Iterator
from pathlib import Path

from gridsplit.errors import InputError
from gridsplit.textfile import detect_encoding

MAX_LINE_CHARACTERS = 2**20
_SNIFFED_BYTES = 2**17


class Lines:
    """Can be read many times, also at once."""

    def __init__(self, path: Path, start: int = 0) -> None:
        self.path, self._start = path, start
        try:
            with path.open("rb") as file:
                file.seek(start)
                self._encoding = detect_encoding(file.read(_SNIFFED_BYTES))
        except OSError as error:
            raise InputError(f"cannot read {path.name}: {error.strerror}.") from None
        self._size = max(path.stat().st_size, 1)
        self._read = 0

    def progress(self) -> float:
        return self._read / self._size

    def __iter__(self) -> Iterator[str]:
        with self.path.open("rb") as raw:
            raw.seek(self._start)
            file = io.TextIOWrapper(raw, self._encoding, errors="replace")
            number = 0
            while line := file.readline(MAX_LINE_CHARACTERS + 1):
                number += 1
                if len(line) > MAX_LINE_CHARACTERS:
                    raise InputError(
                        f"line {number}: longer than the limit of {MAX_LINE_CHARACTERS} characters."
                    )
                if number % 64 == 1:
                    self._read = raw.tell()
                yield line.replace("\0", "").replace("\x1a", "")
