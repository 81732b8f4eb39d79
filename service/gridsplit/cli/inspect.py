"""gridsplit inspect: what was read from a network file, and what was left out or assumed."""

import argparse
import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from gridsplit.bench.andes_models import andes_notes
from gridsplit.network.cases import CASE_HELP, add_case_flags, read_network
from gridsplit.network.loadflow import branch_flows_mw
from gridsplit.network.model import Branch, Network
from gridsplit.network.provenance import Note

LARGEST_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("case", metavar="CASE", help=CASE_HELP)
    add_case_flags(parser)
    add("--json", action="store_true", help="print every bus, machine, branch and note as JSON")


def run(args: argparse.Namespace) -> int:
    network = read_network(args.case, args.dyr, args.frequency, args.machines)
    found = summary(network)
    print(json.dumps(found, indent=1) if args.json else "\n".join(_lines(network, found)))
    return 0


def summary(network: Network) -> dict[str, Any]:
    """The JSON. Everything in it is in service."""
    source, base_mva = network.provenance, network.base_mva
    unsolved = [None] * len(network.branches)
    flows_mw = branch_flows_mw(network)[:, 0].round(3).tolist() if source.is_solved else unsolved
    powers_mw = (network.machine_powers_pu().real * base_mva).round(3).tolist()
    kinds = _kinds(network)
    return {
        "name": network.name,
        "format": source.format,
        "frequency_hz": network.frequency_hz,
        "base_mva": base_mva,
        "counts": {
            "buses": sum(not bus.star_of for bus in network.buses),
            "star_buses": (stars := sum(bool(bus.star_of) for bus in network.buses)),
            "branches": len(network.branches),
            "lines": kinds.count("line"),
            "two_winding": kinds.count("transformer"),
            "three_winding": stars,
            "closed_switches": kinds.count("switch"),
            "hvdc_links": source.hvdc_links,
            "generators_in_service": source.generators or len(network.machines),
            "machines": len(network.machines),
        },
        "inertia_mws": round(sum(x.rated_mva * x.inertia_h_s for x in network.machines), 3),
        "load_mw": round(sum(bus.p_load_pu for bus in network.buses) * base_mva, 3),
        "generation_mw": round(sum(bus.p_gen_pu for bus in network.buses) * base_mva, 3),
        "stored_solution": source.difference and asdict(source.difference),
        "notes": [
            {"kind": note.kind, "what": note.what, "items": note.items, "simulator": simulator}
            for simulator, notes in _notes(network).items()
            for note in notes
        ],
        "buses": [
            bus.model_dump(include={"number", "name", "base_kv", "star_of"})
            | {"v_pu": round(bus.v_pu, 6), "angle_deg": round(bus.angle_deg, 4)}
            for bus in network.buses
        ],
        "machines": [
            {"name": machine.name, "bus": machine.bus, "id": machine.unit or ""}
            | machine.model_dump(include={"rated_mva", "inertia_h_s", "xd_transient_pu", "assumed"})
            | {"kind": "inverter" if machine.inverter else "machine", "mw": mw}
            for machine, mw in zip(network.machines, powers_mw, strict=True)
        ],
        "branches": [
            branch.model_dump(include={"name", "from_bus", "to_bus"})
            | {"circuit": branch.circuit if source.has_circuit_ids and branch.circuit else ""}
            | {"mw": mw, "kind": kind}
            for branch, mw, kind in zip(network.branches, flows_mw, kinds, strict=True)
        ],
    }


def _kinds(network: Network) -> list[str]:
    stars = {bus.number for bus in network.buses if bus.star_of}

    def kind(branch: Branch) -> str:
        if branch.to_bus in stars:
            return "winding"
        return "switch" if branch.switch else "transformer" if branch.transformer else "line"

    return [kind(branch) for branch in network.branches]


def _notes(network: Network) -> dict[str | None, list[Note]]:
    """Those that always apply, and those for each simulator."""
    notes = network.provenance.notes
    return {
        None: [note for note in notes if not note.simulation_only],
        "builtin": [note for note in notes if note.simulation_only],
        "andes": andes_notes(network) if network.provenance.units else [],
    }


def _lines(network: Network, found: dict[str, Any]) -> Iterator[str]:
    counts = found["counts"]
    yield f"{network.name}: {found['format']}, {network.frequency_hz} Hz, {network.base_mva:g} MVA"
    yield "\nIn service"
    for label, value in (
        ("Buses", counts["buses"]),
        ("Lines", counts["lines"]),
        ("Two-winding transformers", counts["two_winding"]),
        ("Three-winding transformers", counts["three_winding"]),
        ("Closed switches", counts["closed_switches"]),
        ("HVDC links", counts["hvdc_links"]),
        ("Generators", counts["generators_in_service"]),
        ("  as machines", counts["machines"]),
        ("  with typical values", sum(machine.assumed for machine in network.machines)),
        ("Inertia, MW·s", round(found["inertia_mws"])),
        ("Generation, MW", round(found["generation_mw"])),
        ("Load, MW", round(found["load_mw"])),
    ):
        yield f"  {label:28}{value:>9}"
    if network.provenance.is_solved:
        yield from _load_flow_lines(network, found["branches"])
    notes = _notes(network)
    if not notes[None]:
        yield "\nNothing was left out, assumed or replaced."
    for heading, key in (
        ("Left out, assumed or replaced", None),
        ("In a study with --simulator builtin", "builtin"),
        ("In a study with --simulator andes", "andes"),
    ):
        if notes[key]:
            yield f"\n{heading}"
            yield from (f"  {note}" for note in notes[key])


def _load_flow_lines(network: Network, branches: list[dict[str, Any]]) -> Iterator[str]:
    yield "\nLoad flow"
    if not (difference := network.provenance.difference):
        yield "  The file stores no solution, so this one is from its set points."
    elif difference.is_stored:
        yield f"  The stored solution is consistent, and is used. Ours is within {difference}."
    else:
        yield "  The stored solution is not consistent, so this one is from the set points."
        yield f"  They differ by up to {difference}."
    names = {bus.number: bus.title for bus in network.buses}
    real = sorted((bus for bus in network.buses if not bus.star_of), key=lambda bus: bus.v_pu)
    yield (
        f"  Voltages are from {real[0].v_pu:.3f} per unit at bus {names[real[0].number]} "
        f"to {real[-1].v_pu:.3f} at bus {names[real[-1].number]}. The largest flows:"
    )
    for x in sorted(branches, key=lambda branch: -abs(branch["mw"]))[:LARGEST_SHOWN]:
        ends = [names[x["from_bus"]], names[x["to_bus"]]][:: 1 if x["mw"] >= 0 else -1]
        yield f"  {abs(x['mw']):9.1f} MW on {x['name']}, from {ends[0]} to {ends[1]}"
