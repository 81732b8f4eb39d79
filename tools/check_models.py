"""Compares our simulator with ANDES, model by model and event by event.

Each row gives the largest difference in any rotor angle and in any terminal voltage. Beside it is
the same with the model or the event taken out of our side, which shows what the measure can see.
Angles are taken from the last machine's, and `common` is the difference in that machine's own,
which is the integral of any error in frequency.

With --save, samples of ANDES's runs of the models are written for tests/bench/test_models.py.
"""

import argparse
import dataclasses
import json
import sys
from dataclasses import dataclass
from pathlib import Path

import andes
import numpy as np

from gridsplit.bench.andes_grid import FAULT_X_PU, AndesGrid
from gridsplit.bench.disturbance import DISTURBANCE_S, Disturbance
from gridsplit.bench.incidents import (
    ChangeGeneration,
    ChangeLoad,
    Close,
    Fault,
    Open,
    TripGenerator,
)
from gridsplit.bench.pmu import PmuSettings
from gridsplit.bench.rig import Rig
from gridsplit.bench.simulator import Simulator
from gridsplit.network.cases import load_network
from gridsplit.network.dynamics import Exciter, HydroGovernor, Inverter, LoadModel, StaticExciter
from gridsplit.network.model import Network
from tools import andes_twin

DURATION_S = 8.0
SETTLE_S = 0.03
"""Voltages jump at an event, and are not compared this close to it."""
INVERTER_SETTLE_S = 0.3
"""ANDES's inverter has inner voltage and current loops, which ring for this long. Ours has none."""
TOLERANCE_DEG, TOLERANCE_PU = 0.2, 0.01
SAVED = Path(__file__).parents[1] / "tests/bench/andes_runs.json"
SAVED_S = 4.0
SAVED_STEPS = slice(5, None, 10)


@dataclass(frozen=True)
class Difference:
    angle_deg: float
    common_deg: float
    voltage_pu: float

    @property
    def agrees(self):
        return self.angle_deg < TOLERANCE_DEG and self.voltage_pu < TOLERANCE_PU

    def __str__(self):
        return f"{self.angle_deg:8.3f}{self.common_deg:10.2f}{self.voltage_pu:9.4f}"


@dataclass(frozen=True)
class ModelCheck:
    network: Network
    without: Network
    disturbance: Disturbance


def fitted(network, only=None, **tables):
    """With these tables on every machine, or only on those named."""
    machines = [
        x.model_copy(update=tables) if not only or x.name in only else x for x in network.machines
    ]
    return network.model_copy(update={"machines": machines})


def model_checks():
    """On the two-area grid. Limits are compared with the same model, unlimited."""
    full = load_network("two-area").model_copy(update={"load_model": None})
    first = full.machines[0]
    ungoverned = fitted(full, governor=None)
    unstabilised = fitted(ungoverned, stabiliser=None)
    excited = fitted(unstabilised, static_exciter=StaticExciter(ka=100.0, lag_s=4.0))
    no_ceiling = first.static_exciter.model_copy(update={"efd_min_pu": -99.0, "efd_max_pu": 99.0})
    regulator = {"ka": 50.0, "ta_s": 0.06, "vr_min_pu": -1.0, "vr_max_pu": 1.0, "kf": 0.08}
    iron = {"e1_pu": 2.0, "se1": 0.1, "e2_pu": 3.0, "se2": 1.5, "quadratic": True}
    dc1 = Exciter(ke=-0.05, te_s=0.5, **regulator, **iron)
    rotating, no_feedback, no_saturation = (
        fitted(unstabilised, static_exciter=None, exciter=dc1.model_copy(update=change))
        for change in ({}, {"kf": 0.0}, {"se1": 0.0, "se2": 0.0})
    )
    no_reserve_limit = first.governor.model_copy(update={"max_ratio": 9.0})
    hydro = HydroGovernor(transient_droop_pu=0.25, reset_s=4.0)
    loads = LoadModel(p_current_share=0.4, p_power_share=0.3, q_current_share=0.3)
    control = Inverter(voltage_s=0.005, current_limit_pu=99.0)
    parts = dict.fromkeys(("two_axis", "static_exciter", "stabiliser", "governor"))
    source = fitted(full, ["G2"], inertia_h_s=2.0, xd_transient_pu=0.2, **parts)
    inverter = fitted(source, ["G2"], inverter=control)
    flat = fitted(source, ["G2"], inverter=control.model_copy(update={"voltage_droop_pu": 0.0}))

    fault = Disturbance(events=(Fault(bus=8, cycles=6, x_pu=0.02, line="7-8"),))
    dip = Disturbance(events=(Fault(bus=8, cycles=6, x_pu=0.15, line="7-8"),))
    opening = Disturbance(events=(Open(line="7-8"),))
    loss = Disturbance(events=(TripGenerator(generator="G2"),))
    return {
        "static exciter": ModelCheck(excited, fitted(excited, static_exciter=None), fault),
        "its ceiling": ModelCheck(ungoverned, fitted(ungoverned, static_exciter=no_ceiling), fault),
        "DC1's rate feedback": ModelCheck(rotating, no_feedback, fault),
        "its saturation": ModelCheck(rotating, no_saturation, fault),
        "stabiliser": ModelCheck(ungoverned, unstabilised, fault),
        "steam governor": ModelCheck(full, ungoverned, fault),
        "its limit": ModelCheck(full, fitted(full, governor=no_reserve_limit), loss),
        "hydro governor": ModelCheck(fitted(ungoverned, hydro_governor=hydro), ungoverned, opening),
        "ZIP loads": ModelCheck(full.model_copy(update={"load_model": loads}), full, dip),
        "inverter": ModelCheck(inverter, source, dip),
        "its voltage droop": ModelCheck(inverter, flat, dip),
    }


def near_solid(**keys):
    """The least impedance that ANDES is given for a fault, so that both sides get the same."""
    return Fault(bus=8, line="7-8", x_pu=FAULT_X_PU, **keys)


EVENT_CHECKS = {
    "impedance fault": (Fault(bus=8, cycles=6, r_pu=0.01, x_pu=0.03),),
    "breaker failure": (near_solid(cycles=6, backup=("8-9",)),),
    "reclosing": (near_solid(cycles=4), Close(at_s=0.5, line="7-8")),
    "reclosing onto a fault": (
        near_solid(cycles=4),
        Close(at_s=0.5, line="7-8"),
        near_solid(at_s=0.5, cycles=4),
    ),
    "generator trip": (TripGenerator(generator="G2"),),
    "loss of load": (ChangeLoad(bus=7, mw=-200),),
    "load ramp": (ChangeLoad(bus=9, mw=150, mvar=30, over_s=2),),
    "generation ramp": (ChangeGeneration(generator="G1", mw=100, over_s=2),),
}


def trace(network, disturbance, duration_s, simulator=Simulator):
    """As `andes_twin.run` gives it, from the bench."""
    rig = Rig(network, simulator(network), PmuSettings(), 0)
    rig.disturb(disturbance)
    rows, at = [], network.machine_buses()
    while rig.time_s < duration_s:
        rig.step()
        rows.append((rig.time_s, rig.state.rotor_angle_rad, abs(rig.state.bus_voltage_pu[at])))
    return tuple(np.array(column) for column in zip(*rows, strict=True))


def resampled(run, times_s):
    tables = (np.transpose([np.interp(times_s, run[0], x) for x in each.T]) for each in run[1:])
    return times_s, *tables


def difference(network, disturbance, ours, theirs):
    times_s, timeline = ours[0], disturbance.timeline()
    _, their_angles, their_voltages = resampled(theirs, times_s)
    angles, voltages = ours[1] - their_angles, ours[2] - their_voltages
    tripped = {x.generator for x in timeline if isinstance(x, TripGenerator)}
    angles = np.degrees(angles[:, [x.name not in tripped for x in network.machines]])
    jumps_s = [x.at_s for x in timeline]
    jumps_s += [x.at_s + x.cycles / network.frequency_hz for x in timeline if isinstance(x, Fault)]
    settle_s = INVERTER_SETTLE_S if any(x.inverter for x in network.machines) else SETTLE_S
    smooth = abs(times_s[:, None] - DISTURBANCE_S - jumps_s).min(axis=1) > settle_s
    relative = abs(angles - angles[:, -1:]).max()
    return Difference(relative, abs(angles[:, -1]).max(), abs(voltages[smooth]).max())


def compare(check, theirs, duration_s, steps=slice(None)):
    """The difference from ANDES's run with the model, and without it."""
    runs = (trace(x, check.disturbance, duration_s) for x in (check.network, check.without))
    return [
        difference(check.network, check.disturbance, [x[steps] for x in ours], theirs)
        for ours in runs
    ]


def check_events(events, duration_s=DURATION_S / 2):
    """Between the bench's two simulators, on classical machines: with the last event, and not."""
    raw, dyr = (Path(andes.get_case(f"kundur/{x}")) for x in ("kundur.raw", "kundur_gencls.dyr"))
    network, whole = load_network(raw, dyr), Disturbance(events=events)
    whole.check(network)
    theirs = trace(network, whole, duration_s, AndesGrid)
    return [
        difference(network, whole, trace(network, each, duration_s), theirs)
        for each in (whole, dataclasses.replace(whole, events=events[:-1]))
    ]


def saved_line(name, check, theirs):
    times_s = trace(check.network, Disturbance(), SAVED_S)[0][SAVED_STEPS]
    return f"{json.dumps(name)}: {[x.round(5).tolist() for x in resampled(theirs, times_s)]}"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--save", action="store_true", help=f"rewrite {SAVED.name}")
    save, lines, passed = parser.parse_args().save, [], []

    def show(name, with_it, taken_out):
        passed.append(with_it.agrees and not taken_out.agrees)
        print(f"{name:24}{with_it}   {taken_out}{'' if passed[-1] else '  FAILS'}", flush=True)

    columns = f"{'angle °':>8}{'common °':>10}{'V pu':>9}"
    print(f"{'':24}{'with it':>27}{'taken out':>30}\n{'':24}{columns}   {columns}")
    for name, check in model_checks().items():
        theirs = andes_twin.run(check.network, check.disturbance, DURATION_S)
        show(name, *compare(check, theirs, DURATION_S))
        lines.append(saved_line(name, check, theirs))
    for name, events in EVENT_CHECKS.items():
        show(name, *check_events(events))
    if save:
        SAVED.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
