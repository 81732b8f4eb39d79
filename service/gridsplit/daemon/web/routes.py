"""Every route that the daemon serves. docs/monitoring.md describes each."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from gridsplit.daemon.assembly import Daemon
from gridsplit.daemon.pacing import Shared
from gridsplit.daemon.tripping.readiness import Readiness
from gridsplit.daemon.web.exposition import CONTENT_TYPE, expose
from gridsplit.daemon.web.metrics import families
from gridsplit.daemon.web.orders import Orders
from gridsplit.daemon.web.server import (
    Handler,
    HttpServer,
    Request,
    Response,
    Routes,
    text_response,
)
from gridsplit.daemon.web.status_view import StatusView
from gridsplit.events import Event

_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


class Site:
    def __init__(self, daemon: Daemon, server: HttpServer) -> None:
        self._daemon = daemon
        self._server = server
        self._orders = Orders(daemon)
        self._metrics = Shared(self._make_metrics, daemon.pacer)
        self._status = Shared(StatusView(daemon).render, daemon.pacer)
        self._readiness = Shared(self._assess, daemon.pacer)
        daemon.feed.listeners.append(self._on_event)
        self.routes: Routes = {
            ("GET", "/healthz"): self._healthz,
            ("GET", "/readyz"): self._readyz,
            ("GET", "/metrics"): self._serve_metrics,
            ("GET", "/status"): self._serve_status,
            ("POST", "/control/mode"): self._orders.set_mode,
            ("POST", "/control/reset"): self._orders.reset,
            **dict(_page_routes()),
        }

    def _on_event(self, event: Event) -> None:
        """A view from before an event is never served after it."""
        for view in (self._metrics, self._status, self._readiness):
            view.expire()

    async def _healthz(self, request: Request) -> Response:
        return text_response(200, "alive")

    async def _readyz(self, request: Request) -> Response:
        readiness = await self._readiness.get()
        if readiness.ready:
            return text_response(200, "\n".join(["ready", *readiness.reasons]))
        return text_response(503, "\n".join(["not ready", *readiness.reasons]))

    async def _serve_metrics(self, request: Request) -> Response:
        return Response(200, await self._metrics.get(), CONTENT_TYPE)

    async def _serve_status(self, request: Request) -> Response:
        return Response(200, await self._status.get(), "application/json")

    async def _assess(self) -> Readiness:
        return self._daemon.readiness(self._daemon.core.status())

    async def _make_metrics(self) -> bytes:
        found = families(self._daemon, self._server.dropped, self._orders.refusals)
        return await expose(found, self._daemon.pacer)


def _page_routes() -> Iterator[tuple[tuple[str, str], Handler]]:
    """The operator page's files are read at start-up, so that a request never touches the disk."""
    for path in Path(__file__).with_name("page").glob("*.*"):
        if media_type := _MEDIA_TYPES.get(path.suffix):
            response = Response(200, path.read_bytes(), f"{media_type}; charset=utf-8")
            route = "/" if path.name == "index.html" else f"/{path.name}"
            yield ("GET", route), partial(_fixed, response)


async def _fixed(response: Response, request: Request) -> Response:
    return response
