"""Sorts C37.118 frames into streams, and finds the scheme's source for each stream."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import BinaryIO, NamedTuple
from urllib.parse import urlsplit

from gridsplit.errors import InputError, listing, quote
from gridsplit.protocols.c37118.config import Configuration
from gridsplit.protocols.c37118.config_frames import ConfigReader, config_warnings
from gridsplit.protocols.c37118.frame import (
    CONFIG_TYPES,
    FrameType,
    ProtocolError,
    UnsupportedEdition,
    frame_idcode,
    frame_type,
)
from gridsplit.protocols.c37118.splitter import FrameSplitter
from gridsplit.recordings.inputs import Data, Described, Step
from gridsplit.recordings.recording import Notes
from gridsplit.scheme.model import Scheme
from gridsplit.scheme.sources import Source

MAX_STREAMS = 10_000
CHUNK_BYTES = 1 << 16


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


Arrival = tuple[Address | None, bytes, float | None]
"""A frame's sender, the frame, and when it came."""


def raw_frames(file: BinaryIO, notes: Notes) -> Iterator[Arrival]:
    """The frames of a file that holds a stream's bytes and nothing else."""
    splitter = FrameSplitter()
    for chunk in iter(partial(file.read, CHUNK_BYTES), b""):
        for frame in splitter.feed(chunk):
            yield None, frame, None
    note_losses(splitter, notes, "the stream")


def note_losses(splitter: FrameSplitter, notes: Notes, stream: str) -> None:
    if splitter.junk_bytes:
        notes.add(
            f"skipped {splitter.junk_bytes} bytes of {stream} that are no whole frame "
            f"({splitter.crc_errors} CRC errors)"
        )
    if splitter.pending:
        notes.add(f"{stream} is truncated: it ends {splitter.pending} bytes into a frame")


@dataclass
class _Stream:
    sender: Address | None
    idcode: int
    reader: ConfigReader = field(default_factory=ConfigReader)
    config: Configuration | None = None
    source: str | None = None

    def __str__(self) -> str:
        return f"idcode {self.idcode}" + (f" from {self.sender}" if self.sender else "")


class Router:
    """Turns frames into steps. Without a scheme every stream is kept, under a name of its own."""

    def __init__(self, scheme: Scheme | None, notes: Notes) -> None:
        self._scheme = scheme
        self._notes = notes
        self._streams: dict[tuple[Address | None, int], _Stream] = {}
        self._by_host: dict[tuple[str, int], _Stream] = {}
        self._holders: dict[str, _Stream] = {}

    def route(self, arrivals: Iterable[Arrival]) -> Iterator[Step]:
        delivered = False
        refusal = ""
        for sender, frame, now in arrivals:
            try:
                kind = frame_type(frame)
                if kind is FrameType.DATA:
                    if source := self._source_of_data(sender, frame):
                        delivered = True
                        yield Data(source, frame, now)
                elif kind in CONFIG_TYPES:
                    yield from self._configure(self._stream(sender, frame), frame)
            except UnsupportedEdition as error:
                refusal = str(error)
            except ProtocolError as error:
                self._notes.add(f"skipped a frame of idcode {frame_idcode(frame)}: {error}")
        if not delivered:
            raise InputError(f"{refusal or self._why_nothing()}.")
        if refusal:
            self._notes.add(refusal)

    def _stream(self, sender: Address | None, frame: bytes) -> _Stream:
        key = sender, frame_idcode(frame)
        if key not in self._streams:
            if len(self._streams) >= MAX_STREAMS:
                raise InputError(f"more streams than the limit of {MAX_STREAMS}.")
            self._streams[key] = _Stream(*key)
        return self._streams[key]

    def _source_of_data(self, sender: Address | None, frame: bytes) -> str | None:
        stream = self._stream(sender, frame)
        if stream.config is None and sender:  # commands by TCP and data by UDP, say
            stream = self._by_host.get((sender.host, stream.idcode), stream)
        if stream.config is None:
            self._notes.add(f"skipped a data frame of {stream} that came before any configuration")
        elif len(frame) != stream.config.data_frame_size:
            self._notes.add(f"skipped a data frame of {stream} that does not fit its configuration")
        else:
            return stream.source
        return None

    def _configure(self, stream: _Stream, frame: bytes) -> Iterator[Described]:
        config = stream.reader.feed(frame)
        if config is None or config == stream.config:
            return
        stream.config = config
        if stream.sender:
            self._by_host[stream.sender.host, stream.idcode] = stream
        for warning in config_warnings(config):
            self._notes.add(f"{stream}: {warning.rstrip('.')}")
        if self._scheme is None:
            stream.source = str(stream)
        elif stream.source is None:
            self._match(stream, config, self._scheme)
        if stream.source is not None:
            yield Described(stream.source, config)

    def _match(self, stream: _Stream, config: Configuration, scheme: Scheme) -> None:
        """By idcode; where that repeats, by address and then by the stations in the stream."""
        sources = [source for source in scheme.sources if source.idcode == stream.idcode]
        if len(sources) > 1:
            fits = [(_nearness(s, stream), _stations_shared(s, config, scheme)) for s in sources]
            best = max(fits)
            sources = [source for source, fit in zip(sources, fits, strict=True) if fit == best]
        if len(sources) != 1:
            names = listing(quote(source.name) for source in sources)
            cause = f"it could be any of {names}" if sources else "no source has that idcode"
            self._notes.add(f"left out the stream with {stream}: {cause}")
            return
        source = sources[0]
        holder = self._holders.get(source.name)
        if holder and not _is_reconnection(source, holder, stream):
            holder, loser = sorted((holder, stream), key=lambda s: -_nearness(source, s))
            loser.source = None
            self._notes.add(f"left out the stream with {loser}: {quote(source.name)} is {holder}")
            if loser is stream:
                return
        stream.source = source.name
        self._holders[source.name] = stream

    def _why_nothing(self) -> str:
        configured = [stream for stream in self._streams.values() if stream.config]
        if not self._streams:
            return "it holds no C37.118 configuration or data frames"
        if not configured:
            return (
                f"it holds no usable configuration frame for {listing(self._streams.values())}, "
                "and data cannot be read without one. Start recording before the PDC connects"
            )
        if self._scheme is None or self._holders:
            return "it holds a configuration, but no data frames that go with it"
        wanted = (f"{quote(s.name)} (idcode {s.idcode})" for s in self._scheme.sources)
        return (
            f"no stream matches a source of the scheme. The recording has {listing(configured)}; "
            f"the scheme has {listing(wanted)}"
        )


def _nearness(source: Source, stream: _Stream) -> int:
    """2 when the source's URL has the sender's host and port, 1 for either, else 0."""
    url = urlsplit(source.url)
    sender = stream.sender
    return (url.hostname == sender.host) + (url.port == sender.port) if sender else 0


def _is_reconnection(source: Source, old: _Stream, new: _Stream) -> bool:
    """Whether one device has come back from another port."""
    return (
        old.sender is not None
        and new.sender is not None
        and old.sender.host == new.sender.host
        and old.config == new.config
        and _nearness(source, old) == _nearness(source, new)
    )


def _stations_shared(source: Source, config: Configuration, scheme: Scheme) -> int:
    users = [pmu for g in scheme.generators for pmu in (g, g.backup) if pmu]
    wanted = {pmu.station for pmu in users if pmu.source == source.name}
    for line in scheme.lines:
        if line.closed and line.closed.source == source.name and line.closed.station is not None:
            wanted.add(line.closed.station)
    return sum(s.name in wanted or s.idcode in wanted for s in config.stations)
