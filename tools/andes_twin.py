"""Builds one of our networks from ANDES's own models, and runs it in ANDES's own time loop.

| Ours | In ANDES |
|---|---|
| two_axis | GENROU, with subtransient reactances all but equal to the transient ones |
| exciter | IEEET1. Exponential saturation is right at the start, and throughout in `TwinGrid` |
| static_exciter, stabiliser | SEXS, IEEEST |
| governor, hydro_governor | TGOV1, HYGOV |
| inverter | REGCV2 at a bus of its own behind the coupling reactance, with stiff inner loops |
| load_model | The shares of PQ, which has no fall-back at low voltage |
"""

import cmath
import logging

import andes
import numpy as np

from gridsplit.bench.andes_grid import AndesGrid
from gridsplit.bench.andes_models import steam_governor
from gridsplit.bench.andes_system import add_branch
from gridsplit.bench.disturbance import DISTURBANCE_S
from gridsplit.bench.incidents import Close, Fault, Open, TripGenerator

STEP_S = 0.005
STIFF_GAIN = 200.0
"""Of an inverter's voltage loop, which then holds its emf as ours does."""


class TwinGrid(AndesGrid):
    """For the bench. ANDES's saturation is a parabola, which this keeps tangent to our curve."""

    def __init__(self, network):
        super().__init__(network, build=build)
        exciters = [x.exciter for x in network.machines if x.exciter]
        self._curved = np.flatnonzero([not x.quadratic for x in exciters])
        curves = [_saturation(exciters[k]) for k in self._curved]
        self._scale, self._growth = np.reshape(curves, (-1, 2)).T

    def advance(self, until_s):
        if len(curved := self._curved):
            exciters = self._system.IEEET1
            field_pu, growth = exciters.INT_y.v[curved], self._growth
            exciters.SAT_A.v[curved] = field_pu - 2 / growth
            exciters.SAT_B.v[curved] = self._scale * np.exp(growth * field_pu) * growth**2 / 4
        super().advance(until_s)


def build(network, _loading=1.0):
    """A system that is not yet set up."""
    logging.getLogger("andes").setLevel(logging.ERROR)
    system = andes.System(default_config=True, no_output=True)
    system.config.mva, system.config.freq = network.base_mva, network.frequency_hz
    _add_network(system, network)
    at = network.machine_buses()
    for machine, power, voltage in zip(
        network.machines, network.machine_powers_pu(), network.voltages_pu()[at], strict=True
    ):
        (_add_inverter if machine.inverter else _add_machine)(
            system, network, machine, power, voltage
        )
    return system


def run(network, disturbance, duration_s):
    """The times, and for each machine its angle in radians and its bus's voltage magnitude."""
    system, at = build(network), network.machine_buses()
    for event in disturbance.timeline():
        _add_event(system, network, event)
    system.setup()
    config = system.TDS.config
    config.tf, config.tstep, config.no_tqdm, config.criteria = duration_s, STEP_S, 1, 0
    if not (system.PFlow.run() and system.TDS.run()):
        raise RuntimeError(f"ANDES fails on {disturbance.describe()}")
    models = [system.REGCV2 if x.inverter else system.GENROU for x in network.machines]
    angles = [x.delta.a[x.idx2uid(m.name)] for x, m in zip(models, network.machines, strict=True)]
    series = system.dae.ts
    return np.array(series.t), series.x[:, angles], series.y[:, system.Bus.v.a[at]]


def _add_network(system, network):
    base = network.base_mva
    loads_pu = network.load_admittances_pu().conj() * abs(network.voltages_pu()) ** 2
    for bus, load in zip(network.buses, loads_pu, strict=True):
        n = bus.number
        system.add("Bus", {"idx": n, "v0": bus.v_pu, "a0": np.radians(bus.angle_deg)})
        system.add("PQ", {"bus": n, "p0": load.real, "q0": load.imag})
        system.add("Shunt", {"bus": n, "Sn": base, "g": bus.g_shunt_pu, "b": bus.b_shunt_pu})
    for branch in network.branches:
        add_branch(system, branch)
    if model := network.load_model:
        for part in "pq":
            current, power = (getattr(model, f"{part}_{x}_share") for x in ("current", "power"))
            for key, share in (("i", current), (part, power), ("z", 1 - current - power)):
                setattr(system.PQ.config, f"{part}2{key}", share)


def _add_source(system, network, machine, bus, power, voltage):
    is_slack = network.buses[network.bus_index()[machine.bus]].kind == "slack"
    held = {"idx": machine.name, "bus": bus, "p0": power.real, "v0": abs(voltage)}
    if is_slack:
        system.add("Slack", held | {"a0": cmath.phase(voltage)})
    else:
        system.add("PV", held)
    identity = {"idx": machine.name, "bus": bus, "gen": machine.name}
    return identity | {"fn": network.frequency_hz}


def _add_machine(system, network, machine, power, voltage):
    name, rotor, transient = machine.name, machine.two_axis, machine.xd_transient_pu
    system.add(
        "GENROU",
        _add_source(system, network, machine, machine.bus, power, voltage)
        | {"Sn": machine.rated_mva, "M": 2 * machine.inertia_h_s, "D": machine.damping_pu}
        | {"ra": machine.ra_pu, "xd": rotor.xd_pu, "xq": rotor.xq_pu}
        | {"xd1": transient, "xq1": transient, "xd2": transient - 1e-6, "xq2": transient - 1e-6}
        | {"Td10": rotor.td0_s, "Tq10": rotor.tq0_s},
    )
    size = machine.rated_mva / network.base_mva
    if x := machine.exciter:
        keys = {"KA": x.ka, "TA": x.ta_s, "KE": x.ke, "TE": x.te_s, "TR": 0}
        keys |= {"KF": x.kf, "TF": x.tf_s, "VRMIN": x.vr_min_pu, "VRMAX": x.vr_max_pu}
        field_pu = _field_pu(machine, voltage, (power / voltage).conjugate() / size)
        system.add("IEEET1", {"idx": name, "syn": name} | keys | _tangent(x, field_pu))
    if x := machine.static_exciter:
        keys = {"K": x.ka, "TE": x.ta_s, "TATB": x.lead_s / x.lag_s, "TB": x.lag_s}
        limits = {"EMIN": x.efd_min_pu, "EMAX": x.efd_max_pu}
        system.add("SEXS", {"idx": name, "syn": name} | keys | limits)
    if x := machine.stabiliser:
        system.add(
            "IEEEST",
            {"avr": name, "MODE": 1, "KS": x.gain, "T5": x.washout_s, "T6": x.washout_s}
            | {"T1": x.lead1_s, "T2": x.lag1_s, "T3": x.lead2_s, "T4": x.lag2_s}
            | {"LSMIN": -x.limit_pu, "LSMAX": x.limit_pu}
            | {f"A{n}": 0 for n in range(1, 7)},
        )
    load = power.real / size
    if machine.governor:
        governor = steam_governor(machine, power.real * network.base_mva, machine.rated_mva)
        system.add("TGOV1", {"syn": name} | governor.values)
    if x := machine.hydro_governor:
        # ANDES 2.0 fixes the reset time at 1/r, and its water time is that at full flow.
        if abs(x.reset_s * x.transient_droop_pu - 1) > 1e-9:
            raise ValueError("ANDES's HYGOV needs reset_s × transient_droop_pu to be 1")
        system.add(
            "HYGOV",
            {"syn": name, "Tn": network.base_mva, "At": size, "qNL": 0, "Tw": x.water_s / load}
            | {"R": x.droop_pu, "r": x.transient_droop_pu, "Tr": x.reset_s, "Tf": 0.001}
            | {"Tg": x.servo_s, "VELM": 99, "GMIN": x.min_ratio * load, "GMAX": x.max_ratio * load},
        )


def _field_pu(machine, voltage, current):
    behind_xq = voltage + complex(machine.ra_pu, machine.two_axis.xq_pu) * current
    direct = -(current * abs(behind_xq) / behind_xq).imag
    return abs(behind_xq) + (machine.two_axis.xd_pu - machine.two_axis.xq_pu) * direct


def _saturation(x):
    """Ours is a voltage of A·exp(B·Efd)."""
    growth = np.log(x.se2 * x.e2_pu / (x.se1 * x.e1_pu)) / (x.e2_pu - x.e1_pu)
    return x.se1 / np.exp(growth * x.e1_pu), growth


def _tangent(x, field_pu):
    """Two points of the parabola that touches our curve here, as shares of the field voltage."""
    if x.quadratic:
        return {"E1": x.e1_pu, "SE1": x.se1, "E2": x.e2_pu, "SE2": x.se2}
    scale, growth = _saturation(x)
    here, further_pu = scale * np.exp(growth * field_pu), field_pu + 2 / growth
    return {"E1": field_pu, "SE1": here / field_pu, "E2": further_pu, "SE2": 4 * here / further_pu}


def _add_inverter(system, network, machine, power, voltage):
    size, inner = machine.rated_mva / network.base_mva, f"{machine.name} emf"
    impedance = complex(machine.ra_pu, machine.xd_transient_pu) / size
    current = (power / voltage).conjugate()
    emf = voltage + impedance * current
    system.add("Bus", {"idx": inner, "v0": abs(emf), "a0": cmath.phase(emf)})
    ends = {"idx": inner, "bus1": inner, "bus2": machine.bus, "Sn": network.base_mva}
    system.add("Line", ends | {"r": impedance.real, "x": impedance.imag})
    # With the rating folded into each value, so that ANDES converts none.
    system.add(
        "REGCV2",
        _add_source(system, network, machine, inner, emf * current.conjugate(), emf)
        | {"Sn": network.base_mva, "M": 2 * machine.inertia_h_s * size}
        | {"D": size / machine.inverter.droop_pu, "kv": machine.inverter.voltage_droop_pu / size}
        | dict.fromkeys(("Kpvd", "Kpvq", "Kivd", "Kivq"), -STIFF_GAIN * size)
        | {"Tid": 0.05, "Tiq": 0.05},
    )


def _add_event(system, network, event):
    at_s = DISTURBANCE_S + event.at_s
    match event:
        case Fault():
            end_s = at_s + event.cycles / network.frequency_hz
            impedance = {"rf": event.r_pu, "xf": event.x_pu}
            system.add("Fault", {"bus": event.bus, "tf": at_s, "tc": end_s} | impedance)
            for line in event.opens:
                system.add("Toggle", {"model": "Line", "dev": line, "t": end_s})
        case Open() | Close():
            system.add("Toggle", {"model": "Line", "dev": event.line, "t": at_s})
        case TripGenerator():
            system.add("Toggle", {"model": "SynGen", "dev": event.generator, "t": at_s})
        case _:
            raise ValueError(f"the twin cannot do this: {event.describe()}")
