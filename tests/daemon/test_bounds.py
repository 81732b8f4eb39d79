"""What the deciding process keeps for a companion that takes nothing, and what becomes of it."""

import asyncio
import math
import os
import socket

import pytest

from gridsplit.daemon import feed as feeds
from gridsplit.daemon.companion import link as links
from gridsplit.daemon.companion.pipe import HIGH_WATER_BYTES, Pipe
from gridsplit.daemon.events import Ready
from gridsplit.daemon.inputs.capture import Stretch
from gridsplit.daemon.storage.pre_trigger import PreTriggerBuffer
from gridsplit.events import Trip
from gridsplit.logs import Log

MEGABYTE = bytes(2**20)


@pytest.fixture
def feed():
    descriptor = os.open(os.devnull, os.O_WRONLY)
    yield feeds.Feed(log := Log("json", descriptor))
    log.finish()
    os.close(descriptor)


def stretch(number):
    return Stretch(number, number, number + 1, (), [], False, "armed", MEGABYTE)


def kinds(feed):
    feed.deliver(math.inf)
    return [each.entry["event"] for each in feed.recent.entries()]


async def test_a_pipe_that_nobody_reads_fills_without_blocking():
    ours, theirs = socket.socketpair()
    with theirs:
        pipe, sent = Pipe(print), 0
        await pipe.open(ours)
        while pipe.has_room:
            pipe.send(MEGABYTE)
            sent += len(MEGABYTE)
            await asyncio.sleep(0)
        assert HIGH_WATER_BYTES <= sent <= 2 * HIGH_WATER_BYTES
        pipe.abort()


def test_input_beyond_the_bound_is_dropped_and_reported_once(feed):
    link = links.CompanionLink((), "json", feed, print, print)
    for number in range(100):
        link.add_stretch(stretch(number))
        link.flush()
    assert link.dropped_stretches == 100 - links.MAX_WAITING_INPUT_BYTES // len(MEGABYTE)
    assert kinds(feed) == ["inputs_lost"]


def test_a_record_is_never_cut_across_dropped_input():
    buffer = PreTriggerBuffer()
    for number in (0, 1, 5, 6):
        buffer.add(stretch(number))
    assert [each.stretch.number for each in buffer.kept] == [5, 6]
    assert not buffer.reaches_back_to(3)


def test_a_flood_displaces_neither_a_trip_nor_its_latch_and_the_gap_is_marked(feed):
    for _ in range(feeds.MAX_UNSTORED + 5):
        feed.publish(Ready(0))
    feed.publish(Trip(0, "south", ("G4",), ("14-15",)), {"latch": ["set"]})
    feed.deliver(math.inf)
    unstored = feed.unstored_after(0, 10**6)
    assert (len(unstored), unstored[-1].entry["event"]) == (feeds.MAX_UNSTORED + 1, "trip")
    assert (feed.state, feed.lost) == ({"latch": ["set"]}, 5)
    feed.note_stored(unstored[-1].number)
    feed.report_losses()
    assert kinds(feed)[-1] == "events_lost"
