"""What a link to a broker reports. `time` is the host's clock."""

from dataclasses import dataclass

from gridsplit.events import Event


@dataclass(frozen=True)
class BrokerConnected(Event):
    kind = "broker_connected"
    broker: str

    def describe(self) -> str:
        return f"Connected to the broker {self.broker}."


@dataclass(frozen=True)
class BrokerLost(Event):
    kind = "broker_lost"
    level = "warning"
    broker: str
    detail: str

    def describe(self) -> str:
        return f"No connection to the broker {self.broker}: {self.detail}. Trying again."
