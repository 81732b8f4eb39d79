"""What a daemon holds against all others: its journal's folder and its port.

The companion shares both, and after a crash keeps them until it has committed what it was sent. So
a daemon that finds either one taken tries again for a few seconds.
"""

import contextlib
import errno
import fcntl
import os
import socket
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from gridsplit.errors import ServiceError
from gridsplit.scheme.services import Http

PATIENCE_S = 4.0
RETRY_S = 0.05

Claimed = TypeVar("Claimed")


@contextlib.contextmanager
def claim_folder(folder: Path) -> Iterator[int]:
    """Make the folder and lock it. The kernel frees it on any exit. Yields the lock."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise ServiceError(
            f"{folder}: cannot keep the journal here: {error.strerror}. Change [journal] folder."
        ) from None
    try:
        try:
            _patiently(lambda: fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB))
        except BlockingIOError:
            raise ServiceError(
                f"{folder}: another daemon keeps its journal here. "
                "Give each daemon a [journal] folder of its own."
            ) from None
        yield descriptor
    finally:
        os.close(descriptor)


def claim_port(settings: Http) -> socket.socket:
    """While no companion is running, clients wait in this socket's queue."""
    family = socket.AF_INET6 if ":" in settings.address[0] else socket.AF_INET
    try:
        return _patiently(lambda: socket.create_server(settings.address, family=family))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise ServiceError(
            f"Cannot listen on {settings.listen}: {cause}. "
            "Stop the program that uses it, or change [http] listen."
        ) from None


def _patiently(claim: Callable[[], Claimed]) -> Claimed:
    deadline = time.monotonic() + PATIENCE_S
    while True:
        try:
            return claim()
        except OSError as error:
            if error.errno not in (errno.EWOULDBLOCK, errno.EADDRINUSE):
                raise
            if time.monotonic() > deadline:
                raise
        time.sleep(RETRY_S)
