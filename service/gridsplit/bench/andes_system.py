"""Our solved network, built from ANDES's models. So ANDES and the planner see the same grid."""

import logging
import math
import tempfile
from pathlib import Path
from typing import Any

import andes
from andes.io.psse import read_add

from gridsplit.bench.andes_models import Device, devices, following_plants, machine_units
from gridsplit.bench.grid import SimulationError
from gridsplit.network.model import Bus, Network
from gridsplit.network.provenance import DynamicModel, Notes, UnitModels

UNLIMITED_PU = 1e6


def build(network: Network, loading: float) -> Any:
    """A system that is not yet set up. Lines and machines have their names as their `idx`."""
    log = logging.getLogger("andes")
    log.handlers, log.propagate = [logging.NullHandler()], False
    system = andes.System(default_config=True, no_output=True)
    system.config.mva, system.config.freq = network.base_mva, network.frequency_hz
    plants = following_plants(network, Notes())
    following = {unit.bus: unit for unit, _ in plants}
    with_machines = {machine.bus for machine in network.machines}
    for bus in network.buses:
        _add_bus(system, bus, bus.number in with_machines, following.get(bus.number), loading)
    for x in network.branches:
        system.add(
            "Line",
            {"idx": x.name, "bus1": x.from_bus, "bus2": x.to_bus, "Sn": network.base_mva}
            | {"r": x.r_pu, "x": x.x_pu or 1e-9, "b": x.b_pu, "g2": x.g_to_pu, "b2": x.b_to_pu}
            | {"tap": x.tap, "phi": math.radians(x.shift_deg)}
            | {"g1": x.g_from_pu * x.tap**2, "b1": x.b_from_pu * x.tap**2},  # ANDES's is inside
        )
    shares = dict.fromkeys(with_machines, 0.0)
    for machine in network.machines:
        shares[machine.bus] += machine.share
    for machine, unit in machine_units(network):
        share = machine.share / shares[machine.bus]
        links = {"bus": machine.bus, "gen": machine.bus, "gammap": share, "gammaq": share}
        links |= {"fn": network.frequency_hz, "syn": machine.name, "avr": machine.name}
        for device in devices(machine, unit, network.base_mva, Notes()):
            _add_device(system, device, links | {"idx": machine.name})
    if plants:
        _add_following(system, plants)
    return system


def _add_bus(
    system: Any, bus: Bus, has_machines: bool, plant: UnitModels | None, loading: float
) -> None:
    """Generation with no model is negative load, as in our own simulator."""
    number, base_mva, angle = bus.number, system.config.mva, math.radians(bus.angle_deg)
    system.add("Bus", {"idx": number, "v0": bus.v_pu, "a0": angle})
    system.add("Shunt", {"bus": number, "Sn": base_mva, "g": bus.g_shunt_pu, "b": bus.b_shunt_pu})
    generation = complex(bus.p_gen_pu, bus.q_gen_pu)
    source = generation if has_machines else 0j
    if plant:
        source = complex(plant.power_mva.real * loading / base_mva, bus.q_gen_pu)
    if drawn := complex(bus.p_load_pu, bus.q_load_pu) - generation + source:
        system.add("PQ", {"bus": number, "p0": drawn.real, "q0": drawn.imag, "vmin": 0, "vmax": 9})
    if has_machines or plant:
        keys = {"idx": number, "bus": number, "v0": bus.v_pu, "p0": source.real, "q0": source.imag}
        keys |= {"qmin": -UNLIMITED_PU, "qmax": UNLIMITED_PU}
        keys |= {"pmin": -UNLIMITED_PU, "pmax": UNLIMITED_PU}
        keys |= {"Sn": plant.base_mva, "subidx": 1} if plant else {}
        # Every bus is in balance already, so any one source can be the reference.
        is_first = not system.Slack.n
        system.add("Slack" if is_first else "PV", keys | ({"a0": angle} if is_first else {}))


def _add_device(system: Any, device: Device, links: dict[str, Any]) -> None:
    known = getattr(system, device.model).params
    spelling = {name.lower(): name for name in known} | {name: name for name in known}
    values = {spelling[key]: value for key, value in device.values.items() if key in spelling}
    if device.role != "machine":
        links = {key: links[key] for key in ("idx", "avr" if "avr" in known else "syn")}
    system.add(device.model, values | {k: x for k, x in links.items() if k in known or k == "idx"})


def _add_following(system: Any, plants: list[tuple[UnitModels, list[DynamicModel]]]) -> None:
    """ANDES reads these records itself. Each plant is alone at its bus, so its id may be 1."""
    records = [
        f"{unit.bus} '{model.name}' 1 {' '.join(x or '0' for x in model.written)} /\n"
        for unit, models in plants
        for model in models
    ]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "plants.dyr")).write_text("".join(records), "utf-8")
        try:
            is_read = read_add(system, str(path))
        except Exception:  # its parser raises whatever a bad record leads to
            is_read = False
    if not is_read:
        raise SimulationError("ANDES cannot read the records of the grid-following plants")
