"""What a rule of the trip logic is: one measurement, set against one limit.

A rule is written as a function that returns the two, in SI units. Its name and its docstring are
what operators see, in events, on the page, in reports and in docs/trip-logic.md.
"""

import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from gridsplit.core.thresholds import Limits, to_si
from gridsplit.events import Check, Comparison

Given = TypeVar("Given")
Measure = Callable[[Given, Limits], tuple[float, float]]

WAIVED = -math.inf
"""The limit of a `>` rule that does not apply in this case."""

_COMPARISONS = {">": operator.gt, "≥": operator.ge, "<": operator.lt, "≤": operator.le}
_new_tuple: Callable[..., Any] = tuple.__new__  # half the cost of calling `Check`


@dataclass(frozen=True, slots=True, eq=False)
class Rule(Generic[Given]):
    name: str
    meaning: str
    measure: Measure[Given]
    comparison: Comparison
    holds: Callable[[float, float], bool]
    unit: str
    from_si: float


def rule(comparison: Comparison, unit: str) -> Callable[[Measure[Given]], Rule[Given]]:
    """The rule passes when `measured <comparison> limit`. NaN passes nothing."""

    def make(measure: Measure[Given]) -> Rule[Given]:
        meaning = " ".join((measure.__doc__ or "").split())
        holds = _COMPARISONS[comparison]
        return Rule(measure.__name__, meaning, measure, comparison, holds, unit, 1 / to_si(unit))

    return make


def check(rules: Iterable[Rule[Given]], given: Given, limits: Limits) -> list[Check]:
    """Apply every rule. None is skipped because another has failed."""
    checks = []
    for each in rules:
        measured, limit = each.measure(given, limits)
        scale, passed = each.from_si, each.holds(measured, limit)
        fields = each.name, measured * scale, each.comparison, limit * scale, each.unit, passed
        checks.append(_new_tuple(Check, fields))
    return checks


def waive(result: Check) -> Check:
    """The same measurement, where its rule does not apply."""
    return result._replace(comparison=">", limit=WAIVED, passed=True)
