"""Plans for the grid as it is, and makes a table of where that beats the scheme's own cutsets.

The scheme's may have been chosen by simulation, or by hand, so each stays while it is sound. The
table depends on the grid's state alone, and so not on the tables before it.
"""

from collections.abc import Collection, Iterable, Set
from typing import NamedTuple

import numpy as np

from gridsplit.core.protection.cutsets import GroupingTable
from gridsplit.errors import InputError
from gridsplit.network.graph import bridges
from gridsplit.network.model import Network
from gridsplit.planning.cutsets import Cutset
from gridsplit.planning.groupings import alone
from gridsplit.planning.planner import make_plan
from gridsplit.planning.request import Request
from gridsplit.renewal.model import GridModel, GridState
from gridsplit.scheme.grid import Grouping
from gridsplit.scheme.topology import Topology


class Renewed(NamedTuple):
    groupings: tuple[Grouping, ...]
    is_solved: bool
    """Whether the load flow had a solution."""


def renew(
    model: GridModel, state: GridState, imbalance_share: float, time_limit_s: float
) -> Renewed:
    """A verified table. Raises `InputError`."""
    live, scheme = model.live(state), model.scheme
    branches = {branch.name for branch in live.network.branches}
    request = Request(
        most_areas=0, unswitchable=sorted(state.inoperable & branches), time_limit_s=time_limit_s
    )
    plan = make_plan(live.network, request, live.draft)
    # With a generator disconnected, two groupings may be the same split, which is planned once.
    present = frozenset(generator.name for generator in plan.fleet.generators)
    best = {frozenset(group.generators): cutset for group, cutset in plan.cuts}
    reviser, table = _Reviser(model, live.network, state, imbalance_share), []
    everyone = [generator.name for generator in scheme.generators]
    for own in scheme.groupings:
        side = present.intersection(own.generators)
        if scheme.planning.lone_machines == "breaker" and alone(own.generators, everyone):
            continue
        cutset = best.get(side) or best.get(present - side)
        if cutset and (revised := reviser.revise(own, cutset)) != own:
            table.append(revised)
    if found := model.faults(table):
        raise InputError(f"the new table is unsound: {found[0]}")
    return Renewed(tuple(table), live.is_solved)


class _Reviser:
    def __init__(
        self, model: GridModel, live: Network, state: GridState, imbalance_share: float
    ) -> None:
        scheme = model.scheme
        self._own, self._grid = GroupingTable(scheme), Topology(scheme)
        self._out, self._inoperable, self._share = (
            state.lines_out,
            state.inoperable,
            imbalance_share,
        )
        self._fixed = {line.name for line in scheme.lines if not line.switchable}
        branches = {branch.name for branch in live.branches}
        absent = self._out.union(x.name for x in scheme.lines if x.buses and x.name not in branches)
        # Where one of two will do, `joining` keeps the later: let that be one that can be opened.
        self._absent = sorted(
            absent, key=lambda x: (x not in self._fixed, x not in state.inoperable, x)
        )
        nodes = {str(x.bus): str(g.units[0].bus) for g in scheme.generators for x in g.units}
        self._planned, self._present = (_powers(x, nodes) for x in (model.case, live))
        self._radial = self._bridges(self._out)

    def revise(self, own: Grouping, best: Cutset) -> Grouping:
        usual = self._improvement(own, best.lines)
        fixed = self._fixed.intersection(usual)
        if usual and not fixed:
            return self._replaced(own, best, usual)
        if len(fixed) == 1 and fixed <= self._out:  # it holds only while that line is out
            entry = {fixed.pop(): [line for line in usual if line not in self._fixed]}
            return self._amended(own, best, entry)
        return self._amended(own, best, {})

    def _replaced(self, own: Grouping, best: Cutset, usual: list[str]) -> Grouping:
        """With a new usual cutset. Where a further outage leaves none, the scheme's serves."""
        when_out = {
            lost: self._usable(own, lines, lost) or own.when_out.get(lost, own.open)
            for lost, lines in best.when_out.items()
        }
        others = [*(self._usable(own, x) for x in best.alternatives), own.open, *own.alternatives]
        alternatives = _distinct([usual, *others])[1:]
        return own.model_copy(
            update={"open": usual, "when_out": when_out, "alternatives": alternatives}
        )

    def _amended(self, own: Grouping, best: Cutset, entries: dict[str, list[str]]) -> Grouping:
        """With the scheme's usual cutset, and new ones for the further outages that spoil it."""
        usual = self._own.cut(own, self._out)
        weak = set[str]()
        if usual and not self._radial.issuperset(usual.open):
            weak = self._bridges(self._out.union(usual.open)) - self._radial
        for lost in sorted({*own.when_out, *best.when_out, *weak} - self._out):
            cutset = self._improvement(own, best.when_out.get(lost, best.lines), lost)
            if cutset and self._fixed.isdisjoint(cutset):
                entries[lost] = cutset
        alternatives = own.alternatives
        if self._lacks_alternatives(own, best):
            others = (self._usable(own, x) for x in (best.lines, *best.alternatives))
            known = [own.open, *alternatives]
            alternatives = [*alternatives, *_distinct([*known, *others])[len(_distinct(known)) :]]
        # The new entries come first, and so win a tie.
        when_out = entries | own.when_out | entries
        return own.model_copy(update={"when_out": when_out, "alternatives": alternatives})

    def _lacks_alternatives(self, own: Grouping, best: Cutset) -> bool:
        """Whether the scheme's have a line that cannot be opened, or now break an island up."""
        whole = self._areas(self._out.union(self._completed(own, best.lines)))
        return any(
            not self._inoperable.isdisjoint(x) or self._areas(self._out.union(x)) > whole
            for x in (own.open, *own.alternatives)
        )

    def _improvement(self, own: Grouping, lines: list[str], lost: str | None = None) -> list[str]:
        """These lines, completed, if they are better than what the scheme would open."""
        out = self._out.union(filter(None, [lost]))
        cut = self._own.cut(own, out)
        if cut and set(cut.open) == set(lines) - out:
            return []
        cutset = self._completed(own, lines, lost)
        if not (cut and cutset):
            return cutset
        old, new = (self._grid.areas({*out, *x}) for x in (cut.open, cutset))
        if extra := len(set(old.values())) - len(set(new.values())):
            return cutset if extra > 0 else []
        imbalance_mw, generation_mw = self._balance(own, old, self._present)
        planned_mw = self._balance(own, old, self._planned)[0]
        gain_mw = imbalance_mw - max(planned_mw, self._balance(own, new, self._present)[0])
        return cutset if gain_mw > self._share * generation_mw else []

    def _balance(
        self, own: Grouping, area_of: dict[str, str], powers: "list[_Power]"
    ) -> tuple[float, float]:
        """The imbalance between the sides, and the generation of the smaller."""
        inside = {area_of[self._grid.bus_of[name]] for name in own.generators}
        side = [x for x in powers if area_of.get(x.node) in inside]
        generation_mw, total_mw = (sum(x.generation_mw for x in some) for some in (side, powers))
        imbalance_mw = abs(generation_mw - sum(x.load_mw for x in side))
        return imbalance_mw, min(generation_mw, total_mw - generation_mw)

    def _completed(self, own: Grouping, lines: list[str], lost: str | None = None) -> list[str]:
        """With the lines now out that would join the sides on their return; or none at all."""
        listed = [line for line in (*self._absent, *lines) if line != lost]
        opened, side = {*listed, *filter(None, [lost])}, set(own.generators)
        if not (lines and self._grid.parts(side, opened)):
            return []
        kept = set(self._own.joining(listed, opened, side, set(self._grid.bus_of))[1])
        return [line for line in self._grid.ends if line in kept]

    def _usable(self, own: Grouping, lines: list[str], lost: str | None = None) -> list[str]:
        cutset = self._completed(own, lines, lost)
        return cutset if self._fixed.isdisjoint(cutset) else []

    def _areas(self, opened: Set[str]) -> int:
        return len(set(self._grid.areas(opened).values()))

    def _bridges(self, opened: Collection[str]) -> set[str]:
        place = {bus: k for k, bus in enumerate(self._grid.neighbours)}
        closed = {line: ends for line, ends in self._grid.ends.items() if line not in opened}
        ends = np.array([[place[bus] for bus in pair] for pair in closed.values()], np.intp)
        return {
            line for line, is_one in zip(closed, bridges(len(place), ends), strict=True) if is_one
        }


class _Power(NamedTuple):
    node: str
    generation_mw: float
    load_mw: float
    """With its share of the losses."""


def _powers(network: Network, nodes: dict[str, str]) -> list[_Power]:
    buses, base = network.buses, network.base_mva
    losses = sum(x.p_gen_pu for x in buses) / sum(x.p_load_pu for x in buses)
    return [
        _Power(
            nodes.get(str(x.label), str(x.label)), x.p_gen_pu * base, x.p_load_pu * base * losses
        )
        for x in buses
        if x.p_gen_pu or x.p_load_pu
    ]


def _distinct(cutsets: Iterable[list[str]]) -> list[list[str]]:
    found: dict[frozenset[str], list[str]] = {}
    for cutset in filter(None, cutsets):
        found.setdefault(frozenset(cutset), cutset)
    return list(found.values())
