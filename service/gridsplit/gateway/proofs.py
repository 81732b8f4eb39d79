"""Answers self-tests: would a real trip from this replica operate now? No I/O.

A self-test passes the checks that a trip would, and is counted with the other replicas' latest
ones in place of a vote. It touches neither the ballot nor an output.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from gridsplit.clock import Now
from gridsplit.gateway.judge import Judge
from gridsplit.protocols.mqtt.messages import PROOF_LIFETIME_S, SelfTest, Verdict


class Reply(NamedTuple):
    replica: str
    broker: str
    id: str
    verdict: Verdict
    others: tuple[str, ...]
    """The replicas whose votes are missing, or might not agree."""


@dataclass(slots=True)
class _Heard:
    test: SelfTest
    at: float
    timely: bool
    replies: dict[str, Reply | None] = field(default_factory=dict)
    """The last one sent through each broker that brought the test."""


class Proofs:
    def __init__(self, judge: Judge, replicas: Collection[str], quorum: int) -> None:
        self._judge, self._replicas, self._quorum = judge, replicas, quorum
        self._latest: dict[str, _Heard] = {}

    def take(self, test: SelfTest, broker: str, now: Now) -> None:
        heard = self.fresh(now).get(test.replica)
        if heard is None or test.issued > heard.test.issued:
            timely = self._judge.is_timely(test.issued, test.expires, now.unix)
            heard = self._latest[test.replica] = _Heard(test, now.steady, timely)
        if heard.test == test:
            heard.replies.setdefault(broker, None)

    def fresh(self, now: Now) -> dict[str, _Heard]:
        return {r: x for r, x in self._latest.items() if now.steady - x.at < PROOF_LIFETIME_S}

    def replies(self, output: Verdict, untestable: Collection[str], now: Now) -> Iterator[Reply]:
        """Those that are new or have changed. `untestable` replicas are on line and send none."""
        fresh = self.fresh(now)
        for replica, heard in fresh.items():
            verdict = (
                self._judge.standing(replica, heard.test.split, now.unix)
                if heard.timely
                else "expired"
            )
            others: tuple[str, ...] = ()
            if verdict in ("yes", "conflict") and output != "yes":
                verdict = output
            elif verdict == "yes":
                verdict, others = self._count(heard.test, fresh, untestable, now)
            for broker, last in heard.replies.items():
                if (reply := Reply(replica, broker, heard.test.id, verdict, others)) != last:
                    heard.replies[broker] = reply
                    yield reply

    def _count(
        self, test: SelfTest, fresh: dict[str, _Heard], untestable: Collection[str], now: Now
    ) -> tuple[Verdict, tuple[str, ...]]:
        voters = {test.replica} | {
            replica
            for replica, x in fresh.items()
            if x.timely and x.test.able and x.test.split == test.split
            if self._judge.standing(replica, test.split, now.unix) == "yes"
        }
        agreeing = {replica for replica in voters if fresh[replica].test.view == test.view}
        # With a quorum of one, a replica that sees things otherwise takes nothing away.
        missing = tuple(sorted({*self._replicas} - (agreeing if self._quorum > 1 else voters)))
        if len(agreeing) >= self._quorum:
            return "yes", missing
        if len(voters) >= self._quorum:
            return "may_differ", missing
        return "unproven" if len({*voters, *untestable}) >= self._quorum else "no_quorum", missing
