"""Loads, shunts and induction machines."""

from collections.abc import Iterator
from dataclasses import replace

from gridsplit.network.readers.psse.buses import Buses
from gridsplit.network.readers.psse.record import Case, Record

MOTOR_Q_PER_P = 0.5
"""A power factor of 0.89, which is usual for a large induction machine at load."""


def add_loads_and_shunts(case: Case, buses: Buses) -> None:
    for bus, record in _in_service(case["load"], buses):
        _add_load(record, bus, buses)
    for bus, record in _in_service(case["fixshunt"], buses):
        buses.add_shunt(bus, _pair(record, "gl", "bl"))
    for bus, record in _in_service(case["swshunt"], buses):
        buses.add_shunt(bus, 1j * record.number("binit", 0.0))
        buses.mark_estimated(bus)
        if record.integer("modsw", 1):
            buses.notes.add("assumed", "switched shunts stay as the file has them, at buses", bus)
    for bus, record in _in_service(case["indmach"], buses):
        p_mw = record.number("pset", 0.0)
        buses.add_load(bus, complex(p_mw, MOTOR_Q_PER_P * abs(p_mw)))
        buses.mark_estimated(bus)
        buses.notes.add("replaced", "induction machines by loads of their set power, at buses", bus)


def _in_service(records: list[Record], buses: Buses) -> Iterator[tuple[int, Record]]:
    for record in records:
        for bus in buses.find(record, "ibus", in_service=record.is_on()):
            if record.is_on():
                yield bus, record


def _pair(record: Record, real: str, imaginary: str) -> complex:
    return complex(record.number(real, 0.0), record.number(imaginary, 0.0))


def _add_load(record: Record, bus: int, buses: Buses) -> None:
    """YQ, unlike QL and IQ, is negative for an inductive load."""
    current, admittance = _pair(record, "ip", "iq"), _pair(record, "yp", "yq").conjugate()
    buses.add_load(bus, _pair(record, "pl", "ql") + current + admittance)
    if current or admittance:
        known = buses.regulation[bus]
        buses.regulation[bus] = replace(
            known,
            current_load_pu=known.current_load_pu + current / buses.base_mva,
            admittance_load_pu=known.admittance_load_pu + admittance / buses.base_mva,
        )
    if record.integer("dgenm", record.integer("dgenf", 0)):
        generation = _pair(record, "dgenp", "dgenq")
        buses.add_load(bus, -generation)
        if generation:
            buses.notes.add("replaced", "distributed generation by less load, at buses", bus)
