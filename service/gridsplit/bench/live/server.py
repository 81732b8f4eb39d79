"""The bench's end of C37.118 over TCP: it answers commands, and sends data to whoever asked."""

import asyncio
import os
import socket
import time
from collections.abc import Callable
from typing import cast

from gridsplit.errors import ServiceError
from gridsplit.protocols.c37118.commands import Command, decode_command
from gridsplit.protocols.c37118.config import Configuration
from gridsplit.protocols.c37118.config_frames import encode_config, encode_config3
from gridsplit.protocols.c37118.frame import FrameType, ProtocolError, encode_frame, frame_idcode
from gridsplit.protocols.c37118.splitter import FrameSplitter

MAX_CLIENTS = 64
MAX_UNSENT_BYTES = 2**20
"""A client that leaves more than this unread is dropped."""
HEADER_TEXT = b"gridsplit simulate: a simulated grid. These are not measurements."


class PmuServer:
    """Calls `on_start(peer)` when data starts to flow, `on_refusal(peer, why)` on a drop."""

    def __init__(
        self,
        config: Configuration,
        on_start: Callable[[str], None],
        on_refusal: Callable[[str, str], None],
    ) -> None:
        self.config = config
        self.on_start, self.on_refusal = on_start, on_refusal
        self.clients: set[_Client] = set()
        self._server: asyncio.AbstractServer | None = None

    async def listen(self, host: str, port: int) -> int:
        """Start to take clients. Returns the port, which the system chooses if it is 0."""
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            listener = socket.create_server((host, port), family=family)
        except OSError as error:
            raise ServiceError(
                f"Cannot serve C37.118 on {host} port {port}: {os.strerror(error.errno or 0)}. "
                "Choose another address with --listen."
            ) from None
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(lambda: _Client(self), sock=listener)
        return int(listener.getsockname()[1])

    def send(self, frame: bytes) -> None:
        for client in [client for client in self.clients if client.wants_data]:
            client.send(frame)

    def close(self) -> None:
        if self._server:
            self._server.close()
        for client in list(self.clients):
            client.transport.close()


def answer(config: Configuration, command: Command, time_s: float) -> bytes:
    """The frames that a command asks for, if any."""
    match command:
        case Command.SEND_HEADER:
            return encode_frame(FrameType.HEADER, config.idcode, time_s, HEADER_TEXT)
        case Command.SEND_CFG1:
            return encode_config(config, time_s, FrameType.CFG1)
        case Command.SEND_CFG2:
            return encode_config(config, time_s, FrameType.CFG2)
        case Command.SEND_CFG3:
            return b"".join(encode_config3(config, time_s))
    return b""


class _Client(asyncio.Protocol):
    def __init__(self, server: PmuServer) -> None:
        self._server = server
        self._splitter = FrameSplitter()
        self.wants_data = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        host, port, *_ = transport.get_extra_info("peername") or ("unknown", 0)
        self._peer = f"{host}:{port}"
        self._server.clients.add(self)
        if len(self._server.clients) > MAX_CLIENTS:
            self._drop(f"{MAX_CLIENTS} clients are connected already")

    def connection_lost(self, exc: Exception | None) -> None:
        self._server.clients.discard(self)

    def data_received(self, data: bytes) -> None:
        for frame in self._splitter.feed(data):
            if self.transport.is_closing():
                return
            try:
                self._obey(decode_command(frame), frame_idcode(frame))
            except ProtocolError:
                continue  # a device passes over what is no command that it knows

    def send(self, frames: bytes) -> None:
        if self.transport.is_closing():
            return
        if self.transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
            self._drop("it does not read what it is sent")
        else:
            self.transport.write(frames)

    def _obey(self, command: Command, idcode: int) -> None:
        config = self._server.config
        if idcode != config.idcode:
            self._drop(f"it asks for IDCODE {idcode}, and this stream has {config.idcode}")
        elif command is Command.STOP:
            self.wants_data = False
        elif command is not Command.START:
            self.send(answer(config, command, time.time()))
        elif not self.wants_data:
            self.wants_data = True
            self._server.on_start(self._peer)

    def _drop(self, reason: str) -> None:
        self._server.on_refusal(self._peer, reason)
        self.transport.abort()
