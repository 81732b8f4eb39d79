"""Running totals of events and delays. They are kept here so that they outlast a companion."""

from bisect import bisect_left
from collections import Counter

from gridsplit.daemon.tripping.events import TripAcknowledged, TripConfirmed
from gridsplit.events import Blocked, Event, GeneratorExcluded, TripHeld

_SHORT_S = (0.00025, 0.0005, 0.001, 0.002, 0.004, 0.008, 0.016, 0.032, 0.064, 0.128, 0.5)
_LONG_S = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.15, 0.25, 0.5, 1.0, 2.0)


class Delays:
    """A histogram: a count for each bound, and one for the rest."""

    def __init__(self, bounds_s: tuple[float, ...]) -> None:
        self.bounds_s = bounds_s
        self.counts = [0] * (len(bounds_s) + 1)
        self.total_s = 0.0

    def add(self, delay_s: float) -> None:
        self.counts[bisect_left(self.bounds_s, delay_s)] += 1
        self.total_s += delay_s


class Counters:
    def __init__(self) -> None:
        self.events: Counter[tuple[str, str]] = Counter()  # by kind and level
        self.exclusions: Counter[str] = Counter()
        self.blocks: Counter[str] = Counter()
        self.holds: Counter[str] = Counter()
        self.frame_to_trip = Delays(_SHORT_S)
        self.acknowledgement = Delays(_LONG_S)
        self.confirmation = Delays(_LONG_S)
        self.loop_lag = Delays(_SHORT_S[2:])

    def on_event(self, event: Event) -> None:
        self.events[event.kind, event.level] += 1
        match event:
            case GeneratorExcluded():
                self.exclusions[event.reason] += 1
            case Blocked():
                self.blocks[event.reason] += 1
            case TripHeld():
                self.holds[event.reason] += 1
            case TripAcknowledged():
                self.acknowledgement.add(event.delay_s)
            case TripConfirmed(test=False):
                self.confirmation.add(event.delay_s)
