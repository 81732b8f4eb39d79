"""A name follows from the equipment's own buses and id, so nothing else can change it."""

from collections.abc import Container, Iterable
from itertools import count

USUAL_ID = "1"


def branch_name(buses: Iterable[int], circuit: str) -> str:
    """4-5 for circuit 1, and 4-5_2 for circuit 2. A three-winding transformer is 4-5-9."""
    return _with_id("-".join(map(str, sorted(buses))), circuit)


def winding_name(transformer: str, bus: int) -> str:
    """4-5-9@5 is that transformer's winding, and its breaker, at bus 5."""
    return f"{transformer}@{bus}"


def machine_name(bus: int, unit: str) -> str:
    """G21 for unit 1, and G21_2 for unit 2."""
    return _with_id(f"G{bus}", unit)


def bus_title(label: int | str, name: str | None) -> str:
    """A bus in a message: 12 (WEST B)."""
    return f"{label} ({name})" if name and name != str(label) else str(label)


def unused(name: str, taken: Container[str]) -> str:
    """The name itself if it is free, or else with _2, _3 and so on."""
    variants = (f"{name}_{number}" if number > 1 else name for number in count(1))
    return next(variant for variant in variants if variant not in taken)


def _with_id(stem: str, own_id: str) -> str:
    """Flags take lists of names, so a comma or a blank in an id becomes a full stop."""
    plain = "".join("." if c == "," or c.isspace() else c for c in own_id)
    return stem if own_id == USUAL_ID else f"{stem}_{plain}"
