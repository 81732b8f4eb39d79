"""Failures that a user can put right. The command line prints them without a traceback."""

from collections.abc import Iterable


class InputError(Exception):
    """A file, flag or setting is wrong. The text says where, what, and what to do. Exit code 2."""


class ServiceError(Exception):
    """The input is sound but the surroundings are not: a port in use, say. Exit code 1."""


def quote(text: object) -> str:
    """Put outside text in quotes, with anything that a terminal would act on escaped."""
    return f'"{printable(str(text))}"'


def printable(text: str) -> str:
    """Escape control characters, so that outside text stays one harmless line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names for a message, and cut a long list short."""
    texts = [printable(str(name)) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return (", ".join(texts[:most]) or "none") + more
