"""Why no trip could be decided now, whatever the grid did. Operators are shown this in advance."""

from typing import NamedTuple

from gridsplit.core.protection.island import Island
from gridsplit.core.protection.protector import Protector
from gridsplit.core.thresholds import Limits


class Block(NamedTuple):
    reason: str
    """A fixed word, for metrics."""
    detail: str


NO_DATA = Block("no_data", "no usable frames are arriving")
OLD_DATA = Block("stale_data", "the only frames that arrive are of a time that is past")
SILENT = (NO_DATA, OLD_DATA)
"""Under these, no sample is being taken."""
STARTING = Block("starting", "the angles before a disturbance are not known yet")
LATCHED = Block("latched", "a trip is latched")


def data_block(
    protector: Protector, late_s: float, on_host_clock: bool, limits: Limits
) -> Block | None:
    """None if some island could be protected on this sample's data."""
    if abs(late_s) > limits.max_delay_s:
        return Block("stale_data", _staleness(late_s, on_host_clock))
    for island in protector.watched:
        if _island_block(island, limits) is None:
            return None
    return _island_block(max(protector.islands, key=lambda x: len(x.generators)), limits)


def latch_block(protector: Protector, limits: Limits) -> Block | None:
    splits = len(protector.latch.splits)
    spent = splits >= limits.max_splits or (splits and not protector.table.topology)
    return LATCHED if protector.latch.waiting or spent else None


def _staleness(late_s: float, on_host_clock: bool) -> str:
    if not on_host_clock:
        return f"frames are coming {late_s:.1f} s later than usual"
    return (
        f"the data is {abs(late_s):.1f} s {'old by' if late_s > 0 else 'ahead of'} this host's "
        'clock (a simulator with a time of its own needs clock = "own" in its [[source]])'
    )


def _island_block(island: Island, limits: Limits) -> Block | None:
    least = limits.min_visible_inertia
    if island.visible_inertia < least or len(island.members) < 2:
        return Block(
            "too_little_inertia",
            f"{len(island.members)} generators with {island.visible_inertia:.0%} of the inertia "
            f"are visible, and at least 2 with {least:.0%} are needed",
        )
    return STARTING if island.reference.phase == "start" else None
