"""pypowsybl's loads, shunts, generators and converters.

Where the file stores a solved flow, that is taken before the set point, since a load flow with
a distributed slack moves generators from theirs.
"""

import math
from collections.abc import Iterator, Mapping

from gridsplit.network.provenance import Notes
from gridsplit.network.readers.injections import NO_LIMIT_MW, Injection, Unit
from gridsplit.network.readers.powsybl.library import Element, Model
from gridsplit.network.readers.powsybl.names import element_names, short_text
from gridsplit.network.readers.powsybl.nodes import Nodes, per_unit
from gridsplit.network.readers.tables import Row

NOTED_DIFFERENCE_MW = 1.0
"""Between a solved flow and its set point. A load flow's own tolerance is below this."""


def _connected(model: Model, table: str) -> Iterator[Element]:
    return (x for x in model.rows(table) if x["connected"])


def _label(element: Element) -> str:
    return short_text(element["name"] or element["id"])


def _drawn_mw(element: Element, set_point_mw: float, nodes: Nodes, notes: Notes) -> float:
    if (solved_mw := nodes.stored_flow(element, "p")) is None:
        return set_point_mw
    if abs(solved_mw - set_point_mw) > NOTED_DIFFERENCE_MW:
        notes.add("replaced", "set points, by the stored solution's power, of", _label(element))
    return solved_mw


def add_loads(model: Model, nodes: Nodes, notes: Notes) -> None:
    for load in _connected(model, "loads"):
        p_mw = _drawn_mw(load, load.number("p0"), nodes, notes)
        q_mvar = nodes.stored_flow(load, "q")
        nodes.draw(nodes.at(load), p_mw, load.number("q0") if q_mvar is None else q_mvar)
    for line in _connected(model, "boundary_lines"):
        if not line["paired"]:
            nodes.draw(nodes.boundary(line), line.number("p0"), line.number("q0"))
            what = "the grid beyond the boundary, by its exchange, at"
            notes.add("replaced", what, nodes.boundary(line)["name"])
    for shunt in _connected(model, "shunt_compensators"):
        bus, siemens = nodes.at(shunt), complex(shunt.optional("g") or 0, shunt.number("b"))
        switched = shunt.optional("solved_section_count") not in (None, shunt["section_count"])
        if switched and (q_mvar := nodes.stored_flow(shunt, "q")) is not None:
            siemens = complex(siemens.real, -q_mvar / (bus["v_pu"] * bus["base_kv"]) ** 2)
        nodes.shunt(bus, per_unit(siemens, bus))
    if earthed := [_label(x) for x in _connected(model, "grounds")]:
        notes.add("left out", "connections to earth", *earthed)


def read_units(model: Model, nodes: Nodes, dynamics: Mapping[str, Row], notes: Notes) -> list[Unit]:
    generators = model.rows("generators")
    names = element_names(generators, model.has_readable_ids)
    units = {}
    for x in generators:
        stated_mva = x.optional("rated_s") or 0.0
        unit = units[x["id"]] = Unit(
            nodes.at(x)["number"],
            in_service=bool(x["connected"]),
            stated_mva=stated_mva,
            has_converter=x["energy_source"] in ("WIND", "SOLAR"),
            is_equivalent=x.get("CGMES.originalClass") == "EquivalentInjection",
            id=short_text(x["id"]),
            name=names[x["id"]],
        )
        if data := dynamics.get(x["id"]):
            unit.dynamics = data | ({"rated_mva": stated_mva} if stated_mva else {})
        if unit.in_service:
            unit.p_mw = 0.0 - _drawn_mw(x, -x.number("target_p"), nodes, notes)
            most_mw = x.optional("max_p") or 0.0
            unit.p_max_mw = most_mw if most_mw < NO_LIMIT_MW and not stated_mva else 0.0
            _set_reactive(unit, x, nodes)
    marked = (units[key] for key in model.slack_elements() if key in units)
    if slack := next((x for x in marked if x.in_service and x.v_pu), None):
        nodes.by_number[slack.bus]["kind"] = "slack"
    return list(units.values())


def _set_reactive(injection: Injection, element: Element, nodes: Nodes) -> None:
    solved_mvar = nodes.stored_flow(element, "q")
    set_point_mvar = element.optional("local_target_q", "target_q") or 0.0
    injection.q_mvar = set_point_mvar if solved_mvar is None else -solved_mvar
    if not (element["regulating"] and element["regulation_mode"] == "VOLTAGE"):
        return
    injection.q_min_mvar = element.optional("min_q_at_p", "min_q_at_target_p", "min_q")
    injection.q_max_mvar = element.optional("max_q_at_p", "max_q_at_target_p", "max_q")
    own = nodes.at(element)
    held = nodes.by_id(element.get("regulated_bus_breaker_bus_id", "")) or own
    injection.v_pu = element.number("regulation_value", "local_target_v") / held["base_kv"]
    injection.holds_bus = None if held is own else held["number"]


def read_converters(model: Model, nodes: Nodes, notes: Notes) -> tuple[list[Injection], int]:
    """All that injects power and is no generator, and the number of HVDC links in service."""
    injections = []
    for battery in _connected(model, "batteries"):
        p_mw = -_drawn_mw(battery, -battery.number("target_p"), nodes, notes)
        injections.append(Injection(nodes.at(battery)["number"], p_mw))
        _set_reactive(injections[-1], battery, nodes)
        notes.add("replaced", "batteries, by injections with no inertia", _label(battery))
    injections += [_compensator(x, nodes) for x in _connected(model, "static_var_compensators")]
    injections += _beyond_boundaries(model, nodes)
    stations = {
        x["id"]: x
        for kind in ("vsc", "lcc")
        for x in _connected(model, f"{kind}_converter_stations")
    }
    drawn_mw, links = dict.fromkeys(stations, 0.0), 0
    for link in model.rows("hvdc_lines"):
        ends = [link["converter_station1_id"], link["converter_station2_id"]]
        if all(end in stations for end in ends):
            rectifier, inverter = ends[:: -1 if "1_INVERTER" in link["converters_mode"] else 1]
            drawn_mw[rectifier] = link.number("target_p")
            drawn_mw[inverter] = -_received_mw(link, stations[rectifier], stations[inverter])
            links += 1
            what = "HVDC links, by fixed injections that no cutset opens"
            notes.add("replaced", what, _label(link))
    injections += [_station(x, drawn_mw[key], nodes, notes) for key, x in stations.items()]
    return injections, links


def _compensator(element: Element, nodes: Nodes) -> Injection:
    """Its set point of reactive power, unlike a generator's, is what it draws."""
    bus = nodes.at(element)
    injection = Injection(bus["number"])
    _set_reactive(injection, element, nodes)
    if nodes.stored_flow(element, "q") is None:
        injection.q_mvar = -injection.q_mvar if element["regulating"] else 0.0
    if injection.v_pu:
        square = (injection.v_pu * bus["base_kv"]) ** 2
        injection.q_min_mvar = element.number("b_min") * square
        injection.q_max_mvar = element.number("b_max") * square
    return injection


def _beyond_boundaries(model: Model, nodes: Nodes) -> Iterator[Injection]:
    lines = {x["id"]: x for x in _connected(model, "boundary_lines") if not x["paired"]}
    for source in model.rows("boundary_lines_generation"):
        if source["id"] in lines:
            bus = nodes.boundary(lines[source["id"]])
            held = source.number("target_v") if source["voltage_regulator_on"] else None
            p_mw, q_mvar = (source.optional(key) or 0.0 for key in ("target_p", "target_q"))
            yield Injection(bus["number"], p_mw, q_mvar, held and held / bus["base_kv"])


def _received_mw(link: Element, rectifier: Element, inverter: Element) -> float:
    """Each converter loses a percentage, and the line its I²R at the nominal voltage."""
    sent_mw = link.number("target_p") * (1 - rectifier.number("loss_factor") / 100)
    line_loss_mw = link.number("r") * (sent_mw / link.positive("nominal_v")) ** 2
    return (sent_mw - line_loss_mw) * (1 - inverter.number("loss_factor") / 100)


def _station(station: Element, set_point_mw: float, nodes: Nodes, notes: Notes) -> Injection:
    injection = Injection(
        nodes.at(station)["number"], -_drawn_mw(station, set_point_mw, nodes, notes)
    )
    if "power_factor" not in station:
        _set_reactive(injection, station, nodes)
    elif (solved_mvar := nodes.stored_flow(station, "q")) is not None:
        injection.q_mvar = -solved_mvar
    else:
        angle = math.acos(min(abs(station.number("power_factor")), 1))
        injection.q_mvar = -abs(injection.p_mw * math.tan(angle))
    return injection
