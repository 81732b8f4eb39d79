"""What a gateway logs. `time` is its host's clock."""

from dataclasses import dataclass

from gridsplit.errors import listing, quote
from gridsplit.events import Event
from gridsplit.protocols.mqtt.messages import MEANING, Result


@dataclass(frozen=True)
class GatewayStarted(Event):
    kind = "gateway_started"
    gateway: str
    vote: str
    lines: tuple[str, ...]
    simulated: bool

    def describe(self) -> str:
        breakers = "SIMULATED breakers" if self.simulated else "GOOSE"
        return (
            f"Gateway {quote(self.gateway)} votes {self.vote} and opens "
            f"{listing(self.lines)} by {breakers}."
        )


@dataclass(frozen=True)
class Operated(Event):
    kind = "operated"
    level = "alarm"
    lines: tuple[str, ...]
    held: tuple[str, ...] = ()

    def describe(self) -> str:
        held = f" Tripped {listing(self.held, 40)} too, to hold it open." if self.held else ""
        return (f"Tripped {listing(self.lines, 40)}." * bool(self.lines) + held).strip()


@dataclass(frozen=True)
class Answered(Event):
    kind = "answered"
    replica: str
    id: str
    test: bool
    result: Result
    lines: tuple[str, ...]
    held: tuple[str, ...] = ()

    def describe(self) -> str:
        subject = f"{'Test trip' if self.test else 'Trip'} {self.id}"
        lines = listing(self.lines + self.held, 40)
        return f"{subject} for {lines}: this gateway {MEANING[self.result]}."


@dataclass(frozen=True)
class MessageRejected(Event):
    kind = "message_rejected"
    level = "warning"
    cause: str
    detail: str

    def describe(self) -> str:
        return f"A message was rejected: {self.detail}."


@dataclass(frozen=True)
class StateNotStored(Event):
    kind = "state_not_stored"
    level = "alarm"
    detail: str

    def describe(self) -> str:
        return f"A restart would forget the current event: {self.detail}."
