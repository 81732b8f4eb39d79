"""Keeps the processor ready for a trip that is near.

A core that sleeps between frames loses its caches and branch history, and then takes twice as long
over the frame that trips. So in a wide swing the daemon does not sleep: it applies the rules to the
last sample again and again, and discards the results. Sockets are read between any two passes.
"""

import asyncio
import contextlib
import time
from collections.abc import Callable
from pathlib import Path

AWAKE_PERIODS = 1.5
"""If no frame has come for this long, the data has stopped and nothing is near."""
LEAST_QUOTA_CORES = 2.0
"""One for each process. Under a smaller quota, the kernel would pause a daemon that never slept."""


class Rehearsal:
    def __init__(self, rehearse: Callable[[], bool], rate_fps: float) -> None:
        self._rehearse = rehearse
        self._awake_s = 0.0 if is_rationed() else AWAKE_PERIODS / rate_fps
        self._loop = asyncio.get_running_loop()
        self._until = 0.0
        self._running = False

    def resume(self, now: float) -> None:
        self._until = now + self._awake_s
        if not self._running:
            self._run()

    def stop(self) -> None:
        self._until = 0.0

    def _run(self) -> None:
        self._running = time.monotonic() < self._until and self._rehearse()
        if self._running:
            self._loop.call_soon(self._run)


def is_rationed(root: Path = Path("/")) -> bool:
    """Whether this process's control group, or one above it, has a small quota of processor."""
    groups = [Path()]
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            own = Path(line.split(":", 2)[-1].lstrip("/"))
            groups += [own, *own.parents]
    mount = root / "sys/fs/cgroup"
    for group in groups:
        version_1 = [mount / "cpu" / group / f"cpu.cfs_{x}_us" for x in ("quota", "period")]
        for files in ([mount / group / "cpu.max"], version_1):
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                quota, period = map(int, " ".join(x.read_text() for x in files).split())
                if 0 < quota < LEAST_QUOTA_CORES * period:
                    return True
    return False
