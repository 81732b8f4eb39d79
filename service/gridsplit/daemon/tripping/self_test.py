"""This replica's self-tests, and the gateways' answers to them. No I/O; time is an argument."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from gridsplit.protocols.mqtt.messages import PROOF_LIFETIME_S, SELF_TEST_S, Proof

SHORTEST_GAP_S = 0.05
"""A change is tested at once, but no more often than this."""
SUSPECT_DROPS = 3
SUSPECT_GAP_S = 60.0
"""Some brokers drop a client that publishes outside its ACL. One that has lost the connection that
many times in a row with no answer is tested only this often, so that trips can still pass."""


class Stance(NamedTuple):
    """What a self-test says of its replica."""

    split: int
    """The number that its next trip would have."""
    able: bool
    """It could decide one now."""
    view: str
    """A digest of all that bears on its choice of cutset."""


class SelfTests:
    def __init__(self) -> None:
        self._sent: dict[str, float] = {}  # by id
        self._sent_at = -math.inf
        self._stance: Stance | None = None
        self._answers: dict[str, dict[str, tuple[float, Proof]]] = {}  # by gateway, then broker
        self._drops: dict[str, int] = {}
        self._tested_at: dict[str, float] = {}  # by broker

    def hurry(self) -> None:
        self._stance = None

    def forget(self) -> None:
        self._sent.clear()
        self._answers.clear()
        self._drops.clear()
        self.hurry()

    def is_due(self, stance: Stance, now: float) -> bool:
        return now - self._sent_at >= (SELF_TEST_S if stance == self._stance else SHORTEST_GAP_S)

    def begin(self, test_id: str, stance: Stance, brokers: Iterable[str], now: float) -> list[str]:
        """Returns the brokers to send it through."""
        self._sent = {x: at for x, at in self._sent.items() if now - at < PROOF_LIFETIME_S}
        self._sent[test_id], self._sent_at, self._stance = now, now, stance
        through = [
            broker
            for broker in brokers
            if self._drops.get(broker, 0) < SUSPECT_DROPS
            or now - self._tested_at[broker] > SUSPECT_GAP_S
        ]
        self._tested_at |= dict.fromkeys(through, now)
        return through

    def answered(self, gateway: str, broker: str, proof: Proof) -> bool:
        """Says whether it is news. An answer is as old as its question, so none can be replayed."""
        last_at, last = self._answers.get(gateway, {}).get(broker, (-math.inf, proof))
        sent_at = self._sent.get(proof.id)
        if sent_at is None or sent_at < last_at:
            return False
        self._answers.setdefault(gateway, {})[broker] = sent_at, proof
        self._drops.pop(broker, None)
        had_lapsed = sent_at - last_at >= PROOF_LIFETIME_S
        return had_lapsed or (proof.verdict, proof.others) != (last.verdict, last.others)

    def lost(self, broker: str, now: float) -> None:
        if now - self._tested_at.get(broker, -math.inf) < SHORTEST_GAP_S * 10:
            self._drops[broker] = self._drops.get(broker, 0) + 1
        for by_broker in self._answers.values():
            by_broker.pop(broker, None)

    def fresh(self, gateway: str, now: float) -> dict[str, Proof]:
        """A gateway's answer through each broker, the newest first."""
        answers = sorted(self._answers.get(gateway, {}).items(), key=lambda pair: -pair[1][0])
        return {broker: x for broker, (at, x) in answers if now - at < PROOF_LIFETIME_S}

    def has_answered(self, gateway: str) -> bool:
        return gateway in self._answers
