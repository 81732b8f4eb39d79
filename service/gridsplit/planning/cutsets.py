"""Cutsets for groups of generators on one network, in its names and in megawatts."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridsplit.arrays import Flags
from gridsplit.errors import listing
from gridsplit.network.graph import components
from gridsplit.network.model import Network
from gridsplit.planning.fleet import Fleet, Generator
from gridsplit.planning.points import Point
from gridsplit.planning.problem import Objective, Problem
from gridsplit.planning.reduction import forced_sides
from gridsplit.planning.task import Solution

RESOLUTION_MW = 0.01
"""Powers are rounded to this. Each line also costs this much, so that ties go to fewer lines."""

Cause = Literal["tied", "scattered", "limit", "time"]


@dataclass(frozen=True, slots=True)
class Island:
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
    disruption_point: str
    """The operating point with the most disruption."""
    islands: tuple[Island, Island]
    """The group's, then the rest."""
    imbalance_point: str
    """The operating point that `islands` are at: that with the most imbalance."""
    proven: bool = True
    """Whether `lines` are known to be the best."""
    unproven: Sequence[str] = ()
    """With one of these out or inoperable, the cutset separates but may not be the best."""
    unsolved: Sequence[str] = ()
    """With one of these out or inoperable, no cutset was found, though there may be one."""


@dataclass(frozen=True, slots=True)
class NoCutset:
    reason: str
    cause: Cause
    matters: bool = True
    consequence: str = ""


class Cutter:
    """Poses each grouping as a problem on a bare graph, and reads the solution back."""

    def __init__(
        self,
        network: Network,
        fleet: Fleet,
        points: Sequence[Point],
        objective: Objective = "disruption",
        max_lines: int | None = None,
    ) -> None:
        self._network, self._fleet, self._points = network, fleet, points
        self._names = np.array([branch.name for branch in network.branches], object)
        index = network.bus_index()
        self._node = np.arange(len(network.buses))  # the units of a plant are at one node
        for generator in fleet.generators:
            buses = [index[bus] for bus in generator.buses]
            self._node[buses] = self._node[buses[0]]
        self._generator_nodes = self._node[[index[g.units[0].bus] for g in fleet.generators]]
        ends = self._node[network.branch_ends()]
        self._flow_mw = np.array([point.flow_mw for point in points])
        self._surplus_mw = np.zeros((len(network.buses), len(points)))
        np.add.at(self._surplus_mw, ends[:, 0], self._flow_mw.T)
        np.add.at(self._surplus_mw, ends[:, 1], -self._flow_mw.T)
        nowhere = np.zeros(len(network.buses), bool)
        self._problem = Problem(
            ends=ends,
            weight=np.rint(abs(self._flow_mw).max(axis=0) / RESOLUTION_MW).astype(np.intp) + 1,
            switchable=np.array([branch.switchable for branch in network.branches]),
            surplus=np.rint(self._surplus_mw / RESOLUTION_MW).astype(np.intp),
            inside=nowhere,
            outside=nowhere,
            objective=objective,
            most_lines=max_lines,
        )
        self._tie = components(len(nowhere), ends[~self._problem.switchable])[self._generator_nodes]

    def edges(self, lines: Iterable[str]) -> list[int]:
        wanted = set(lines)
        return [edge for edge, name in enumerate(self._names) if name in wanted]

    def problem(self, group: Collection[str], closed: Iterable[str] = ()) -> Problem:
        """The problem of parting these generators from the others, without opening some lines."""
        member, (inside, outside) = self._members(group), np.zeros((2, len(self._node)), bool)
        inside[self._generator_nodes[member]] = outside[self._generator_nodes[~member]] = True
        switchable = self._problem.switchable.copy()
        switchable[self.edges(closed) if closed else []] = False
        return replace(self._problem, inside=inside, outside=outside, switchable=switchable)

    def tied_sets(self) -> list[list[str]]:
        """For each generator, all those that no switchable branch parts from it."""
        names = np.array([generator.name for generator in self._fleet.generators], object)
        return [names[self._tie == label].tolist() for label in self._tie]

    def cutset(self, solution: Solution) -> Cutset:
        assert solution["cut"] is not None
        names, nodes = self._names, np.isin(np.arange(len(self._node)), solution["island"])
        disruption_mw = abs(self._flow_mw[:, solution["cut"]]).sum(axis=1)
        buses, surplus_mw = nodes[self._node], self._surplus_mw[nodes].sum(axis=0)
        parts = [
            Island(float(x.generation_mw[buses].sum()), float(x.load_mw[buses].sum()), float(mw))
            for x, mw in zip(self._points, surplus_mw, strict=True)
        ]
        return replace(
            self._at_worst(names[solution["cut"]].tolist(), buses, disruption_mw.tolist(), parts),
            when_out={names[out]: names[cut].tolist() for out, cut in solution["when_out"]},
            alternatives=[names[cut].tolist() for cut in solution["alternatives"]],
            proven=solution["proven"],
            unproven=names[solution["unproven"]].tolist(),
            unsolved=names[solution["unsolved"]].tolist(),
        )

    def switching_off(self, generator: Generator, is_group: bool) -> Cutset:
        """By its own `switches`. It is the group, or else all that the group leaves."""
        behind = frozenset() if generator.breaker else generator.yard.behind
        buses = np.array([bus.number in behind for bus in self._network.buses])
        own = {unit.name for unit in generator.units}
        units = [k for k, machine in enumerate(self._network.machines) if machine.name in own]
        outputs_mw = [float(x.output_mw[units].sum()) for x in self._points]
        exports_mw = self._surplus_mw[buses].sum(axis=0).tolist() if behind else outputs_mw
        parts = [
            Island(output_mw, float(x.load_mw[buses].sum()), export_mw)
            for x, output_mw, export_mw in zip(self._points, outputs_mw, exports_mw, strict=True)
        ]
        cutset = self._at_worst([*generator.switches], buses, [*map(abs, exports_mw)], parts)
        if is_group:
            return cutset
        return replace(cutset, buses=~buses, islands=(cutset.islands[1], cutset.islands[0]))

    def obstacle(self, group: Collection[str], proven: bool, time_limit_s: float) -> NoCutset:
        if not proven:
            return NoCutset(f"no cut was found within the time limit of {time_limit_s:g} s", "time")
        member = self._members(group)
        if len(shared := np.intersect1d(self._tie[member], self._tie[~member])):
            tied = zip(self._fleet.generators, self._tie == shared[0], strict=True)
            names = listing(generator.name for generator, on in tied if on)
            return NoCutset(f"no switchable branch lies between {names}", "tied")
        most = self._problem.most_lines
        if most and forced_sides(replace(self.problem(group), most_lines=None)) is not None:
            return NoCutset(
                f"no cut has {most} {'lines or fewer' if most > 1 else 'line'}", "limit"
            )
        return NoCutset(
            "every cut leaves one side's generators in more than one island", "scattered"
        )

    def _members(self, group: Collection[str]) -> Flags:
        names = set(group)
        return np.array([generator.name in names for generator in self._fleet.generators])

    def _at_worst(
        self, lines: list[str], buses: Flags, disruption_mw: list[float], parts: list[Island]
    ) -> Cutset:
        """Both lists have an entry for each operating point."""
        worst = int(np.argmax([abs(part.imbalance_mw) for part in parts]))
        point, part = self._points[worst], parts[worst]
        rest = Island(
            float(point.generation_mw.sum()) - part.generation_mw,
            float(point.load_mw.sum()) - part.load_mw,
            -part.imbalance_mw,
        )
        busiest = self._points[int(np.argmax(disruption_mw))].name
        return Cutset(lines, {}, [], buses, max(disruption_mw), busiest, (part, rest), point.name)
