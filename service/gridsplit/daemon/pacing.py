"""Fits the loop's lesser work, in short steps, into the lull after each slot.

A trip is decided when a slot's last frame arrives, about one period after the last frame of the
slot before. So the first part of each period is for chores, and the rest is kept clear.
"""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from itertools import islice
from typing import Generic, TypeVar

Item = TypeVar("Item")

LULL_SHARE = 0.5  # of a frame period
SILENT_PERIODS = 3  # without a slot, after which nothing is kept clear
HEAD_START_S = 0.003
"""A trip has the processor to itself for this long, as do the broker and gateway beside it."""
REST_FACTOR = 10
MAX_AGE_S = 1.0


class Pacer:
    """A chore waits `SILENT_PERIODS` and a head start at most, so none can starve."""

    def __init__(self, rate_fps: int) -> None:
        self._period_s = 1 / rate_fps
        self._decided_at = self._tripped_at = -math.inf
        self._next_slot: asyncio.Event | None = None

    def note_slot(self, now: float) -> None:
        self._decided_at = now
        if self._next_slot:
            self._next_slot.set()
            self._next_slot = None

    def note_trip(self, now: float) -> None:
        self._tripped_at = now

    async def turn(self) -> None:
        """Let the loop run, and return when there is time for a short step."""
        await asyncio.sleep(0)
        await self._wait(LULL_SHARE)

    async def lull(self) -> None:
        """Return as a lull begins, for a long step."""
        await self._wait(0)

    async def batches(self, items: Iterable[Item], size: int) -> AsyncIterator[list[Item]]:
        """Take a few items at each turn."""
        remaining = iter(items)
        while batch := list(islice(remaining, size)):
            yield batch
            await self.turn()

    async def _wait(self, unless_within: float) -> None:
        periods = (time.monotonic() - self._decided_at) / self._period_s
        if unless_within <= periods < SILENT_PERIODS:
            self._next_slot = self._next_slot or asyncio.Event()
            next_slot = self._next_slot
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout((SILENT_PERIODS - periods) * self._period_s):
                    await next_slot.wait()
        if (left_s := self._tripped_at + HEAD_START_S - time.monotonic()) > 0:
            await asyncio.sleep(left_s)


class Shared(Generic[Item]):
    """One view for all who ask at about the same time, so more clients make no more work.

    A view is reused for `REST_FACTOR` times as long as it took to make, and `MAX_AGE_S` at most.
    """

    def __init__(self, make: Callable[[], Awaitable[Item]], pacer: Pacer) -> None:
        self._make = make
        self._pacer = pacer
        self._turn = asyncio.Lock()
        self._view: Item
        self._expires = -math.inf

    async def get(self) -> Item:
        asked = time.monotonic()
        async with self._turn:
            if asked >= self._expires:
                await self._pacer.lull()
                began = time.monotonic()
                self._view = await self._make()
                ended = time.monotonic()
                self._expires = ended + min(REST_FACTOR * (ended - began), MAX_AGE_S)
            return self._view

    def expire(self) -> None:
        self._expires = -math.inf
