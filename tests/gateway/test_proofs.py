import pytest

from gridsplit.clock import Now
from gridsplit.gateway.proofs import Proofs
from gridsplit.protocols.mqtt.messages import Rejected, SelfTest
from tests.gateway.commands import command
from tests.gateway.test_judge import cast, new_judge


def verdicts(proofs, replica, at, now=None, untestable=(), **more):
    members = {"id": f"t{int(at * 10)}", "issued": at, "expires": at + 1, "split": 1, "able": True}
    members |= {"view": "same", **more}
    now = Now(now or at, now or at)
    proofs.take(SelfTest(version=1, event="self_test", replica=replica, **members), "broker", now)
    return {x.replica: x.verdict for x in proofs.replies("yes", untestable, now)}


def test_the_vote_is_counted_and_a_changed_answer_goes_at_once():
    proofs = Proofs(new_judge("2oo2"), "ab", 2)
    assert verdicts(proofs, "a", 10.0) == {"a": "no_quorum"}
    assert verdicts(proofs, "b", 10.1) == {"a": "yes", "b": "yes"}
    assert verdicts(proofs, "b", 10.2, view="other") == {"a": "may_differ", "b": "may_differ"}
    assert verdicts(proofs, "b", 10.3, able=False) == {"a": "no_quorum", "b": "yes"}
    assert verdicts(proofs, "a", 13.0, untestable="b") == {"a": "unproven"}


def test_it_meets_a_trips_checks_and_leaves_no_trace():
    proofs = Proofs(judge := new_judge(), "a", 1)
    assert verdicts(proofs, "a", 10.0, now=11.5) == {"a": "expired"}
    assert verdicts(proofs, "a", 12.0) == {"a": "yes"}
    assert verdicts(proofs, "a", 10.0, now=12.1) == {}  # played back
    assert cast(judge, "a", "x", 12.5)[0] == "x"
    assert verdicts(proofs, "a", 13.0) == {"a": "locked"}
    assert verdicts(proofs, "a", 13.1, split=2) == {"a": "yes"}


def test_a_self_test_is_no_trip_and_a_trip_is_no_self_test():
    members = {"event": "self_test", "able": True, "view": ""}
    with pytest.raises(Rejected):
        new_judge().rule(*command("a", "x", at=10.0, **members), False, 10.0)
    with pytest.raises(Rejected):
        new_judge().authenticate(
            SelfTest, *command("a", topic="gridsplit/trip/self-test", event="trip"), False
        )
