"""HVDC links, as the power that each converter draws from its bus. They hold no machine in step."""

import math

import numpy as np

from gridsplit.arrays import Floats
from gridsplit.errors import quote
from gridsplit.network.readers.psse.buses import Buses
from gridsplit.network.readers.psse.record import Case, Record

CONVERTER_Q_PER_P = 0.5
"""What a line-commutated converter draws at load, by the usual rule of thumb."""
MAX_DC_BUSES = 100
"""PSS/E allows 20."""
DC_ITERATIONS = 10
"""Each cuts the error to the share of the voltage that the lines drop, which is under a tenth."""
LEAST_DC_OHMS = 1e-3

_BLOCKED, _POWER, _CURRENT = 0, 1, 2
_BRIDGE = 3 * math.sqrt(2) / math.pi
"""A six-pulse bridge's dc voltage at no load and no delay, for each kV on its ac side."""


def add_hvdc(case: Case, buses: Buses) -> int:
    """Returns how many links are in service."""
    count = 0
    for table, add in (("twotermdc", _two_terminal), ("vscdc", _vsc), ("ntermdc", _multi_terminal)):
        for record in case[table]:
            if record.code("mdc", range(3), int(table == "vscdc")) == _BLOCKED:
                continue
            if (p_mw := add(record, buses)) is not None:
                count += 1
                link = f"{quote(record.text('name'))} ({p_mw:.0f} MW)"
                buses.notes.add("replaced", "HVDC links by fixed power at their ends", link)
    return count


def _live(record: Record, buses: Buses, *keys: str) -> list[int]:
    """Its buses, or none if an isolated one blocks the link."""
    ends = buses.find(record, *keys, in_service=True)
    return ends if all(buses.rows[bus]["in_service"] for bus in ends) else []


def _current_ka(record: Record, p_mw: float, kv: float, ohms: float) -> float:
    """That which gives this power at a voltage of kv + ohms × current."""
    if (square := kv * kv + 4 * ohms * p_mw) < 0:
        raise record.error(f"the line cannot carry {abs(p_mw):g} MW at {kv:g} kV")
    return 2 * p_mw / (kv + math.sqrt(square))


def _two_terminal(record: Record, buses: Buses) -> float | None:
    if not (ends := _live(record, buses, "ipr", "ipi")):
        return None
    order, kv = record.number("setvl"), record.positive("vschd")
    ohms, compounding = record.number("rdc"), record.number("rcomp", 0.0)
    if record.integer("mdc") == _CURRENT:
        ka = abs(order) / 1000
    else:  # a negative order is the power at the inverter
        ka = _current_ka(record, abs(order), kv, (ohms if order > 0 else 0) - compounding)
    inverter_kv = kv - compounding * ka
    for bus, end, dc_kv in zip(ends, "ri", (inverter_kv + ohms * ka, inverter_kv), strict=True):
        sign = 1 if end == "r" else -1
        loss_kv = 2 * record.number(f"nb{end}", 1.0) * record.number(f"rc{end}", 0.0) * ka
        p_mw = (dc_kv + sign * loss_kv) * ka
        q_per_p = _q_per_p(record, end, dc_kv + sign * loss_kv, ka, abs(buses.stored_pu(bus)))
        buses.add_load(bus, complex(sign * p_mw, q_per_p * abs(p_mw)))
        buses.mark_estimated(bus)
    return inverter_kv * ka


def _q_per_p(record: Record, end: str, dc_kv: float, ka: float, v_pu: float) -> float:
    """The power factor is the dc voltage over that at no load. Taps keep the angle in range."""
    bridges = record.number(f"nb{end}", 1.0)
    ac_kv = v_pu * record.number(f"ebas{end}", 0.0) * record.number(f"tr{end}", 1.0)
    no_load_kv = _BRIDGE * bridges * ac_kv / (record.number(f"tap{end}", 1.0) or 1)
    behind_kv = dc_kv + bridges * 3 / math.pi * record.number(f"xc{end}", 0.0) * ka
    if not (no_load_kv > 0 and 0 < dc_kv <= behind_kv):
        return CONVERTER_Q_PER_P
    limits = (record.number(f"anm{x}{end}", 0.0) for x in "nx")
    lowest, highest = sorted(math.cos(math.radians(min(abs(x), 60))) for x in limits)
    cosine = min(max(behind_kv / no_load_kv, lowest), highest)
    return math.tan(math.acos(min(dc_kv / behind_kv * cosine, 1)))


def _vsc(record: Record, buses: Buses) -> float | None:
    """One converter holds the dc voltage (TYPE 1), and the other its power into the grid (2)."""
    types = [record.code(f"type{n}", range(3), 0) for n in "12"]
    if 0 in types or not (ends := _live(record, buses, "ibus1", "ibus2")):
        return None
    if sorted(types) != [1, 2]:
        raise record.error("one converter must have TYPE 1, and the other TYPE 2")
    holding, ordered = ("1", "2") if types[0] == 1 else ("2", "1")
    kv, p_mw = record.positive(f"dcset{holding}"), record.number(f"dcset{ordered}")

    def loss_mw(n: str, ka: float) -> float:
        kw = record.number(f"aloss{n}", 0.0) + record.number(f"bloss{n}", 0.0) * abs(ka) * 1000
        return max(kw, record.number(f"minloss{n}", 0.0)) / 1000

    ka = _current_ka(record, p_mw + loss_mw(ordered, p_mw / kv), kv, -record.number("rdc", 0.0))
    drawn_mw = {ordered: -p_mw, holding: kv * ka + loss_mw(holding, ka)}
    for n, bus in zip("12", ends, strict=True):
        buses.add_load(bus, drawn_mw[n])
        if record.code(f"mode{n}", (1, 2), 1) == 1:
            limits = record.limit(f"minq{n}", -9999.0), record.limit(f"maxq{n}", 9999.0)
            buses.hold_voltage(record, bus, f"acset{n}", *limits)
        elif 0 < abs(factor := record.number(f"acset{n}", 1.0)) < 1:
            q_per_p = math.copysign(math.tan(math.acos(abs(factor))), factor)
            buses.add_load(bus, 1j * drawn_mw[n] * q_per_p)
            buses.mark_estimated(bus)
    return abs(p_mw)


def _multi_terminal(record: Record, buses: Buses) -> float | None:
    """On each pole one converter holds the voltage, and takes what the others leave."""
    carried_mw = 0.0
    for key, sign in (("vconv", 1), ("vconvn", -1)):
        orders = {
            bus: converter.number("setvl")
            for converter in record.parts.get("ntermdcconv", [])
            if math.copysign(1, converter.number("cnvcod", 1.0)) == sign
            for bus in _live(converter, buses, "ib")
        }
        if not orders:
            continue
        if not orders.get(holding := buses.number(record, key, 0)):
            raise record.error(f"{key.upper()} is bus {holding}, where no converter sets a voltage")
        kv = abs(orders.pop(holding))
        ohms = _dc_resistances(record, [holding, *orders], buses)
        order = np.array(list(orders.values()))
        ka = order / (1000 if record.integer("mdc") == _CURRENT else kv)
        for _ in range(DC_ITERATIONS * (record.integer("mdc") == _POWER)):
            ka = order / np.maximum(kv + ohms @ ka, kv / 2)
        drawn_mw = [-kv * float(ka.sum()), *(ka * (kv + ohms @ ka)).tolist()]
        for bus, p_mw in zip([holding, *orders], drawn_mw, strict=True):
            buses.add_load(bus, complex(p_mw, CONVERTER_Q_PER_P * abs(p_mw)))
            buses.mark_estimated(bus)
            carried_mw += max(-p_mw, 0)
    return carried_mw


def _dc_resistances(record: Record, converters: list[int], buses: Buses) -> Floats:
    """The rise in each other converter's voltage over the first's, for each kA that one feeds."""
    nodes, links = (record.parts.get(kind, []) for kind in ("ntermdcbus", "ntermdclink"))
    if len(nodes) > MAX_DC_BUSES:
        raise record.error(f"has more than the limit of {MAX_DC_BUSES} dc buses")
    index = {node.integer("idc"): position for position, node in enumerate(nodes)}
    node_of = {buses.number(node, "ib", 0): position for position, node in enumerate(nodes)}
    conductances = np.zeros((len(nodes), len(nodes)))
    for link in links:
        ends = [abs(link.integer(key)) for key in ("idc", "jdc")]
        if missing := set(ends) - index.keys():
            raise link.error(f"there is no dc bus {min(missing)}")
        rows = [index[end] for end in ends]
        siemens = 1 / max(link.number("rdc"), LEAST_DC_OHMS)
        conductances[np.ix_(rows, rows)] += np.array([[1, -1], [-1, 1]]) * siemens
    if not node_of.keys() >= set(converters):
        what = "no losses in multi-terminal HVDC whose converters have no dc bus"
        buses.notes.add("assumed", what, quote(record.text("name")))
        return np.zeros((len(converters) - 1,) * 2)
    first, *others = (node_of[bus] for bus in converters)
    paths = np.eye(len(nodes))[others] - np.eye(len(nodes))[first]
    resistances: Floats = paths @ np.linalg.pinv(conductances) @ paths.T
    return resistances
