"""Text files as people save them: with a byte-order mark, in UTF-16, or in a Windows code page."""

import codecs
from pathlib import Path

from gridsplit.errors import InputError

MAX_TEXT_BYTES = 64 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """Name the encoding of a file that starts with these bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:256]
    if sample[1::2].count(0) > len(sample) // 4:
        return "utf-16-le"
    if sample[0::2].count(0) > len(sample) // 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def looks_like_text(head: bytes) -> bool:
    """Whether a file that starts with these bytes is text, in any encoding that we know."""
    sample = head[:1024]
    text = sample.decode(detect_encoding(sample), errors="ignore")
    controls = sum(c < " " and c not in "\t\n\r\f\x1a" for c in text)
    return not controls and sum(c.isascii() for c in text) * 2 >= len(text)


def read_text(path: Path, errors: str = "strict") -> str:
    """Read a whole text file, with its line ends made plain."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}.") from None
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_TEXT_BYTES >> 20} MiB.")
    try:
        text = data.decode(detect_encoding(data), errors)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: byte {error.start} is not text. If this is the right file, save it as UTF-8."
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")
