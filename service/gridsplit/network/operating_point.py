"""Which solution a case gets: the one that its file stores, if that is consistent, or a new one."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridsplit.arrays import Complexes
from gridsplit.errors import InputError
from gridsplit.network.loadflow import branch_flows_mw, solve
from gridsplit.network.model import Bus, Network
from gridsplit.network.provenance import Difference, Notes, Regulation

CONSISTENT_PU = 0.005
CONSISTENT_DEG = 0.5
"""Solved public cases, rounded as files round them, come within 0.002 and 0.1°."""
LARGE_PU = 0.02
LARGE_DEG = 2.0
LARGE_FLOW_SHARE = 0.05
"""Of the largest flow. Like the two above, several times what rounding and other solvers give."""
TIE_PU = 0.002
"""Through less impedance than this, the rounding of stored voltages alone makes megawatts."""
LIMIT_TOLERANCE_PU = 0.01
"""Of reactive power: 1 Mvar on the usual base, which is ten times PSS/E's own tolerance."""


def settle(network: Network, origin: str, notes: Notes) -> Network:
    """The solved network, with its distance from the stored solution in its provenance."""
    solved = _as_stored(network, origin, notes)
    is_stored = solved is not None
    solved = solved or _from_set_points(network, origin, notes)
    # From here on loads are as solved, and each bus holds the voltage that it has.
    provenance = replace(network.provenance, regulation={})
    if provenance.stored_pu:
        difference = replace(_difference(solved), is_stored=is_stored)
        provenance = replace(provenance, difference=difference)
        if difference.is_large:
            notes.add(
                "warning",
                f"our load flow differs from the solution stored in the file by up to "
                f"{difference}. Either the case was changed after it was solved, or it holds "
                "something that we model otherwise",
            )
    return solved.with_provenance(provenance)


def _as_stored(network: Network, origin: str, notes: Notes) -> Network | None:
    """Solved with each reactive source at its stored voltage, if the rest then come out as stored.

    That keeps whatever limits and remote control did in the program that wrote the file.
    """
    stored, regulation = network.provenance.stored_pu, network.provenance.regulation
    if not stored or not all(stored.values()):
        return None
    buses = []
    for bus in network.buses:
        update = {"v_pu": abs(stored[bus.number]), "q_min_pu": None, "q_max_pu": None}
        is_free = (
            bus.kind == "pq" and regulation.get(bus.number, Regulation()).reactive_is_estimated
        )
        buses.append(bus.model_copy(update={**update, "kind": "pv" if is_free else bus.kind}))
    try:
        solved = solve(_with_local_control(network).model_copy(update={"buses": buses}), origin)
    except InputError:
        return None
    difference = _difference(solved)
    is_near = difference.voltage_pu <= CONSISTENT_PU and difference.angle_deg <= CONSISTENT_DEG
    if difference.is_large or not is_near:
        return None
    return _restored(network, solved, notes)


def _from_set_points(network: Network, origin: str, notes: Notes) -> Network:
    try:
        return solve(network, origin, notes)
    except InputError as error:
        refusal = error
    local = _with_local_control(network)
    if remote := [bus for bus, x in network.provenance.regulation.items() if x.holds_bus]:
        with suppress(InputError):
            solved = solve(local, origin, notes)
            what = "with remote control there is no solution, so these buses hold their own voltage"
            notes.add("assumed", what, *remote)
            return solved
    if any(bus.q_min_pu is not None or bus.q_max_pu is not None for bus in network.buses):
        free = [x.model_copy(update={"q_min_pu": None, "q_max_pu": None}) for x in network.buses]
        with suppress(InputError):
            solved = solve(local.model_copy(update={"buses": free}), origin)
            notes.add("warning", "the load flow has no solution within the reactive limits")
            return _restored(network, solved, notes)
    raise refusal


def _with_local_control(network: Network) -> Network:
    provenance = network.provenance
    regulation = {bus: replace(x, holds_bus=None) for bus, x in provenance.regulation.items()}
    return network.with_provenance(replace(provenance, regulation=regulation))


def _restored(given: Network, solved: Network, notes: Notes) -> Network:
    pairs = zip(given.buses, solved.buses, strict=True)
    buses = [_restored_bus(*pair, given.base_mva, notes) for pair in pairs]
    return solved.model_copy(update={"buses": buses})


def _restored_bus(given: Bus, solved: Bus, base_mva: float, notes: Notes) -> Bus:
    """The solved bus with its own kind and limits again, widened if it lies beyond them."""
    q_pu = solved.q_gen_pu
    if given.kind == "pq":  # what a converter draws beyond our estimate is load
        if abs(extra_pu := q_pu - given.q_gen_pu) > LIMIT_TOLERANCE_PU:
            what = "converters, motors or switched shunts give what the stored voltages need"
            notes.add("assumed", what, f"{extra_pu * base_mva:+.0f} Mvar at bus {given.title}")
        update = {"q_gen_pu": given.q_gen_pu, "q_load_pu": solved.q_load_pu + given.q_gen_pu - q_pu}
        return solved.model_copy(update={"kind": "pq", **update})
    lowest = None if given.q_min_pu is None else min(given.q_min_pu, q_pu)
    highest = None if given.q_max_pu is None else max(given.q_max_pu, q_pu)
    widened_pu = (given.q_min_pu or 0) - (lowest or 0) + (highest or 0) - (given.q_max_pu or 0)
    if given.kind == "pv" and widened_pu > LIMIT_TOLERANCE_PU:
        notes.add("assumed", "reactive power beyond the file's limits, at buses", given.title)
    return solved.model_copy(update={"q_min_pu": lowest, "q_max_pu": highest})


def _difference(solved: Network) -> Difference:
    """Star points are left out, since many files store nothing for them."""
    ours = solved.voltages_pu()
    stored: Complexes = np.array([solved.provenance.stored_pu[x.number] for x in solved.buses])
    real = np.array([not bus.star_of for bus in solved.buses])
    voltages = abs(abs(ours) - abs(stored)) * real
    angles = abs(np.degrees(np.angle(ours * stored.conj()))) * real
    comparable = real[solved.branch_ends()].all(axis=1)
    comparable &= np.array([abs(complex(x.r_pu, x.x_pu)) >= TIE_PU for x in solved.branches])
    our_mw = branch_flows_mw(solved)[:, 0]
    flows = abs(our_mw - branch_flows_mw(solved, stored)[:, 0]) * comparable
    return Difference(
        voltage_pu=float(voltages.max()),
        voltage_bus=solved.buses[voltages.argmax()].number,
        angle_deg=float(angles.max()),
        angle_bus=solved.buses[angles.argmax()].number,
        flow_mw=float(flows.max()),
        flow_branch=solved.branches[flows.argmax()].name,
        is_large=bool(
            voltages.max() > LARGE_PU
            or angles.max() > LARGE_DEG
            or flows.max() > LARGE_FLOW_SHARE * abs(our_mw).max()
        ),
    )
