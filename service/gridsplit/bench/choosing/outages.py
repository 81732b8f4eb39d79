"""The cutsets for outages under which no simulated swing tripped the grouping.

Least disruption takes the lost line's flow to be free, so it is drawn to islands that leaned on
that line. Where no shed could hold one, the grouping's usual island serves instead.
"""

from collections.abc import Iterator, Mapping, Sequence

from gridsplit.bench.choosing.candidates import expected_loss_mw
from gridsplit.bench.choosing.choice import worth_a_change_mw
from gridsplit.core.protection.cutsets import Cut
from gridsplit.core.protection.shedding.sizer import Before, Sizer
from gridsplit.core.thresholds import Limits
from gridsplit.events import Balance
from gridsplit.planning.problem import Problem
from gridsplit.planning.redrawing import carried_over
from gridsplit.scheme.grid import Grouping
from gridsplit.scheme.model import Scheme
from gridsplit.scheme.shedding import SimulatedSplit
from gridsplit.scheme.topology import Topology


def safer_splits(
    scheme: Scheme, problems: Mapping[str, Problem], lines: Sequence[str]
) -> Iterator[SimulatedSplit]:
    """Those to add to the scheme's. Each takes the load ratios that its usual island has."""
    sizer = Sizer(scheme, Topology(scheme), Limits(scheme))
    before = Before(dict(enumerate(sizer.finder.output_mw)))
    chosen = {(x.grouping, x.out): x for x in scheme.planned.splits}
    worth_mw = worth_a_change_mw(scheme)

    def balances(grouping: Grouping, out: str, cutset: list[str]) -> list[Balance]:
        cut = Cut(grouping.name, tuple(grouping.generators), tuple(cutset))
        sides = sizer.finder.sides(cut, {out}, range(len(scheme.generators)))
        return [x.explain(x.size(0.0, 0.0)) for _, x in sizer.budgets(sides, before)]

    for grouping in scheme.groupings:
        for out, cutset in grouping.when_out.items():
            if not cutset or out not in lines or (grouping.name, out) in chosen:
                continue
            searched = balances(grouping, out, cutset)
            if any(x.shortfall for x in searched) and (
                usual := _usual(grouping, out, problems[grouping.name], lines)
            ):
                instead = balances(grouping, out, usual)
                if expected_loss_mw(searched) - expected_loss_mw(instead) > worth_mw:
                    plain = SimulatedSplit(grouping=grouping.name, open=usual)
                    like = chosen.get((grouping.name, None), plain)
                    yield like.model_copy(update={"out": out, "open": usual})


def _usual(grouping: Grouping, out: str, problem: Problem, lines: Sequence[str]) -> list[str]:
    """The lines around the usual island with this one out; none if it is then not whole."""
    edges, lost = [lines.index(x) for x in grouping.open if x in lines], lines.index(out)
    return [lines[edge] for edge in carried_over(problem, edges, from_out=None, to_out=lost)]
