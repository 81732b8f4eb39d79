"""The buses of pypowsybl's bus-breaker view: nodes, with the file's bus couplers between them."""

import zlib

from gridsplit.network.readers.powsybl.library import Element, Model
from gridsplit.network.readers.powsybl.names import short_text
from gridsplit.network.readers.tables import Row

BASE_MVA = 100.0
FIRST_NUMBER, NUMBERS = 100_000_000, 900_000_000
"""These formats number no buses. A checksum of its id keeps a bus's number when others come and
go, and with nine digits two of 2,000 buses collide in one grid in 450."""


class Nodes:
    def __init__(self, model: Model) -> None:
        self.by_number: dict[int, Row] = {}
        self._by_id: dict[str, Row] = {}
        self._solved: set[int] = set()
        levels = {level["id"]: level for level in model.rows("voltage_levels")}
        self._kv = {key: level.positive("nominal_v") for key, level in levels.items()}
        buses = model.rows("bus_breaker_view_buses")
        # An unsolved model may still store a flat start, and flows of zero.
        self._is_solved = len({bus.optional("v_angle") for bus in buses} - {None}) > 1
        for bus in buses:
            level = levels[bus["voltage_level_id"]]
            name = bus["name"] or (not model.has_readable_ids and level["name"]) or bus["id"]
            row = self.add(bus["id"], name, self._kv[level["id"]])
            self.store_voltage(row, bus.optional("v_mag"), bus.optional("v_angle"))
            self.draw(row, bus.optional("fictitious_p0") or 0, bus.optional("fictitious_q0") or 0)

    def add(self, own_id: str, name: str, kv: float) -> Row:
        """The bus with this id, which is made if it is new."""
        if own_id not in self._by_id:
            number = FIRST_NUMBER + zlib.crc32(own_id.encode(errors="replace")) % NUMBERS
            while number in self.by_number:
                number += 1
            row = {"number": number, "name": short_text(name) or None, "base_kv": kv}
            self._by_id[own_id] = self.by_number[number] = row
        return self._by_id[own_id]

    def store_voltage(self, bus: Row, kv: float | None, angle_deg: float | None) -> None:
        if self._is_solved and kv and angle_deg is not None:
            bus.update(v_pu=kv / bus["base_kv"], angle_deg=angle_deg)
            self._solved.add(bus["number"])

    def stored_v_pu(self, bus: Row) -> float | None:
        return float(bus["v_pu"]) if bus["number"] in self._solved else None

    def stored_flow(self, element: Element, key: str) -> float | None:
        """What the stored solution has the element draw, if that solution reaches its bus."""
        return element.optional(key) if self.stored_v_pu(self.at(element)) else None

    def by_id(self, own_id: str) -> Row | None:
        return self._by_id.get(own_id)

    def at(self, element: Element, side: str = "") -> Row:
        """The bus of a terminal. One that is joined to nothing gets a bus to itself."""
        own_id = element[f"bus_breaker_bus{side}_id"] or f"{element['id']} terminal {side}"
        kv = self._kv[element.get(f"voltage_level{side}_id") or element["voltage_level_id"]]
        return self.add(own_id, element["name"] or element["id"], kv)

    @staticmethod
    def draw(bus: Row, p_mw: float, q_mvar: float) -> None:
        bus["p_load_pu"] = bus.get("p_load_pu", 0.0) + p_mw / BASE_MVA
        bus["q_load_pu"] = bus.get("q_load_pu", 0.0) + q_mvar / BASE_MVA

    @staticmethod
    def shunt(bus: Row, admittance_pu: complex) -> None:
        bus["g_shunt_pu"] = bus.get("g_shunt_pu", 0.0) + admittance_pu.real
        bus["b_shunt_pu"] = bus.get("b_shunt_pu", 0.0) + admittance_pu.imag

    def boundary(self, line: Element) -> Row:
        """The node at the far end of a boundary line, which the two halves of a tie share."""
        own_id = f"boundary {line['tie_line_id'] or line['id']}"
        name = line["pairing_key"] or line["name"] or line["id"]
        return self.add(own_id, name, self._kv[line["voltage_level_id"]])


def per_unit(siemens: complex, bus: Row) -> complex:
    return complex(siemens * bus["base_kv"] ** 2 / BASE_MVA)
