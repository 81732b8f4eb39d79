"""Simulated swings of the 39-bus grid, as frames for the core or as files."""

import dataclasses
from functools import cache

from gridsplit.bench.disturbance import Disturbance
from gridsplit.bench.pmu import PmuSettings
from gridsplit.bench.stream import EPOCH_S, SOURCE, Stream
from gridsplit.bench.trial import Bench
from gridsplit.core.pipeline import Core
from gridsplit.network.cases import bundled_scheme, load_network
from gridsplit.scheme.loading import parse_scheme

SCHEME = bundled_scheme("ieee39")
UNSTABLE = Disturbance("16-17", 16, 10)
"""G4 to G7 run away in the first swing, and 14-15 splits them off."""
STABLE = Disturbance("21-22", 22, 5)
QUIET = Disturbance(None)


@cache
def network():
    return load_network("ieee39")


@cache
def stream(rate_fps=60):
    return Stream(network(), rate_fps)


@cache
def scheme(extra=""):
    return parse_scheme(SCHEME.read_text() + extra)


@cache
def trial(disturbance, duration_s=4.0, **pmus):
    bench = Bench(network(), PmuSettings(**{"noise_pu": 0.001, **pmus}), duration_s, lead_in_s=2.0)
    return bench.run(disturbance, after_slip_s=0.5)


def frames(disturbance, change=None, **options):
    """`change(reading)` gives the fields to replace in a reading, if any."""
    readings = trial(disturbance, **options).readings
    if change:
        readings = [dataclasses.replace(x, **(change(x) or {})) for x in readings]
    return [stream().data_frame(reading) for reading in readings]


def new_core(under=None, config=None):
    core = Core(under or scheme())
    core.configure(SOURCE, config or stream().config)
    return core


def play(data, core=None):
    """The core's events, in simulation time."""
    core = core or new_core()
    events = [event for frame in data for event in core.receive(SOURCE, frame, None)]
    return [dataclasses.replace(x, time=round(x.time - EPOCH_S, 4)) for x in events]


def is_a_runaway(group):
    """Whether it lies at one of the wide gaps in the angles when `UNSTABLE` slips."""
    everyone = {machine.name for machine in network().machines}
    return any(set(x) in (set(group), everyone - set(group)) for x in trial(UNSTABLE).runaway)


def of_kind(events, kind):
    return [event for event in events if event.kind == kind]


def save(path, disturbance=UNSTABLE):
    path.write_bytes(stream().config_frame(-2) + b"".join(frames(disturbance)))
    return path
