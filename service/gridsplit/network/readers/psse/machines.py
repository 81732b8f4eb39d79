"""From a generator and its dyr records to a row of the machine table."""

import math
from collections.abc import Iterator

from gridsplit.errors import InputError
from gridsplit.network.dynamics import SHORTEST_LAG_S
from gridsplit.network.provenance import DynamicModel, Notes, UnitModels
from gridsplit.network.readers.psse.dyr import Entry
from gridsplit.network.readers.psse.dyr_layouts import ROLES
from gridsplit.network.readers.psse.generators import Generator
from gridsplit.network.readers.tables import (
    TYPICAL_XD_TRANSIENT_PU,
    Row,
    rating_mva,
    typical_machine,
)

INFINITE_H_S = 1e5
"""The most that a machine may have. PSS/E writes an infinite bus as H = 0."""
TYPICAL_COUPLING_PU = 0.15
"""The example in WECC's specification of REGFM_A1."""
SHORTEST_Q_AXIS_S = 0.04
"""On load the q axis is several times quicker than this, and must stay slower than a step."""
REACTANCES_PU = (1e-6, 10.0)
"""The bounds of `Machine`."""
SMALLEST_SHARE_PU = 1e-5


def machine_rows(generators: list[Generator], has_dyr: bool, notes: Notes) -> list[Row]:
    """In the order in which schemes without ids counted the units at a bus."""
    rows = [_row(x, notes) for x in generators if x.is_machine or not x.in_service]
    if has_dyr:
        ranks = {
            x.name: (entry.model != "GENCLS", entry.line)
            for x in generators
            if (entry := x.entries.get("machine"))
        }
        return sorted(rows, key=lambda row: (row["bus"], ranks.get(row["name"], (True, math.inf))))
    return sorted(rows, key=lambda row: (row["bus"], row["rated_mva"], row["share"]))


def unit_models(generators: list[Generator], notes: Notes) -> Iterator[UnitModels]:
    for generator in generators:
        if generator.in_service and generator.entries:
            models = tuple(_models(generator, notes))
            yield UnitModels(
                generator.bus,
                generator.unit,
                generator.base_mva,
                generator.power_mva,
                _step_up(generator),
                models,
            )


def _models(generator: Generator, notes: Notes) -> Iterator[DynamicModel]:
    for entry in generator.entries.values():
        if entry.model in ROLES:
            try:
                yield DynamicModel(entry.model, ROLES[entry.model], entry.numbers(), entry.values)
            except InputError as error:  # a faulty controller never removes its machine
                notes.add("left out", f"a faulty controller: {str(error).removesuffix('.')}")


def _model_name(generator: Generator) -> str:
    return generator.entries["machine"].model if "machine" in generator.entries else ""


def _step_up(generator: Generator) -> complex:
    return complex(generator.record.number("rt", 0.0), generator.record.number("xt", 0.0))


def _row(generator: Generator, notes: Notes) -> Row:
    power = generator.power_mva
    rated_mva = rating_mva(generator.base_mva, power.real, power.imag)
    row = {
        "name": generator.name,
        "bus": generator.bus,
        "unit": generator.unit,
        "rated_mva": rated_mva,
        "share": max(power.real / 100, SMALLEST_SHARE_PU),
        "in_service": generator.in_service,
    }
    if not generator.in_service:
        return row
    if rated_mva != generator.base_mva:
        what = "a likely rating, where the output is far above MBASE"
        notes.add("assumed", what, f"{generator.name} ({rated_mva:g} MVA)")
    if _model_name(generator) not in ROLES:
        return row | typical_machine(generator.bus, rated_mva)
    return row | _dynamics(generator, rated_mva / generator.base_mva, notes)


def _dynamics(generator: Generator, ratio: float, notes: Notes) -> Row:
    """`ratio` is the rating over MBASE, which is the base of the records."""
    entry = generator.entries["machine"]
    values, step_up = entry.numbers(), _step_up(generator)
    if step_up:
        what = "step-up transformers inside generator records by more impedance in the machine"
        notes.add("replaced", what, generator.name)
    resistance = generator.record.number("zr", 0.0) + step_up.real
    reactance = _reactance(generator, entry, notes) + step_up.imag
    source = entry.record if "xd_tr" in values else generator.record
    if not REACTANCES_PU[0] <= reactance * ratio <= REACTANCES_PU[1]:
        raise source.error(f"x'd comes to {reactance * ratio:g} per unit of the machine's rating")
    row: Row = {
        "ra_pu": round(resistance * ratio, 6),
        "xd_transient_pu": round(reactance * ratio, 6),
    }
    if ROLES[entry.model] == "inverter":
        return row | _inverter(entry, ratio)
    inertia_s = values["h"] / ratio
    if round(inertia_s, 6) <= 0 and (values["h"], entry.model) != (0, "GENCLS"):
        raise entry.record.error(f"H is {values['h']:g}, and must be above 0")
    if not 0 < inertia_s <= INFINITE_H_S:
        inertia_s = INFINITE_H_S
        notes.add("replaced", f"infinite buses by machines of H = {inertia_s:g} s", generator.name)
    if values["d"] < 0:
        notes.add("replaced", "negative damping by none", generator.name)
    row |= {"inertia_h_s": round(inertia_s, 6), "damping_pu": round(max(values["d"], 0) / ratio, 6)}
    if "td0" in values:
        # A salient pole has one circuit on its q axis, the subtransient one.
        q_axis_s = values.get("tq0") or values.get("tq0_sub", 0.0)
        row["two_axis"] = {
            "xd_pu": (entry.record.positive("xd") + step_up.imag) * ratio,
            "xq_pu": (entry.record.positive("xq") + step_up.imag) * ratio,
            "td0_s": entry.record.positive("td0"),
            "tq0_s": max(q_axis_s, SHORTEST_Q_AXIS_S),
        }
    return row


def _reactance(generator: Generator, entry: Entry, notes: Notes) -> float:
    """GENCLS and the inverters have theirs in the raw file."""
    if "xd_tr" in entry.record.fields:
        return entry.record.positive("xd_tr")
    reactance = generator.record.number("zx", 1.0)
    is_inverter = ROLES[entry.model] == "inverter"
    # Converters that follow the grid are given a huge ZX, which often stays when the model changes.
    if reactance <= 0 or (is_inverter and reactance >= 1):
        reactance = TYPICAL_COUPLING_PU if is_inverter else TYPICAL_XD_TRANSIENT_PU
        notes.add(
            "assumed", f"a reactance of {reactance:g}, for want of a likely ZX", generator.name
        )
    return reactance


def _inverter(entry: Entry, ratio: float) -> Row:
    """A droop on filtered power is a swing equation, with 2H = the filter's time over the droop."""
    values, record = entry.numbers(), entry.record
    if "h" in values:
        gain = values["d1"] + (1 / record.positive("mp") if values["fflag"] else 0)
        inertia_s = record.positive("h")
    else:
        gain = 1 / record.positive("mp")
        inertia_s = values["tpf"] * gain / 2
    droop = min(max(ratio / gain, 0.005), 1.0) if gain > 0 else 1.0
    return {
        "inertia_h_s": round(max(inertia_s / ratio, SHORTEST_LAG_S / droop), 6),
        "inverter": {
            "droop_pu": droop,
            "voltage_droop_pu": min(max(values["mq"] * ratio, 0.0), 0.5),
            "voltage_s": max(values["tqf"], 0.01),
            "current_limit_pu": record.positive("imax") / ratio,
        },
    }
