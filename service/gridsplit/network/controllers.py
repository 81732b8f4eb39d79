"""From a dyr file's exciters, governors and stabilisers to the tables of our simulator.

Only SEXS and TGOV1 are the simulator's own models. Each other one becomes the table that answers a
small disturbance most nearly, and is noted. The load flow must be solved, since it sets the limits.
"""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import ValidationError

from gridsplit.network.dynamics import (
    Exciter,
    HydroGovernor,
    Stabiliser,
    StaticExciter,
    SteamGovernor,
)
from gridsplit.network.model import Machine, Network
from gridsplit.network.provenance import DynamicModel, Notes, UnitModels

Values = Mapping[str, float]
Table = Exciter | StaticExciter | SteamGovernor | HydroGovernor | Stabiliser

QUICKEST_S = 0.01
"""A quicker lag changes no swing, but would shorten every step of a simulation."""
QUICKEST_EXCITER_S = 0.1
"""A record with a shorter TE stands for no rotating machine, and saturation would make it stiff."""
HIGHEST_GAIN = 1000.0
"""That a `StaticExciter` takes."""
HEADROOM = 1.05
"""Where the load flow lies beyond a limit, the limit moves this far past it."""

_KEYS = {
    Exciter: ("exciter", "a DC1 exciter"),
    StaticExciter: ("static_exciter", "a static exciter"),
    SteamGovernor: ("governor", "a steam governor"),
    HydroGovernor: ("hydro_governor", "a hydro governor"),
    Stabiliser: ("stabiliser", "a speed stabiliser"),
}
_OUR_OWN = ("GENCLS", "SEXS", "TGOV1")


def with_controllers(network: Network, notes: Notes) -> Network:
    units = {(unit.bus, unit.unit): unit for unit in network.provenance.units}
    voltages = network.voltages_pu()[network.machine_buses()]
    machines = []
    for machine, power, voltage in zip(
        network.machines, network.machine_powers_pu().tolist(), voltages.tolist(), strict=True
    ):
        if unit := units.pop((machine.bus, machine.unit or ""), None):
            own_pu = power * network.base_mva / machine.rated_mva
            machine = _equipped(machine, unit, own_pu, voltage, notes)
        machines.append(machine)
    for unit in units.values():
        for model in unit.models:
            notes.add("left out", f"the model {model.name}", unit.name, simulation_only=True)
    return network.model_copy(update={"machines": machines})


def _equipped(
    machine: Machine, unit: UnitModels, power_pu: complex, voltage_pu: complex, notes: Notes
) -> Machine:
    for model in sorted(unit.models, key=lambda model: model.role == "stabiliser"):
        if model.role in ("machine", "inverter"):
            ours = "a two-axis machine with no saturation" if machine.two_axis else "our inverter"
        else:
            try:
                table = _table(model, machine, unit.base_mva / machine.rated_mva, power_pu.real)
            except (ValidationError, ZeroDivisionError):
                what = f"the model {model.name}, whose values are out of our range"
                notes.add("left out", what, unit.name, simulation_only=True)
                continue
            if table is None:
                notes.add("left out", f"the model {model.name}", unit.name, simulation_only=True)
                continue
            key, ours = _KEYS[type(table)]
            machine = machine.model_copy(update={key: table})
        if model.name not in _OUR_OWN:
            notes.add("replaced", f"{model.name} by {ours}", unit.name, simulation_only=True)
    if (widened := _within_limits(machine, power_pu, voltage_pu)) != machine:
        what = "wider limits on field voltage or current, to admit the load flow"
        notes.add("assumed", what, unit.name, simulation_only=True)
    return widened


def _table(model: DynamicModel, machine: Machine, base: float, p_pu: float) -> Table | None:
    """`base` is that of the record over the machine's rating."""
    if model.role == "exciter" and machine.two_axis and model.name in _EXCITERS:
        return _EXCITERS[model.name](model.values)
    if model.role == "governor" and not machine.inverter and model.name in _GOVERNORS:
        return _GOVERNORS[model.name](model.values, _Loading(base, p_pu))
    if model.role == "stabiliser" and (machine.exciter or machine.static_exciter):
        return _stabiliser(model)
    return None


def _within_limits(machine: Machine, power_pu: complex, voltage_pu: complex) -> Machine:
    current = (power_pu / voltage_pu).conjugate()

    def reaching(key: str, table: Any, limit: str, needed: float, sign: int = 1) -> Machine:
        if sign * needed < sign * getattr(table, limit):
            return machine
        wider = table.model_copy(update={limit: needed * HEADROOM})
        return machine.model_copy(update={key: wider})

    if machine.inverter:
        return reaching("inverter", machine.inverter, "current_limit_pu", abs(current))
    if not (rotor := machine.two_axis):
        return machine
    on_axis = voltage_pu + complex(machine.ra_pu, rotor.xq_pu) * current
    direct = -(current * on_axis.conjugate()).imag / abs(on_axis)
    field_pu = abs(on_axis) + (rotor.xd_pu - rotor.xq_pu) * direct
    if machine.static_exciter:
        return reaching("static_exciter", machine.static_exciter, "efd_max_pu", field_pu)
    if exciter := machine.exciter:
        knee_pu, bend = exciter.parabola()
        output_pu = exciter.ke * field_pu + bend * max(field_pu - knee_pu, 0) ** 2
        limit, sign = ("vr_max_pu", 1) if output_pu > 0 else ("vr_min_pu", -1)
        return reaching("exciter", exciter, limit, output_pu, sign)
    return machine


def _lag(seconds: float) -> float:
    return max(seconds, QUICKEST_S)


def _lead_lag(lead_s: float, lag_s: float) -> tuple[float, float]:
    """A lag of 0 bypasses the block."""
    return (lead_s, _lag(lag_s)) if lag_s > 0 else (1.0, 1.0)


def _static(
    gain: float, ta_s: float, lead_lag: tuple[float, float], lowest: float, highest: float
) -> StaticExciter:
    lead_s, lag_s = _lead_lag(*lead_lag)
    return StaticExciter(
        ka=min(gain, HIGHEST_GAIN),
        ta_s=_lag(ta_s),
        lead_s=lead_s,
        lag_s=lag_s * max(gain / HIGHEST_GAIN, 1),  # which keeps the gain during swings
        efd_min_pu=min(lowest, 0.0),
        efd_max_pu=highest,
    )


def _simple(x: Values) -> StaticExciter:
    return _static(x["k"], x["te"], (x["tatb"] * x["tb"], x["tb"]), x["emin"], x["emax"])


def _thyristor(x: Values) -> StaticExciter:
    """Rate feedback round a quick gain is a lead-lag: (1 + s·TF)/(1 + s·(TF + KA·KF))."""
    lead_lag = x["tc"], x["tb"]
    if x.get("kf") and x["tc"] == x["tb"]:
        lead_lag = x["tf"], x["tf"] + x["ka"] * x["kf"]
    return _static(x["ka"], x["ta"], lead_lag, x["vrmin"], x["vrmax"])


def _direct_current(x: Values) -> Exciter | StaticExciter:
    """Its field takes time to build up and to fall, which decides an island's voltage."""
    points = sorted([(x["e1"], x["se1"]), (x["e2"], x["se2"])])
    (e1, se1), (e2, se2) = points if 0 < points[0][0] < points[1][0] else ((1, 0), (2, 0))
    # Where VRMAX is 0, PSS/E finds both limits from the higher point.
    highest = x["vrmax"] if x["vrmax"] > 0 else (max(x["ke"], 0) + se2) * e2
    lowest = x["vrmin"] if x["vrmax"] > 0 else -highest
    keys = {"ka": x["ka"], "ta_s": _lag(x["ta"]), "ke": x["ke"], "te_s": x["te"]}
    keys |= {"vr_min_pu": min(lowest, 0.0), "vr_max_pu": highest}
    keys |= {"kf": x["kf"], "tf_s": _lag(x["tf"])}
    if x["te"] >= QUICKEST_EXCITER_S:
        with contextlib.suppress(ValidationError):
            return Exciter(e1_pu=e1, se1=se1, e2_pu=e2, se2=se2, quadratic=True, **keys)
    return _rotating(x)


def _rotating(x: Values) -> StaticExciter:
    """The loop is KA·(1 + s·TF)/((KE + s·TE)(1 + s·TF) + s·KA·KF), which has two real lags."""
    ke = max(x["ke"], x["ka"] / HIGHEST_GAIN)
    middle_s = ke * x["tf"] + x["te"] + x["ka"] * x["kf"]
    quick_s = x["ta"] + x["te"] * x["tf"] / middle_s
    ceiling = _ceiling_pu(x)
    lowest = -ceiling if x["vrmin"] < 0 and "kd" not in x else 0.0  # diodes pass nothing negative
    return _static(x["ka"] / ke, quick_s, (x["tf"], middle_s / ke), lowest, ceiling)


def _ceiling_pu(x: Values) -> float:
    """Where the regulator's highest output meets the line through the two saturation points."""
    own = x["ke"] + x.get("kd", 0.0)
    (low, low_se), (high, high_se) = sorted([(x["e1"], x["se1"]), (x["e2"], x["se2"])])
    if not (0 < low < high and high_se > 0):
        return x["vrmax"] / own
    if x["vrmax"] <= 0:  # PSS/E then finds VRMAX from the higher point
        return high
    needs_low, needs_high = (own + low_se) * low, (own + high_se) * high
    if x["vrmax"] < needs_low:
        return low * x["vrmax"] / needs_low
    return low + (high - low) * (x["vrmax"] - needs_low) / (needs_high - needs_low)


_EXCITERS: dict[str, Callable[[Values], Table]] = {
    **dict.fromkeys(("SEXS", "SCRX"), _simple),
    **dict.fromkeys(("EXST1", "ESST1A", "EXAC4"), _thyristor),
    **dict.fromkeys(("IEEET1", "IEEEX1", "EXDC2", "ESDC1A", "ESDC2A"), _direct_current),
    **dict.fromkeys(("IEEET2", "EXAC1", "ESAC1A"), _rotating),
}


class _Loading:
    def __init__(self, base: float, p_pu: float) -> None:
        self._base, self.p_pu = base, p_pu / base

    def keys(self, droop: float, servo_s: float, lowest: float, highest: float) -> dict[str, float]:
        """What all governors have. The droop and the limits on power are on the record's base."""
        ratios = (lowest / self.p_pu, highest / self.p_pu) if self.p_pu > 0 else (1.0, 1.0)
        return {
            "droop_pu": self.droop(droop),
            "servo_s": _lag(servo_s),
            "min_ratio": min(max(ratios[0], 0.0), 1.0),
            "max_ratio": max(ratios[1], 1.0),
        }

    def droop(self, droop: float) -> float:
        return droop / self._base


def _steam(keys: dict[str, float], reheat_s: float, direct: float) -> SteamGovernor:
    share = min(max(direct, 0.0), 1.0) if reheat_s > 0 else 1.0
    return SteamGovernor(**keys, reheat_s=_lag(reheat_s), high_pressure_share=share)


def _tgov1(x: Values, load: _Loading) -> Table:
    keys = load.keys(x["r"], x["t1"], x["vmin"], x["vmax"])
    return _steam(keys, x["t3"], x["t2"] / _lag(x["t3"]))


def _gast(x: Values, load: _Loading) -> Table:
    return _steam(load.keys(x["r"], x["t1"], x["vmin"], min(x["vmax"], x["at"])), x["t2"], 0.0)


def _ieesgo(x: Values, load: _Loading) -> Table:
    """With no gain it holds the power steady, as does a valve that cannot move."""
    limits = (x["pmin"], x["pmax"]) if x["k1"] else (load.p_pu, load.p_pu)
    droop = 1 / x["k1"] if x["k1"] else 0.05
    return _steam(load.keys(droop, x["t3"] + x["t4"], *limits), x["t5"], 1 - x["k2"])


def _ieeeg1(x: Values, load: _Loading) -> Table:
    direct = (x["k1"] + x["k2"]) / sum(x[f"k{n}"] for n in range(1, 9))
    return _steam(load.keys(1 / x["k"], x["t3"] + x["t4"], x["pmin"], x["pmax"]), x["t5"], direct)


def _ggov1(x: Values, load: _Loading) -> Table:
    """A PI controller inside the droop's loop is a lead-lag."""
    loop = x["r"] * x["kturb"]
    limits = x["vmin"] * x["kturb"], x["vmax"] * x["kturb"]
    direct = loop * x["kpgov"]
    settling_s = (1 + direct) / (loop * x["kigov"])
    return _steam(load.keys(x["r"], x["tact"], *limits), settling_s, direct / (1 + direct))


def _hygov(x: Values, load: _Loading) -> Table:
    limits = ((x[gate] - x["qnl"]) * x["at"] for gate in ("gmin", "gmax"))
    flow = max(load.p_pu, 0) / x["at"] + x["qnl"]
    return HydroGovernor(
        **load.keys(x["r"] / x["at"], x["tg"] + x["tf"], *limits),
        water_s=2 * _lag(x["tw"] * flow / 2),
        transient_droop_pu=load.droop(x["r_temporary"] / x["at"]),
        reset_s=_lag(x["tr"]),
    )


_GOVERNORS: dict[str, Callable[[Values, _Loading], Table]] = {
    "TGOV1": _tgov1,
    "GAST": _gast,
    "IEESGO": _ieesgo,
    "IEEEG1": _ieeeg1,
    "GGOV1": _ggov1,
    "HYGOV": _hygov,
}


def _stabiliser(model: DynamicModel) -> Stabiliser | None:
    """Only those on speed or frequency, which are modes 1 and 2."""
    x = model.values
    if model.name == "STAB1":
        gain, washout_s, limit = x["gain"], x["t"], x["hlim"]
        stages = (x["t1_t3"] * x["t3"], x["t3"]), (x["t2_t4"] * x["t4"], x["t4"])
    elif model.name in ("IEEEST", "PSS2A") and x["mode"] in (1, 2):
        stages = (x["t1"], x["t2"]), (x["t3"], x["t4"])
        if model.name == "IEEEST":
            gain, washout_s, limit = x["ks"] * x["t5"] / x["t6"], x["t6"], x["lsmax"]
        else:
            gain, washout_s, limit = x["ks1"], x["tw1"], x["vstmax"]
    else:
        return None
    (lead1_s, lag1_s), (lead2_s, lag2_s) = (_lead_lag(*stage) for stage in stages)
    return Stabiliser(
        gain=gain,
        washout_s=_lag(washout_s),
        lead1_s=lead1_s,
        lag1_s=lag1_s,
        lead2_s=lead2_s,
        lag2_s=lag2_s,
        limit_pu=limit,
    )
