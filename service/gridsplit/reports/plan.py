"""A plan as a page: each island's balance, and a picture of each cut."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gridsplit.arrays import Floats
from gridsplit.errors import listing
from gridsplit.network.model import Network
from gridsplit.planning.cutsets import Cutset
from gridsplit.planning.groupings import Candidate
from gridsplit.planning.planner import Plan
from gridsplit.reports import page
from gridsplit.reports.layout import layout

MOST_PICTURES = 100
MOST_BUSES_NUMBERED = 60
MOST_MACHINES_NAMED = 60
MOST_BUSES_AS_VECTORS = 400

_GROUP, _CUT = page.COLOURS[:2]
_REST = "#6b747c"
_OBJECTIVES = {"disruption": "least power-flow disruption", "imbalance": "least island imbalance"}
_ORIGINS = {
    "scheme": "the scheme",
    "listed": "your list",
    "study": "a study",
    "coherency": "slow coherency",
    "single": "one generator or plant",
}


def plan_page(plan: Plan) -> str:
    network = plan.network
    parts = [
        page.verdict(f"{len(plan.cuts)} groupings have a cutset; {len(plan.uncut)} cannot be cut."),
        page.facts(
            {
                "Network": f"{len(network.buses)} buses, {len(network.branches)} branches, "
                f"{len(network.machines)} generators",
                "Objective": _OBJECTIVES[plan.request.objective],
                "Outages": "each single branch" if plan.request.outages else "not planned for",
            }
        ),
        *map(page.paragraph, plan.notes),
        page.heading("Cutsets"),
        page.table(
            ("Grouping", "Generators", "Lines to open", "Disruption, MW", "Imbalance, MW"),
            (
                (
                    candidate.name,
                    listing(candidate.generators),
                    listing(cut.lines),
                    round(cut.disruption_mw),
                    f"{round(cut.islands[0].imbalance_mw):+}",
                )
                for candidate, cut in plan.cuts
            ),
        ),
        page.paragraph(
            "Disruption is the active power that the opened lines carried. Imbalance is an "
            "island's generation less its load and losses, given here for the group's island."
        ),
    ]
    if plan.uncut:
        rows = ((listing(c.generators, 60), _ORIGINS[c.origin], no.reason) for c, no in plan.uncut)
        parts.append(page.heading("Groupings that cannot be cut"))
        parts.append(page.table(("Generators", "From", "Why"), rows))
    points = layout(len(network.buses), network.branch_ends())
    # Where pictures run short, single generators do without: their cuts are the plainest.
    pictured = sorted(plan.cuts, key=lambda entry: len(entry[0].generators) == 1)[:MOST_PICTURES]
    names = {candidate.name for candidate, _ in pictured}
    for candidate, cutset in plan.cuts:
        parts += _details(network, candidate, cutset, points if candidate.name in names else None)
    return page.page(f"Splitting plan for {network.name}", *parts)


def _details(
    network: Network, candidate: Candidate, cutset: Cutset, points: Floats | None
) -> list[page.Html]:
    others = [m.name for m in network.machines if m.name not in candidate.generators]
    parts = [
        page.heading(candidate.name),
        page.paragraph(f"From {_ORIGINS[candidate.origin]}. Opens {', '.join(cutset.lines)}."),
        page.table(
            ("Island", "Generation, MW", "Load, MW", "Imbalance, MW"),
            (
                (
                    listing(names),
                    round(x.generation_mw),
                    round(x.load_mw),
                    f"{round(x.imbalance_mw):+}",
                )
                for names, x in zip((candidate.generators, others), cutset.islands, strict=True)
            ),
        ),
    ]
    if points is None:
        parts.append(page.paragraph(f"No picture: a page holds at most {MOST_PICTURES}."))
    else:
        caption = f"{candidate.name}: its island in blue, opened lines dashed, generators ringed."
        parts.append(page.figure(_picture(network, cutset, points), caption))
    if cutset.when_out:
        rows = ((out, ", ".join(cut) or "no cut") for out, cut in cutset.when_out.items())
        parts.append(page.table(("While this line is out", "Open"), rows))
    if cutset.alternatives:
        cuts = [(", ".join(cut),) for cut in cutset.alternatives]
        parts.append(
            page.table(("If a line cannot be operated, the first of these that can",), cuts)
        )
    return parts


def _picture(network: Network, cutset: Cutset, points: Floats) -> Figure:
    count, ends, machines = len(points), network.branch_ends(), network.machine_buses()
    numbered, raster = count <= MOST_BUSES_NUMBERED, count > MOST_BUSES_AS_VECTORS
    drawing = page.new_figure(10, 4.6 if numbered else 6.5)
    drawing.set_layout_engine("none")
    axes = drawing.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    colours = np.where(cutset.buses, _GROUP, _REST)
    cut = cutset.buses[ends[:, 0]] != cutset.buses[ends[:, 1]]
    width = 0.4 if raster else 1.2
    closed = LineCollection(list(points[ends[~cut]]), colors=colours[ends[~cut, 0]], lw=width)
    closed.set(rasterized=raster, zorder=1)
    axes.add_collection(closed)
    axes.add_collection(
        LineCollection(list(points[ends[cut]]), colors=_CUT, lw=3, ls=(0, (2, 1)), zorder=2)
    )
    size = 190 if numbered else 2 if raster else 16
    for side, colour in ((cutset.buses, _GROUP), (~cutset.buses, _REST)):
        style: dict[str, Any] = {"edgecolors": colour, "rasterized": raster, "zorder": 3}
        rings = points[machines[side[machines]]]
        axes.scatter(
            rings[:, 0], rings[:, 1], s=2 * size + 25 * width, c="white", lw=width, **style
        )
        axes.scatter(points[side, 0], points[side, 1], s=size, c=colour, **style)
    if numbered:
        for bus, (x, y) in zip(network.buses, points, strict=True):
            axes.text(
                x, y, str(bus.number), color="white", size=7.5, ha="center", va="center_baseline"
            )
    if len(machines) <= MOST_MACHINES_NAMED:
        for position in np.unique(machines):
            names = [
                m.name for m, at in zip(network.machines, machines, strict=True) if at == position
            ]
            axes.annotate(
                page.label(listing(names, 2)),
                points[position],
                (0, 12 if numbered else 6),
                textcoords="offset points",
                size=9 if numbered else 7,
                ha="center",
            )
    axes.margins(0.04, 0.09)
    return drawing
