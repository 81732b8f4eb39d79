"""The demo's daemon and gateway: the real programs, each in a process of its own."""

import asyncio
import contextlib
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gridsplit.errors import ServiceError

STOP_S = 10.0


async def run_child(command: str, file: Path, on_entry: Callable[[dict[str, Any]], None]) -> None:
    """Pass on its log until cancelled, and then stop it. Raises `ServiceError` if it ends first."""
    child = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "gridsplit", command, str(file), "--log-format", "json"),
        stdin=asyncio.subprocess.DEVNULL,
        stderr=asyncio.subprocess.PIPE,
    )
    assert child.stderr is not None
    last_words = ""
    try:
        async for line in child.stderr:
            try:
                entry = json.loads(line)
            except ValueError:
                last_words = line.decode(errors="replace").strip()
            else:
                last_words = entry["message"]
                on_entry(entry)
        raise ServiceError(f"gridsplit {command} ended: {last_words}")
    finally:
        with contextlib.suppress(ProcessLookupError):
            child.terminate()
        try:
            await asyncio.wait_for(child.communicate(), STOP_S)
        except TimeoutError:
            child.kill()
