"""Cuts a byte stream into frames by FRAMESIZE, however it was cut into reads."""

from binascii import crc_hqx

from gridsplit.protocols.c37118.frame import CRC_START, IDENTITY_BYTES, MIN_FRAME_BYTES
from gridsplit.protocols.c37118.resync import SYNC_WORD, Search


class FrameSplitter:
    """Holds less than 64 kB between calls, and does work in proportion to the bytes fed."""

    def __init__(self) -> None:
        self.junk_bytes = 0
        """Bytes skipped because they were part of no frame with a good CRC."""
        self.crc_errors = 0
        """Frames that began where one was due, and failed their CRC."""
        self._buffer = bytearray()
        self._origin = 0  # the position in the stream of the buffer's first byte
        self._search: Search | None = None
        self._failed_to = 0  # bytes before this position have been through a CRC that failed
        self._data_identity = b""

    @property
    def pending(self) -> int:
        """Bytes held because they may be the start of a frame."""
        return len(self._buffer)

    @property
    def wanted(self) -> int:
        """Bytes still to come of a data frame that began where one was due; otherwise 0."""
        if self._search is not None or len(self._buffer) < IDENTITY_BYTES:
            return 0
        return int.from_bytes(self._buffer[2:4]) - len(self._buffer)

    def feed(self, data: bytes) -> list[bytes]:
        """Take the next bytes, and return the whole frames that they complete."""
        self._buffer += data
        frames: list[bytes] = []
        while True:
            if self._search is None:
                self._take_in_step(frames)
            if self._search is None:
                return frames
            found = self._search.resume(self._buffer, self._origin)
            start = found[0] if found else self._search.junk_ends()
            self.junk_bytes += start - self._origin
            self._drop(start - self._origin)
            if found is None:
                return frames
            frames.append(bytes(self._buffer[: found[1] - start]))
            self._drop(found[1] - start)
            self._remember(frames[-1])
            self._search = None

    def _take_in_step(self, frames: list[bytes]) -> None:
        """Take frames that follow one another, and start a search at the first doubt."""
        buffer, at = self._buffer, 0
        doubt = False
        while len(buffer) - at >= IDENTITY_BYTES:
            size = buffer[at + 2] << 8 | buffer[at + 3]
            familiar = self._data_identity and buffer.startswith(self._data_identity, at)
            if at + size > len(buffer):
                doubt = not familiar
                break
            doubt = self._origin + at < self._failed_to or not (
                familiar or (size >= MIN_FRAME_BYTES and SYNC_WORD.match(buffer, at))
            )
            if doubt:
                break
            frame = bytes(buffer[at : at + size])
            if crc_hqx(frame, CRC_START):
                self.crc_errors += 1
                self._failed_to = self._origin + at + size
                doubt = True
                break
            if not familiar:
                self._remember(frame)
            frames.append(frame)
            at += size
        self._drop(at)
        if doubt:
            self._search = Search(self._origin)

    def _remember(self, frame: bytes) -> None:
        if frame[1] >> 4 == 0:
            self._data_identity = frame[:IDENTITY_BYTES]

    def _drop(self, count: int) -> None:
        del self._buffer[:count]
        self._origin += count
