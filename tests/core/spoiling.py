"""Simulated swings whose frames are edited, as faulty equipment would."""

import cmath
import math

from gridsplit.bench.stream import EPOCH_S
from gridsplit.protocols.c37118.data import DataDecoder, DataEncoder
from tests import swings
from tests.swings import of_kind

CONFIG = swings.stream().config


def rewritten(disturbance, change, config=CONFIG, flags=lambda t: 0, shift_s=0, **options):
    """`change(time_s, stations)` edits the list of stations' samples."""
    decode, encode, data = DataDecoder(CONFIG).decode, DataEncoder(config).encode, []
    for frame in map(decode, swings.frames(disturbance, **options)):
        stations, time_s = list(frame.stations), frame.time_s - EPOCH_S
        change(time_s, stations)
        data.append(encode(frame.time_s + shift_s, stations, flags(time_s)))
    return data


def spoiling(places, start_s, end_s=math.inf, **values):
    def change(time_s, stations):
        for k in places if start_s <= time_s < end_s else ():
            stations[k] = stations[k]._replace(**values)

    return change


def exclusions(events):
    return [(event.generator, event.reason) for event in of_kind(events, "generator_excluded")]


def under(generators=lambda g: {}, config=CONFIG, method="margin", **system):
    base = swings.scheme().with_method(method)
    changed = [g.model_copy(update=generators(g)) for g in base.generators]
    update = {"generators": changed, "system": base.system.model_copy(update=system)}
    return swings.new_core(base.model_copy(update=update), config)


def turning(places, error_rad):
    """A clock error, which turns voltage and current alike. `error_rad` is a function of time."""

    def change(time_s, stations):
        turn = cmath.rect(1, error_rad(time_s))
        for k in places:
            stations[k] = stations[k]._replace(phasors=[x * turn for x in stations[k].phasors])

    return change
