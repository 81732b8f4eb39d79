"""Decides what a message from the broker may do. No I/O; time is an argument.

A trip opens lines only if it is live and not retained, well formed, signed by a known replica for
the topic it came on, new, within its time of validity, and carried by the vote.
"""

from collections.abc import Mapping
from typing import NamedTuple

from gridsplit.errors import quote
from gridsplit.gateway.ballot import Ballot, Vote
from gridsplit.gateway.memory import Memory
from gridsplit.gateway.settings import GatewayFile
from gridsplit.protocols.mqtt.messages import Rejected, Result, Topics, TripMessage, read, verify

TEST_EVENT_S = 2.0
"""Tests have a ballot of their own, which clears soon so that they can be repeated."""


class Answer(NamedTuple):
    replica: str
    id: str
    test: bool
    result: Result
    lines: tuple[str, ...]
    """This gateway's own."""


class Ruling(NamedTuple):
    test: bool
    opens: tuple[str, ...]
    answers: list[Answer]
    repeated: bool = False


class Judge:
    def __init__(
        self, settings: GatewayFile, keys: Mapping[str, bytes], memory: Memory, now: float
    ) -> None:
        self._settings = settings
        self._keys = keys
        self._lines = settings.lines
        self._topics = Topics(settings.mqtt.topic_prefix)
        self._started = now  # an earlier run may have died between operating and storing
        self.memory = memory

    def rule(self, topic: str, payload: bytes, retained: bool, now: float) -> Ruling:
        """Raises `Rejected` for a message that is not to be believed."""
        trip = self._authenticate(topic, payload, retained)
        settings, ballot = self._settings, self._ballot(trip.test)
        key = f"{trip.replica}/{trip.id}"
        if key in self.memory.seen:
            same = [x for x in ballot.votes if (x.replica, x.id) == (trip.replica, trip.id)]
            return Ruling(trip.test, (), self._answers(same, trip.test), repeated=True)
        self.memory.note(key, min(trip.issued, now))
        vote = Vote(
            id=trip.id,
            replica=trip.replica,
            split=trip.split,
            grouping=trip.grouping,
            lines=frozenset(trip.open),
            deadline=min(trip.expires, trip.issued + settings.max_age_s),
        )
        earliest = max(self._started, self.memory.not_before)
        if now > vote.deadline or not earliest < trip.issued <= now + settings.max_ahead_s:
            vote.result = "expired"
            return Ruling(trip.test, (), self._answers([vote], trip.test))
        event_s = TEST_EVENT_S if trip.test else settings.event_s
        count = ballot.cast(vote, settings.quorum, event_s, now)
        opens = tuple(sorted(count.opens & self._lines))
        return Ruling(trip.test, opens, self._answers(count.answered, trip.test))

    def output_failed(self, ruling: Ruling) -> list[Answer]:
        """The ruling's answers, given that its lines could not be operated."""
        failed = {x.id for x in ruling.answers if x.result in ("operated", "tested")}
        for vote in self._ballot(ruling.test).votes:
            if vote.id in failed:
                vote.result = "output_failed"
        return [x._replace(result="output_failed") if x.id in failed else x for x in ruling.answers]

    def advance(self, now: float) -> list[Answer]:
        """The answers to votes that have lapsed."""
        return [
            answer
            for test in (False, True)
            for answer in self._answers(self._ballot(test).lapse(now), test)
        ]

    def _ballot(self, test: bool) -> Ballot:
        return self.memory.tests if test else self.memory.trips

    def _authenticate(self, topic: str, payload: bytes, retained: bool) -> TripMessage:
        if retained:
            raise Rejected("retained", "the broker had retained it")
        trip = read(TripMessage, topic, payload, None)
        if trip.replica not in self._keys:
            raise Rejected("unknown_replica", f"there is no replica {quote(trip.replica)} here")
        verify(topic, payload, self._keys[trip.replica])
        if topic != (self._topics.test if trip.test else self._topics.trip):
            raise Rejected("malformed", f"a {trip.event} does not belong on this topic")
        if not trip.open:
            raise Rejected("malformed", "it lists no line")
        return trip

    def _answers(self, votes: list[Vote], test: bool) -> list[Answer]:
        """A gateway answers only for trips that name a line of its own."""
        answers = []
        for vote in votes:
            done = vote.result == "operated"
            lines = self._ballot(test).opened_for(vote) if done else vote.lines
            if own := tuple(sorted(lines & self._lines)):
                result = "tested" if done and test else vote.result
                answers.append(Answer(vote.replica, vote.id, test, result, own))
        return answers
