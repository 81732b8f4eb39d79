"""PSS/E raw and dyr files, read by ANDES.

A generator with a synchronous model in the dyr file becomes a machine, and any other a negative
load. With no dyr file, each one that generates gets typical values.
"""

import logging
import math
import tempfile
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import andes

from gridsplit.errors import InputError, printable
from gridsplit.network.model import Network
from gridsplit.network.readers.tables import Row, assemble, rating_mva, typical_machine
from gridsplit.textfile import read_text


class _Complaints(logging.Handler):
    """ANDES logs why it gives up, and then returns nothing or raises something else."""

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.first = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.first = self.first or record.getMessage()


def load_system(raw: Path, dyr: Path | None) -> Any:
    """An ANDES system that is read, but not yet set up."""
    log, complaints = logging.getLogger("andes"), _Complaints()
    log.handlers, log.propagate = [complaints], False
    with tempfile.TemporaryDirectory() as folder:  # as plain UTF-8, under the names that it expects
        copies = {}
        for kind, path in (("raw", raw), ("dyr", dyr)):
            if path:
                copies[kind] = Path(folder, f"case.{kind}")
                copies[kind].write_text("\n".join(read_text(path).splitlines()) + "\n", "utf-8")
        try:
            system = andes.load(
                str(copies["raw"]),
                addfile=str(copies["dyr"]) if dyr else None,
                setup=False,
                no_output=True,
                default_config=True,
            )
        except Exception as error:  # its parsers raise whatever a bad record leads to
            raise _unreadable(raw, dyr, error, complaints.first) from None
    if system is None or not system.Bus.n:
        cause = printable(complaints.first) or "it has no buses"
        raise InputError(f"{raw}: not a PSS/E raw file of version 32 or 33: {cause}")
    return system


def _unreadable(raw: Path, dyr: Path | None, error: Exception, complaint: str) -> InputError:
    """Name the file and the record that the parser was at."""
    path, place = raw, ""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if frame.f_code.co_filename.endswith("psse.py"):
            if dyr and frame.f_code.co_name == "read_add":
                path = dyr
            if isinstance(record := frame.f_locals.get("data"), list):
                place = f" at the record {', '.join(map(str, record[:4]))}"
    cause = printable(complaint or f"{type(error).__name__}: {error}")[:300]
    return InputError(f"{path}: cannot be read as PSS/E data{printable(place)[:120]}: {cause}")


def set_up(system: Any, raw: Path) -> None:
    try:
        ready = system.setup()
    except Exception as error:  # as above
        raise InputError(f"{raw}: the records disagree: {printable(str(error))[:300]}") from None
    if not ready:
        complaint = getattr(logging.getLogger("andes").handlers[0], "first", "")
        raise InputError(f"{raw}: the records disagree: {printable(complaint)[:300]}")


def in_service(model: Any) -> list[int]:
    """The places of a model's devices that are on, and on buses that are."""
    ends = [getattr(model, name).v for name in ("bus", "bus1", "bus2") if hasattr(model, name)]
    buses = model.system.Bus
    dead = {idx for idx, on in zip(buses.idx.v, buses.u.v, strict=True) if not on}
    return [k for k in range(model.n) if model.u.v[k] and not any(x[k] in dead for x in ends)]


def synchronous(system: Any) -> Iterator[tuple[Any, int]]:
    """Each running machine's model and its place there, in the order of the network's machines."""
    running = {x.idx.v[k] for x in (system.PV, system.Slack) for k in in_service(x)}
    found = [
        (model, k)
        for model in system.SynGen.models.values()
        for k in in_service(model)
        if model.gen.v[k] in running and model.M.v[k] > 0
    ]
    return iter(sorted(found, key=lambda pair: pair[0].bus.v[pair[1]]))


def read_psse(raw: Path, dyr: Path | None) -> Network:
    system = load_system(raw, dyr)
    set_up(system, raw)
    base_mva = float(system.config.mva)
    buses = _buses(system)
    outputs = {}
    for kind, model in (("pv", system.PV), ("slack", system.Slack)):
        for k in in_service(model):
            bus, p_pu, q_pu = buses[model.bus.v[k]], float(model.p0.v[k]), float(model.q0.v[k])
            bus |= {"kind": kind, "v_pu": float(model.v0.v[k])}
            bus["p_gen_pu"] += p_pu
            rated_mva = rating_mva(float(model.Sn.v[k]), p_pu * base_mva, q_pu * base_mva)
            outputs[model.idx.v[k]] = bus["number"], rated_mva, p_pu
    if dyr:
        machines = [_machine(x, k, base_mva, *outputs[x.gen.v[k]]) for x, k in synchronous(system)]
        if len(machines) < 2:
            raise InputError(f"{dyr}: has GENCLS or GENROU records for {len(machines)} machines.")
    else:
        machines = [
            typical_machine(bus, rated_mva) | {"share": p_pu}
            for bus, rated_mva, p_pu in sorted(outputs.values())
            if p_pu > 0
        ]
    branches = [_branch(system.Line, k, buses) for k in in_service(system.Line)]
    head = {"name": raw.stem, "base_mva": base_mva, "frequency_hz": round(system.config.freq)}
    return assemble(head, list(buses.values()), branches, machines, str(raw))


def _buses(system: Any) -> dict[Any, Row]:
    table = system.Bus
    buses: dict[Any, Row] = {
        table.idx.v[k]: {
            "number": table.idx.v[k],
            "base_kv": float(table.Vn.v[k]) or None,
            "v_pu": float(table.v0.v[k]),
            "angle_deg": math.degrees(table.a0.v[k]),
            **dict.fromkeys(
                ("p_gen_pu", "p_load_pu", "q_load_pu", "g_shunt_pu", "b_shunt_pu"), 0.0
            ),
        }
        for k in in_service(table)
    }
    for model, columns in (
        (system.PQ, {"p_load_pu": "p0", "q_load_pu": "q0"}),
        (system.Shunt, {"g_shunt_pu": "g", "b_shunt_pu": "b"}),
        (system.ShuntSw, {"g_shunt_pu": "g", "b_shunt_pu": "b"}),
    ):
        for k in in_service(model):
            for key, column in columns.items():
                buses[model.bus.v[k]][key] += float(getattr(model, column).v[k])
    return buses


def _branch(lines: Any, k: int, buses: dict[Any, Row]) -> Row:
    """Shunts at a line's ends are moved to its buses."""
    tap = float(lines.tap.v[k])
    for bus, g, b, scale in (
        (lines.bus1, lines.g1, lines.b1, tap**-2),
        (lines.bus2, lines.g2, lines.b2, 1.0),
    ):
        buses[bus.v[k]]["g_shunt_pu"] += float(g.v[k] + lines.g.v[k] / 2) * scale
        buses[bus.v[k]]["b_shunt_pu"] += float(b.v[k]) * scale
    return {
        "from_bus": lines.bus1.v[k],
        "to_bus": lines.bus2.v[k],
        "r_pu": float(lines.r.v[k]),
        "x_pu": float(lines.x.v[k]),
        "b_pu": float(lines.b.v[k]),
        "tap": tap,
        "shift_deg": math.degrees(lines.phi.v[k]),
        "transformer": bool(lines.trans.v[k]),
    }


def _machine(model: Any, k: int, base_mva: float, bus: int, rated_mva: float, p_pu: float) -> Row:
    """ANDES holds every value on the system's base."""
    ratio = rated_mva / base_mva
    return {
        "bus": bus,
        "rated_mva": rated_mva,
        "inertia_h_s": round(float(model.M.v[k]) / 2 / ratio, 6),
        "damping_pu": round(float(model.D.v[k]) / ratio, 6),
        "ra_pu": round(float(model.ra.v[k]) * ratio, 6),
        "xd_transient_pu": round(float(model.xd1.v[k]) * ratio, 6),
        "share": max(p_pu, 1e-5),
    }
