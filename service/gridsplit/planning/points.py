"""Several operating points of one grid: all that is in service at any, and the powers at each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridsplit.arrays import Floats
from gridsplit.errors import InputError, quote
from gridsplit.network.loadflow import branch_flows_mw
from gridsplit.network.model import Bus, Network
from gridsplit.network.provenance import Equipment
from gridsplit.planning.match import NO_SHARE

LEAST_SHARED_BRANCHES = 0.5
"""A case that has less of the first one's branches is another grid, given by mistake."""


@dataclass(frozen=True, slots=True)
class Point:
    """Entries follow the order of the joint network, and are 0 for what is out of service."""

    name: str
    flow_mw: Floats
    """At the middle of each branch."""
    generation_mw: Floats
    load_mw: Floats
    output_mw: Floats
    """Of each machine."""


def joint_network(cases: Sequence[tuple[str, Network]]) -> Network:
    """The first case, and with no power whatever only the others have in service."""
    first_name, first = cases[0]
    buses = {bus.label: bus for bus in first.buses}
    branches = {x.name: x for x in first.branches}
    machines = {x.name: x for x in first.machines}
    for name, other in cases[1:]:
        shared = sum(x.name in branches for x in other.branches) / len(first.branches)
        if other.frequency_hz != first.frequency_hz or shared < LEAST_SHARED_BRANCHES:
            raise InputError(f"{name}: is no operating point of {first_name}, but another grid.")
        if other.base_mva != first.base_mva:
            raise InputError(f"{name}: has another MVA base than {first_name}. Save both on one.")
        number = {bus.number: _place(bus, buses, name) for bus in other.buses}
        for branch in other.branches:
            ends = {"from_bus": number[branch.from_bus], "to_bus": number[branch.to_bus]}
            known = branches.setdefault(branch.name, branch.model_copy(update=ends))
            if {known.from_bus, known.to_bus} != set(ends.values()):
                raise InputError(f"{name}: {quote(branch.name)} joins other buses in {first_name}.")
        for machine in other.machines:
            idle = machine.model_copy(update={"share": NO_SHARE})
            if machines.setdefault(machine.name, idle).bus != machine.bus:
                raise InputError(
                    f"{name}: {quote(machine.name)} is at another bus in {first_name}."
                )
    joint = first.model_copy(
        update={
            "buses": list(buses.values()),
            "branches": list(branches.values()),
            "machines": list(machines.values()),
        }
    )

    def running(records: Sequence[Equipment], names: Sequence[str]) -> tuple[Equipment, ...]:
        return tuple(replace(x, in_service=True) if x.name in names else x for x in records)

    old = first.provenance
    return joint.with_provenance(
        replace(
            old,
            branches=running(old.branches, list(branches)[len(first.branches) :]),
            machines=running(old.machines, list(machines)[len(first.machines) :]),
        )
    )


def _place(bus: Bus, buses: dict[int | str, Bus], origin: str) -> int:
    """Its number in the joint network, to which it is added if new. Star points' numbers vary."""
    if bus.label not in buses:
        numbers = {known.number for known in buses.values()}
        if bus.number in numbers and not bus.star_of:
            raise InputError(f"{origin}: bus {bus.number} is new. Give this case first.")
        update = dict.fromkeys(("p_gen_pu", "q_gen_pu", "p_load_pu", "q_load_pu"), 0.0)
        update["number"] = max(numbers) + 1 if bus.number in numbers else bus.number
        buses[bus.label] = bus.model_copy(update=update)
    return buses[bus.label].number


def point(name: str, case: Network, joint: Network) -> Point:
    def by_bus(key: str) -> Floats:
        values = {bus.label: getattr(bus, key) * case.base_mva for bus in case.buses}
        return np.array([values.get(bus.label, 0.0) for bus in joint.buses])

    own, label = ({bus.number: bus.label for bus in x.buses} for x in (case, joint))
    flows = {}
    for branch, mw in zip(case.branches, branch_flows_mw(case) @ [0.5, -0.5], strict=True):
        flows[branch.name, own[branch.from_bus]], flows[branch.name, own[branch.to_bus]] = mw, -mw
    powers = case.machine_powers_pu().real * case.base_mva
    outputs = {machine.name: mw for machine, mw in zip(case.machines, powers, strict=True)}
    return Point(
        name,
        np.array([flows.get((x.name, label[x.from_bus]), 0.0) for x in joint.branches]),
        by_bus("p_gen_pu"),
        by_bus("p_load_pu"),
        np.array([outputs.get(machine.name, 0.0) for machine in joint.machines]),
    )
