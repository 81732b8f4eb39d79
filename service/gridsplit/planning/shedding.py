"""What a scheme needs in order to shed: the planned operating point, governors and load blocks."""

import math
from bisect import bisect_right
from collections import defaultdict
from typing import Any

from gridsplit.network.model import Bus, Machine, Network
from gridsplit.planning.fleet import Fleet, Generator
from gridsplit.scheme.grid import Governing

BLOCKS = (("a", 0.05, 0), ("b", 0.1, 1), ("c", 0.15, 2))
"""A letter, a share of the bus's load, and a turn. Together they match three usual stages of
under-frequency shedding."""
FINE_BLOCKS = tuple(zip("abcdef", [0.05] * 6, (0, 1, 1, 2, 2, 2), strict=True))
"""For load that may be all that a generator's island has."""
COARSE_HZ_S = 0.2
"""A block that would speed up the machines at its bus by more than this is too coarse for their
island: in three seconds that is all of the dip that a shed allows."""
TURNS = 3
PROMPT_S = 1.0
"""A valve that is slower than this has not moved far when a swing is decided."""
LEAST_LOAD = 0.2
"""A bus with less than this share of the mean load gets no block: a gateway would cost too much."""
REACTIVE_TIERS = (0.0, 0.2, 0.4, 0.75)
"""Q/P. Shedding reactive load raises the voltage, and with it all other load. On the 39-bus grid
the first tier relieves twice as much at once as the third, and the last may even add load."""
NO_LIMIT = 1000.0
"""A reserve that no droop calls for."""


def operating_point(network: Network, fleet: Fleet) -> dict[str, dict[str, float]]:
    """The tables of `[planned]`."""
    outputs = network.machine_powers_pu().real * network.base_mva
    output_mw = {x.name: float(mw) for x, mw in zip(network.machines, outputs, strict=True)}
    unseen_mw: dict[int, float] = defaultdict(float)
    for bus in network.buses:
        unseen_mw[bus.number] = (bus.p_gen_pu - min(bus.p_load_pu, 0)) * network.base_mva
    measured = {}
    for generator in fleet.generators:
        measured[generator.name] = sum(output_mw.get(unit.name, 0) for unit in generator.units)
        for unit in generator.units:
            unseen_mw[unit.bus] -= output_mw.get(unit.name, 0)
    tables = {
        "load_mw": {str(x.label): max(x.p_load_pu, 0) * network.base_mva for x in network.buses},
        "generation_mw": measured,
        "unmeasured_mw": {str(bus.label): unseen_mw[bus.number] for bus in network.buses},
    }
    return {
        key: {name: round(mw, 1) for name, mw in table.items() if round(mw, 1)}
        for key, table in tables.items()
    }


def load_blocks(network: Network) -> list[dict[str, Any]]:
    """Those that relieve most go first. Within a tier, each bus gives a little before any more."""
    loaded = [bus for bus in network.buses if bus.p_load_pu > 0]
    least_pu = LEAST_LOAD * sum(bus.p_load_pu for bus in loaded) / max(len(loaded), 1)

    def first_priority(bus: Bus) -> int:
        return 1 + TURNS * bisect_right(REACTIVE_TIERS, bus.q_load_pu / bus.p_load_pu)

    stored_mws: dict[int, float] = defaultdict(float)
    for machine in network.machines:
        stored_mws[machine.bus] += machine.inertia_h_s * machine.rated_mva

    def is_coarse(bus: Bus) -> bool:
        step_mw = BLOCKS[-1][1] * bus.p_load_pu * network.base_mva
        return step_mw * network.frequency_hz > 2 * stored_mws[bus.number] * COARSE_HZ_S > 0

    return [
        {
            "name": f"{bus.label}{letter}",
            "bus": bus.label,
            "mw": mw,
            "priority": first_priority(bus) + turn,
        }
        for bus in loaded
        for letter, share, turn in (FINE_BLOCKS if is_coarse(bus) else BLOCKS)
        if bus.p_load_pu >= least_pu or is_coarse(bus)
        if (mw := math.floor(share * bus.p_load_pu * network.base_mva * 10 + 1e-6) / 10)
    ]


def governing(generator: Generator) -> dict[str, float]:
    """The keys in which it differs from a typical unit. A plant answers as its largest unit."""
    largest = max(generator.units, key=lambda unit: unit.rated_mva)
    own = _with_damping(_governing(largest), largest.damping_pu).model_dump()
    typical = Governing().model_dump()
    return {key: x for key, value in own.items() if (x := round(value, 4)) != typical[key]}


def _governing(machine: Machine) -> Governing:
    if steam := machine.governor:
        prompt_share, lag_s = steam.high_pressure_share, steam.reheat_s
        if steam.servo_s > PROMPT_S:  # one lag stands for both, with the same mean delay
            delay_s = steam.servo_s + (1 - prompt_share) * lag_s - prompt_share * PROMPT_S
            prompt_share *= PROMPT_S / steam.servo_s
            lag_s = delay_s / (1 - prompt_share)
        return Governing(
            droop_pu=steam.droop_pu,
            reserve_share=steam.max_ratio - 1,
            prompt_share=prompt_share,
            lag_s=min(lag_s, 1000.0),
        )
    if hydro := machine.hydro_governor:
        slowed = 1 + hydro.transient_droop_pu / hydro.droop_pu
        return Governing(
            droop_pu=hydro.droop_pu,
            reserve_share=hydro.max_ratio - 1,
            prompt_share=0.0,
            lag_s=min(hydro.reset_s * slowed, 1000.0),
        )
    if inverter := machine.inverter:  # its source is taken to have a typical reserve
        return Governing(droop_pu=inverter.droop_pu, prompt_share=1.0)
    return Governing(droop_pu=0.0)


def _with_damping(own: Governing, damping_pu: float) -> Governing:
    """An equivalent's damping stands for a whole area's response, and acts at once."""
    if damping_pu < 1:
        return own
    if not own.droop_pu:
        return Governing(droop_pu=1 / damping_pu, reserve_share=NO_LIMIT, prompt_share=1.0)
    gain = 1 / own.droop_pu + damping_pu
    prompt_share = (own.prompt_share / own.droop_pu + damping_pu) / gain
    return own.model_copy(update={"droop_pu": 1 / gain, "prompt_share": prompt_share})
