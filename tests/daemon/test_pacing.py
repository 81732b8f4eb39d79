"""At one frame a minute, so that what is tested is the order of things and not their speed."""

import asyncio
import time

import pytest

from gridsplit.daemon import pacing

PERIOD_S = 60


@pytest.fixture
def pacer():
    return pacing.Pacer(1 / PERIOD_S)


async def is_held(task):
    for _ in range(20):
        await asyncio.sleep(0)
    return not task.done()


@pytest.mark.parametrize(
    ("periods_ago", "step_waits", "long_step_waits"),
    [(0.1, False, True), (0.7, True, True), (1.5, True, True), (4, False, False)],
)
async def test_chores_keep_to_the_lull_after_a_slot(
    pacer, periods_ago, step_waits, long_step_waits
):
    pacer.note_slot(time.monotonic() - periods_ago * PERIOD_S)
    step, long_step = asyncio.create_task(pacer.turn()), asyncio.create_task(pacer.lull())
    assert (await is_held(step), await is_held(long_step)) == (step_waits, long_step_waits)
    pacer.note_slot(time.monotonic())
    assert not await is_held(step)
    assert not await is_held(long_step)


async def test_a_chore_goes_ahead_when_the_next_slot_never_comes(pacer):
    pacer.note_slot(time.monotonic() - pacing.SILENT_PERIODS * PERIOD_S + 0.05)
    assert [batch async for batch in pacer.batches(range(5), 2)] == [[0, 1], [2, 3], [4]]


async def test_a_trip_holds_even_the_chores_that_its_slot_woke(pacer, monkeypatch):
    monkeypatch.setattr(pacing, "HEAD_START_S", PERIOD_S)
    pacer.note_slot(time.monotonic() - PERIOD_S)
    step = asyncio.create_task(pacer.turn())
    assert await is_held(step)
    pacer.note_trip(time.monotonic())
    pacer.note_slot(time.monotonic())
    assert await is_held(step)
    step.cancel()
