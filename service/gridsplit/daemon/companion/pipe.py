"""Whole messages over the socket pair between the two processes. Sending never waits.

Messages are pickled. Nothing but these two processes, which run the same code, can reach the pair.
"""

import asyncio
import pickle
import socket
import struct
from collections.abc import Callable

HIGH_WATER_BYTES = 4 << 20
"""Senders check `has_room`, so at most this and one message more are ever waiting."""

_LENGTH = struct.Struct(">I")


class Pipe(asyncio.Protocol):
    def __init__(
        self, on_message: Callable[[object], None], on_closed: Callable[[], None] = lambda: None
    ) -> None:
        self._on_message, self._on_closed = on_message, on_closed
        self._reading = True
        self._ended = False
        self._received = bytearray()
        self._transport: asyncio.Transport | None = None

    async def open(self, end: socket.socket) -> None:
        await asyncio.get_running_loop().create_unix_connection(lambda: self, sock=end)

    @property
    def is_open(self) -> bool:
        return self._transport is not None and not (self._ended or self._transport.is_closing())

    @property
    def has_room(self) -> bool:
        transport = self._transport
        return bool(
            transport and self.is_open and transport.get_write_buffer_size() < HIGH_WATER_BYTES
        )

    def send(self, message: object) -> None:
        if self._transport and self.is_open:
            data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
            self._transport.writelines((_LENGTH.pack(len(data)), data))

    def set_reading(self, reading: bool) -> None:
        if self._transport and not self._transport.is_closing() and reading != self._reading:
            self._reading = reading
            (self._transport.resume_reading if reading else self._transport.pause_reading)()

    def end(self) -> None:
        """Tell the other end that nothing more will come, once all has been sent."""
        if self._transport and self.is_open:
            self._ended = True
            self._transport.write_eof()

    def abort(self) -> None:
        if self._transport:
            self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport  # type: ignore[assignment]

    def data_received(self, data: bytes) -> None:
        received = self._received
        received += data
        while len(received) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(received)[0]
            if len(received) < end:
                return
            message = pickle.loads(received[_LENGTH.size : end])
            del received[:end]
            self._on_message(message)

    def connection_lost(self, exc: Exception | None) -> None:
        self._on_closed()
