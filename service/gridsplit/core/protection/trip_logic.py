"""The trip logic: one pure function from the evidence to a permit, or to the reason for none."""

from typing import NamedTuple

from gridsplit.core.protection import supervision as rules
from gridsplit.core.protection.rules import Rule, check, waive
from gridsplit.core.protection.supervision import Evidence
from gridsplit.core.thresholds import Limits
from gridsplit.events import Check

SUPERVISION: dict[Rule[Evidence], str] = {
    rules.latch_free: "latched",
    rules.group_clear: "no_clear_group",
    rules.travel: "not_corroborated",
    rules.reactive_strain: "not_corroborated",
    rules.moving_apart: "not_corroborated",
    rules.power_speed: "not_corroborated",
    rules.voltage_dip: "not_corroborated",
    rules.lone_strain: "not_corroborated",
    rules.swing_equation: "not_corroborated",
    rules.in_company: "not_corroborated",
    rules.lone_gap: "not_corroborated",
    rules.measured: "not_measured",
    rules.listed: "no_grouping",
    rules.fresh: "stale_data",
    rules.visible_inertia: "too_little_inertia",
    rules.splits_left: "split_limit",
    rules.topology_known: "no_topology",
    rules.cutset: "no_cutset",
    rules.not_inhibited: "inhibited",
    rules.operable: "not_operable",
}
"""Each rule, and the reason that is given when it is the first to fail."""

HOLDS = {
    "latched": "the grid is still out of step, and the last trip's lines have not reported open",
    "no_clear_group": "no one group stands apart yet; the likeliest is {generators}",
    "not_corroborated": "voltage and power do not bear out the angles of {generators}",
    "not_measured": "the angles of {generators}, or of the rest, are mostly bridged",
    "stale_data": "the data is not of the present moment",
    "too_little_inertia": "too little of the inertia is visible",
    "split_limit": "the grid has been split as many times as max_splits allows",
    "no_topology": "to split an island again, the scheme's lines need their buses",
    "no_cutset": "grouping {grouping} has no cutset for the lines now out",
    "inhibited": "an operator has inhibited grouping {grouping}",
    "not_operable": "{lines} cannot be opened now, and grouping {grouping} has no other cutset",
}
"""The reasons of `trip_held`, in words. `no_grouping` is an event of its own."""

_OF_THE_ANGLES = {
    rule.name for rule, why in SUPERVISION.items() if why in ("not_corroborated", "not_measured")
}
"""The rules that doubt the angles. A pole slip that V and I show by themselves waives them."""


class Ruling(NamedTuple):
    checks: list[Check]
    held_for: str | None
    """None permits the trip."""


def decide(evidence: Evidence, limits: Limits) -> Ruling:
    checks = check(SUPERVISION, evidence, limits)
    if evidence.pole_slipped:
        checks = [waive(x) if x.rule in _OF_THE_ANGLES else x for x in checks]
    for result, reason in zip(checks, SUPERVISION.values(), strict=True):
        if not result.passed:
            return Ruling(checks, reason)
    return Ruling(checks, None)
