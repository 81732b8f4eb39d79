"""Changes to a folder that outlast a loss of power. These block, and raise `OSError`."""

import contextlib
import os
import shutil
from pathlib import Path


def sync_folder(folder: Path) -> None:
    """A file's name is part of its folder, which syncing the file does not cover."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def replace_durably(synced: Path, path: Path) -> None:
    synced.replace(path)
    sync_folder(path.parent)


def store_text(path: Path, text: str) -> None:
    """A reader sees the old file or the new one, never a part. A link and the mode are kept."""
    target = path.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        with partial.open("w", encoding="utf-8") as file:
            if target.exists():
                shutil.copymode(target, partial)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        replace_durably(partial, target)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise OSError(error.errno, error.strerror, str(path)) from None
