"""The details of each cutset on a plan's page: its islands, lines, outages and alternatives."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from gridsplit.errors import listing
from gridsplit.network.loadflow import branch_flows_mw
from gridsplit.network.model import Bus
from gridsplit.planning.cutsets import Cutset
from gridsplit.planning.groupings import Candidate
from gridsplit.planning.planner import Plan
from gridsplit.reports import page
from gridsplit.reports.plan_maps import Maps, title, voltage

MOST_CUTS_UNFOLDED = 30
MOST_NAMES = 12
MOST_PICTURES = 1000
"""Each takes about 3 kB. Where they run short, single generators do without."""
MOST_CHANGES = 200
"""Rows in a table of outages or of alternatives. The scheme has them all."""

ORIGINS = {
    "scheme": "the scheme",
    "listed": "your list",
    "study": "a study",
    "simulation": "a simulated fault",
    "coherency": "slow coherency",
    "single": "one generator or plant",
}


def is_single(candidate: Candidate) -> bool:
    return candidate.origin == "single" or len(candidate.generators) == 1


def signed_mw(power_mw: float) -> str:
    return f"{round(power_mw):+}"


def at_point(plan: Plan, figure: str, point: str) -> str:
    return f"{figure} at {point}" if len(plan.points) > 1 else figure


class CutDetails:
    def __init__(self, plan: Plan) -> None:
        self._plan, network = plan, plan.network
        self._maps = Maps(network)
        self._position = {branch.name: k for k, branch in enumerate(network.branches)}
        self._ends, self._flows_mw = network.branch_ends(), branch_flows_mw(network)
        self._generators = {x.name: x for x in plan.fleet.generators}

    @staticmethod
    def anchor(position: int) -> str:
        return f"cut-{position + 1}"

    def section(self) -> Iterator[page.Html]:
        cuts = self._plan.cuts
        if not cuts:
            return
        yield page.heading("Each cutset")
        yield page.paragraph(
            "In the pictures the group's island is blue, opened lines are dashed, generators are "
            "ringed, and a higher voltage has a thicker line. Positions are not geographic. Point "
            "at a bus for its full name."
        )
        yield self._maps.definitions()
        order = sorted(range(len(cuts)), key=lambda k: is_single(cuts[k][0]))
        for rank, position in enumerate(order):
            candidate, cut = cuts[position]
            yield page.folded(
                f"{candidate.name}: opens {listing(cut.lines, 4)}",
                *self._parts(candidate, cut, pictured=rank < MOST_PICTURES),
                is_open=len(cuts) <= MOST_CUTS_UNFOLDED,
                anchor=self.anchor(position),
            )

    def _parts(self, candidate: Candidate, cut: Cutset, pictured: bool) -> Iterator[page.Html]:
        yield page.paragraph(f"From {ORIGINS[candidate.origin]}.{self._units(candidate)}")
        if not cut.proven:
            yield page.paragraph("Time ran out, so a better cutset may exist.")
        if pictured:
            yield self._picture(candidate, cut)
        else:
            yield page.paragraph(f"No picture: a page holds at most {MOST_PICTURES}.")
        yield self._islands(candidate, cut)
        columns = ["Opens", "On the group's side", "On the other side"]
        if len(self._plan.points) == 1:  # the network holds the flows of only one
            columns.append("Export, MW")
        yield page.table(columns, (self._line(name, cut)[: len(columns)] for name in cut.lines))
        if len(candidate.generators) > MOST_NAMES:
            names = page.paragraph(", ".join(candidate.generators))
            yield page.folded(f"The group's generators: {len(candidate.generators)}", names)
        yield from _outages(cut)
        yield from _alternatives(cut)

    def _picture(self, candidate: Candidate, cut: Cutset) -> page.Html:
        if not cut.buses.all():
            return self._maps.figure(candidate.name, cut.buses, candidate.generators)
        rest = [name for name in self._generators if name not in candidate.generators]
        return self._maps.figure(f"{listing(rest)}, which is taken off", ~cut.buses, rest)

    def _units(self, candidate: Candidate) -> str:
        generator = self._generators[candidate.generators[0]]
        if len(candidate.generators) > 1 or not generator.is_plant:
            return ""
        return f" Its units are {listing((unit.name for unit in generator.units), 40)}."

    def _islands(self, candidate: Candidate, cut: Cutset) -> page.Html:
        group = candidate.generators
        sides = listing(group, MOST_NAMES), f"The other {len(self._generators) - len(group)}"
        imbalance = at_point(self._plan, "Imbalance, MW", cut.imbalance_point)
        rows = (
            (names, round(x.generation_mw), round(x.load_mw), signed_mw(x.imbalance_mw))
            for names, x in zip(sides, cut.islands, strict=True)
        )
        return page.table(("Island", "Generation, MW", "Load, MW", imbalance), rows)

    def _line(self, name: str, cut: Cutset) -> tuple[str, str, str, str]:
        network = self._plan.network
        if name not in self._position:
            generator = next(x for x in self._generators.values() if x.breaker == name)
            bus = network.buses[network.bus_index()[generator.machine.bus]]
            sides = [f"{generator.name}, behind its own breaker", _bus(bus)]
            own, other = reversed(sides) if cut.buses.all() else sides
            return name, own, other, signed_mw(cut.islands[0].imbalance_mw)
        position = self._position[name]
        near = int(not cut.buses[self._ends[position, 0]])
        inside, outside = (network.buses[self._ends[position, k]] for k in (near, 1 - near))
        return name, _bus(inside), _bus(outside), signed_mw(self._flows_mw[position, near])


def _bus(bus: Bus) -> str:
    return ", ".join(filter(None, (title(bus), voltage(bus))))


def _difference(usual: Sequence[str], other: Sequence[str]) -> tuple[str, str]:
    """A changed cutset is mostly the usual one, so only what differs is shown."""
    before, after = set(usual), set(other)
    return (
        listing(x for x in usual if x not in after),
        listing(x for x in other if x not in before),
    )


def _changes(summary: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> page.Html:
    parts = [page.table(columns, rows[:MOST_CHANGES])]
    if len(rows) > MOST_CHANGES:
        parts.append(page.paragraph(f"The scheme has {len(rows) - MOST_CHANGES} more."))
    return page.folded(summary, *parts)


def _outages(cut: Cutset) -> Iterator[page.Html]:
    alike: dict[tuple[str, str], list[str]] = defaultdict(list)
    for out, lines in cut.when_out.items():
        if lines:
            alike[_difference([x for x in cut.lines if x != out], lines)].append(out)
    fatal = [out for out, lines in cut.when_out.items() if not lines and out not in cut.unsolved]
    for text, names in (
        ("No cut is possible while one of these is out", fatal),
        (
            "None was found with one of these out or inoperable, though there may be one",
            cut.unsolved,
        ),
        ("With one of these out or inoperable, the cutset may not be the best", cut.unproven),
    ):
        if names:
            yield page.paragraph(f"{text}: {listing(names, 40)}.")
    if alike:
        yield _changes(
            f"Outages that change it: {sum(map(len, alike.values()))}",
            ("While one of these is out", "These stay closed", "These open too"),
            [(listing(outs, 40), *change) for change, outs in alike.items()],
        )


def _alternatives(cut: Cutset) -> Iterator[page.Html]:
    if cut.alternatives:
        yield _changes(
            f"Alternatives, for when a line cannot be operated: {len(cut.alternatives)}",
            ("These stay closed", "These open too"),
            [_difference(cut.lines, lines) for lines in cut.alternatives],
        )
