"""One source's timestamps: which slot a frame belongs to, and whether its stamp can be believed."""

import math
import struct
from dataclasses import dataclass

from gridsplit.core.status import SourceCounters
from gridsplit.protocols.c37118.config import Configuration
from gridsplit.scheme.sources import Source

MAX_STEP_S = 0.25  # a longer step between one source's stamps needs a second frame to confirm it
MAX_KINDS = 64  # of source that share their stamps
OFF_GRID_S = 0.001  # exports round their times to a millisecond

_STAMP = struct.Struct(">II").unpack_from


@dataclass(slots=True)
class KnownStamp:
    """The last stamp worked out. Sources that are set alike send the same bytes, and share this."""

    stamp: bytes = b""
    time_s: float = 0.0
    index: int = 0


class Stream:
    __slots__ = (
        "_known", "_last", "_max_step", "_period", "_rate_fps", "_slots_per_count", "_tolerance",
        "counters", "expected", "heard", "live", "number", "offset", "on_rate", "size", "source",
        "strays", "used", "weight",
    )  # fmt: skip

    def __init__(self, number: int, source: Source, weight: int, rate_fps: int) -> None:
        self.number = number
        self.source = source
        self.weight = weight  # its say in what time it is: the generator PMUs that it carries
        self.counters = SourceCounters()
        self.size = 0
        self.live = False  # it is sending
        self.expected = False  # slots wait for it
        self.heard = 0.0  # when it last sent anything
        self.used = 0.0  # when a frame of its last came in time
        self.strays = 0  # frames in a row that lay far from the common time
        self.on_rate = True
        self.offset = 0.0  # of the last frame from its slot, in slots
        self._rate_fps = rate_fps
        self._period = 1.0  # between its frames, in slots
        self._slots_per_count = 0.0
        self._tolerance = 0.0
        self._max_step = 0.0
        self._last: int | None = None
        self._known = KnownStamp()

    def configure(self, config: Configuration, known: dict[object, KnownStamp]) -> None:
        kind = config.time_base, config.data_rate, self.source.timestamps
        self._known = (
            known.setdefault(kind, KnownStamp()) if len(known) < MAX_KINDS else KnownStamp()
        )
        self.size = config.data_frame_size
        self._period = self._rate_fps / config.rate_fps if config.data_rate else 1.0
        self.on_rate = self._period == 1
        self._slots_per_count = self._rate_fps / config.time_base
        nearest = self.source.timestamps == "nearest"
        self._tolerance = math.inf if nearest else OFF_GRID_S * self._rate_fps
        self._max_step = max(MAX_STEP_S * self._rate_fps, 2 * self._period)

    def due(self, index: int) -> bool:
        """Whether one of its reporting instants falls in this slot."""
        instant = math.ceil((index - 0.5) / self._period - 1e-4) * self._period
        return instant < index + 0.5 - 1e-4

    def place(self, frame: bytes) -> int | None:
        """The index of the frame's slot, or None when the frame is of no use."""
        counters = self.counters
        counters.frames += 1
        if len(frame) != self.size:
            return self.drop("wrong_size" if self.size else "unconfigured")
        known = self._known
        if frame[6:14] == known.stamp:
            counters.last_stamp, index = known.time_s, known.index
            if self._last == index - 1:
                self._last = index
                return index
        second, fraction = _STAMP(frame, 6)
        slots = (fraction & 0xFFFFFF) * self._slots_per_count
        counters.last_stamp = second + slots / self._rate_fps
        instant = round(slots) if self.on_rate else round(slots / self._period) * self._period
        if abs(slots - instant) > self._tolerance or instant > self._rate_fps:
            return self.drop("off_grid")
        if not self.on_rate:
            nearest = math.floor(instant + 0.5 + 1e-4)
            self.offset, instant = instant - nearest, nearest
            if not -self._period / 2 - 1e-4 <= self.offset < self._period / 2 - 1e-4:
                return None  # a faster source has a frame nearer to this slot
        index = int(second * self._rate_fps + instant)
        if self.on_rate:
            known.stamp, known.time_s, known.index = frame[6:14], counters.last_stamp, index
        last, self._last = self._last, index
        if last is not None and abs(index - last) > self._max_step:
            return self.drop("time_jump")
        return index

    def drop(self, cause: str) -> int | None:
        self.counters.dropped[cause] += 1
        return None
