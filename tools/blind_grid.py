"""Writes a grid on which no setting of the detector was chosen, and plans its scheme.

    python -m tools.blind_grid blind
    gridsplit study blind/ieee118.toml --scheme blind/scheme.toml --lines $(cat blind/lines.txt) \\
        --kinds all --locations 12 --noise 0.3 -o blind/study

The network is the IEEE 118-bus case that ANDES ships. It has no dynamic data, so each of its 19
generating units gets values drawn, with a fixed seed, from the usual ranges. Its synchronous
condensers are fixed capacitors. Each unit gets a step-up transformer, and the largest loads follow
their voltage. lines.txt names the lines that carry most, for `gridsplit study --lines`.
"""

import argparse
import cmath
import math
import sys
from pathlib import Path
from random import Random

import andes

from gridsplit.cli.main import main as gridsplit
from gridsplit.network.dynamics import HydroGovernor
from gridsplit.network.graph import bridges
from gridsplit.network.loadflow import branch_flows_mw, solve, with_loading
from gridsplit.network.readers.matpower import read_matpower
from gridsplit.scheme.toml import toml_value

LOADING = 1.4
"""As published, the case is so lightly loaded that little but a long fault can upset it."""
LARGE_LOADS = 15
HEAVY_LINES = 24
STEP_UP_PU = 0.14
TERMINALS = 200
"""A unit's own bus has this much added to the number of the bus that it feeds."""
LOAD_MODEL = {"p_current_share": 0.6, "p_power_share": 0.2}
HYDRO_SHARE = 0.25


def published_case():
    """Without its reactive limits, which were set for a lighter load."""
    network = read_matpower(Path(andes.get_case("matpower/case118.m")), 60)
    unlimited = dict.fromkeys(("name", "q_min_pu", "q_max_pu"))
    buses = [bus.model_copy(update=unlimited) for bus in network.buses]
    branches = [branch.model_copy(update={"circuit": None}) for branch in network.branches]
    return solve(network.model_copy(update={"buses": buses, "branches": branches}), "case118.m")


def machine(name, bus, output_mva, chance):
    def draw(low, high):
        return round(chance.uniform(low, high), 2)

    xd_pu, is_hydro = draw(1.6, 2.1), chance.random() < HYDRO_SHARE
    governor = {"droop_pu": draw(0.04, 0.06), "max_ratio": draw(1.1, 1.25)}
    return {
        "name": name,
        "bus": bus,
        "rated_mva": 10.0 * math.ceil(max(output_mva / draw(0.7, 0.85), 100) / 10),
        "inertia_h_s": draw(3.0, 6.5),
        "xd_transient_pu": draw(0.22, 0.38),
        "two_axis": {
            "xd_pu": xd_pu,
            "xq_pu": round(0.95 * xd_pu, 2),
            "td0_s": draw(5.0, 9.0),
            "tq0_s": draw(0.4, 1.0),
        },
        "static_exciter": {"ka": draw(100, 250), "lead_s": 1.0, "lag_s": draw(2.0, 8.0)},
        "stabiliser": {"gain": draw(5, 15), "lead1_s": 0.2, "lag1_s": 0.05}
        | {"lead2_s": 0.2, "lag2_s": 0.05},
        "hydro_governor" if is_hydro else "governor": governor,
    }


def case_text(network, for_andes):
    chance = Random(118)
    buses = {bus.number: bus.model_dump(exclude_defaults=True) for bus in network.buses}
    for bus in sorted(network.buses, key=lambda bus: -bus.p_load_pu)[
        : 0 if for_andes else LARGE_LOADS
    ]:
        buses[bus.number]["load_model"] = LOAD_MODEL
    branches = [branch.model_dump(exclude_defaults=True) for branch in network.branches]
    machines, voltages = [], network.voltages_pu()[network.machine_buses()]
    for unit, power, voltage in zip(
        network.machines, network.machine_powers_pu(), voltages, strict=True
    ):
        number, high = TERMINALS + unit.bus, buses[unit.bus]
        machines.append(machine(unit.name, number, abs(power) * network.base_mva, chance))
        x_pu = STEP_UP_PU * network.base_mva / machines[-1]["rated_mva"]
        if for_andes and (hydro := machines[-1].get("hydro_governor")):
            hydro["reset_s"] = 1 / HydroGovernor().transient_droop_pu  # ANDES has no other
        # The unit holds the terminal voltage that leaves the rest of the load flow as it was.
        terminal = voltage + 1j * x_pu * (power / voltage).conjugate()
        buses[number] = {
            "number": number,
            "kind": high.pop("kind"),
            "v_pu": abs(terminal),
            "angle_deg": math.degrees(cmath.phase(terminal)),
            "p_gen_pu": high.pop("p_gen_pu"),
        }
        del high["q_gen_pu"]
        ends = {"name": f"{unit.bus}-{number}", "from_bus": unit.bus, "to_bus": number}
        branches.append(ends | {"x_pu": x_pu, "transformer": True})
    tables = {"bus": buses.values(), "branch": branches, "machine": machines}
    lines = ["version = 1", 'name = "ieee118"', f"frequency_hz = {network.frequency_hz}"]
    for key, rows in tables.items():
        lines += [f"{key} = [", *(f"  {toml_value(row)}," for row in rows), "]"]
    return "\n".join(lines) + "\n"


def heavy_lines(network):
    """Of those whose loss leaves the grid whole."""
    flows_mw = abs(branch_flows_mw(network)[:, 0])
    flows_mw[bridges(len(network.buses), network.branch_ends())] = 0
    return [network.branches[i].name for i in (-flows_mw).argsort()[:HEAVY_LINES]]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="gets ieee118.toml, scheme.toml and lines.txt")
    parser.add_argument(
        "--for-andes",
        action="store_true",
        help="for tools.cross_check: all loads are impedances, and hydro governors reset in 2.5 s",
    )
    args = parser.parse_args()
    folder = args.folder
    folder.mkdir(parents=True, exist_ok=True)
    network = with_loading(published_case(), LOADING)
    (case := folder / "ieee118.toml").write_text(
        case_text(network, args.for_andes), encoding="utf-8"
    )
    (folder / "lines.txt").write_text("\n".join(heavy_lines(network)) + "\n", encoding="utf-8")
    return gridsplit(["plan", str(case), "-o", str(folder / "scheme.toml")])


if __name__ == "__main__":
    sys.exit(main())
