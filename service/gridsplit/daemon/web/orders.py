"""The control routes: an operator sets the mode, or resets the latch."""

import math
import time
from collections.abc import Callable
from typing import TypeVar

from pydantic import Field, ValidationError

from gridsplit.daemon.assembly import Daemon
from gridsplit.daemon.events import ControlRefused
from gridsplit.daemon.web.server import Request, Response, json_response, text_response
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


Order = TypeVar("Order", bound=_Order)


class Orders:
    def __init__(self, daemon: Daemon) -> None:
        self.refusals = 0
        self._daemon = daemon
        self._refusals_told = 0
        self._told_at = -math.inf

    async def set_mode(self, request: Request) -> Response:
        def carry_out(order: _ModeOrder, operator: str) -> None:
            self._daemon.order_mode(order.mode, operator, request.address, order.note)

        return await self._take(request, _ModeOrder, carry_out)

    async def reset(self, request: Request) -> Response:
        def carry_out(order: _Order, operator: str) -> None:
            self._daemon.order_reset(operator, request.address, order.note)

        return await self._take(request, _Order, carry_out)

    async def _take(
        self, request: Request, kind: type[Order], carry_out: Callable[[Order, str], None]
    ) -> Response:
        daemon, operators = self._daemon, self._daemon.loaded.operators
        if not operators:
            return text_response(403, "Control is off, because the scheme names no [[operator]].")
        operator = operators.identify(request.headers.get(b"authorization", b""))
        if operator is None:
            self._note_refusal(request.address)
            challenge = {"WWW-Authenticate": "Bearer"}
            return text_response(401, "That is not an operator's token.", challenge)
        try:
            order = kind.model_validate_json(request.body or b"{}")
        except ValidationError as error:
            fault = error.errors()[0]
            place = ".".join(map(str, fault["loc"])) or "the body"
            return text_response(400, printable(f"{place}: {fault['msg']}."))
        carry_out(order, operator)
        stored = await daemon.feed.stored(STORE_TIMEOUT_S)
        summary = headline(daemon, daemon.core.status())
        return json_response({**summary, "operator": operator, "stored": stored})

    def _note_refusal(self, address: str) -> None:
        self.refusals += 1
        if time.monotonic() - self._told_at >= REFUSALS_EVERY_S:
            attempts = self.refusals - self._refusals_told
            self._refusals_told, self._told_at = self.refusals, time.monotonic()
            self._daemon.feed.publish(ControlRefused(time.time(), address, attempts))
