"""Cutsets for groups of machines on one network, in its names and in megawatts."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np

from gridsplit.arrays import Flags
from gridsplit.errors import listing
from gridsplit.network.graph import components
from gridsplit.network.loadflow import branch_flows_mw
from gridsplit.network.model import Network
from gridsplit.planning.partition import outage_answers, partition
from gridsplit.planning.problem import Answer, Objective, Problem

RESOLUTION_MW = 0.01
"""Powers are rounded to this. Each line also costs this much, so that ties go to fewer lines."""


@dataclass(frozen=True, slots=True)
class Island:
    """At the operating point of the load flow."""

    generation_mw: float
    load_mw: float
    imbalance_mw: float
    """Generation less load and losses: what it exported across the cut."""


@dataclass(frozen=True, slots=True)
class Cutset:
    lines: list[str]
    when_out: dict[str, list[str]]
    alternatives: list[list[str]]
    """The best without each of `lines`, and without each gateway; the cheapest first."""
    buses: Flags
    """The group's island."""
    disruption_mw: float
    islands: tuple[Island, Island]
    """The group's, then the rest."""
    proven: bool
    """Whether every search ended within the time limit."""


@dataclass(frozen=True, slots=True)
class NoCutset:
    reason: str


class Cutter:
    def __init__(
        self, network: Network, objective: Objective = "disruption", time_limit_s: float = 60
    ) -> None:
        self._network, self._objective, self._time_limit_s = network, objective, time_limit_s
        self._names = np.array([branch.name for branch in network.branches], object)
        self._ends = network.branch_ends()
        self._switchable = np.array([branch.switchable for branch in network.branches])
        self._machine_buses = network.machine_buses()
        self._flow_mw = branch_flows_mw(network) @ [0.5, -0.5]  # at the middle of each branch
        self._surplus_mw = np.zeros(len(network.buses))
        np.add.at(self._surplus_mw, self._ends, np.outer(self._flow_mw, [1, -1]))
        self._balance_mw = network.base_mva * np.array(
            [(bus.p_gen_pu, bus.p_load_pu) for bus in network.buses]
        )

    def problem(self, group: Collection[str]) -> Problem:
        """The problem of parting these machines from all the others."""
        member = np.array([machine.name in group for machine in self._network.machines])
        buses = np.arange(len(self._network.buses))
        return Problem(
            ends=self._ends,
            weight=np.rint(abs(self._flow_mw) / RESOLUTION_MW).astype(np.intp) + 1,
            switchable=self._switchable,
            surplus=np.rint(self._surplus_mw / RESOLUTION_MW).astype(np.intp),
            inside=np.isin(buses, self._machine_buses[member]),
            outside=np.isin(buses, self._machine_buses[~member]),
            objective=self._objective,
        )

    def cut(
        self, group: Collection[str], outages: bool = True, gateways: Iterable[Collection[str]] = ()
    ) -> Cutset | NoCutset:
        """Each of `gateways` is the lines that could not be opened without it."""
        problem = self.problem(group)
        best = partition(problem, self._time_limit_s)
        if best.island is None:
            if best.proven:
                return NoCutset(self._obstacle(problem))
            return NoCutset(f"no cut was found within the time limit of {self._time_limit_s:g} s")
        crossing = problem.crossing(best.island)
        when_out: dict[str, list[str]] = {}
        proven = best.proven
        changes = outage_answers(problem, best.island, self._time_limit_s) if outages else ()
        for out, answer in changes:
            proven &= answer.proven
            if answer.island is None:
                when_out[self._names[out]] = []
            elif answer.island is not best.island:
                lines = self._names[problem.crossing(answer.island)]
                when_out[self._names[out]] = [line for line in lines if line != self._names[out]]
        losses = [[line] for line in self._names[crossing] if outages]
        others = [self._avoiding(problem, crossing, lost) for lost in (*losses, *gateways)]
        proven &= all(answer.proven for answer in others)
        islands = sorted((x.island for x in others if x.island is not None), key=problem.cost)
        alternatives = dict.fromkeys(tuple(self._names[problem.crossing(x)]) for x in islands)
        return Cutset(
            lines=self._names[crossing].tolist(),
            when_out=when_out,
            alternatives=[list(lines) for lines in alternatives],
            buses=best.island,
            disruption_mw=float(abs(self._flow_mw[crossing]).sum()),
            islands=(self._island(best.island), self._island(~best.island)),
            proven=proven,
        )

    def _avoiding(self, problem: Problem, usual: Flags, lines: Collection[str]) -> Answer:
        lost = np.isin(self._names, list(lines))
        if not (lost & usual).any():
            return Answer(None)
        return partition(
            replace(problem, switchable=problem.switchable & ~lost), self._time_limit_s
        )

    def _island(self, buses: Flags) -> Island:
        generation_mw, load_mw = self._balance_mw[buses].sum(axis=0).tolist()
        return Island(generation_mw, load_mw, float(self._surplus_mw[buses].sum()))

    def _obstacle(self, problem: Problem) -> str:
        node = components(problem.count, problem.ends[~problem.switchable])
        shared = np.intersect1d(node[problem.inside], node[problem.outside])
        if not len(shared):
            return "every cut leaves one side's generators in more than one island"
        tied = zip(self._network.machines, node[self._machine_buses] == shared[0], strict=True)
        return f"no switchable branch lies between {listing(m.name for m, on in tied if on)}"
