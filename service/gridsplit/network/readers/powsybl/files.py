"""The files of a model: one file, a folder, or a zip archive, which may hold more archives."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from gridsplit.errors import InputError, printable

MAX_FILES = 500
"""A merged model of Europe has about 40 operators, each with four or five profiles."""
MAX_BYTES = 2**30
"""Of all the files, unpacked."""
MAX_ARCHIVE_DEPTH = 2
"""ENTSO-E's exchanges put each profile in an archive, and those in one more."""

_MODEL_SUFFIXES = (".xml", ".xiidm", ".iidm", ".jiidm", ".zip")
_DAMAGED = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)


def model_files(path: Path) -> dict[str, bytes]:
    """Each file's content, by a name that is fit for messages."""
    reader = _Reader(path)
    try:
        members = sorted(path.iterdir()) if path.is_dir() else [path]
        for member in members:
            if _is_model(member.name) and not member.is_dir():
                with member.open("rb") as file:
                    reader.add(printable(str(member)), reader.bounded(file), 0)
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot read it: {error.strerror}.") from None
    if not reader.files:
        raise InputError(f"{path}: holds no .xml file. Give a CGMES model's folder or archive.")
    return reader.files


def _is_model(name: str) -> bool:
    """macOS adds a hidden twin of each file to an archive."""
    plain = PurePosixPath(name).name.lower()
    return plain.endswith(_MODEL_SUFFIXES) and not plain.startswith("._")


class _Reader:
    def __init__(self, path: Path) -> None:
        self.files: dict[str, bytes] = {}
        self._path, self._bytes, self._count = path, 0, 0

    def bounded(self, file: io.BufferedIOBase) -> bytes:
        self._count += 1
        chunks: list[bytes] = []
        while self._count <= MAX_FILES and self._bytes <= MAX_BYTES:
            if not (chunk := file.read(2**20)):
                return b"".join(chunks)
            chunks.append(chunk)
            self._bytes += len(chunk)
        raise InputError(
            f"{self._path}: larger than the limit of {MAX_FILES} files and "
            f"{MAX_BYTES >> 20} MiB, unpacked."
        )

    def add(self, name: str, data: bytes, depth: int) -> None:
        if not name.lower().endswith(".zip"):
            self.files[name] = data
        elif depth == MAX_ARCHIVE_DEPTH:
            raise InputError(f"{name}: archives lie more than {depth} deep. Unpack the outer one.")
        else:
            for inner, content in self._unpacked(name, data):
                self.add(f"{name}: {printable(inner)}", content, depth + 1)

    def _unpacked(self, name: str, data: bytes) -> Iterator[tuple[str, bytes]]:
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                for member in filter(_is_model, archive.namelist()):
                    with archive.open(member) as file:
                        assert isinstance(file, io.BufferedIOBase)
                        yield member, self.bounded(file)
        except _DAMAGED:
            raise InputError(f"{name}: is not a whole zip archive.") from None
        except RuntimeError:
            raise InputError(
                f"{name}: has a password or a rare compression. Unpack it, and give the folder."
            ) from None
