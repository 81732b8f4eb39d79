"""Follows each trip to sent, acknowledged and confirmed open. No I/O; time is an argument.

A trip is confirmed once each of its lines has reported open, or for a test trip has been reached.
It fails at its deadline if nothing has taken it, at once if a gateway refuses it, and `confirm_s`
after its deadline if a line is still outstanding. Lines that open late still confirm it.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from gridsplit.clock import Now
from gridsplit.daemon.tripping.events import (
    Failure,
    TripAcknowledged,
    TripConfirmed,
    TripFailed,
    TripSent,
)
from gridsplit.daemon.tripping.status import TripState, TripStatus
from gridsplit.errors import listing, quote
from gridsplit.events import Event, Trip
from gridsplit.protocols.mqtt.messages import MEANING, Acknowledgement, LineState, Result
from gridsplit.scheme.trips import Tripping

MAX_TRIPS = 32


@dataclass(slots=True)
class Followed:
    id: str
    trip: Trip
    test: bool
    payload: bytes
    decided: Now
    outstanding: set[str]
    via: set[str] = field(default_factory=set)
    obstacle: str = "no broker took it"
    answers: dict[str, Result] = field(default_factory=dict)
    reached: set[str] = field(default_factory=set)
    """Lines whose trip output has been operated."""
    failure: str | None = None
    judged: bool = False

    @property
    def state(self) -> TripState:
        if not self.outstanding:
            return "confirmed"
        if self.failure:
            return "failed"
        return "acknowledged" if self.answers else "sent" if self.via else "sending"


class Supervisor:
    def __init__(self, settings: Tripping) -> None:
        self._settings = settings
        self._trips: dict[str, Followed] = {}
        self._states: dict[str, LineState] = {}

    def follow(self, trip_id: str, trip: Trip, test: bool, payload: bytes, now: Now) -> None:
        self._trips[trip_id] = Followed(trip_id, trip, test, payload, now, set(trip.open))
        if len(self._trips) > MAX_TRIPS:
            del self._trips[next(iter(self._trips))]

    def live(self, now: Now) -> list[Followed]:
        """The trips that may still be sent: within their deadline by both clocks."""
        return [
            followed
            for followed in self._trips.values()
            if followed.outstanding
            and max(now.steady - followed.decided.steady, now.unix - followed.decided.unix)
            < self._settings.lifetime_s
        ]

    def sent(self, trip_id: str, via: str, refusal: str | None, now: Now) -> Iterator[Event]:
        """A broker or the GOOSE link has taken the trip, or says why not."""
        if (followed := self._trips.get(trip_id)) is None or via in followed.via:
            return
        if refusal:
            followed.obstacle = f"{via} refused it ({refusal})"
            return
        followed.via.add(via)
        yield TripSent(now.unix, trip_id, followed.test, via, _delay_s(followed, now))

    def operated(self, trip_id: str, lines: Iterable[str], now: Now) -> Iterator[Event]:
        """The outputs for these lines have been set, by a gateway or by our own GOOSE."""
        if followed := self._trips.get(trip_id):
            followed.reached.update(lines)
            if followed.test:
                yield from self._tick_off(followed, followed.reached, now)

    def acknowledged(self, gateway: str, answer: Acknowledgement, now: Now) -> Iterator[Event]:
        followed, result = self._trips.get(answer.id), answer.result
        if followed is None:
            return
        earlier = followed.answers.get(gateway)
        if earlier not in (None, "waiting") or earlier == result:
            return  # the same answer by way of another broker
        followed.answers[gateway] = result
        delay_s = _delay_s(followed, now)
        yield TripAcknowledged(now.unix, answer.id, followed.test, gateway, result, delay_s)
        if result in ("operated", "tested"):
            yield from self.operated(answer.id, answer.lines, now)
        elif result != "waiting":
            detail = f"gateway {quote(gateway)} {MEANING[result]}"
            yield self._fail(followed, "refused", answer.lines, detail, now)

    def lines_reported(self, states: Mapping[str, LineState], now: Now) -> Iterator[Event]:
        """Breaker positions, from the protection core, a gateway or our own GOOSE link."""
        self._states.update(states)
        opened = {line for line, state in states.items() if state == "open"}
        for followed in list(self._trips.values()):
            if not followed.test:
                yield from self._tick_off(followed, opened, now)

    def advance(self, now: Now) -> Iterator[Event]:
        for followed in list(self._trips.values()):
            overdue_s = now.steady - followed.decided.steady - self._settings.lifetime_s
            if followed.judged or overdue_s < 0:
                continue
            if not followed.via and not followed.answers:
                followed.judged = True
                detail = f"{followed.obstacle} before its deadline, and it will not be sent again"
                yield self._fail(followed, "not_sent", followed.trip.open, detail, now)
            elif overdue_s >= self._settings.confirm_s:
                followed.judged = True
                yield from self._judge(followed, now)

    def forget_finished(self) -> None:
        """The latch was reset. A trip still on its way stays under watch."""
        self._trips = {
            trip_id: followed
            for trip_id, followed in self._trips.items()
            if not followed.judged and followed.state not in ("confirmed", "failed")
        }

    def status(self) -> tuple[TripStatus, ...]:
        return tuple(
            TripStatus(
                x.id, x.trip.grouping, x.test, x.state, tuple(sorted(x.outstanding)), x.failure
            )
            for x in self._trips.values()
        )

    def _tick_off(self, followed: Followed, lines: set[str], now: Now) -> Iterator[Event]:
        if followed.outstanding & lines:
            followed.outstanding -= lines
            if not followed.outstanding:
                delay_s = _delay_s(followed, now)
                yield TripConfirmed(
                    now.unix, followed.id, followed.test, followed.trip.open, delay_s
                )

    def _judge(self, followed: Followed, now: Now) -> Iterator[Event]:
        lines = sorted(followed.outstanding)
        if not lines or followed.failure:
            return
        unreached = [line for line in lines if line not in followed.reached]
        closed = [line for line in lines if self._states.get(line) == "closed"]
        if unreached and self._settings.gateways:
            detail = f"no gateway has acknowledged it for {listing(unreached, 40)}"
            yield self._fail(followed, "not_acknowledged", lines, detail, now)
        elif followed.test:
            return  # with no gateway to answer, a test ends at the broker
        elif closed:
            detail = f"still closed: {listing(closed, 40)}"
            yield self._fail(followed, "still_closed", lines, detail, now)
        else:
            detail = f"nothing reports the position of {listing(lines, 40)}"
            yield self._fail(followed, "unconfirmed", lines, detail, now)

    def _fail(
        self, followed: Followed, reason: Failure, lines: Iterable[str], detail: str, now: Now
    ) -> TripFailed:
        followed.failure = detail
        return TripFailed(now.unix, followed.id, followed.test, reason, tuple(lines), detail)


def _delay_s(followed: Followed, now: Now) -> float:
    return round(now.steady - followed.decided.steady, 6)
