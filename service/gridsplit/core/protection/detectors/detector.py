"""What a detector is asked, and what it answers."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Protocol

from gridsplit.core.protection.omib import Omib
from gridsplit.core.protection.rules import Rule
from gridsplit.core.protection.swing import Baseline, Swing
from gridsplit.core.thresholds import Limits
from gridsplit.events import Check

Elements = Mapping[str, tuple[Rule[Any], ...]]
"""As in a relay, an element picks up when all of its rules pass. Any one means out of step."""


class Detection(NamedTuple):
    checks: list[Check]
    picked_up: tuple[str, ...]
    omib: Omib
    """The likeliest critical machines, as one."""
    group_share: float = 1.0
    """The share of the prediction over which those machines stand apart."""


class Detector(Protocol):
    elements: ClassVar[Elements]
    rules: ClassVar[tuple[Rule[Any], ...]]
    answers_pole_slips: ClassVar[bool]
    """Whether a slip that a machine's own V and I show is enough for it."""
    allows_for_faults: ClassVar[bool]
    """Whether it knows when a fault is on, and then picks up only for what no clearing can stop."""
    samples: int
    """How much of the past it needs."""

    def __init__(self, limits: Limits) -> None: ...

    def arm_rad(self, standing_spread_rad: float) -> float:
        """The spread of the angles at which it arms, for display."""

    def is_armed(self, spread_rad: float, departure_rad: float, baseline: Baseline) -> bool:
        """False only where its rules cannot pass, which saves applying them to a calm grid.

        `departure_rad` is the spread of the moves from the reference.
        """

    def detect(self, swing: Swing) -> Detection: ...


def rules_of(elements: Elements) -> tuple[Rule[Any], ...]:
    return tuple(dict.fromkeys(rule for rules in elements.values() for rule in rules))


def needs_of(elements: Elements) -> dict[str, list[str]]:
    """The names of each element's rules."""
    return {name: [rule.name for rule in rules] for name, rules in elements.items()}


def picked_up(needs: Mapping[str, list[str]], checks: list[Check]) -> tuple[str, ...]:
    failed = {check.rule for check in checks if not check.passed}
    return tuple([name for name, rules in needs.items() if failed.isdisjoint(rules)])
