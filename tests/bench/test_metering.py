"""The bench under a scheme that has a plant, a machine without a PMU and generator breakers."""

import json

import numpy as np
import pytest

from gridsplit.bench.disturbance import Disturbance
from gridsplit.bench.metering import fit
from gridsplit.bench.pmu import PmuSettings
from gridsplit.bench.simulator import Simulator
from gridsplit.bench.study.cases import run_case
from gridsplit.bench.synchronism import transient_impedances_pu
from gridsplit.bench.trial import Bench
from gridsplit.network.cases import load_network
from gridsplit.scheme.loading import load_scheme
from tests.planning.grids import plan, random_grid, write_case
from tests.support import call


def planned(folder, light):
    """The `light` machines run away under a long fault, and the others hardly move."""
    grid = random_grid(1)
    for machine in grid["machine"]:
        machine["inertia_h_s"] = 3.0 if machine["name"] in light else 60.0
    case, path = write_case(folder / "case.toml", grid), folder / "s.toml"
    plan(path, case, "--plants", "--without=G1", "--lone-machines=breaker")
    scheme = load_scheme(path)
    network, metering, _ = fit(load_network(case), scheme, "scheme")
    return case, path, scheme, Bench(network, PmuSettings(50), 2.0, 1.5, metering=metering)


def test_a_plants_pmu_sees_the_mean_of_its_units_emfs(tmp_path):
    *_, bench = planned(tmp_path, [])
    metering = bench.metering
    voltage, current = metering.phasors(Simulator(bench.network).state(), metering.closed)
    stations = bench.network.model_copy(update={"machines": metering.stations})
    emf = voltage + transient_impedances_pu(stations) * current
    assert metering.stations[-1].name == "P3" and emf[-1] == pytest.approx(np.mean(emf[2:4]))


@pytest.mark.parametrize(
    ("bus", "light", "generator", "lines"),
    [(4, ["G4"], "G4", ("G4-CB",)), (3, ["G2", "G3"], "P3", ("T2", "T3"))],
)
def test_a_generator_that_runs_away_is_taken_off(tmp_path, bus, light, generator, lines):
    _, _, scheme, bench = planned(tmp_path, light)
    case = run_case(bench, scheme, 190, Disturbance(None, bus, 22))
    assert any(generator in group for group in case.runaway)
    for name in ("gridsplit", "threshold"):
        outcome = case.outcomes[name]
        assert lines in [trip.open for trip in outcome.trips], name
        assert outcome.in_synchronism and not outcome.accused


def test_simulate_serves_what_the_scheme_reads(tmp_path):
    case, path, *_ = planned(tmp_path, ["G4"])
    record = tmp_path / "run.bin"
    flags = "--fault=4", "--cycles=22", "--duration=1.5", "--record", record
    assert call("simulate", case, "--scheme", path, *flags).returncode == 0
    events = map(json.loads, call("replay", path, record, "--json").stdout.splitlines())
    assert ["G4-CB"] in [event.get("open") for event in events]
