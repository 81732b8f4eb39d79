"""Draws docs/trip-logic.md from the rules and the table of thresholds."""

import inspect
import itertools
import re

from gridsplit.core import pipeline  # noqa: F401 (registers every data-quality rule)
from gridsplit.core.measurement.rules import QUALITY_RULES
from gridsplit.core.protection.catalogue import elements_under
from gridsplit.core.protection.protector import DETECTORS
from gridsplit.core.protection.trip_logic import HOLDS, SUPERVISION
from gridsplit.core.thresholds import Setting
from gridsplit.core.thresholds import table as thresholds
from gridsplit.network.cases import bundled_scheme
from gridsplit.scheme.loading import load_scheme
from tools.markdown import table

INTRODUCTION = """\
# Trip logic

`python -m tools.reference` draws this page from the rules and the table of thresholds in the code.
[Method](method.md) gives the physics.

A trip needs one element of the detector to pick up, and every rule of supervision to pass. While an
island is armed, every rule is applied to every sample, whether or not another has failed. Each
gives a *check*: what it measured, its limit and its verdict. The `trip`, `trip_held` and
`no_grouping` events carry all the checks, and the operator page and the event report show them.
"""


def gate(inputs, label, output):
    """A gate's lines, with its inputs on the left and its output half way down."""
    width = max(map(len, inputs))
    if len(inputs) == 1:
        return [f"{inputs[0]} ─── {output}"]
    ends = ["┐", *"┤" * (len(inputs) - 2), "┘"]
    lines = [f"{name + ' ':─<{width + 3}}{end}" for name, end in zip(inputs, ends, strict=True)]
    middle = (len(inputs) - 1) // 2
    lines[middle] = f"{lines[middle][:-1]}{'┼' if middle else '┬'}─ {label} ── {output}"
    return lines


def diagram(gates):
    return ["```text", "\n\n".join("\n".join(gate(*each)) for each in gates), "```"]


def thresholds_in(function):
    """Those that a rule reads, itself or through the helpers in its module."""
    source = inspect.getsource(function)
    for name in dict.fromkeys(re.findall(r"(?<!def )\b(_\w+)\(", source)):
        if inspect.isfunction(helper := function.__globals__.get(name)):
            source += inspect.getsource(helper)
    names = dict.fromkeys(re.findall(r"limits\.(\w+)", source))
    return ", ".join(f"`{name}`" for name in names if name in thresholds())


def meaning(text):
    return " ".join(text.split("\n\n")[0].split()).replace("|", "\\|")


def rule_row(rule):
    unit = f"{rule.comparison} limit" + f", in {rule.unit}" * bool(rule.unit)
    return f"`{rule.name}` | {meaning(rule.meaning)} | {unit} | {thresholds_in(rule.measure)}"


def detector(method):
    elements = elements_under(method)
    gates = [(rules, "AND", name.upper()) for name, rules in elements.items()]
    gates.append(([name.upper() for name in elements], "OR", "OUT OF STEP"))
    yield from (f"## The `{method}` detector", "", *diagram(gates))
    yield from table(
        "Rule | Passes when | Check | Thresholds", map(rule_row, DETECTORS[method].rules)
    )


def supervision():
    inputs = ["OUT OF STEP", *(rule.name for rule in SUPERVISION)]
    yield from ("## Supervision", "", *diagram([(inputs, "AND", "TRIP")]))
    yield from table("Rule | Passes when | Check | Thresholds", map(rule_row, SUPERVISION))
    yield "Under `margin`, a `pole_slip` waives the rules of `not_corroborated` and `not_measured`."
    yield "The first rule that fails gives `trip_held` its reason."
    yield "If that is `listed`, the event is `no_grouping` instead."
    rows = (
        f"`{reason}` | {', '.join(f'`{rule.name}`' for rule, _ in rules)} | "
        + HOLDS[reason].format(generators="the group", grouping="G", lines="a line")
        for reason, rules in itertools.groupby(SUPERVISION.items(), lambda pair: pair[1])
        if reason in HOLDS
    )
    yield from table("Reason | Rules | In words", rows)


def quality():
    yield "## Data quality\n"
    yield "[Sources and data quality](data-quality.md) says what follows when a PMU is left out."
    rows = (
        f"`{name}` | {meaning(x.function.__doc__)} | {x.effect} | {thresholds_in(x.function)}"
        for name, x in sorted(QUALITY_RULES.items(), key=lambda x: x[1].function.__module__)
    )
    yield from table("Rule | Applies when | Effect | Thresholds", rows)


def settings_sheet():
    scheme = load_scheme(bundled_scheme("ieee39"))
    yield "## Settings sheet\n"
    yield "A basis is *derived* if it follows from physics, a standard or another entry, and"
    yield "*empirical* if it was chosen by trial. An entry with a key can be set in the scheme, and"
    yield "its default is shown. The others are fixed. A name ends in the code's unit."
    rows = (
        f"`{name}` | {f'{x.under(scheme):.4g} {x.unit}'.replace(' °', '°').strip()} | "
        f"{f'`{x.key}`' if isinstance(x, Setting) else ''} | {x.basis} | {x.guards}"
        for name, x in thresholds().items()
    )
    yield from table("Threshold | Value | Key | Basis | Guards against", rows)


def logic_sheet():
    parts = [*map(detector, DETECTORS), supervision(), quality(), settings_sheet()]
    return "\n".join([INTRODUCTION, *itertools.chain(*parts)])
