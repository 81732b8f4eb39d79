"""The HTTP server: aiohttp, with clients bounded in number, in a request's size, and in time."""

import asyncio
import contextlib
import ipaddress
import logging
import re
import socket
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from http import HTTPStatus

from aiohttp import web
from aiohttp.http_exceptions import LineTooLong

from gridsplit.daemon.companion.remote import NoAnswer
from gridsplit.scheme.services import Http

MAX_CLIENTS = 64
MAX_REQUEST_BYTES = 16384
"""Of a body, and of each line before it."""
EXCHANGE_TIMEOUT_S = 10.0
"""For an answer to be taken and the next request to arrive and be answered."""

_ALWAYS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "Server": "gridsplit",
    "X-Content-Type-Options": "nosniff",
}

Handler = Callable[[web.BaseRequest], Awaitable[web.Response]]
Routes = Mapping[tuple[str, str], Handler]
"""Handlers by method and path."""

logger = logging.getLogger(__name__)


def response(
    body: bytes, content_type: str, status: int = 200, headers: Mapping[str, str] | None = None
) -> web.Response:
    all_headers = {**_ALWAYS, **(headers or {}), "Content-Type": content_type}
    return web.Response(status=status, body=body, headers=all_headers)


def text_response(status: int, text: str, headers: Mapping[str, str] | None = None) -> web.Response:
    return response(f"{text}\n".encode(), "text/plain; charset=utf-8", status, headers)


def _host_names(settings: Http) -> set[str] | None:
    """None for any. A page from elsewhere can point a name of its own at a loopback address."""
    if settings.hosts is None and not ipaddress.ip_address(settings.address[0]).is_loopback:
        return None
    return {name.lower() for name in ("localhost", socket.gethostname(), *(settings.hosts or ()))}


def _is_ours(header: str, names: set[str] | None) -> bool:
    host = re.sub(r":\d*$", "", header.strip()).lower().removesuffix(".")
    with contextlib.suppress(ValueError):
        ipaddress.ip_address(host.removeprefix("[").removesuffix("]"))
        return True
    return names is None or not host or host in names


class HttpServer:
    def __init__(self, listener: socket.socket, settings: Http) -> None:
        self._hosts = _host_names(settings)
        self.dropped = Counter({"crowded_out": 0, "timed_out": 0, "bad_request": 0})
        self.clients: dict[_Client, None] = {}  # the longest unserved comes first
        self._listener = listener
        self._routes: Routes = {}

    async def run(self, routes: Routes) -> None:
        """Serve until cancelled."""
        self._routes, loop, manager = routes, asyncio.get_running_loop(), web.Server(self._answer)
        server = await loop.create_server(lambda: _Client(self, manager), sock=self._listener)
        try:
            await asyncio.Event().wait()
        finally:
            server.close()
            for client in list(self.clients):
                client.cut_off()

    async def _answer(self, request: web.BaseRequest) -> web.Response:
        client = request.protocol
        assert isinstance(client, _Client)
        try:
            return await self._route(request.clone(client_max_size=MAX_REQUEST_BYTES))
        except NoAnswer:
            return text_response(503, "not ready\nThe deciding process does not answer.")
        except web.HTTPRequestEntityTooLarge as error:
            return client.refuse(error.status)
        except (ConnectionError, web.RequestPayloadError):
            return client.refuse(HTTPStatus.BAD_REQUEST)
        except Exception:
            logger.exception("%s %s failed.", request.method, request.path)
            return text_response(500, "The request failed; the daemon's log says why.")
        finally:
            client.note_served()

    async def _route(self, request: web.BaseRequest) -> web.Response:
        if not _is_ours(request.headers.get("Host", ""), self._hosts):
            return text_response(421, "This daemon does not go by that name: see [http] hosts.")
        method = "GET" if request.method == "HEAD" else request.method
        if handler := self._routes.get((method, request.path)):
            if request.headers.get("Expect", "").lower() == "100-continue":
                await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
            return await handler(request)
        if allowed := ", ".join(m for m, path in self._routes if path == request.path):
            return text_response(405, f"Use {allowed}.", {"Allow": allowed})
        return text_response(404, "There is no such route.")


class _Client(web.RequestHandler):
    """One connection. aiohttp itself limits neither their number nor how slow one may be."""

    def __init__(self, server: HttpServer, manager: web.Server) -> None:
        super().__init__(
            manager,
            loop=asyncio.get_running_loop(),
            access_log=None,  # type: ignore[arg-type]
            auto_decompress=False,
            max_line_size=MAX_REQUEST_BYTES,
            max_field_size=MAX_REQUEST_BYTES,
        )
        self._owner = server
        self._timer: asyncio.TimerHandle | None = None
        self._asking = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if len(self._owner.clients) >= MAX_CLIENTS:
            # Turning the newcomer away would let idle sockets lock an operator out.
            next(iter(self._owner.clients)).cut_off()
            self._owner.dropped["crowded_out"] += 1
        self.note_served()

    def data_received(self, data: bytes) -> None:
        self._asking |= bool(data)
        super().data_received(data)

    def connection_lost(self, exc: BaseException | None) -> None:
        self._forget()
        super().connection_lost(exc)

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        """Bytes that are not HTTP are counted, and neither logged nor echoed."""
        too_long = isinstance(exc, LineTooLong)
        return self.refuse(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE if too_long else status)

    def refuse(self, status: int) -> web.Response:
        self._owner.dropped["bad_request"] += 1
        refusal = text_response(status, HTTPStatus(status).phrase)
        refusal.force_close()
        return refusal

    def note_served(self) -> None:
        self._forget()
        if self.transport and not self.transport.is_closing():
            self._owner.clients[self], self._asking = None, False
            self._timer = asyncio.get_running_loop().call_later(EXCHANGE_TIMEOUT_S, self._time_out)

    def cut_off(self) -> None:
        self._forget()
        if self.transport:
            self.transport.abort()

    def _time_out(self) -> None:
        unread = self.transport is not None and self.transport.get_write_buffer_size() > 0
        self._owner.dropped["timed_out"] += self._asking or unread
        self.cut_off()

    def _forget(self) -> None:
        self._owner.clients.pop(self, None)
        if self._timer:
            self._timer.cancel()
