"""Which gateways are alive and able, judged by their heartbeats. No I/O; time is an argument."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from gridsplit.clock import Now
from gridsplit.daemon.tripping.events import GatewayHeard, GatewaySilent
from gridsplit.daemon.tripping.status import GatewayStatus
from gridsplit.errors import printable
from gridsplit.events import Event
from gridsplit.protocols.mqtt.messages import SILENT_AFTER_S, Heartbeat, Rejected
from gridsplit.scheme.trips import Tripping


@dataclass(slots=True)
class _Watched:
    heard: dict[str, float] = field(default_factory=dict)
    """When its latest heartbeat came through each broker."""
    latest: Heartbeat | None = None
    offset_s: float = 0.0
    alive: bool | None = None
    doubt: str = ""
    """Why its latest message was not believed."""


class GatewayWatch:
    def __init__(self, settings: Tripping, now: Now) -> None:
        self._gateways = {name: _Watched() for name in settings.gateways}
        self._tolerance_s = settings.lifetime_s / 2
        self._started = now.steady

    def heard(self, gateway: str, broker: str, heartbeat: Heartbeat, now: Now) -> bool:
        """Take a heartbeat and say whether it is news. Raises `Rejected` for an old one."""
        watched = self._gateways[gateway]
        offset_s = heartbeat.time - now.unix
        if abs(offset_s) > SILENT_AFTER_S:
            raise Rejected("stale", f"its time is {offset_s:+.1f} s from this host's clock")
        watched.heard[broker] = now.steady
        if watched.alive and watched.latest and heartbeat.time <= watched.latest.time:
            return False
        watched.latest, watched.offset_s, watched.doubt = heartbeat, offset_s, ""
        return True

    def doubted(self, gateway: str, detail: str) -> None:
        self._gateways[gateway].doubt = detail

    def lost(self, broker: str, gateway: str | None = None) -> None:
        """One gateway has left this broker, or we have lost it and so all of them."""
        for name in [gateway] if gateway else self._gateways:
            self._gateways[name].heard.pop(broker, None)

    def advance(self, now: Now) -> Iterator[Event]:
        starting = now.steady - self._started < SILENT_AFTER_S
        for name, watched in self._gateways.items():
            alive = any(now.steady - at < SILENT_AFTER_S for at in watched.heard.values())
            if alive != watched.alive and (alive or watched.alive or not starting):
                watched.alive = alive
                yield (GatewayHeard if alive else GatewaySilent)(now.unix, name)

    def status(self) -> dict[str, GatewayStatus]:
        return {name: self._status(watched) for name, watched in self._gateways.items()}

    def _status(self, watched: _Watched) -> GatewayStatus:
        latest = watched.latest
        if not watched.alive or latest is None:
            why = f" (a message was rejected: {watched.doubt})" if watched.doubt else ""
            lines = latest.lines if latest else {}
            return GatewayStatus(False, dict.fromkeys(lines, "unknown"), (f"silent{why}",), ())
        problems = [printable(problem[:300]) for problem in latest.problems]
        if abs(watched.offset_s) > self._tolerance_s:
            problems.append(
                f"its heartbeat is {watched.offset_s:+.2f} s from this host's clock, "
                "over half of a trip's lifetime"
            )
        warnings = tuple(printable(warning[:300]) for warning in latest.warnings)
        return GatewayStatus(True, latest.lines, tuple(problems), warnings)
