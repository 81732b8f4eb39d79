"""Long jobs on the loop, cut into steps so short that no frame waits for them."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from itertools import islice
from typing import Generic, TypeVar

Item = TypeVar("Item")

REST_FACTOR = 10
MAX_AGE_S = 1.0


async def batches(items: Iterable[Item], size: int) -> AsyncIterator[list[Item]]:
    """Take a few items at a time, and give the loop a turn after each batch."""
    remaining = iter(items)
    while batch := list(islice(remaining, size)):
        yield batch
        await asyncio.sleep(0)


class Shared(Generic[Item]):
    """One view for all who ask at about the same time, so more clients make no more work.

    A view is reused for `REST_FACTOR` times as long as it took to make, and `MAX_AGE_S` at most.
    """

    def __init__(
        self, make: Callable[[], Awaitable[Item]], lull: Callable[[], Awaitable[None]]
    ) -> None:
        self._make = make
        self._lull = lull
        self._turn = asyncio.Lock()
        self._view: Item
        self._expires = -math.inf

    async def get(self) -> Item:
        asked = time.monotonic()
        async with self._turn:
            if asked >= self._expires:
                await self._lull()
                began = time.monotonic()
                self._view = await self._make()
                ended = time.monotonic()
                self._expires = ended + min(REST_FACTOR * (ended - began), MAX_AGE_S)
            return self._view

    def expire(self) -> None:
        self._expires = -math.inf
