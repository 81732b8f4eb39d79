"""Decides when a real trip needs a backup trip. No I/O; time is an argument.

A line has *failed* if `backup_s` has passed, no witness has seen it open, and either its gateway
did not operate it or a witness that is quick enough still sees it closed. A held line that closes,
or that physics shows cannot be open, is tripped anew. Test trips get no backup.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from gridsplit.clock import Now
from gridsplit.core.measurement.snapshot import SCADA, STATUS_BIT
from gridsplit.core.pipeline import Core
from gridsplit.daemon.tripping.backup import backup_lines
from gridsplit.daemon.tripping.events import Failure
from gridsplit.daemon.tripping.follow_up import Followed
from gridsplit.daemon.tripping.status import GatewayStatus
from gridsplit.protocols.mqtt.messages import MAX_BACKUPS
from gridsplit.scheme.model import Scheme

LOOK_S = 0.005
"""How often a trip on its way is looked at. A backup goes at the last look but one within time."""
EVIDENCE_SHARE = 0.6
"""A status bit that is sampled before this share of `backup_s` says nothing of a failure. By
default that is 0.15 s, which gives a five-cycle breaker and its relay nearly twice their time."""
HOLD_S = 30.0
"""A held line is watched for this long, which outlasts the dead times of automatic reclosing."""


class Backup(NamedTuple):
    of: Followed
    reason: Failure
    failed: list[str]
    open: list[str]
    """Empty if nothing can be done."""
    hold_open: list[str]


class Completion:
    def __init__(self, scheme: Scheme, core: Core) -> None:
        self._settings, self._core = scheme.trip, core
        self._unswitchable = {line.name for line in scheme.lines if not line.switchable}

    def due(
        self, trips: list[Followed], gateways: Mapping[str, GatewayStatus], now: Now
    ) -> Iterator[Backup]:
        for followed in trips:
            if followed.test:
                continue
            if followed.is_pending and (failed := self._failed(followed, gateways, now)):
                is_unheard = gateways and followed.reached.isdisjoint(failed)
                reason: Failure = "not_acknowledged" if is_unheard else "still_closed"
                yield self._plan(followed, reason, failed, gateways, trip_again=False)
            if followed.first is followed and now.steady - followed.decided.steady < HOLD_S:
                yield from self._hold(followed, gateways)

    def _hold(self, first: Followed, gateways: Mapping[str, GatewayStatus]) -> Iterator[Backup]:
        states, held = self._core.lines.states, first.trip.hold_open
        first.tripped_again -= {x for x in first.tripped_again & first.seen_closed if not states[x]}
        first.seen_closed = {x for x in held if states[x]}
        untried = [x for x in held if x not in first.tripped_again]
        if closed := [x for x in untried if states[x]]:
            first.tripped_again.update(closed)
            yield self._plan(first, "reclosed", closed, gateways, trip_again=True)
        elif first.joined and (suspects := [x for x in untried if x not in first.reached]):
            first.tripped_again.update(suspects)
            yield self._plan(first, "still_joined", suspects, gateways, trip_again=True)

    def _failed(
        self, followed: Followed, gateways: Mapping[str, GatewayStatus], now: Now
    ) -> list[str]:
        began = followed.reached_at or followed.decided.steady
        if now.steady < began + self._settings.backup_s - 2 * LOOK_S:
            return []
        if not followed.reached and {"waiting", "no_quorum"} & {*followed.answers.values()}:
            return []  # the vote has opened nothing
        still = [x for x in followed.trip.open if not self._has_moved(followed, x)]
        if not gateways and not followed.reached and len(still) == len(followed.trip.open):
            return []  # nobody is known to be obeying
        return [
            line
            for line in still
            if line not in followed.isolated
            if (bool(gateways) and line not in followed.reached)
            or self._is_seen_closed(followed, line, began)
        ]

    def _has_moved(self, followed: Followed, line: str) -> bool:
        """One witness is enough, unless it called the line open before the trip too."""
        view = self._core.lines
        return line in view.open or bool(
            {*view.saying(line, False)} - {*followed.lines_before.saying(line, False)}
        )

    def _is_seen_closed(self, followed: Followed, line: str, began: float) -> bool:
        """SCADA is too slow to count, and a status bit is as late as its stream."""
        core, witnesses = self._core, {*self._core.lines.saying(line, True)}
        sent_stamp = followed.decided.unix if core.on_host_clock else followed.trip.time
        sampled_s = (core.time or 0.0) - sent_stamp - (began - followed.decided.steady)
        if sampled_s < EVIDENCE_SHARE * self._settings.backup_s or core.is_bit_bridged(line):
            witnesses.discard(STATUS_BIT)
        return bool(witnesses - {SCADA})

    def _plan(
        self,
        followed: Followed,
        reason: Failure,
        failed: list[str],
        gateways: Mapping[str, GatewayStatus],
        trip_again: bool,
    ) -> Backup:
        first, table = followed.first, self._core.table
        closed = {*failed, *(x for trip in first.family for x in trip.isolated)}
        held = [x for trip in first.family for x in (*trip.trip.open, *trip.trip.hold_open)]
        held = [x for x in dict.fromkeys(held) if x not in closed]
        inoperable = {*table.restrictions.inoperable, *self._unswitchable, *closed} - {*failed}
        # A gateway that has let this split down is not asked again.
        for name, gateway in gateways.items():
            for trip in first.family:
                is_party = any(x in gateway.lines for x in trip.trip.open)
                if is_party and trip.answers.get(name) not in ("operated", "waiting"):
                    inoperable.update(gateway.lines)
        if len(first.family) > MAX_BACKUPS or not self._settings.backup:
            lines = []
        elif trip_again and table.restrictions.inoperable.isdisjoint(failed):
            lines = failed
        else:
            out = {*self._core.lines.open, *held} - closed
            lines = backup_lines(table, first.trip, {*failed}, out, inoperable)
        return Backup(followed, reason, failed, lines, held)
