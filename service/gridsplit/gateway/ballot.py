"""Counts the replicas' votes on one event. No I/O; time is an argument.

Each replica has one vote for each split of an event. Votes count together only while all are
within their deadlines. Two votes agree on a set of lines if both list just those, or if both name
the same grouping and one lists more: a replica that decides a frame later leaves out a line that
has opened meanwhile. It must then rely on no line being open that the other takes for closed and
leaves so. A line that is to be held open needs the quorum too.

The first set to reach the quorum is the split's cutset, and no other opens until the event is
over. A gateway counts votes for lines that are not its own too, so that all follow one cutset.
"""

from collections import Counter
from typing import Literal, NamedTuple

from pydantic import BaseModel

from gridsplit.protocols.mqtt.messages import Result


class Vote(BaseModel):
    id: str
    replica: str
    split: int
    grouping: str
    lines: frozenset[str]
    deadline: float
    result: Result = "waiting"
    held: frozenset[str] | None = None
    """None from a release that does not say."""

    @property
    def all_lines(self) -> frozenset[str]:
        return self.lines | (self.held or frozenset())

    def supports(self, other: "Vote") -> bool:
        same_grouping = self.grouping == other.grouping
        bears_out = self.held is None or self.all_lines >= other.all_lines
        return self.lines == other.lines or (
            same_grouping and self.lines > other.lines and bears_out
        )


class Count(NamedTuple):
    opens: frozenset[str]
    """The lines that have just reached the quorum."""
    answered: list[Vote]
    """The votes whose result is new."""
    holds: frozenset[str] = frozenset()
    """The lines to hold open that have just reached it."""


class Ballot(BaseModel):
    """Holds at most one vote for each replica and split."""

    votes: list[Vote] = []
    carried: dict[int, Vote] = {}
    """For each decided split, the vote whose lines were opened."""
    ends: float = 0.0
    held: frozenset[str] = frozenset()
    operated_at: float = 0.0

    def standing(
        self, replica: str, split: int, now: float
    ) -> Literal["locked", "conflict"] | None:
        """Why this vote would be refused, whatever its lines."""
        own = [x for x in self.votes if x.replica == replica and now <= self.ends]
        if any(earlier.split == split for earlier in own):
            return "locked"
        # Its later splits would build on a cutset that was not opened.
        return "conflict" if any(earlier.result == "conflict" for earlier in own) else None

    def shift(self, step_s: float) -> None:
        """Follow a step of the clock."""
        self.ends += step_s
        self.operated_at += step_s
        for vote in self.votes:
            vote.deadline += step_s

    def cast(self, vote: Vote, quorum: int, event_s: float, now: float) -> Count:
        if now > self.ends:
            self.votes, self.carried, self.held = [], {}, frozenset()
        if refusal := self.standing(vote.replica, vote.split, now):
            vote.result = refusal
            return Count(frozenset(), [vote])
        self.votes.append(vote)
        self.ends = max(self.ends, now + event_s, vote.deadline)
        live = [x for x in self.votes if x.split == vote.split and x.deadline >= now]
        opens = self._carry(live, quorum)
        if (carried := self.carried.get(vote.split)) is None:
            return Count(opens, [vote])
        answered = [x for x in live if x.result == "waiting"]
        failed = any(x.result == "output_failed" and x.split == vote.split for x in self.votes)
        for each in answered:
            agrees = each.supports(carried) or carried.supports(each)
            each.result = "conflict" if not agrees else "output_failed" if failed else "operated"
        named = Counter(line for x in live if x.result == "operated" for line in x.all_lines)
        holds = frozenset(x for x, votes in named.items() if votes >= quorum) - carried.lines
        holds, self.held = holds - self.held, self.held | holds
        self.operated_at = now if opens or holds else self.operated_at
        return Count(opens, answered, holds)

    def lapse(self, now: float) -> list[Vote]:
        """The votes that have just passed their deadline unanswered."""
        lapsed = [x for x in self.votes if x.result == "waiting" and x.deadline < now]
        for vote in lapsed:
            vote.result = "no_quorum"
        return lapsed

    def opened_for(self, vote: Vote) -> frozenset[str]:
        carried = self.carried.get(vote.split)
        return vote.lines & (carried.lines | self.held) if carried else frozenset()

    def _carry(self, live: list[Vote], quorum: int) -> frozenset[str]:
        for vote in sorted(live, key=lambda x: -len(x.lines)):
            if sum(other.supports(vote) for other in live) < quorum:
                continue
            earlier = self.carried.get(vote.split)
            # A majority may complete a cutset of which one replica's short list opened a part.
            if earlier is None or (quorum > 1 and vote.supports(earlier)):
                self.carried[vote.split] = vote
                return vote.lines - (earlier.lines if earlier else frozenset())
        return frozenset()
