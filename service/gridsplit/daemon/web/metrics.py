"""Every metric. docs/monitoring.md lists them.

A label's values are names from the scheme or words from a fixed list, never text from the wire.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import get_args

from prometheus_client import PROCESS_COLLECTOR, Metric
from prometheus_client.core import HistogramMetricFamily

from gridsplit import __version__
from gridsplit.core.measurement.reasons import EXPLANATION
from gridsplit.core.status import WAIT_BUCKETS_S, Status
from gridsplit.daemon.assembly import Daemon
from gridsplit.daemon.tripping.arming import MODES
from gridsplit.daemon.tripping.readiness import STATES
from gridsplit.daemon.tripping.status import TripState
from gridsplit.daemon.web.counters import BLOCKS
from gridsplit.daemon.web.exposition import PREFIX, Family, each, one_hot, single, tally
from gridsplit.protocols.c37118.notices import Cause

_DROPS = ("late", "early", "duplicate", "off_grid", "time_jump", "wrong_size", "unconfigured")
_REJECTIONS = ("malformed", "unsigned", "wrong_signature", "stale")
_JOULES_PER_MW_S = 1e6

Families = Iterator[Family | Metric]


def families(daemon: Daemon, http_dropped: Mapping[str, int], refusals: int) -> Families:
    status = daemon.core.status()
    yield from _state(daemon, status)
    yield from _swing(daemon, status)
    yield from _generators(daemon, status)
    yield from _sources(daemon)
    yield from _alignment(daemon)
    yield from _trip_path(daemon)
    yield from _housekeeping(daemon)
    yield tally("http_dropped_clients_total", "Clients cut off.", "cause", http_dropped)
    yield single("control_refusals_total", "Orders that bore no valid token.", refusals)


def _state(daemon: Daemon, status: Status) -> Families:
    readiness, loaded, counters = daemon.readiness(status), daemon.loaded, daemon.counters
    scheme = (loaded.hash, loaded.scheme.detection.method, loaded.scheme.trip.replica)
    yield Family("build_info", "The release.", ["version"], [([__version__], 1)])
    yield Family(
        "scheme_info", "The scheme in force.", ["hash", "method", "replica"], [(scheme, 1)]
    )
    yield one_hot("state", "1 for the state shown to operators.", "state", STATES, readiness.state)
    yield one_hot("mode", "1 for the mode in force.", "mode", MODES, daemon.arming.mode)
    yield single("ready", "1 while /readyz says yes.", readiness.ready)
    reasons = (*BLOCKS, "latched")
    yield one_hot("blocked", "1 for why no trip can be decided.", "reason", reasons, status.blocked)
    yield tally("blocks_total", "Times that protection was blocked.", "reason", counters.blocks)
    yield single("latched_trips", "Trips decided since the latch was last reset.", status.splits)
    yield tally("trips_held_total", "Times that a trip was held back.", "reason", counters.holds)
    yield Family("events_total", "Events.", ["event", "level"], list(counters.events.items()))


def _swing(daemon: Daemon, status: Status) -> Families:
    now, peak = status.levels, daemon.gauges.peaks()
    yield single("in_swing", "1 while a swing is in progress.", status.in_swing)
    yield single(
        "arming_angle_degrees", "The spread at which the detector may act.", status.arm_deg
    )
    yield single("angle_spread_degrees", "The widest angle between generators.", now.spread_deg)
    yield single("angle_spread_peak_degrees", "The highest angle spread of late.", peak.spread_deg)
    energy_j, peak_j = (levels.kinetic_energy * _JOULES_PER_MW_S for levels in (now, peak))
    yield single("kinetic_energy_joules", "The kinetic energy index.", energy_j)
    yield single("kinetic_energy_peak_joules", "The highest kinetic energy index of late.", peak_j)
    yield single("gamma", "The gamma index, in radians times per-unit speed.", now.gamma)
    yield single("gamma_peak", "The highest gamma index of late.", peak.gamma)
    swings = max(generator.oscillation_peaks for generator in status.generators)
    yield single("growing_swings", "The most growing peaks counted at any generator.", swings)
    held = max(swings, daemon.gauges.oscillation_peaks.value)
    yield single("growing_swings_peak", "The most growing peaks of late.", held)


def _generators(daemon: Daemon, status: Status) -> Families:
    by_name = {generator.name: generator for generator in status.generators}
    left_out = {name: g.excluded for name, g in by_name.items() if g.excluded}
    per = each("generator", by_name)
    yield per("generator_usable", "1 while its data is believed.", lambda g: not g.excluded)
    yield per("generator_on_backup", "1 while its backup PMU is read.", lambda g: g.on_backup)
    yield per("generator_angle_degrees", "About the centre of inertia.", lambda g: g.angle_deg)
    rows = ((labels, 1) for labels in left_out.items())
    yield Family("generator_excluded", "1 while it is left out.", ["generator", "reason"], rows)
    counts = Counter(left_out.values())
    yield tally("excluded_generators", "Generators left out now.", "reason", counts, EXPLANATION)
    yield tally("exclusions_total", "Generators left out.", "reason", daemon.counters.exclusions)
    yield single("visible_inertia_ratio", "The share of inertia believed.", status.visible_inertia)
    signalled = [status.lines[line.name] for line in daemon.loaded.scheme.lines if line.closed]
    states = {"closed": True, "open": False, "unknown": None}
    lines = {word: signalled.count(closed) for word, closed in states.items()}
    yield tally("lines", "Lines that have a status signal.", "state", lines)


def _sources(daemon: Daemon) -> Families:
    per = each("source", daemon.clients)
    yield per("source_connected", "1 while usable data flows.", lambda s: s.connected)
    yield per("source_errors_total", "Faults of its link or bytes.", lambda s: s.errors.total())
    per_stream = each("source", daemon.core.sources)
    yield per_stream("source_frames_total", "Data frames received.", lambda s: s.frames)
    yield per_stream(
        "source_dropped_frames_total", "Data frames of no use.", lambda s: s.dropped.total()
    )
    per_clock = each("source", daemon.gauges.sources)
    yield per_clock("source_frame_rate_hertz", "Frames in the last second.", lambda s: s.rate_fps)
    yield per_clock("source_delay_seconds", "From timestamp to arrival.", lambda s: s.delay_s)
    yield per_clock(
        "source_clock_offset_seconds",
        "Its clock less the host's, less its quickest journey of late.",
        lambda s: s.clock_offset_s,
    )
    errors = _merged(client.errors for client in daemon.clients.values())
    yield tally("link_errors_total", "All sources' faults.", "cause", errors, map(str, Cause))
    dropped = _merged(source.dropped for source in daemon.core.sources.values())
    yield tally("dropped_frames_total", "All sources' frames of no use.", "cause", dropped, _DROPS)


def _alignment(daemon: Daemon) -> Families:
    slots = daemon.core.slots
    counts = {"complete": slots.complete, "incomplete": slots.incomplete, "empty": slots.empty}
    yield tally("slots_total", "Time slots, by whether every source came in time.", "fill", counts)
    bounds = [*map(str, WAIT_BUCKETS_S), "+Inf"]
    yield HistogramMetricFamily(
        f"{PREFIX}alignment_wait_seconds",
        "From a slot's first frame to its release.",
        buckets=list(zip(bounds, accumulate(slots.waits), strict=True)),
        sum_value=slots.wait_total_s,
    )


def _trip_path(daemon: Daemon) -> Families:
    path, counters = daemon.path.status(), daemon.counters
    yield tally("broker_connected", "1 while connected.", "broker", path.brokers)
    per = each("gateway", path.gateways)
    yield per("gateway_alive", "1 while its heartbeats come.", lambda g: g.alive)
    yield per("gateway_ready", "1 while it could act on a trip.", lambda g: not g.problems)
    trips = Counter[str](trip.state for trip in path.trips)
    yield tally("trips", "Trips sent since the last reset.", "state", trips, get_args(TripState))
    yield tally(
        "rejected_messages_total",
        "MQTT messages not believed.",
        "cause",
        path.rejected,
        _REJECTIONS,
    )
    for histogram in (counters.frame_to_trip, counters.acknowledgement, counters.confirmation):
        yield from histogram.collect()


def _housekeeping(daemon: Daemon) -> Families:
    faults = {store: fault is not None for store, fault in daemon.storage_faults().items()}
    yield tally("storage_failing", "1 while it cannot be written.", "store", faults)
    yield single("reload_failed", "1 after a reload that failed.", daemon.reload_fault is not None)
    yield single("reload_waiting", "1 while a reload waits out a swing.", daemon.reload_waiting)
    yield single("lost_events_total", "Events that the journal had no room for.", daemon.feed.lost)
    yield tally("log_dropped_lines_total", "Lines not logged.", "cause", daemon.log.dropped)
    yield from daemon.counters.loop_lag.collect()
    yield single(
        "loop_lag_peak_seconds", "The longest lag of late.", daemon.gauges.loop_lag_s.value
    )
    yield from PROCESS_COLLECTOR.collect()


def _merged(counters: Iterator[Counter[str]]) -> Counter[str]:
    total = Counter[str]()
    for counts in filter(None, counters):
        total.update(counts)
    return total
