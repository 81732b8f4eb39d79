"""Short names for a scheme's content, by which processes tell whether they have the same."""

import hashlib
from typing import Any

from pydantic_core import to_json

from gridsplit.scheme.grid import Governing
from gridsplit.scheme.model import Scheme

SETTINGS = ("alignment", "quality", "detection", "splitting")
SHEDDING = ("load_blocks", "shedding", "planned")
_LATER_KEYS = {
    "generators": ("unit", "units", "may_trip"),
    "lines": ("circuit", "gateways", "flow", "voltages"),
    "groupings": ("alternatives",),
}
"""The first release lacks these. They count only where they are set, so that a scheme keeps its
hash while its replicas are upgraded one by one."""
_FIRST_WAIT_S = 0.04
"""What an absent `wait_s` stood for in that release."""


def digest(value: object) -> str:
    return hashlib.sha256(to_json(value)).hexdigest()[:12]


def scheme_hash(scheme: Scheme) -> str:
    """Names what decides. Replicas agree on it though addresses, modes and comments differ."""
    tables = (*_LATER_KEYS, *SETTINGS, *(SHEDDING if scheme.sheddable else ()))
    parts: dict[str, Any] = dict.fromkeys(tables, True)
    values = scheme.model_dump(include=parts | {"system": {"frequency_hz", "rate_fps"}})
    for generator in () if scheme.sheddable else values["generators"]:
        if generator["governor"] == Governing().model_dump():
            del generator["governor"]
    for table, keys in _LATER_KEYS.items():
        values[table] = [
            {key: x for key, x in entry.items() if x or key not in keys} for entry in values[table]
        ]
    if scheme.alignment.wait_s is None:
        values["alignment"]["wait_s"] = _FIRST_WAIT_S
    elif scheme.alignment.wait_s == _FIRST_WAIT_S:
        values["alignment"]["is_fixed"] = True
    return digest(values)


def basis(scheme: Scheme) -> str:
    """Names all that a table of cutsets depends on: how the grid is joined, and the groupings."""
    parts: dict[str, Any] = {
        "generators": {"__all__": {"name", "bus", "units", "breaker"}},
        "lines": {"__all__": {"name", "buses", "switchable"}},
        "groupings": True,
    }
    return digest(scheme.model_dump(include=parts))
