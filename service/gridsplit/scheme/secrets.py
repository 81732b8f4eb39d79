"""Keys, passwords and certificates, read once at the start."""

import os
import ssl

from gridsplit.errors import InputError, printable
from gridsplit.scheme.trips import Broker, Secret
from gridsplit.textfile import read_text

MIN_KEY_CHARACTERS = 32


def read_secret(secret: Secret, place: str) -> str:
    """The secret's text. `place` names the setting in messages."""
    if secret.file is not None:
        origin = str(secret.file)
        try:
            text = read_text(secret.file)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    else:
        origin = f"the environment variable {secret.env}"
        text = os.environ.get(secret.env or "", "")
    if not text.strip():
        raise InputError(f"{place}: there is nothing in {origin}.")
    return text.strip()


def read_key(secret: Secret, place: str) -> bytes:
    """An HMAC key."""
    text = read_secret(secret, place)
    if len(text) < MIN_KEY_CHARACTERS:
        raise InputError(
            f"{place}: has {len(text)} characters and needs {MIN_KEY_CHARACTERS} or more. "
            "Make one with: openssl rand -hex 32"
        )
    return text.encode(errors="surrogateescape")


def tls_context(broker: Broker) -> ssl.SSLContext | None:
    """A context that checks the broker's certificate and name; None for plain TCP."""
    if not broker.tls:
        return None
    setting, path = "ca_file", broker.ca_file
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
        if broker.cert_file:
            setting, path = "cert_file or key_file", broker.cert_file
            # An empty password fails an encrypted key, where none would prompt for one.
            context.load_cert_chain(broker.cert_file, broker.key_file, password="")
    except OSError as error:
        cause = "not usable, unencrypted PEM" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(
            f"mqtt {broker.url}: {setting}: {printable(str(path))}: {cause}."
        ) from None
    return context


def certificate_refusal(cause: str) -> str:
    """OpenSSL's reason, with advice where the certificate would have passed before Python 3.13."""
    strict = ("key usage", "Key Identifier", "not marked critical")
    advice = (
        ". Python 3.13 and later need a CA made with -addext keyUsage=critical,keyCertSign,cRLSign"
        ", and certificates with key identifiers"
    )
    text = f"its certificate is refused: {printable(cause).rstrip('.')}"
    return text + advice * any(words in cause for words in strict)
