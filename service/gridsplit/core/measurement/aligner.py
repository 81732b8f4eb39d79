"""Gathers the frames of one instant into a slot, and releases slots in order.

A slot goes as soon as every expected source is in it. Otherwise it goes a `Wait` after half of the
live PMUs have reported for it or for a later slot, so one source with a fast clock cannot hurry the
rest. The common time moves by more than `time_window_s` only when most PMUs agree, so one source
dated 1970 or 2036 cannot move it, and on the host's clock it goes back only with that clock. At
most that window of slots is open at once.

A frame that is read after the deadline may have lain in its socket while the caller was busy, and
so may others. So an overdue slot waits for the caller's timer, or for `held_up_s` at most.
"""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence

from gridsplit.core.measurement.age import DataAge
from gridsplit.core.measurement.rules import quality_rule
from gridsplit.core.measurement.stream import SharedStamp, Stream
from gridsplit.core.measurement.wait import Wait
from gridsplit.core.status import WAIT_BUCKETS_S, SlotCounters
from gridsplit.core.thresholds import Limits
from gridsplit.protocols.c37118.config import Configuration
from gridsplit.scheme.model import Scheme


class Slot:
    __slots__ = (
        "due", "frames", "half_at", "index", "late_s", "missing", "offsets", "opened", "weight",
    )  # fmt: skip

    def __init__(self, index: int, sources: int, missing: int, now: float) -> None:
        self.index = index
        self.frames: list[bytes | None] = [None] * sources
        self.offsets: dict[int, float] = {}  # in slots, for sources at another rate
        self.missing = missing
        self.weight = 0
        self.opened = now
        self.half_at = self.due = math.inf
        self.late_s = 0.0  # as in the snapshot


@quality_rule("Dropped as `duplicate`")
def repeated_frame(slot: Slot, stream: Stream) -> bool:
    """The source has already sent a frame for this instant."""
    return slot.frames[stream.number] is not None


@quality_rule("Dropped as `late`")
def slot_has_gone(index: int, first_open: int) -> bool:
    """The frame's instant has been decided without it."""
    return index < first_open


@quality_rule("Dropped as `early` or `late`, unless most PMUs agree on the new time")
def far_from_common_time(slots_ahead: int, limits: Limits) -> bool:
    """The frame's instant is far from the one that is being decided."""
    return abs(slots_ahead) > limits.samples(limits.time_window_s)


class Aligner:
    def __init__(self, scheme: Scheme, limits: Limits) -> None:
        self.rate_fps = limits.rate_fps
        self.limits = limits
        pmus = Counter(p.source for g in scheme.generators for p in (g, g.backup) if p)
        self.streams = {
            source.name: Stream(number, source, pmus[source.name], limits)
            for number, source in enumerate(scheme.sources)
        }
        self.counters = SlotCounters()
        self.wait = Wait(limits)
        self.age = DataAge(scheme.clock)
        self.refused_return = False  # frames would have taken the time back; the caller clears it
        self.deadline = math.inf
        self.clock = 0.0  # the last `now`; data time in a recording without arrival times
        self._window = limits.samples(limits.time_window_s)
        self._open: dict[int, Slot] = {}
        self._next: int | None = None
        self._newest = 0
        self._started = False  # a slot has gone since the common time was set
        self._released_at = 0.0
        self._review_at = -math.inf
        self._half_lag_s = math.inf  # the clock less the stamp, when a slot was last half full
        self._live_weight = self._stray_weight = self._expected = 0
        self._shared_stamps: dict[object, SharedStamp] = {}
        self._off_rate: list[Stream] = []
        self._fresh: dict[Stream, None] = {}  # configured since the clock was last read

    def retune(self, limits: Limits) -> None:
        self.limits = limits
        self.wait.retune(limits)

    def configure(self, source: str, config: Configuration, changed: bool) -> None:
        stream = self.streams[source]
        stream.configure(config, self._shared_stamps)
        for slot in self._open.values():  # these were framed under the old configuration
            if changed and slot.frames[stream.number] is not None:
                slot.frames[stream.number] = None
                slot.weight -= stream.weight
                slot.missing += stream.expected and stream.due(slot.index)
        self._off_rate = [s for s in self.streams.values() if not s.on_rate]
        self._set(stream, live=True, expected=True)
        self._fresh[stream] = None
        self._review_at = -math.inf

    def disconnect(self, source: str) -> None:
        self._set(self.streams[source], live=False, expected=False)

    def add(self, source: str, frame: bytes, now: float | None) -> Sequence[Slot]:
        """Take one data frame, and return the slots that are now ready."""
        stream = self.streams[source]
        shared, last = stream.shared, stream.last_index
        index: int | None
        if frame[6:14] == shared.stamp and last == shared.index - 1 and len(frame) == stream.size:
            # Another source has sent this very stamp, and it follows on: `place` would accept it.
            stream.last_index = index = shared.index
            stream.counters.frames += 1
            stream.counters.last_stamp = shared.time_s
        else:
            index = stream.place(frame)
        if now is not None:
            stream.counters.last_arrival = self.clock = now
        if index is None:
            return ()
        grace_s = 0.0 if now is None else self.limits.held_up_s
        slot = self._open.get(index)
        if slot is None or stream.strays or not stream.expected:
            slot = self._find_slot(stream, index, timed=now is not None)
            if slot is None:
                return self.release(grace_s)
        stream.heard_at = stream.used_at = clock = self.clock
        if repeated_frame(slot, stream):
            stream.drop("duplicate")
            return ()
        slot.frames[stream.number] = frame
        slot.missing -= 1
        slot.weight += stream.weight
        if not stream.on_rate:
            slot.offsets[stream.number] = stream.offset
        if slot.due == math.inf:
            self._start_wait(slot)
        elif slot.missing <= 0:
            self.wait.note_skew(clock - slot.half_at)
        if slot.missing <= 0 or clock >= self.deadline or clock >= self._review_at:
            return self.release(grace_s)
        return ()

    def _start_wait(self, slot: Slot) -> None:
        """If half have reported, of those that keep the common time."""
        if 2 * slot.weight >= self._live_weight - self._stray_weight:
            slot.half_at, slot.due = self.clock, self.clock + self.wait.seconds
            self._half_lag_s = self.clock - slot.index / self.rate_fps
            self.deadline = min(self.deadline, slot.due)

    def release(self, grace_s: float = 0.0, everything: bool = False) -> Sequence[Slot]:
        """The slots that are complete, or overdue by `grace_s` at `clock`, oldest first."""
        if self.clock >= self._review_at:
            self._review()
        ready = []
        while self._open and self._next is not None:
            slot = self._open.get(self._next)
            if slot is None or slot.missing > 0:
                if self.clock < self.deadline + grace_s and not everything:
                    break
                slot = self._open[min(self._open)]
            ready.append(self._close(slot, self._next))
        return ready

    def _close(self, slot: Slot, first_unreleased: int) -> Slot:
        del self._open[slot.index]
        self.deadline = min([s.due for s in self._open.values()]) if self._open else math.inf
        counters, waited_s = self.counters, self.clock - slot.opened
        counters.empty += (slot.index - first_unreleased) * self._started
        counters.complete += slot.missing <= 0
        counters.incomplete += slot.missing > 0
        counters.wait_total_s += waited_s
        counters.waits[bisect_left(WAIT_BUCKETS_S, waited_s)] += 1
        slot.late_s = self.age.late_s(
            self.clock - slot.index / self.rate_fps,
            min(max(self.clock - slot.half_at, 0), self.wait.seconds),
            self.clock - self._released_at,
            self.limits,
        )
        self.wait.note_slot(slot.index)
        self._next, self._started, self._released_at = slot.index + 1, True, self.clock
        return slot

    def _find_slot(self, stream: Stream, index: int, timed: bool) -> Slot | None:
        """The slow path: a slot's first frame, or a source that is not in step with the rest."""
        stream.heard_at = self.clock
        if not stream.live:
            self._set(stream, live=True, expected=False)
        first = self._next
        if first is None or far_from_common_time(index - first, self.limits):
            if first is not None and not (self._outvotes(stream) and self._may_move(index, first)):
                stream.drop("early" if index > first else "late")
                return None
            first = self._move_time(index, timed)
        if stream.strays:
            self._mark_strays(stream, 0)
        if not timed and index > self._newest:
            self.clock += (index - self._newest) / self.rate_fps
            self._newest = index
        if index < first:
            self.wait.note_skew(self.clock - index / self.rate_fps - self._half_lag_s)
        if not stream.expected and index >= first - 1 - self.wait.seconds * self.rate_fps:
            stream.used_at = self.clock
            self._set(stream, live=True, expected=True)
        if slot_has_gone(index, first):
            stream.drop("late")
            return None
        if index not in self._open:
            missing = self._expected
            for other in self._off_rate:
                missing -= other.expected and not other.due(index)
            self._open[index] = Slot(index, len(self.streams), missing, self.clock)
        return self._open[index]

    def _outvotes(self, stream: Stream) -> bool:
        """Count a frame far from the common time, and say whether that time should give way."""
        self._mark_strays(stream, stream.strays + 1)
        if stream.strays < 2:
            return False
        if 2 * self._stray_weight <= self._live_weight:
            # Without arrival times, nothing else shows that the others have ended.
            return stream.strays > self._window and not self._open and self._alone(stream)
        stamp = stream.counters.last_stamp or 0.0
        agreeing = sum(
            s.weight
            for s in self.streams.values()
            if s.strays and abs((s.counters.last_stamp or 0.0) - stamp) < self.limits.time_window_s
        )
        return 2 * agreeing > self._live_weight

    def _may_move(self, index: int, first: int) -> bool:
        time_s = index / self.rate_fps
        refused = index < first and self.age.forbids_return_to(time_s, self.clock, self.limits)
        self.refused_return |= refused
        return not refused

    def _alone(self, stream: Stream) -> bool:
        """Whether a window's worth of its frames has come with the clock standing still."""
        if stream.used_at != self.clock:
            stream.used_at, stream.strays = self.clock, 2
        return stream.strays > self._window

    def _mark_strays(self, stream: Stream, count: int) -> None:
        self._stray_weight += stream.weight * (bool(count) - bool(stream.strays))
        stream.strays = count

    def _move_time(self, index: int, timed: bool) -> int:
        forward = self._next is not None and index > self._next
        if not (timed and forward):  # data after a stall is still late
            self.age.forget_usual()
        self._open.clear()
        self.deadline = self._half_lag_s = math.inf
        # Frames of the instants just before may still be on their way.
        self._next = index - math.ceil(self.wait.seconds * self.rate_fps)
        self._newest, self._started = index, False
        return self._next

    def _review(self) -> None:
        self._review_at = self.clock + self.limits.review_s
        for stream in self._fresh:
            stream.heard_at = stream.used_at = self.clock
        self._fresh.clear()
        oldest = self.clock - self.limits.silent_source_s - self.wait.seconds
        for stream in self.streams.values():
            if stream.live and stream.heard_at < oldest:
                self._set(stream, live=False, expected=False)
            elif stream.expected and (stream.used_at < oldest or stream.strays > 2):
                self._set(stream, live=True, expected=False)

    def _set(self, stream: Stream, live: bool, expected: bool) -> None:
        change = expected - stream.expected
        self._expected += change
        self._live_weight += stream.weight * (live - stream.live)
        stream.live, stream.expected = live, expected
        if not live:
            self._mark_strays(stream, 0)
        for slot in self._open.values():
            if slot.frames[stream.number] is None and stream.due(slot.index):
                slot.missing += change
            if slot.due == math.inf:
                self._start_wait(slot)
