"""The rules of each method by name, for the page, reports and the docs."""

from typing import Any

from gridsplit.core.protection.detectors.detector import needs_of
from gridsplit.core.protection.protector import DETECTORS
from gridsplit.core.protection.rules import Rule
from gridsplit.core.protection.trip_logic import SUPERVISION


def rules_under(method: str) -> dict[str, Rule[Any]]:
    """The detector's rules and then those of supervision: the order of an assessment's checks."""
    return {rule.name: rule for rule in (*DETECTORS[method].rules, *SUPERVISION)}


def elements_under(method: str) -> dict[str, list[str]]:
    """The names of the rules that each of the detector's elements needs."""
    return needs_of(DETECTORS[method].elements)
