"""The files that a source names: certificates, and a stored configuration."""

import ssl
from functools import cache
from pathlib import Path

from gridsplit.errors import InputError, listing, quote
from gridsplit.protocols.c37118.config_frames import MAX_CFG3_BYTES, ConfigReader
from gridsplit.protocols.c37118.frame import ProtocolError, frame_idcode
from gridsplit.protocols.c37118.splitter import FrameSplitter
from gridsplit.scheme.sources import Source, SourceTls


def check_files(source: Source) -> None:
    """Raises InputError if a file that the source names cannot be used."""
    tls_context(source)
    stored_config(source)


def tls_context(source: Source) -> ssl.SSLContext | None:
    """TLS 1.2 or later, with the device's certificate and name verified."""
    if source.endpoint.transport != "tls":
        return None
    tls = source.tls or SourceTls()
    if not tls.ca_file and not tls.cert_file:
        return _system_context()
    place = f"source {quote(source.name)}: tls"
    for key, path in (
        ("ca_file", tls.ca_file),
        ("cert_file", tls.cert_file),
        ("key_file", tls.key_file),
    ):
        if path is not None:
            _read(f"{place}: {key}", path)
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
    except OSError:
        raise InputError(
            f"{place}: ca_file: {quote(tls.ca_file)} holds no PEM certificate."
        ) from None
    if tls.cert_file:
        try:
            context.load_cert_chain(tls.cert_file, tls.key_file, password="")  # never prompt
        except OSError:
            raise InputError(
                f"{place}: cert_file and key_file must be a PEM certificate and its own private "
                "key, not encrypted."
            ) from None
    return context


@cache
def _system_context() -> ssl.SSLContext:
    return ssl.create_default_context()


def stored_config(source: Source) -> list[bytes]:
    """The frames of the first configuration for the source's IDCODE in its `config_file`."""
    if source.config_file is None:
        return []
    place = f"source {quote(source.name)}: config_file"
    frames = FrameSplitter().feed(_read(place, source.config_file))
    place += f": {quote(source.config_file)}"
    reader = ConfigReader()
    try:
        for frame in frames:
            if frame_idcode(frame) == source.idcode and reader.feed(frame):
                return reader.frames
    except ProtocolError as error:
        raise InputError(f"{place}: {error}.") from None
    raise InputError(
        f"{place} holds no configuration for IDCODE {source.idcode} (IDCODEs in it: "
        f"{listing(sorted(set(map(frame_idcode, frames))))}). "
        "Write one with: gridsplit probe URL --save-config FILE"
    )


def _read(place: str, path: Path) -> bytes:
    """The start of a file: as much as the largest configuration."""
    try:
        with path.open("rb") as file:
            return file.read(MAX_CFG3_BYTES)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{place}: cannot read {quote(path)}: {cause}.") from None
