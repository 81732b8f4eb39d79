"""What the user asks of the planner."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from gridsplit.network.model import Network
from gridsplit.planning.fleet import Wishes
from gridsplit.planning.problem import Objective
from gridsplit.scheme.planning import LoneMachines, Planning
from gridsplit.scheme.shedding import SimulatedSplit


@dataclass(frozen=True, slots=True)
class Request:
    groups: Sequence[tuple[str, Sequence[str]]] = ()
    """The user's groupings: a name, which may be empty, and one side."""
    studies: Sequence[Path] = ()
    most_areas: int = 8
    unswitchable: Sequence[str] = ()
    fleet: Wishes = field(default_factory=Wishes)
    objective: Objective = "disruption"
    outages: bool = True
    time_limit_s: float = 60
    exhaustive: bool = False
    gateways: Mapping[str, Collection[str]] = field(default_factory=dict)
    """The lines of some gateways. The scheme remembers those of the others."""
    max_lines: int | None = None
    """0 for no limit. None leaves it to the scheme; in a plan, None is no limit."""
    lone_machines: LoneMachines | None = None
    more_points: Mapping[str, Network] = field(default_factory=dict)
    """More operating points, under the names by which the scheme is to remember them."""
    shedding: bool = False
    """Propose load blocks, and let generators be tripped."""
    runaways: Sequence[Sequence[str]] = ()
    """The groups that ran away in simulation, and had no grouping."""
    splits: Sequence[SimulatedSplit] | None = None
    """The cutsets that simulation chose. None leaves it to the scheme."""

    def settled(self, remembered: Planning) -> Self:
        """With the scheme's choices where it makes none."""
        max_lines = remembered.max_lines if self.max_lines is None else self.max_lines
        lone_machines = self.lone_machines or remembered.lone_machines
        return replace(self, max_lines=max_lines or None, lone_machines=lone_machines)
