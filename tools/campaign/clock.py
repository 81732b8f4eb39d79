"""An event loop whose time leaps to its next timer, and a wall clock for each host."""

import asyncio
import contextlib
import contextvars
import selectors
from unittest import mock

from gridsplit.bench.stream import EPOCH_S

STEADY_AT_ZERO_S = 1000.0
_host = contextvars.ContextVar("host", default=None)


class _Idle(selectors.SelectSelector):
    now = 0.0

    def select(self, timeout=None):
        self.now += timeout
        return []


class Loop(asyncio.SelectorEventLoop):
    """Its time is the grid's: the disturbance comes just after 0."""

    def __init__(self, start_s):
        self._idle = _Idle()
        self._idle.now = start_s
        super().__init__(self._idle)

    def time(self):
        return self._idle.now

    def pause(self, seconds):
        """As if a hypervisor had taken the processor away."""
        self._idle.now += seconds


class Host:
    """What runs in its `context` reads a clock that is `error_s` ahead."""

    def __init__(self, error_s=0.0):
        self.error_s = error_s
        self.context = contextvars.Context()
        self.context.run(_host.set, self)


@contextlib.contextmanager
def keeping_time(loop):
    def unix():
        host = _host.get()
        return EPOCH_S + loop.time() + (host.error_s if host else 0.0)

    def steady():
        return STEADY_AT_ZERO_S + loop.time()

    with mock.patch("time.time", unix), mock.patch("time.monotonic", steady):
        yield
