"""A small HTTP/1.1 server on the daemon's own loop.

A thread would compete with the decisions for the interpreter's lock. Here each step is short, and
clients are bounded in number, in the size of a request, and in time.
"""

import asyncio
import json
import logging
import os
import socket
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from http import HTTPStatus

import h11

from gridsplit.daemon.pacing import Pacer
from gridsplit.errors import ServiceError
from gridsplit.scheme.services import Http

MAX_CLIENTS = 64
MAX_REQUEST_BYTES = 16384
EXCHANGE_TIMEOUT_S = 10.0
"""For one request to arrive and its answer to be taken. An idle connection lasts as long."""
_READ_BYTES = 2048
_WRITE_BYTES = 65536

_ALWAYS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    headers: Mapping[bytes, bytes]
    """Names are in lower case."""
    body: bytes
    address: str


@dataclass(frozen=True)
class Response:
    status: int
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    headers: Mapping[str, str] = field(default_factory=dict)


Handler = Callable[[Request], Awaitable[Response]]
Routes = Mapping[tuple[str, str], Handler]
"""Handlers by method and path."""


def text_response(status: int, text: str, headers: Mapping[str, str] | None = None) -> Response:
    return Response(status, f"{text}\n".encode(), headers=headers or {})


def json_response(value: object) -> Response:
    return Response(200, json.dumps(value).encode(), "application/json")


def bind(settings: Http) -> socket.socket:
    """Claim the port, or say why it cannot be had."""
    family = socket.AF_INET6 if ":" in settings.address[0] else socket.AF_INET
    try:
        return socket.create_server(settings.address, family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise ServiceError(
            f"Cannot listen on {settings.listen}: {cause}. "
            "Stop the program that uses it, or change [http] listen."
        ) from None


class HttpServer:
    def __init__(self, listener: socket.socket, pacer: Pacer) -> None:
        self.dropped = Counter({"crowded_out": 0, "timed_out": 0, "bad_request": 0})
        self._listener = listener
        self._pacer = pacer
        self._routes: Routes = {}
        self._clients: dict[asyncio.StreamWriter, None] = {}  # the longest unserved comes first

    async def run(self, routes: Routes) -> None:
        """Serve until cancelled."""
        self._routes = routes
        server = await asyncio.start_server(self._serve, sock=self._listener, limit=_READ_BYTES)
        try:
            await asyncio.Event().wait()
        finally:
            server.close()
            for writer in self._clients:
                writer.transport.abort()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._clients) >= MAX_CLIENTS:
            # Turning the newcomer away would let idle sockets lock an operator out.
            stalest = next(iter(self._clients))
            del self._clients[stalest]
            stalest.transport.abort()
            self.dropped["crowded_out"] += 1
        connection = h11.Connection(h11.SERVER, max_incomplete_event_size=MAX_REQUEST_BYTES)
        try:
            while not writer.is_closing():
                self._clients.pop(writer, None)
                self._clients[writer] = None
                async with asyncio.timeout(EXCHANGE_TIMEOUT_S):
                    await self._exchange(connection, reader, writer)
                if (connection.our_state, connection.their_state) != (h11.DONE, h11.DONE):
                    break
                connection.start_next_cycle()
        except TimeoutError:
            idle = connection.their_state is h11.IDLE and not connection.trailing_data[0]
            self.dropped["timed_out"] += not idle
        except (OSError, asyncio.CancelledError):
            pass  # the client has gone, or the daemon is stopping
        finally:
            self._clients.pop(writer, None)
            writer.transport.abort()

    async def _exchange(
        self, connection: h11.Connection, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        address = (writer.get_extra_info("peername") or ("unknown",))[0]
        try:
            request = await _read_request(connection, reader, address, self._pacer)
        except h11.RemoteProtocolError as error:
            self.dropped["bad_request"] += 1
            status = HTTPStatus(error.error_status_hint)
            refusal = text_response(status, status.phrase, {"Connection": "close"})
            await _send(connection, writer, refusal, self._pacer, with_body=False)
            return
        if request:
            response = await self._answer(request)
            await _send(connection, writer, response, self._pacer, request.method != "HEAD")

    async def _answer(self, request: Request) -> Response:
        method = "GET" if request.method == "HEAD" else request.method
        if handler := self._routes.get((method, request.path)):
            try:
                return await handler(request)
            except Exception:  # a fault in a view must not take protection down with it
                logger.exception("%s %s failed.", method, request.path)
                return text_response(500, "The request failed; the daemon's log says why.")
        if allowed := ", ".join(m for m, path in self._routes if path == request.path):
            return text_response(405, f"Use {allowed}.", {"Allow": allowed})
        return text_response(404, "There is no such route.")


async def _read_request(
    connection: h11.Connection, reader: asyncio.StreamReader, address: str, pacer: Pacer
) -> Request | None:
    """The next whole request, or None when the client has no more."""
    head, body, received = None, b"", 0
    while True:
        await pacer.turn()  # input that is already buffered must not keep the loop
        event = connection.next_event()
        if event is h11.NEED_DATA:
            data = await reader.read(_READ_BYTES)
            received += len(data)
            if received > MAX_REQUEST_BYTES:
                raise h11.RemoteProtocolError("too large", 413 if head else 431)
            connection.receive_data(data)
        elif isinstance(event, h11.Request):
            head = event
        elif isinstance(event, h11.Data):
            body += event.data
        elif isinstance(event, h11.EndOfMessage) and head:
            path = head.target.decode("latin-1").partition("?")[0]
            return Request(head.method.decode(), path, dict(head.headers), body, address)
        else:
            return None


async def _send(
    connection: h11.Connection,
    writer: asyncio.StreamWriter,
    response: Response,
    pacer: Pacer,
    with_body: bool,
) -> None:
    headers = {**_ALWAYS, **response.headers, "Content-Type": response.content_type}
    if with_body or response.status == 200:
        headers["Content-Length"] = str(len(response.body))
    else:
        headers["Content-Length"] = "0"
    reason = HTTPStatus(response.status).phrase
    head = h11.Response(status_code=response.status, headers=list(headers.items()), reason=reason)
    await _write(writer, connection.send(head), pacer)
    for start in range(0, len(response.body) if with_body else 0, _WRITE_BYTES):
        piece = h11.Data(response.body[start : start + _WRITE_BYTES])
        await _write(writer, connection.send(piece), pacer)
    await _write(writer, connection.send(h11.EndOfMessage()), pacer)


async def _write(writer: asyncio.StreamWriter, data: bytes | None, pacer: Pacer) -> None:
    """Return once the kernel has all of it, and the loop has had a turn."""
    if not data:
        return
    if writer.is_closing():
        raise ConnectionResetError
    writer.transport.set_write_buffer_limits(0)
    writer.write(data)
    await pacer.turn()
    await writer.drain()
