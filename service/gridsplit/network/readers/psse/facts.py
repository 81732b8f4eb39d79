"""FACTS devices. A shunt element holds its bus's voltage, and a series element is a branch."""

import cmath
import math

from gridsplit.errors import quote
from gridsplit.network.readers.psse.branches import Branches
from gridsplit.network.readers.psse.record import Case, Record
from gridsplit.network.readers.psse.transformers import RATIOS

_OFF, _BYPASSED, _IMPEDANCE = 0, 2, 3


def add_facts(case: Case, branches: Branches) -> None:
    buses = branches.buses
    for record in case["facts"]:
        mode = record.code("mode", range(9), 1)
        keys = ("ibus", "jbus") if buses.number(record, "jbus", 0) else ("ibus",)
        if not (ends := buses.find(record, *keys, in_service=mode != _OFF)):
            continue
        if len(ends) == 2:
            _add_series(record, ends, mode, branches)
        if mode != _OFF and (most_mvar := record.limit("shmx", 9999.0)):
            buses.hold_voltage(record, ends[0], "vset", -most_mvar, most_mvar)
            what = "shunt FACTS devices by reactive sources that hold their own bus's voltage"
            buses.notes.add("replaced", what, quote(record.text("name")))
    for record in case["gne"]:
        what = "GNE devices, whose models are not in the file, and any path that they make"
        buses.notes.add("left out", what, quote(record.text("name")))


def _add_series(record: Record, ends: list[int], mode: int, branches: Branches) -> None:
    buses, circuit = branches.buses, branches.circuit(record, ends, "name")
    if mode in (_OFF, _BYPASSED):
        branches.add(ends, circuit, 0, in_service=mode != _OFF)
        return
    if mode == _IMPEDANCE:
        branches.add(ends, circuit, complex(record.number("set1", 0.0), record.number("set2", 0.0)))
        return
    impedance = 1j * record.number("linx", 0.05)
    sending, terminal = (buses.stored_pu(bus) for bus in ends)
    power = complex(record.number("pdes", 0.0), record.number("qdes", 0.0)) / buses.base_mva
    ratio = sending / (terminal + impedance * (power / terminal).conjugate() or 1)
    if buses.has_solution and mode in (1, 5, 6) and RATIOS[0] < abs(ratio) < RATIOS[1]:
        what = "series FACTS devices by phase shifters, fixed to give the set flow as stored"
        shift_deg = math.degrees(cmath.phase(ratio))
        branches.add(ends, circuit, impedance, tap=abs(ratio), shift_deg=shift_deg)
        buses.mark_estimated(ends[0])
    else:
        what = "series FACTS devices by their reactance, which does not hold their set flow"
        branches.add(ends, circuit, impedance)
    buses.notes.add("replaced", what, quote(record.text("name")))
