"""Gathers a table's columns into stations and phasors, and settles the units that it leaves out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from gridsplit.errors import InputError, listing, quote
from gridsplit.recordings.recording import Notes, ReadOptions
from gridsplit.recordings.tables.columns import Column, plain

Head = Sequence[Sequence[float]]
"""A table's first rows."""
ANGLES_TO_JUDGE_BY = 4


@dataclass
class Phasor:
    name: str
    is_current: bool
    first: int
    """The column of its magnitude, or of its real part."""
    second: int
    angle_rad: float | None
    """For one unit of the second column. None where the parts are rectangular."""
    unit: str


@dataclass
class Signals:
    """One station's columns."""

    name: str
    phasors: list[Phasor] = field(default_factory=list)
    scalars: dict[str, int] = field(default_factory=dict)
    """Frequency, rocof and stat."""
    stat_bits: dict[int, int] = field(default_factory=dict)
    others: dict[str, int] = field(default_factory=dict)


def first_value(head: Head, place: int) -> float:
    """The column's first value that is neither missing nor zero; 0 if there is none."""
    return next((row[place] for row in head if math.isfinite(row[place]) and row[place]), 0.0)


def gather(
    columns: Sequence[Column], head: Head, options: ReadOptions, notes: Notes
) -> list[Signals]:
    stations: dict[str, Signals] = {}
    parts: dict[tuple[str, str], dict[str, int]] = {}
    for place, column in enumerate(columns):
        key = plain(column.station)
        station = stations.setdefault(key, Signals(column.station))
        if column.quantity == "other":
            station.others.setdefault(column.channel, place)
        elif column.quantity == "stat_bit":
            station.stat_bits[int(column.channel)] = place
        else:
            is_scalar = column.quantity in ("frequency", "rocof", "stat")
            found = (
                station.scalars if is_scalar else parts.setdefault((key, plain(column.channel)), {})
            )
            if found.setdefault(column.quantity, place) != place:
                raise InputError(f"two columns are {quote(column.label)}. Rename one.")
    unmarked_rad = _unmarked_angles_rad(columns, head, options, notes)
    for (key, _), found in parts.items():
        polar = "angle" in found
        places = [
            found.get(part) for part in (("magnitude", "angle") if polar else ("real", "imaginary"))
        ]
        if places[0] is None or places[1] is None:
            lone = columns[next(iter(found.values()))].label
            notes.add(f"column {quote(lone)} is half of a phasor, and is passed over")
            continue
        first, second = columns[places[0]], columns[places[1]]
        angle_rad = {"deg": math.radians(1), "rad": 1.0}.get(second.unit, unmarked_rad)
        stations[key].phasors.append(
            Phasor(
                first.channel,
                first.is_current,
                places[0],
                places[1],
                angle_rad if polar else None,
                first.unit,
            )
        )
    if not any(station.phasors for station in stations.values()):
        raise InputError(
            f"no two columns make a phasor. They are {listing(x.label for x in columns)}. "
            'Label them like "G1 V1 magnitude" and "G1 V1 angle".'
        )
    return list(stations.values())


def _unmarked_angles_rad(
    columns: Sequence[Column], head: Head, options: ReadOptions, notes: Notes
) -> float:
    places = [
        k for k, x in enumerate(columns) if x.quantity == "angle" and x.unit not in ("deg", "rad")
    ]
    if options.angles or not places:
        return 1.0 if options.angles == "rad" else math.radians(1)
    if any(abs(first_value(head, place)) > math.tau + 0.01 for place in places):
        return math.radians(1)
    if len(places) < ANGLES_TO_JUDGE_BY:
        raise InputError(
            f"column {quote(columns[places[0]].label)} could be in degrees or in radians. "
            "Give --angles deg or --angles rad."
        )
    notes.add(
        "angles have no unit and start within 2π, so they are taken as radians (see --angles)"
    )
    return 1.0
