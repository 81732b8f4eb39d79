"""The control routes: an operator sets the mode, or resets the latch."""

import json
import math
import time

from aiohttp.web import BaseRequest, Response
from pydantic import Field, ValidationError

from gridsplit.daemon.companion.remote import Remote
from gridsplit.daemon.events import ControlRefused
from gridsplit.daemon.storage.store import Store
from gridsplit.daemon.web.server import response, text_response
from gridsplit.daemon.web.status_view import headline
from gridsplit.errors import printable
from gridsplit.scheme.section import Section
from gridsplit.scheme.settings import Mode

STORE_TIMEOUT_S = 3.0
REFUSALS_EVERY_S = 60.0
"""Refusals are journalled this often at most, so that strangers cannot flush the journal."""


class _Order(Section):
    note: str = Field("", max_length=500)


class _ModeOrder(_Order):
    mode: Mode


class Orders:
    def __init__(self, remote: Remote, store: Store) -> None:
        self.refusals = 0
        self._remote, self._store = remote, store
        self._refusals_told = 0
        self._told_at = -math.inf

    async def set_mode(self, request: BaseRequest) -> Response:
        return await self._take(request, _ModeOrder)

    async def reset(self, request: BaseRequest) -> Response:
        return await self._take(request, _Order)

    async def _take(self, request: BaseRequest, kind: type[_Order]) -> Response:
        remote, operators = self._remote, self._remote.loaded.operators
        body, address = await request.read(), request.remote or "unknown"
        if not operators:
            return text_response(403, "Control is off, because the scheme names no [[operator]].")
        offered = request.headers.get("Authorization", "").encode(errors="surrogateescape")
        operator = operators.identify(offered)
        if operator is None:
            self._note_refusal(address)
            challenge = {"WWW-Authenticate": "Bearer"}
            return text_response(401, "That is not an operator's token.", challenge)
        try:
            order = kind.model_validate_json(body or b"{}")
        except ValidationError as error:
            fault = error.errors()[0]
            place = ".".join(map(str, fault["loc"])) or "the body"
            return text_response(400, printable(f"{place}: {fault['msg']}."))
        mode = order.mode if isinstance(order, _ModeOrder) else None
        await remote.order(mode, operator, address, order.note)
        stored = await self._store.stored(STORE_TIMEOUT_S)
        answer = {**headline(await remote.report()), "operator": operator, "stored": stored}
        return response(json.dumps(answer).encode(), "application/json")

    def _note_refusal(self, address: str) -> None:
        self.refusals += 1
        if time.monotonic() - self._told_at >= REFUSALS_EVERY_S:
            attempts = self.refusals - self._refusals_told
            self._refusals_told, self._told_at = self.refusals, time.monotonic()
            self._remote.publish(ControlRefused(time.time(), address, attempts))
