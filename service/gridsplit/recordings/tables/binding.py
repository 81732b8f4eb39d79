"""Decides which columns make up each station of each stream: as they stand, or as a scheme asks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from gridsplit.errors import InputError, listing, quote
from gridsplit.recordings.recording import Notes, ReadOptions
from gridsplit.recordings.tables.columns import plain
from gridsplit.recordings.tables.signals import Head, Phasor, Signals, first_value
from gridsplit.scheme.grid import Generator, Pmu
from gridsplit.scheme.model import Scheme

_PREFIXES = {"kv": 1e3, "ka": 1e3}
LIKELY_VOLTAGE_PU = (0.75, 1.25)
LIKELY_CURRENT_PU = 1.5


@dataclass
class Bound:
    """One station of a stream."""

    name: str
    idcode: int
    signals: Signals
    phasors: dict[str, tuple[Phasor, float]] = field(default_factory=dict)
    """By the name that it is sent under, with the factor that gives volts or amperes."""
    analogs: dict[str, int] = field(default_factory=dict)
    digitals: dict[str, int] = field(default_factory=dict)


def as_they_stand(stations: Sequence[Signals]) -> list[Bound]:
    return [
        Bound(
            station.name,
            idcode,
            station,
            {
                x.name: (x, _PREFIXES.get(x.unit, 1.0))
                for x in sorted(station.phasors, key=lambda x: x.is_current)
            },
            dict(station.others),
        )
        for idcode, station in enumerate(stations, 1)
    ]


class Binder:
    def __init__(
        self, stations: Sequence[Signals], head: Head, options: ReadOptions, notes: Notes
    ) -> None:
        self._stations = {plain(station.name): station for station in stations}
        self._head, self._base_mva, self._notes = head, options.base_mva, notes
        self._others = {
            plain(station.name + joint + name): place
            for station in stations
            for name, place in station.others.items()
            for joint in ("", ".", ":")
        }
        self._bound: dict[str, dict[str | int, Bound]] = {}

    def bind(self, scheme: Scheme) -> dict[str, list[Bound]]:
        """The stations of each of the scheme's sources that the table has anything for."""
        absent = []
        for generator in scheme.generators:
            found = self._pmu(generator, generator, generator.name)
            if not ((generator.backup and self._pmu(generator, generator.backup)) or found):
                absent.append(generator.name)
        if len(absent) == len(scheme.generators):
            have = listing(x.name for x in self._stations.values() if x.phasors)
            raise InputError(f"it has none of the scheme's stations or generators. It has {have}.")
        if absent:
            self._notes.add(f"it has no columns for {listing(absent)}")
        if unseen := list(self._lines(scheme)):
            self._notes.add(f"it has no status for {listing(unseen, 4)}, which count as closed")
        return {source: list(stations.values()) for source, stations in self._bound.items()}

    def _station(self, source: str, station: str | int, signals: Signals) -> Bound:
        stations = self._bound.setdefault(source, {})
        idcode = station if isinstance(station, int) else -1 - len(stations)
        return stations.setdefault(station, Bound(str(station), idcode, signals))

    def _other(self, station: object, channel: str) -> int | None:
        keys = [plain(f"{station}{joint}{channel}") for joint in ("", ".", ":")]
        found = (self._others.get(key) for key in (*keys, plain(channel)))
        return next((place for place in found if place is not None), None)

    def _lines(self, scheme: Scheme) -> Iterator[str]:
        """Bind each line's status, and give those that have none."""
        for line in scheme.lines:
            status = line.closed
            if not (status and status.source and status.channel and status.station is not None):
                continue
            place = self._other(status.station, status.channel)
            signals = self._stations.get(plain(str(status.station))) or Signals("")
            digitals = self._station(status.source, status.station, signals).digitals
            digitals[status.channel] = -1 - status.inverted if place is None else place
            if place is None:
                yield line.name

    def _pmu(self, generator: Generator, pmu: Pmu, alias: str | None = None) -> bool:
        names = [plain(str(name)) for name in (pmu.station, alias) if name is not None]
        signals = next((self._stations[name] for name in names if name in self._stations), None)
        if signals is None:
            return False
        bound = self._station(pmu.source, pmu.station, signals)
        voltages = _phasors(signals, pmu.voltage, is_current=False)
        currents = _phasors(signals, pmu.current, is_current=True)
        base_v = generator.rated_kv * 1e3 / math.sqrt(3)
        volts, per_unit = self._volts(next(iter(voltages.values())), base_v, pmu, signals.name)
        bound.phasors |= {name: (phasor, volts) for name, phasor in voltages.items()}
        for name, phasor in currents.items():
            amperes = _PREFIXES.get(phasor.unit, 1.0)
            if phasor.unit == "pu" or (per_unit and not phasor.unit):
                amperes = self._base(generator, phasor) * 1e6 / (3 * base_v) / pmu.current_ratio
            bound.phasors[name] = phasor, amperes
        for analog in filter(None, (pmu.rotor_angle, pmu.rotor_speed)):
            if (place := self._other(signals.name, analog.channel)) is None:
                raise InputError(
                    f"station {quote(signals.name)} has no column {quote(analog.channel)}."
                )
            bound.analogs[analog.channel] = place
        return True

    def _size(self, phasor: Phasor) -> float:
        first, second = (first_value(self._head, k) for k in (phasor.first, phasor.second))
        return abs(first) if phasor.angle_rad else math.hypot(first, second)

    def _volts(self, phasor: Phasor, base_v: float, pmu: Pmu, station: str) -> tuple[float, bool]:
        """The factor that brings the first voltage near its rating, and whether it is per unit."""
        base_v /= pmu.voltage_ratio
        factors = {"v": 1.0, "kv": 1e3, "pu": base_v}
        units = [phasor.unit] if phasor.unit in factors else list(factors)
        size = self._size(phasor)
        for between_lines in (1.0, math.sqrt(3)):
            for unit in units:
                factor = factors[unit] / between_lines
                if LIKELY_VOLTAGE_PU[0] < size * factor / base_v < LIKELY_VOLTAGE_PU[1]:
                    if between_lines > 1:
                        self._notes.add("voltages are taken as line to line, from their size")
                    return factor, unit == "pu"
        if len(units) > 1 and size:
            raise InputError(
                f"station {quote(station)}: a voltage of {size:g} is near the scheme's rated_kv "
                "neither in volts, kV nor per unit. Put its unit in the label, as in (kV)."
            )
        return factors[units[0]], units[0] == "pu"

    def _base(self, generator: Generator, current: Phasor) -> float:
        if self._base_mva:
            return self._base_mva
        if (size := self._size(current)) > LIKELY_CURRENT_PU:
            raise InputError(
                f"generator {quote(generator.name)}: a current of {size:g} per unit cannot be on "
                "its own rating. Give the file's base, such as --base-mva 100."
            )
        self._notes.add("per-unit currents are taken on each rated_mva (see --base-mva)")
        return generator.rated_mva


def _phasors(signals: Signals, wanted: str | list[str], is_current: bool) -> dict[str, Phasor]:
    """By name; failing that, the station's only phasor of the kind."""
    alike = [x for x in signals.phasors if x.is_current == is_current]
    found = {}
    for name in [wanted] if isinstance(wanted, str) else wanted:
        named = [x for x in signals.phasors if plain(x.name) == plain(name)]
        choices = named or (alike if isinstance(wanted, str) else [])
        if len(choices) != 1:
            raise InputError(
                f"station {quote(signals.name)} has no phasor {quote(name)} "
                f"(it has {listing(x.name for x in signals.phasors)})."
            )
        found[name] = choices[0]
    return found
