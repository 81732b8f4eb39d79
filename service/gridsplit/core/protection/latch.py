"""The memory of an event's trips.

    free ──trip──▶ waiting ──its lines report open──▶ confirmed ──trip in an island──▶ waiting …
      ▲───────── the operator, or a grid that is whole and calm again ─────────┘

No trip is decided while one is waiting.
"""

from collections.abc import Mapping, Set
from dataclasses import asdict, dataclass
from typing import Any

from gridsplit.core.protection.cutsets import Cut
from gridsplit.events import Check, SplitConfirmed, Trip


@dataclass(slots=True)
class Split:
    time: float
    grouping: str
    generators: list[str]
    open: list[str]
    confirmed: bool = False


class Latch:
    def __init__(self) -> None:
        self.splits: list[Split] = []

    @property
    def waiting(self) -> bool:
        return bool(self.splits) and not self.splits[-1].confirmed

    def trip(self, time: float, cut: Cut, checks: tuple[Check, ...]) -> Trip:
        self.splits.append(Split(round(time, 6), cut.grouping, [*cut.generators], [*cut.open]))
        return Trip(time, cut.grouping, cut.generators, cut.open, len(self.splits), checks)

    def confirm(self, time: float, out: Set[str]) -> list[SplitConfirmed]:
        if not self.waiting or not all(line in out for line in self.splits[-1].open):
            return []
        self.splits[-1].confirmed = True
        return [SplitConfirmed(time, self.splits[-1].grouping, len(self.splits))]

    def standing(self, states: Mapping[str, bool | None]) -> list[Split]:
        """The confirmed splits none of whose lines is known to have closed again."""
        return [s for s in self.splits if s.confirmed and not any(map(states.get, s.open))]

    def to_json(self) -> list[dict[str, Any]]:
        return [asdict(split) for split in self.splits]

    def restore(self, stored: list[dict[str, Any]]) -> None:
        """Raises `ValueError` on anything that `to_json` could not have given."""
        try:
            self.splits = [
                Split(
                    float(s["time"]),
                    str(s["grouping"]),
                    [str(name) for name in s["generators"]],
                    [str(name) for name in s["open"]],
                    bool(s["confirmed"]),
                )
                for s in stored
            ]
        except (KeyError, TypeError) as error:
            raise ValueError(f"the stored latch is malformed ({error!r})") from None
