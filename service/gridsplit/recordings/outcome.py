"""What a replay comes to, in a sentence."""

from collections.abc import Iterable, Mapping
from typing import Any

from gridsplit.errors import listing
from gridsplit.events import (
    Blocked,
    Event,
    GeneratorExcluded,
    NeverReady,
    NoGrouping,
    OutOfStep,
    SplitConfirmed,
    SplitFailed,
    Trip,
    TripHeld,
    Unblocked,
)
from gridsplit.recordings.clock import clock_text

MAX_TRIPS_KEPT = 1000


class Outcome:
    def __init__(self) -> None:
        self.trips: list[Trip] = []
        self._out_of_step: Event | None = None
        self._never_ready = False
        self._failure: Event | None = None
        self._has_been_ready = False
        self._blocks = 0
        self._left_out: dict[str, None] = {}

    def add(self, event: Event) -> None:
        match event:
            case Trip() if len(self.trips) < MAX_TRIPS_KEPT:
                self.trips.append(event)
            case TripHeld() | NoGrouping():
                self._out_of_step = event
            case OutOfStep():
                self._out_of_step = self._out_of_step or event
            case SplitFailed() | SplitConfirmed():
                self._failure = event if isinstance(event, SplitFailed) else None
            case NeverReady():
                self._never_ready = True
            case Unblocked():
                self._has_been_ready = True
            case Blocked():
                self._blocks += self._has_been_ready
            case GeneratorExcluded():
                self._left_out[event.generator] = None

    def verdict(self) -> str:
        if self.trips:
            first, more = self.trips[0], len(self.trips) - 1
            later = f" {more} more followed." if more else ""
            later += f" {self._failure.describe()}" if self._failure else ""
            return f"{first.describe()} Decided at {clock_text(first.time)}.{later}"
        if self._never_ready:
            return "No verdict: protection never became able to trip in this recording."
        if self._out_of_step:
            return f"No trip was decided. {self._out_of_step.describe()}"
        doubts = ["protection was blocked for part of the recording"] * bool(self._blocks)
        if self._left_out:
            doubts.append(f"{listing(self._left_out)} could not always be seen")
        return f"No trip, but {', and '.join(doubts)}." if doubts else "No trip."

    def differs_from(self, recorded: Iterable[Mapping[str, Any]]) -> str | None:
        """How these trips differ from those that the daemon decided, if they do."""
        live = [_brief(event) for event in recorded if event["event"] == Trip.kind]
        replayed = [_brief(trip.to_json()) for trip in self.trips]
        if live == replayed:
            return None
        return (
            "the replay differs from the live run. "
            f"Live trips: {listing(live)}; replayed: {listing(replayed)}."
        )


def _brief(trip: Mapping[str, Any]) -> str:
    return f"{trip.get('grouping')} opening {trip.get('open')} at {clock_text(trip['time'])}"
