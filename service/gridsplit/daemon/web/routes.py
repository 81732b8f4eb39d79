"""Every route that the daemon serves. docs/monitoring.md describes each.

Each answer is made from a report that the deciding process sent after the request came, so none
can say that all is well on behalf of a process that is stuck.
"""

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from aiohttp.web import BaseRequest, Response

from gridsplit.daemon.companion.remote import NoAnswer, Remote
from gridsplit.daemon.orders import ROUTES
from gridsplit.daemon.report import Report
from gridsplit.daemon.storage.store import Store
from gridsplit.daemon.web.exposition import CONTENT_TYPE, expose
from gridsplit.daemon.web.gauges import SAMPLE_S, Gauges
from gridsplit.daemon.web.metrics import Observed, families
from gridsplit.daemon.web.orders import Orders
from gridsplit.daemon.web.server import Handler, HttpServer, Routes, response, text_response
from gridsplit.daemon.web.status_view import StatusView

_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


class Site:
    def __init__(self, remote: Remote, store: Store, server: HttpServer) -> None:
        self._remote = remote
        self._server = server
        self._orders = Orders(remote, store)
        self._gauges = Gauges(remote.loaded.scheme)
        remote.report_listeners.append(self._gauges.take)
        self.routes: Routes = {
            ("GET", "/healthz"): self._healthz,
            ("GET", "/readyz"): self._readyz,
            ("GET", "/metrics"): self._view(self._metrics, CONTENT_TYPE),
            ("GET", "/status"): self._view(
                StatusView(remote, self._gauges).render, "application/json"
            ),
            **{("POST", f"/control/{x}"): partial(self._orders.take, ROUTES[x]) for x in ROUTES},
            **dict(_page_routes()),
        }

    async def keep_gauges(self) -> None:
        """Ask for reports even while nobody is looking, until cancelled."""
        while True:
            with contextlib.suppress(NoAnswer):
                await self._remote.report()
            await asyncio.sleep(SAMPLE_S)

    async def _healthz(self, request: BaseRequest) -> Response:
        await self._remote.report()
        return text_response(200, "alive")

    async def _readyz(self, request: BaseRequest) -> Response:
        readiness = (await self._remote.report()).readiness
        if readiness.ready:
            return text_response(200, "\n".join(["ready", *readiness.reasons]))
        return text_response(503, "\n".join(["not ready", *readiness.reasons]))

    def _view(self, render: Callable[[Report], bytes], content_type: str) -> Handler:
        """Clients that share a report share its rendering too."""
        rendered_for, body = 0, b""

        async def handle(request: BaseRequest) -> Response:
            nonlocal rendered_for, body
            report = await self._remote.report()
            if report.answers > rendered_for:
                rendered_for, body = report.answers, render(report)
            return response(body, content_type)

        return handle

    def _metrics(self, report: Report) -> bytes:
        remote, own = self._remote, (self._server.dropped, self._orders.refusals)
        return expose(
            families(Observed(report, remote.loaded, self._gauges, remote.storage_faults, *own))
        )


def _page_routes() -> Iterator[tuple[tuple[str, str], Handler]]:
    """The operator page's files are read at start-up, so that a request never touches the disk."""
    for path in Path(__file__).with_name("page").glob("*.*"):
        if media_type := _MEDIA_TYPES.get(path.suffix):
            route = "/" if path.name == "index.html" else f"/{path.name}"
            yield ("GET", route), partial(_fixed, path.read_bytes(), f"{media_type}; charset=utf-8")


async def _fixed(body: bytes, content_type: str, request: BaseRequest) -> Response:
    return response(body, content_type)
