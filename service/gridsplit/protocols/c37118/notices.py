"""What a handshake tells its owner."""

from dataclasses import dataclass
from enum import StrEnum, auto

from gridsplit.protocols.c37118.commands import Command
from gridsplit.protocols.c37118.config import Configuration


class Cause(StrEnum):
    """What can go wrong with a source."""

    CONNECT = auto()
    TLS = auto()
    CLOSED = auto()
    TIMEOUT = auto()
    JUNK = auto()
    CRC = auto()
    IDCODE = auto()
    EDITION = auto()
    CONFIG = auto()
    SIZE = auto()
    OVERFLOW = auto()


@dataclass(frozen=True)
class Configured:
    config: Configuration
    frames: list[bytes]
    warnings: list[str]


@dataclass(frozen=True)
class Flowing:
    """Data follows."""


@dataclass(frozen=True)
class Stalled:
    """No data will follow for now."""

    reason: str


@dataclass(frozen=True)
class Doubt:
    """Data goes on, although its configuration may be out of date. Empty once that is settled."""

    reason: str


Output = bytes | Command | Configured | Doubt | Flowing | Stalled | Cause
"""A data frame to believe, a command to send, news, or a fault to count."""
