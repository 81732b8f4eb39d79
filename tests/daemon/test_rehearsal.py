import asyncio
import time

import pytest

from gridsplit.bench.stream import SOURCE
from gridsplit.daemon import rehearsal
from gridsplit.daemon.rehearsal import Rehearsal, is_rationed
from tests import swings


@pytest.mark.parametrize("method", ["margin", "paper"])
def test_rehearsing_changes_no_event_and_no_check(method):
    scheme = swings.scheme().with_method(method)
    plain, rehearsed, near = swings.new_core(scheme), swings.new_core(scheme), []
    for frame in swings.frames(swings.UNSTABLE):
        ours, theirs = (core.receive(SOURCE, frame, None) for core in (rehearsed, plain))
        assert [x.to_json() for x in ours] == [x.to_json() for x in theirs]
        near.append(rehearsed.rehearse())
    assert plain.latch() and any(near)
    assert not any(near[:120]) and not near[-1]  # neither while calm, nor once it has tripped


async def test_it_ends_when_frames_stop(monkeypatch):
    monkeypatch.setattr(rehearsal, "is_rationed", lambda: False)
    passes = []
    Rehearsal(lambda: passes.append(1) or True, 10).resume(time.monotonic())
    await asyncio.sleep(0.3)
    so_far = len(passes)
    await asyncio.sleep(0.05)
    assert len(passes) == so_far > 0


@pytest.mark.parametrize(
    ("files", "rationed"),
    [
        ({}, False),
        ({"a/b/cpu.max": "max 100000\n"}, False),
        ({"a/b/cpu.max": "400000 100000\n"}, False),
        ({"a/b/cpu.max": "max 100000\n", "a/cpu.max": "50000 100000\n"}, True),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, False),
        ({"cpu/cpu.cfs_quota_us": "100000\n", "cpu/cpu.cfs_period_us": "100000\n"}, True),
    ],
)
def test_a_quota_of_processor_is_noticed(tmp_path, files, rationed):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (named | {"proc/self/cgroup": "0::/a/b\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert is_rationed(tmp_path) == rationed
