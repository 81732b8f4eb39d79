import gc
import sys

from gridsplit.daemon.garbage import Collector


def test_a_full_pass_comes_only_once_the_heap_has_grown_and_not_in_a_swing(monkeypatch):
    passes, blocks = [], [1000]
    monkeypatch.setattr(gc, "collect", lambda generation=2: passes.append(generation))
    monkeypatch.setattr(sys, "getallocatedblocks", lambda: blocks[0])
    collector, full = Collector(), []
    for blocks[0], in_swing in (
        (1050, False),
        (1500, True),
        (1500, False),
        (1600, False),
        (4000, True),
    ):
        passes.clear()
        collector.collect(in_swing)
        full.append(2 in passes)
    assert full == [False, False, True, False, True]
