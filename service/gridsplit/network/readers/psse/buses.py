"""A case's buses, on which the other records hang their power."""

import cmath
import math
import re
from collections import defaultdict
from dataclasses import replace

from gridsplit.errors import InputError, quote
from gridsplit.network.provenance import Notes, Regulation
from gridsplit.network.readers.psse.record import Case, Record, to_number
from gridsplit.network.readers.tables import Row

MAX_BUSES = 100_000
HIGHEST_KV = 2000
HIGHEST_PU = 2.0
"""The bounds of `Bus`."""

_KINDS = {1: "pq", 2: "pv", 3: "slack", 4: "pq"}
_ISOLATED = 4
_EXTENDED_NAME = re.compile(r"(.*?)\s*([0-9]+\.?[0-9]*)")
_SUMS = ("p_gen_pu", "q_gen_pu", "p_load_pu", "q_load_pu", "g_shunt_pu", "b_shunt_pu")


class Buses:
    """Every bus starts as `pq`, until something there holds its voltage."""

    def __init__(self, case: Case, notes: Notes) -> None:
        self.base_mva = case.head.positive("sbase", 100.0)
        self.notes = notes
        self.rows: dict[int, Row] = {}
        self.stated_kinds: dict[int, str] = {}
        self.regulation: dict[int, Regulation] = defaultdict(Regulation)
        if not 0 < len(case["bus"]) <= MAX_BUSES:
            raise InputError(
                f"{case.head.origin}: has {len(case['bus']):,} bus records, and 2 to "
                f"{MAX_BUSES:,} can be read."
            )
        for record in case["bus"]:
            self._add(record)
        self._named = {(x["name"], x["base_kv"]): number for number, x in self.rows.items()}
        self._highest = max(self.rows)
        self.has_solution = len({row["angle_deg"] for row in self.rows.values()}) > 2

    def _add(self, record: Record) -> None:
        number, kind = abs(record.integer("ibus")), abs(record.integer("ide", 1))
        if number in self.rows:
            raise record.error(f"bus {number} is listed twice")
        if kind not in _KINDS:
            raise record.error(f"IDE is {kind}, and must be one of 1, 2, 3, 4")
        kv, v_pu = record.number("baskv", 0.0), record.number("vm", 1.0)
        if not 0 <= kv <= HIGHEST_KV:
            raise record.error(f"BASKV is {kv:g}, and must be from 0 to {HIGHEST_KV}")
        if not 0 <= v_pu <= HIGHEST_PU and kind != _ISOLATED:
            raise record.error(f"VM is {v_pu:g}, and must be in per unit")
        self.stated_kinds[number] = _KINDS[kind]
        self.rows[number] = dict.fromkeys(_SUMS, 0.0) | {
            "number": number,
            "name": record.text("name") or None,
            "kind": "pq",
            "base_kv": kv or None,
            "v_pu": v_pu or 1.0,
            "stored_v_pu": v_pu or 1.0,
            "angle_deg": record.number("va", 0.0),
            "in_service": kind != _ISOLATED,
            "generators": 0,
        }
        self.add_shunt(number, complex(record.number("gl", 0.0), record.number("bl", 0.0)))

    def add_star(self, transformer: str, voltage_pu: complex) -> int:
        self._highest += 1
        self.rows[self._highest] = {
            "number": self._highest,
            "star_of": transformer,
            "v_pu": min(max(abs(voltage_pu), 0.5), HIGHEST_PU),
            "angle_deg": math.degrees(cmath.phase(voltage_pu)),
        }
        return self._highest

    def number(self, record: Record, key: str, default: int | None = None) -> int:
        """A minus sign only marks the metered end. A bus may also go by its name and voltage."""
        text = record.text(key)
        if to_number(text) is None and (found := _EXTENDED_NAME.fullmatch(text)):
            if number := self._named.get((found[1], float(found[2]))):
                return number
            raise record.error(f"{key.upper()} is {quote(text)}, and no bus is so named")
        return abs(record.integer(key, default))

    def find(self, record: Record, *keys: str, in_service: bool) -> list[int]:
        """The record's buses; none if it is out of service and names a bus that is not there."""
        numbers = [self.number(record, key) for key in keys]
        missing = [number for number in numbers if number not in self.stated_kinds]
        if missing and in_service:
            raise record.error(f"there is no bus {missing[0]}")
        if missing:
            what = f"{record.place}, which is out of service and names bus {missing[0]}, "
            self.notes.add("left out", what + "which is not there")
        return [] if missing else numbers

    def stored_pu(self, bus: int) -> complex:
        row = self.rows[bus]
        return cmath.rect(row["stored_v_pu"], math.radians(row["angle_deg"]))

    def add_load(self, bus: int, power_mva: complex) -> None:
        self.rows[bus]["p_load_pu"] += power_mva.real / self.base_mva
        self.rows[bus]["q_load_pu"] += power_mva.imag / self.base_mva

    def add_shunt(self, bus: int, admittance_mva: complex) -> None:
        self.rows[bus]["g_shunt_pu"] += admittance_mva.real / self.base_mva
        self.rows[bus]["b_shunt_pu"] += admittance_mva.imag / self.base_mva

    def hold_voltage(
        self, record: Record, bus: int, set_key: str, lowest_mvar: float, highest_mvar: float
    ) -> None:
        """The first device at a bus gives the set point, and all add up their reactive ranges."""
        row = self.rows[bus]
        if row["kind"] == "pq":
            if (v_pu := record.positive(set_key, 1.0)) > HIGHEST_PU:
                raise record.error(f"{set_key.upper()} is {v_pu:g}, and must be in per unit")
            row |= {"kind": "pv", "v_pu": v_pu, "q_min_pu": 0.0, "q_max_pu": 0.0}
        row["q_min_pu"] += min(lowest_mvar, highest_mvar) / self.base_mva
        row["q_max_pu"] += max(lowest_mvar, highest_mvar) / self.base_mva

    def mark_estimated(self, bus: int) -> None:
        self.regulation[bus] = replace(self.regulation[bus], reactive_is_estimated=True)
