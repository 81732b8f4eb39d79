"""What differs between two readings of a scheme, value by value."""

import json
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from gridsplit.errors import quote
from gridsplit.scheme.model import Scheme

MAX_CHARACTERS = 200_000
"""So that the event fits an MQTT message. Only a new plan for a large grid comes near it."""


def describe_changes(old: Scheme, new: Scheme) -> list[str]:
    """Such as `detection: safety_factor: 3.0 → 100.0`. A scheme names secrets, and holds none."""
    found = list(_differences("", *(x.model_dump(mode="json", by_alias=True) for x in (old, new))))
    kept = bisect_right(list(accumulate(map(len, found))), MAX_CHARACTERS)
    return found[:kept] + [f"and {len(found) - kept} more values"] * (kept < len(found))


def _differences(place: str, old: Any, new: Any) -> Iterator[str]:
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            step = key if key.isidentifier() else quote(key)
            yield from _differences(f"{place}{step}: ", old.get(key), new.get(key))
    elif _is_named(old) and _is_named(new):
        before, after = ({table["name"]: table for table in tables} for tables in (old, new))
        for name in {**before, **after}:
            named = f"{place.removesuffix(': ')} {quote(name)}: "
            yield from _differences(named, before.get(name), after.get(name))
        if [x for x in before if x in after] != [x for x in after if x in before]:
            yield f"{place}the order has changed"
    else:
        yield f"{place}{_text(old)} → {_text(new)}"


def _is_named(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(x, dict) and "name" in x for x in value)


def _text(value: Any) -> str:
    return "none" if value is None else json.dumps(value, ensure_ascii=False)
