"""What the metrics keep of events: counts by kind and by reason, and delays."""

from collections import Counter
from collections.abc import Sequence

from prometheus_client import Histogram

import gridsplit.daemon.events
import gridsplit.daemon.tripping.events
import gridsplit.events
import gridsplit.protocols.mqtt.events
from gridsplit.core.measurement.reasons import EXPLANATION
from gridsplit.daemon.tripping.events import TripAcknowledged, TripConfirmed
from gridsplit.daemon.web.exposition import PREFIX
from gridsplit.events import Blocked, Event, GeneratorExcluded, TripHeld

EVENT_LEVELS: dict[str, str] = {
    member.kind: member.level
    for module in (
        gridsplit.events,
        gridsplit.protocols.mqtt.events,
        gridsplit.daemon.tripping.events,
        gridsplit.daemon.events,
    )
    for member in vars(module).values()
    if isinstance(member, type) and issubclass(member, Event) and hasattr(member, "kind")
}
"""Every kind of event that a daemon can report."""

# Known reasons start at zero, or `increase()` would miss the first of each.
BLOCKS = ("no_data", "stale_data", "starting", "too_little_inertia")
_HOLDS = (*BLOCKS[1:], "not_corroborated", "no_cutset", "no_topology", "split_limit")

_SHORT_S = (0.00025, 0.0005, 0.001, 0.002, 0.004, 0.008, 0.016, 0.032, 0.064, 0.128, 0.5)
_LONG_S = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.15, 0.25, 0.5, 1.0, 2.0)


class Counters:
    def __init__(self) -> None:
        self.events = Counter(dict.fromkeys(EVENT_LEVELS.items(), 0))
        self.exclusions = Counter(dict.fromkeys(EXPLANATION, 0))
        self.blocks = Counter(dict.fromkeys(BLOCKS, 0))
        self.holds = Counter(dict.fromkeys(_HOLDS, 0))
        self.frame_to_trip = _histogram(
            "frame_to_trip_seconds",
            "From reading the frame that released the deciding slot to the trip's being written.",
            _SHORT_S,
        )
        self.acknowledgement = _histogram(
            "trip_acknowledgement_seconds", "From the decision to a gateway's answer.", _LONG_S
        )
        self.confirmation = _histogram(
            "trip_confirmation_seconds", "From a real trip to its lines' reporting open.", _LONG_S
        )
        self.loop_lag = _histogram(
            "loop_lag_seconds", "How late the event loop wakes a sleeper.", _SHORT_S[2:]
        )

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
                self.acknowledgement.observe(event.delay_s)
            case TripConfirmed(test=False):
                self.confirmation.observe(event.delay_s)


def _histogram(name: str, help: str, buckets_s: Sequence[float]) -> Histogram:
    return Histogram(PREFIX + name, help, buckets=buckets_s, registry=None)
