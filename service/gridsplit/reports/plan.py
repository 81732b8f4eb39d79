"""A plan as a page: what needs a look, a table of the cutsets, and each one's details, folded."""

from collections.abc import Sequence

from gridsplit.errors import listing
from gridsplit.planning.cutsets import NoCutset
from gridsplit.planning.groupings import Candidate
from gridsplit.planning.planner import Plan
from gridsplit.reports import page, plan_maps
from gridsplit.reports.plan_cut import ORIGINS, CutDetails, at_point, is_single, signed_mw

MOST_ROWS_UNFOLDED = 20
"""About a screenful."""

_OBJECTIVES = {"disruption": "least power-flow disruption", "imbalance": "least island imbalance"}
_LONE_MACHINES = {"island": "left on an island", "breaker": "taken off by its own breaker"}


def plan_page(plan: Plan) -> str:
    details = CutDetails(plan)
    return page.page(
        f"Splitting plan for {plan.network.name}",
        page.verdict(_verdict(plan)),
        page.facts(_facts(plan)),
        *map(page.paragraph, plan.notes),
        *_what_was_read(plan),
        *_uncut(plan.uncut),
        *_summary(plan),
        *details.section(),
        style=plan_maps.STYLE,
    )


def _verdict(plan: Plan) -> str:
    text = f"Groupings with a cutset: {len(plan.cuts)}."
    if not plan.uncut:
        return f"{text} None is left without."
    mattering = sum(no.matters for _, no in plan.uncut)
    matter = {0: "none is likely to matter", 1: "1 matters"}.get(mattering, f"{mattering} matter")
    return f"{text} Of the {len(plan.uncut)} that cannot be cut, {matter}."


def _facts(plan: Plan) -> dict[str, str]:
    network, request = plan.network, plan.request
    buses = [bus for bus in network.buses if not bus.star_of]
    levels = sorted({bus.base_kv for bus in buses if bus.base_kv}, reverse=True)
    plants = [x.name for x in plan.fleet.generators if x.is_plant]
    facts = {
        "Network": f"{len(buses)} buses, {len(network.branches)} branches, "
        f"{len(network.machines)} generators",
        "Voltages, kV": levels and listing(f"{kv:g}" for kv in levels),
        "Plants": plants and listing(plants),
        "Without a PMU": plan.fleet.unmeasured and listing(x.name for x in plan.fleet.unmeasured),
        "Operating points": len(plan.points) > 1 and listing(plan.points),
        "Objective": _OBJECTIVES[request.objective],
        "Lines in a cutset": request.max_lines and f"at most {request.max_lines}",
        "A lone machine": _LONE_MACHINES[request.lone_machines or "island"],
        "Outages": "each single branch" if request.outages else "not planned for",
    }
    if plan.cuts:
        candidate, cut = max(plan.cuts, key=lambda entry: entry[1].disruption_mw)
        worst = at_point(plan, f"{cut.disruption_mw:.0f} MW", cut.disruption_point)
        facts["Worst disruption"] = f"{worst}, for {candidate.name}"
        candidate, cut = max(plan.cuts, key=lambda entry: abs(entry[1].islands[0].imbalance_mw))
        worst = at_point(plan, f"{signed_mw(cut.islands[0].imbalance_mw)} MW", cut.imbalance_point)
        facts["Worst imbalance"] = f"{worst}, for {candidate.name}"
    return {name: str(value) for name, value in facts.items() if value}


def _what_was_read(plan: Plan) -> list[page.Html]:
    notes = [x for x in plan.network.provenance.notes if not x.simulation_only]
    parts = [page.paragraph(page.strong(str(x))) for x in notes if x.kind == "warning"]
    if others := [page.paragraph(str(x)) for x in notes if x.kind != "warning"]:
        parts.append(
            page.folded(f"Left out, assumed or replaced in reading: {len(others)}", *others)
        )
    return parts


def _uncut(uncut: Sequence[tuple[Candidate, NoCutset]]) -> list[page.Html]:
    parts = [page.heading("Groupings that cannot be cut")] if uncut else []
    for matters, title in ((True, "These matter"), (False, "These are unlikely to matter")):
        rows = [
            (
                listing(candidate.generators, 20),
                ORIGINS[candidate.origin],
                no.reason,
                no.consequence,
            )
            for candidate, no in uncut
            if no.matters == matters
        ]
        if rows:
            table = page.table(("Generators", "From", "Why", "Whether it matters"), rows)
            unfolded = matters and len(rows) <= MOST_ROWS_UNFOLDED
            parts.append(page.folded(f"{title}: {len(rows)}", table, is_open=unfolded))
    return parts


def _summary(plan: Plan) -> list[page.Html]:
    if not plan.cuts:
        return []
    several = " Each is the worst over the operating points." if len(plan.points) > 1 else ""
    parts = [
        page.heading("Cutsets"),
        page.paragraph(
            "Disruption is the active power that the opened lines carried. Imbalance is an "
            f"island's generation less its load and losses, given here for the group's.{several}"
        ),
    ]
    columns = ("Grouping", "Generators", "Opens", "Disruption, MW", "Imbalance, MW")
    for singles, title in ((False, "Groups of generators"), (True, "Single generators and plants")):
        rows = [
            (
                page.link(candidate.name, CutDetails.anchor(position)),
                listing(candidate.generators, 4),
                listing(cut.lines, 4),
                at_point(plan, f"{cut.disruption_mw:.0f}", cut.disruption_point),
                at_point(plan, signed_mw(cut.islands[0].imbalance_mw), cut.imbalance_point),
            )
            for position, (candidate, cut) in enumerate(plan.cuts)
            if is_single(candidate) == singles
        ]
        if rows:
            table = page.table(columns, rows)
            unfolded = not singles or len(rows) <= MOST_ROWS_UNFOLDED
            parts.append(page.folded(f"{title}: {len(rows)}", table, is_open=unfolded))
    return parts
