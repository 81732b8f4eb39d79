"""Reductions for the path that every sample takes. numpy's own cost several times as much."""

from gridsplit.status import Flags, Floats


def any_of(flags: Flags) -> bool:
    return 1 in flags.tobytes()


def all_of(flags: Flags) -> bool:
    return 0 not in flags.tobytes()


def lowest(values: Floats) -> float:
    return values.item(values.argmin())


def highest(values: Floats) -> float:
    return values.item(values.argmax())
