"""Random meshed grids with units behind transformers, and a graph check of their own."""

import json
import tomllib

import numpy as np

from tests.support import call


def random_grid(seed, buses=9):
    """The tables of a case file."""
    random = np.random.default_rng(seed)
    pairs = [(int(random.integers(1, k)), k) for k in range(2, buses + 1)]
    pairs += [sorted((1 + random.choice(buses, 2, replace=False)).tolist()) for _ in range(6)]
    bus = [{"number": k, "p_load_pu": random.uniform(0.1, 0.6)} for k in range(1, buses + 1)]
    branch = [
        {"name": f"L{k}", "from_bus": a, "to_bus": b, "x_pu": random.uniform(0.01, 0.06)}
        for k, (a, b) in enumerate(pairs)
    ]
    machine = []
    for k, high in enumerate([1, 2, 3, 3, 4, buses]):
        at = high if k in (1, 4) else 100 + k
        generation = {"kind": "pv" if k else "slack", "p_gen_pu": random.uniform(0.2, 0.8)}
        if at == high:
            bus[high - 1] |= generation
        else:
            bus.append({"number": at, **generation})
            ends = {"from_bus": at, "to_bus": high}
            branch.append({"name": f"T{k}", **ends, "x_pu": 0.1, "transformer": True})
        ratings = {"rated_mva": 100.0, "inertia_h_s": random.uniform(2, 8), "xd_transient_pu": 0.3}
        machine.append({"name": f"G{k}", "bus": at, **ratings})
    return {"bus": bus, "branch": branch, "machine": machine}


def write_case(path, grid):
    text = f'name = "{path.stem}"\nfrequency_hz = 50\n'
    for kind, tables in grid.items():
        for table in tables:
            text += f"[[{kind}]]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in table.items())
    path.write_text(text)
    return path


def plan(path, *arguments):
    """The scheme's tables, each kind by name, and what the planner said."""
    result = call("plan", *arguments, "-o", path)
    assert result.returncode == 0, result.stderr
    scheme = tomllib.loads(path.read_text())
    named = ("generator", "unmeasured", "line", "grouping")
    return scheme | {x: {t["name"]: t for t in scheme.get(x, ())} for x in named}, result.stdout


def reached(grid, machines, opened):
    """The machines that these are connected to, found by spreading along the branches."""
    buses, size = {x["bus"] for x in grid["machine"] if x["name"] in machines}, 0
    closed = [{x["from_bus"], x["to_bus"]} for x in grid["branch"] if x["name"] not in opened]
    while size < len(buses):
        size = len(buses)
        buses = buses.union(*(ends for ends in closed if ends & buses))
    return {x["name"] for x in grid["machine"] if x["bus"] in buses}


def remote_station(path, town_pu, inertia_h_s=2.5):
    """G2 makes 400 MW at the end of two long lines, and has a town at its own bus."""
    bus = [
        {"number": 1, "kind": "slack", "p_gen_pu": 80.0, "p_load_pu": 80.0},
        {"number": 2, "kind": "pv", "p_gen_pu": 80.0, "p_load_pu": 84.0 - town_pu},
        {"number": 3, "kind": "pv", "p_gen_pu": 4.0, "p_load_pu": town_pu},
    ]
    lines = {"a": (1, 2, 0.01), "b": (1, 2, 0.01), "c": (2, 3, 0.12), "d": (2, 3, 0.12)}
    branch = [{"name": x, "from_bus": a, "to_bus": b, "x_pu": z} for x, (a, b, z) in lines.items()]
    machine = [
        {"name": f"G{k}", "bus": k + 1, "rated_mva": mva, "inertia_h_s": h, "xd_transient_pu": 0.3}
        for k, (mva, h) in enumerate([(10e3, 6.0), (10e3, 6.0), (450.0, inertia_h_s)])
    ]
    return write_case(path, {"bus": bus, "branch": branch, "machine": machine})
