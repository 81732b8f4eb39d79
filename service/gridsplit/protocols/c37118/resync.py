"""Finds the next frame in bytes that cannot be trusted to start with one.

Any sync word may be false, and its FRAMESIZE may claim 64 kB that will take a live stream half a
minute to fill. So every sync word becomes a candidate, all candidates wait side by side, and the
first to end with a good CRC wins.

Checking each candidate's CRC afresh would cost up to 64 kB of work for every few bytes of junk.
Instead one CRC register runs over the stream once. A CRC is linear, so the register's value at a
candidate's start tells what it must be at the candidate's end if the candidate is a frame.
"""

import heapq
import re
from array import array
from binascii import crc_hqx
from collections import deque
from collections.abc import Sequence
from functools import cache

from gridsplit.protocols.c37118.frame import CRC_START, MIN_FRAME_BYTES

# The 2024 edition's sync words are here too, so that it can be refused by name.
SYNC_WORD = re.compile(
    rb"\xaa[\x01-\x03\x11-\x13\x21-\x23\x31-\x33\x41-\x43\x51-\x53\x83\x93\xa3\xb3\xc3\xd3\xe3\xf3]"
)
SIZE_KNOWN_BYTES = 4  # SYNC and FRAMESIZE


class Search:
    """One search for a frame. Positions count bytes from the start of the stream."""

    def __init__(self, start: int) -> None:
        self._scanned_to = start
        self._register_at = start
        self._register = 0
        self._by_end: list[tuple[int, int, int]] = []  # end, start, the register if it is a frame
        self._by_start: deque[tuple[int, int]] = deque()

    def resume(self, buffer: bytes | bytearray, origin: int) -> tuple[int, int] | None:
        """The start and end of the first whole frame. `buffer[0]` is at position `origin`."""
        end_of_data = origin + len(buffer)
        while True:
            match = SYNC_WORD.search(buffer, self._scanned_to - origin)
            start = origin + match.start() if match else end_of_data - buffer.endswith(b"\xaa")
            undecided = start + SIZE_KNOWN_BYTES > end_of_data
            # Whatever starts here ends later than the candidates that end in its first bytes.
            found = self._settle(buffer, origin, start, min(start + SIZE_KNOWN_BYTES, end_of_data))
            self._scanned_to = start
            if found or undecided:
                return found
            self._scanned_to += 2
            size = buffer[start - origin + 2] << 8 | buffer[start - origin + 3]
            if size >= MIN_FRAME_BYTES:
                expected = _after_zeros(self._register ^ CRC_START, size)
                heapq.heappush(self._by_end, (start + size, start, expected))
                self._by_start.append((start, start + size))

    def junk_ends(self) -> int:
        """The position before which no frame can start any more."""
        while self._by_start and self._by_start[0][1] <= self._register_at:
            self._by_start.popleft()
        return self._by_start[0][0] if self._by_start else self._register_at

    def _settle(
        self, buffer: bytes | bytearray, origin: int, stop: int, horizon: int
    ) -> tuple[int, int] | None:
        """Judge the candidates that end by `horizon`, and run the register to `stop`."""
        while self._by_end and self._by_end[0][0] <= horizon:
            end, start, expected = heapq.heappop(self._by_end)
            register = crc_hqx(buffer[self._register_at - origin : end - origin], self._register)
            if register == expected:
                return start, end
            if end <= stop:
                self._register, self._register_at = register, end
        self._register = crc_hqx(buffer[self._register_at - origin : stop - origin], self._register)
        self._register_at = stop
        return None


def _after_zeros(register: int, count: int) -> int:
    """What a CRC register becomes over `count` zero bytes, in constant time."""
    pages, rest = divmod(count, 256)
    register = crc_hqx(bytes(rest), register)
    high, low = _page_tables(pages)
    return high[register >> 8] ^ low[register & 0xFF]


@cache
def _page_tables(pages: int) -> tuple[Sequence[int], Sequence[int]]:
    """The effect of so many pages of 256 zeros on a register's high byte and on its low byte."""
    by_bit = [crc_hqx(bytes(256 * pages), 1)]
    while len(by_bit) < 16:
        doubled = by_bit[-1] << 1
        by_bit.append(doubled ^ 0x11021 if doubled > 0xFFFF else doubled)
    high, low = [0], [0]
    for bit in range(8):
        low += [value ^ by_bit[bit] for value in low]
        high += [value ^ by_bit[bit + 8] for value in high]
    return array("H", high), array("H", low)
