"""Who may give orders: named operators, each known by a token."""

import hashlib
import hmac
import os
import re
from collections.abc import Iterable
from pathlib import Path

from gridsplit.errors import InputError, quote
from gridsplit.scheme.services import Operator
from gridsplit.textfile import read_text

_TOKEN = re.compile(r"[!-~]{16,512}")


def read_token(file: Path | None, variable: str | None) -> str:
    """A token from a file, or else from the environment. No message ever shows it."""
    if file is not None:
        place, token = str(file), read_text(file).strip()
    elif variable and variable in os.environ:
        place, token = f"${variable}", os.environ[variable].strip()
    else:
        raise InputError(f"the environment variable {variable} is not set.")
    if not _TOKEN.fullmatch(token):
        raise InputError(
            f"{place}: a token is 16 to 512 ASCII characters without spaces. "
            "Make one with: openssl rand -hex 32"
        )
    return token


class Operators:
    def __init__(self, operators: Iterable[Operator], origin: str) -> None:
        self._names: dict[bytes, str] = {}  # by the token's digest
        for operator in operators:
            place = f"{origin}: operator {quote(operator.name)}"
            try:
                digest = _digest(read_token(operator.token_file, operator.token_env).encode())
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
            if digest in self._names:
                raise InputError(
                    f"{place}: has the same token as {quote(self._names[digest])}, "
                    "so the journal could not tell them apart."
                )
            self._names[digest] = operator.name

    def __bool__(self) -> bool:
        return bool(self._names)

    def identify(self, authorization: bytes) -> str | None:
        """The operator whose token an Authorization header bears."""
        kind, _, token = authorization.partition(b" ")
        offered = _digest(token.strip())
        names = [name for known, name in self._names.items() if hmac.compare_digest(known, offered)]
        return names[0] if names and kind.lower() == b"bearer" else None


def _digest(token: bytes) -> bytes:
    return hashlib.sha256(token).digest()
