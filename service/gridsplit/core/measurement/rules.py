"""The register of data-quality rules.

A rule is a function that returns true where data is to be refused. docs/trip-logic.md lists the
rules from here, and `tools.remove_rules` takes each out in turn to show that a test needs it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


class QualityRule(NamedTuple):
    function: Callable[..., Any]
    effect: str
    """What becomes of the data, with the word that events and metrics use for it."""


QUALITY_RULES: dict[str, QualityRule] = {}


def quality_rule(effect: str) -> Callable[[Function], Function]:
    def register(function: Function) -> Function:
        QUALITY_RULES[function.__name__.lstrip("_")] = QualityRule(function, effect)
        return function

    return register
