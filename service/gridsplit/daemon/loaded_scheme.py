"""One reading of the scheme file, and the reading of the next one in another process.

Parsing a large scheme takes seconds and holds the interpreter's lock, so a reload leaves it to a
child (this module, run as a program). What may change comes back in pieces that load quickly.
"""

import asyncio
import contextlib
import hashlib
import os
import pickle
import sys
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridsplit.daemon.operators import Operators
from gridsplit.errors import InputError, listing
from gridsplit.scheme.changes import describe_changes
from gridsplit.scheme.loading import parse_scheme
from gridsplit.scheme.model import Scheme
from gridsplit.textfile import read_text

READ_TIMEOUT_S = 300.0
_SETTINGS = ("alignment", "quality", "detection", "splitting")
_RELOADABLE = ("system", "operators", "groupings", *_SETTINGS)
_GROUPINGS_PER_PIECE = 4


@dataclass(frozen=True)
class LoadedScheme:
    path: Path
    text: str
    scheme: Scheme
    hash: str
    operators: Operators
    changes: tuple[str, ...] = ()
    """From the scheme that it took the place of."""


def load(path: Path) -> LoadedScheme:
    text = read_text(path)
    scheme = parse_scheme(text, str(path), path.parent)
    return LoadedScheme(
        path, text, scheme, scheme_hash(scheme), Operators(scheme.operators, str(path))
    )


def scheme_hash(scheme: Scheme) -> str:
    """Names what decides. Replicas agree on it though addresses, modes and comments differ."""
    parts: dict[str, Any] = dict.fromkeys(("generators", "lines", "groupings", *_SETTINGS), True)
    text = scheme.model_dump_json(include=parts | {"system": {"frequency_hz", "rate_fps"}})
    return hashlib.sha256(text.encode()).hexdigest()[:12]


async def load_again(current: LoadedScheme, calm: Callable[[], Awaitable[None]]) -> LoadedScheme:
    """Read the file again, and return when the grid is calm. Raises `InputError`."""
    output = await _ask_child(pickle.dumps((current.path, current.text)), current.path)
    answer = pickle.loads(output)
    if isinstance(answer, InputError):
        raise answer
    text, digest, operators, changes, pieces, differences = answer
    changes["groupings"] = []
    for piece in pieces:
        await calm()
        changes["groupings"] += pickle.loads(piece)
    await calm()
    return LoadedScheme(
        current.path,
        text,
        current.scheme.model_copy(update=changes),
        digest,
        operators,
        differences,
    )


async def _ask_child(question: bytes, path: Path) -> bytes:
    pipe = asyncio.subprocess.PIPE
    try:
        child = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", __name__), stdin=pipe, stdout=pipe, stderr=pipe
        )
    except OSError as error:
        raise InputError(f"{path}: cannot start a process to read it: {error.strerror}.") from None
    try:
        output, complaint = await asyncio.wait_for(child.communicate(question), READ_TIMEOUT_S)
    except TimeoutError:
        raise InputError(f"{path}: not read within {READ_TIMEOUT_S:.0f} s.") from None
    finally:
        with contextlib.suppress(ProcessLookupError):
            child.kill()
    if child.returncode:
        cause = complaint.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"{path}: its reader ended with code {child.returncode}. {cause}")
    return output


def _answer(path: Path, old_text: str) -> object:
    try:
        new = load(path)
        old = parse_scheme(old_text, str(path), path.parent)
    except InputError as error:
        return error
    fixed = [
        field.alias or name
        for name, field in Scheme.model_fields.items()
        if name not in _RELOADABLE and getattr(old, name) != getattr(new.scheme, name)
    ]
    if old.system != new.scheme.system.model_copy(update={"mode": old.system.mode}):
        fixed.append("system")
    if fixed:
        return InputError(f"{path}: a change to these tables needs a restart: {listing(fixed)}.")
    changes = {name: getattr(new.scheme, name) for name in _RELOADABLE}
    groupings, size = changes.pop("groupings"), _GROUPINGS_PER_PIECE
    pieces = [pickle.dumps(groupings[n : n + size]) for n in range(0, len(groupings), size)]
    return (
        new.text,
        new.hash,
        new.operators,
        changes,
        pieces,
        tuple(describe_changes(old, new.scheme)),
    )


if __name__ == "__main__":
    os.nice(10)
    sys.stdout.buffer.write(pickle.dumps(_answer(*pickle.load(sys.stdin.buffer))))
