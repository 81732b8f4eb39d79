"""The daemon's end of the trip path: sends trips, and listens to gateways and to SCADA."""

import asyncio
import contextlib
import itertools
import secrets
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial

from gridsplit.clock import read_clocks
from gridsplit.core.protection.cutsets import Cut
from gridsplit.daemon.inputs.scada import ScadaLines
from gridsplit.daemon.tripping.follow_up import Supervisor
from gridsplit.daemon.tripping.gateway_watch import GatewayWatch
from gridsplit.daemon.tripping.status import GatewayStatus, PathStatus
from gridsplit.errors import InputError, listing, quote
from gridsplit.events import Event, LatchReset, LineChanged, Trip
from gridsplit.protocols.goose.station_bus import StationBus
from gridsplit.protocols.mqtt.broker import BrokerLink
from gridsplit.protocols.mqtt.events import BrokerConnected, BrokerLost
from gridsplit.protocols.mqtt.messages import (
    Acknowledgement,
    Heartbeat,
    Presence,
    Rejected,
    Topics,
    encode_cut,
    read,
    write,
    write_trip,
)
from gridsplit.scheme.model import Scheme
from gridsplit.scheme.secrets import read_key
from gridsplit.scheme.settings import Mode

CHECK_S = 0.1

Handler = Callable[[BrokerLink, str, str, bytes], None]


class TripPath:
    def __init__(
        self,
        scheme: Scheme,
        on_event: Callable[[Event], None],
        on_line: Callable[[str, bool | None], None],
    ) -> None:
        self._settings = settings = scheme.trip
        self._on_event = on_event
        self._key = read_key(settings.key, "trip: key") if settings.key else None
        self._topics = topics = Topics(scheme.mqtt.topic_prefix if scheme.mqtt else "")
        run = secrets.token_hex(6)
        self._ids = (f"{settings.replica}-{run}-{n}" for n in itertools.count(1))
        self._supervisor = Supervisor(settings)
        self._gateways = GatewayWatch(settings, read_clocks())
        self._scada = ScadaLines(scheme.lines, settings.scada_stale_s, on_line)
        self._rejected: Counter[str] = Counter()
        self._bus = StationBus(scheme.goose, self._bus_changed) if scheme.goose else None
        self._bus_lines = frozenset(scheme.goose.lines if scheme.goose else ())
        if unknown := self._bus_lines - {line.name for line in scheme.lines}:
            raise InputError(f"goose: breaker: there is no line {listing(sorted(unknown))}.")
        self._routes: dict[str, tuple[str, Handler]] = {}
        for name in settings.gateways:
            self._routes[topics.heartbeat(name, settings.replica)] = name, self._heartbeat
            self._routes[topics.acknowledgement(name, settings.replica)] = name, self._answer
            self._routes[topics.gateway_status(name)] = name, self._presence
        subscriptions = [*self._routes, *self._scada.topics]
        status_topic = topics.replica_status(settings.replica)
        self._links = [
            BrokerLink(broker, subscriptions, self._receive, self._link_changed, status_topic)
            for broker in (scheme.mqtt.brokers if scheme.mqtt else ())
        ]
        self.reload(scheme)

    def reload(self, scheme: Scheme) -> None:
        """Take new groupings. Brokers, keys and GOOSE stay as they were at the start."""
        self._cutset_lines = {
            line
            for grouping in scheme.groupings
            for cutset in (grouping.open, *grouping.when_out.values())
            for line in cutset
        }

    async def run(self) -> None:
        """Until cancelled. Raises `ServiceError` at once if the GOOSE interface is unusable."""
        bus = self._bus.opened() if self._bus else contextlib.nullcontext()
        async with bus, asyncio.TaskGroup() as tasks:
            for link in self._links:
                tasks.create_task(link.run())
            while True:
                await asyncio.sleep(CHECK_S)
                now = read_clocks()
                self._scada.advance(now)
                self._emit(self._gateways.advance(now))
                self._emit(self._supervisor.advance(now))

    def prepare(self, cut: Cut) -> None:
        """Do beforehand what can be done for a trip that looks likely."""
        encode_cut(cut.grouping, cut.generators, cut.open)

    def send(self, trip: Trip, mode: Mode) -> str | None:
        """Write the trip to every link before returning its id. Monitor mode sends nothing."""
        if mode == "monitor":
            return None
        test, now, trip_id = mode != "armed", read_clocks(), next(self._ids)
        direct = self._bus_lines.intersection(trip.open)
        operated = bool(direct and self._bus and self._bus.operate(direct, test))
        topic = self._topics.test if test else self._topics.trip
        settings, cut = self._settings, encode_cut(trip.grouping, trip.generators, trip.open)
        times = round(trip.time, 6), now.unix, now.unix + settings.lifetime_s
        head = "test" if test else "trip", trip_id, settings.replica, *times, trip.split
        payload = write_trip(topic, head, cut, self._key)
        for link in self._links:
            self._deliver(link, trip_id, test, payload)
        self._supervisor.follow(trip_id, trip, test, payload, now)
        if direct:  # report it after the caller has reported the decision
            asyncio.get_running_loop().call_soon(self._sent_direct, trip_id, direct, operated)
        return trip_id

    def publish_event(self, event: Event) -> None:
        """Publish any event for whoever listens, and learn line states and resets from it."""
        topic = self._topics.event(self._settings.replica)
        if any(link.connected for link in self._links):
            payload = write(topic, event.to_json(), self._key)
            for link in self._links:
                link.publish(topic, payload)
        if isinstance(event, LineChanged):
            self._emit(self._supervisor.lines_reported({event.line: event.state}, read_clocks()))
        elif isinstance(event, LatchReset):
            self._supervisor.forget_finished()

    def status(self) -> PathStatus:
        gateways = self._gateways.status()
        down = [f"No connection to {x.url}: {x.fault}." for x in self._links if not x.connected]
        problems = [f"Gateway {quote(n)}: {x}." for n, g in gateways.items() for x in g.problems]
        warnings = [f"Gateway {quote(n)}: {x}." for n, g in gateways.items() for x in g.warnings]
        needs_broker = gateways or not self._bus or not self._cutset_lines <= self._bus_lines
        (problems if needs_broker and len(down) == len(self._links) else warnings)[:0] = down
        if self._bus:
            problems += [f"{problem}." for problem in self._bus.problems()]
            warnings += [f"GOOSE: {warning}." for warning in self._bus.warnings()]
        return PathStatus(
            brokers={link.url: link.connected for link in self._links},
            gateways=gateways,
            trips=self._supervisor.status(),
            problems=(*problems, *self._gaps(gateways)),
            warnings=tuple(warnings),
            rejected=dict(self._rejected),
        )

    def _gaps(self, gateways: Mapping[str, GatewayStatus]) -> Iterator[str]:
        if not self._links and not self._bus:
            yield "Trips have no way out: the scheme has neither [mqtt] nor [goose]."
        elif (gateways or not self._links) and all(x.lines for x in gateways.values()):
            served = self._bus_lines.union(*(gateway.lines for gateway in gateways.values()))
            if unserved := self._cutset_lines - served:
                yield f"No gateway or GOOSE point can open {listing(sorted(unserved))}."

    def _emit(self, events: Iterable[Event]) -> None:
        for event in list(events):  # the listener may call back into us
            self._on_event(event)

    def _deliver(self, link: BrokerLink, trip_id: str, test: bool, payload: bytes) -> None:
        topic = self._topics.test if test else self._topics.trip
        receipt = partial(self._sent, trip_id, link.url)
        link.deliver(topic, payload, self._settings.lifetime_s, receipt)

    def _sent(self, trip_id: str, via: str, refusal: str | None) -> None:
        self._emit(self._supervisor.sent(trip_id, via, refusal, read_clocks()))

    def _sent_direct(self, trip_id: str, lines: frozenset[str], operated: bool) -> None:
        self._sent(trip_id, "GOOSE", None if operated else "the frame could not be sent")
        if operated:
            self._emit(self._supervisor.operated(trip_id, lines, read_clocks()))
            self._bus_changed()

    def _bus_changed(self) -> None:
        if self._bus:
            self._emit(self._supervisor.lines_reported(self._bus.positions(), read_clocks()))

    def _link_changed(self, link: BrokerLink, detail: str) -> None:
        now = read_clocks()
        if link.connected:
            for followed in self._supervisor.live(now):
                if link.url not in followed.via or self._settings.gateways:
                    self._deliver(link, followed.id, followed.test, followed.payload)
            self._on_event(BrokerConnected(now.unix, link.url))
        else:
            self._on_event(BrokerLost(now.unix, link.url, detail))
            self._gateways.lost(link.url)
            self._scada.lost(link.url, now)

    def _receive(self, link: BrokerLink, topic: str, payload: bytes, retained: bool) -> None:
        if topic in self._scada.topics:
            if not self._scada.receive(link.url, topic, payload, retained, read_clocks()):
                self._rejected["malformed"] += 1
        elif topic in self._routes and not retained:
            gateway, handle = self._routes[topic]
            try:
                handle(link, gateway, topic, payload)
            except Rejected as rejection:
                self._rejected[rejection.cause] += 1
                self._gateways.doubted(gateway, str(rejection))

    def _heartbeat(self, link: BrokerLink, gateway: str, topic: str, payload: bytes) -> None:
        heartbeat, now = read(Heartbeat, topic, payload, self._key), read_clocks()
        news = self._gateways.heard(gateway, link.url, heartbeat, now)
        if heartbeat.joined:  # it was away, and may have missed a trip that is still valid
            for followed in self._supervisor.live(now):
                if gateway not in followed.answers:
                    self._deliver(link, followed.id, followed.test, followed.payload)
        if news:
            self._emit(self._gateways.advance(now))
            self._emit(self._supervisor.lines_reported(heartbeat.lines, now))

    def _answer(self, _link: BrokerLink, gateway: str, topic: str, payload: bytes) -> None:
        answer = read(Acknowledgement, topic, payload, self._key)
        self._emit(self._supervisor.acknowledged(gateway, answer, read_clocks()))

    def _presence(self, link: BrokerLink, gateway: str, topic: str, payload: bytes) -> None:
        # A last will cannot be freshly signed, so it is believed only as bad news.
        if not read(Presence, topic, payload, None).online:
            self._gateways.lost(link.url, gateway)
