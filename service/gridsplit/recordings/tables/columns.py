"""What a table's column holds, read from its label, type and unit."""

import re
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

Quantity = Literal[
    "magnitude", "angle", "real", "imaginary", "frequency", "rocof", "stat", "stat_bit", "other"
]
MAX_COLUMNS = 50_000


class Column(NamedTuple):
    label: str
    station: str
    channel: str
    """A phasor's name; a STAT bit's number; for `other`, whatever follows the station."""
    quantity: Quantity
    unit: str = ""
    """In lower case, without dots or spaces. Empty where the file does not say."""
    is_current: bool = False


Row = tuple[float, int, list[float]]
"""A time in seconds, the place of its first column, and the values from there on."""


class Table(NamedTuple):
    columns: list[Column]
    runs: list[Iterator[Row]]
    """Each in order of time."""
    progress: Callable[[], float]
    nominal_hz: int | None = None


_GAP = r"[\s_.:/|-]"
_PART = r"(?:(?P<m>m|mag|magn|magnitude|abs|rms)|(?P<a>a|an|ang|angle|ph|phase|phi|arg))"
_CHANNEL = r"(?P<channel>(?:(?P<i>i|cur|curr|current)|v|u|volt|voltage)(?:[abcp+]?[012]?|pos))"
_SCALAR = r"(?:(?P<f>f|fq|freq|frequency)|(?P<r>df|df/?dt|dfreq|rocof)|(?P<s>stat|status))"
_BODY = rf"(?:{_CHANNEL}{_GAP}*{_PART}|{_SCALAR})"
_PATTERNS = (
    re.compile(rf"(?:(?P<station>.*?){_GAP}+)??{_BODY}", re.IGNORECASE),
    re.compile(rf"{_BODY}{_GAP}+(?P<station>.+)", re.IGNORECASE),
)
_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_GROUPS: dict[str, Quantity] = {
    "m": "magnitude",
    "a": "angle",
    "f": "frequency",
    "r": "rocof",
    "s": "stat",
}
UNITS = {
    **dict.fromkeys(("v", "volt", "volts"), "v"),
    **dict.fromkeys(("a", "amp", "amps", "ampere", "amperes"), "a"),
    **dict.fromkeys(("deg", "degs", "degree", "degrees", "°"), "deg"),
    **dict.fromkeys(("rad", "rads", "radian", "radians"), "rad"),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("pu", "perunit"), "pu"),
    **{unit: unit for unit in ("kv", "ka", "hz", "mhz", "hz/s", "ms", "mw", "mvar")},
}


def plain(text: str) -> str:
    """A name as it is compared: without letter case or spacing."""
    return re.sub(r"[\s_'\"]+", "", text).casefold()


def unit_of(text: str) -> str:
    return UNITS.get(re.sub(r"[\s.'\"()\[\]]", "", text).casefold(), "")


def split_unit(label: str) -> tuple[str, str]:
    """`G1 V1 angle (deg)` gives the label without its bracket, and the unit."""
    label = label.strip().strip("'\"").strip()
    found = _BRACKETED.search(label[-40:])
    if found and (unit := unit_of(found[1])):
        return label[: len(label) - len(found[0])], unit
    return label, ""


def read_label(label: str, unit: str = "") -> Column:
    """Labels name the station and then the signal, as `G1 V1 magnitude`, or the other way round."""
    text, own_unit = split_unit(label)
    for pattern in _PATTERNS if len(text) < 300 else ():
        if found := pattern.fullmatch(text):
            quantity = next(q for group, q in _GROUPS.items() if found[group])
            station, channel = found["station"] or "", found["channel"] or ""
            return Column(label, station, channel, quantity, unit or own_unit, bool(found["i"]))
    return Column(label, "", text, "other", unit or own_unit)


def read_typed(name: str, kind: str, unit: str) -> Column:
    """A column whose header gives its type apart from its name, as JSIS and ISO-NE do."""
    name, typed = split_unit(name)[0], read_label(kind, unit)
    if typed.quantity == "other":
        return Column(name, "", name, "other", unit)
    named = read_label(name, unit)
    if named.quantity == typed.quantity and named.station:
        return named
    return typed._replace(label=f"{name} {kind.strip()}", station=name)
