"""What the live bench reports. `time` is its clock, which stamps the frames, in Unix seconds."""

from dataclasses import asdict, dataclass
from typing import Any

from gridsplit.bench.synchronism import Island
from gridsplit.errors import listing, printable
from gridsplit.events import Event


@dataclass(frozen=True)
class Listening(Event):
    kind = "listening"
    url: str
    idcode: int
    rate_fps: int

    def describe(self) -> str:
        return f"Serving C37.118 at {self.url}, IDCODE {self.idcode}, {self.rate_fps} frames/s."


@dataclass(frozen=True)
class Streaming(Event):
    kind = "streaming"
    client: str

    def describe(self) -> str:
        return f"Sending data to {self.client}."


@dataclass(frozen=True)
class ClientDropped(Event):
    kind = "client_dropped"
    level = "warning"
    client: str
    detail: str

    def describe(self) -> str:
        return f"Dropped the client {self.client}: {self.detail}."


@dataclass(frozen=True)
class Disturbed(Event):
    kind = "disturbed"
    detail: str

    def describe(self) -> str:
        return f"Disturbance: {self.detail}."


@dataclass(frozen=True)
class Ordered(Event):
    kind = "order"
    lines: tuple[str, ...]

    def describe(self) -> str:
        return f"The breakers of {listing(self.lines, 40)} are told to open."


@dataclass(frozen=True)
class OrderIgnored(Event):
    kind = "order_ignored"
    level = "warning"
    detail: str

    def describe(self) -> str:
        return f"An order to open is ignored: {self.detail}."


@dataclass(frozen=True)
class LineOpened(Event):
    kind = "line_opened"
    line: str

    def describe(self) -> str:
        return f"Line {printable(self.line)} opens."


@dataclass(frozen=True)
class LineClosed(Event):
    kind = "line_closed"
    line: str

    def describe(self) -> str:
        return f"Line {printable(self.line)} recloses."


@dataclass(frozen=True)
class Slipped(Event):
    """The first pole slip since a line last opened."""

    kind = "slip"
    level = "alarm"
    where: str

    def describe(self) -> str:
        return f"A pole slips {self.where}."


@dataclass(frozen=True)
class FellBehind(Event):
    kind = "fell_behind"
    level = "warning"
    lag_s: float

    def describe(self) -> str:
        return f"This machine is busy: the bench is {self.lag_s:.2f} s behind real time."


@dataclass(frozen=True)
class Outcome(Event):
    kind = "outcome"
    islands: tuple[Island, ...]

    def describe(self) -> str:
        return "Outcome: " + " ".join(island.describe() for island in self.islands)

    def to_json(self) -> dict[str, Any]:
        return {**super().to_json(), "islands": [asdict(island) for island in self.islands]}
