import json

import numpy as np
import pytest

from gridsplit.bench.disturbance import Disturbance
from gridsplit.bench.pmu import PmuSettings
from gridsplit.bench.simulator import Simulator
from gridsplit.bench.trial import Bench
from gridsplit.errors import InputError
from gridsplit.network.cases import load_network
from gridsplit.network.loadflow import solve, with_loading
from gridsplit.network.model import Network
from tests.support import shared

IEEE39 = load_network("ieee39")
RECORDED = {
    "fault_16_17_7c": Disturbance("16-17", 16, 7),
    "fault_21_22_8c": Disturbance("21-22", 21, 8),
    "fault_22_21_6c": Disturbance("21-22", 22, 6),
    "fault_22_21_8c": Disturbance("21-22", 22, 8),
    "open_28_29": Disturbance("28-29"),
}


def run_as_recorded(name, duration_s):
    """The simulator behind the recordings leaves an opened line's charging in place."""
    disturbance = RECORDED[name]

    class LeavesCharging(Simulator):
        def open_line(self, line):
            super().open_line(line)
            branch = next(x for x in IEEE39.branches if x.name == line)
            for bus in (branch.from_bus, branch.to_bus):
                is_far = disturbance.bus not in (None, bus)
                self.add_shunt(bus, 1j * branch.b_pu * (1 if is_far else 0.5))

    bench = Bench(IEEE39, PmuSettings(offset_hz=0), duration_s, 0.1, simulator=LeavesCharging)
    return bench.run(disturbance, after_slip_s=0)


@pytest.mark.parametrize("name", RECORDED)
def test_rotor_angles_follow_the_reference(name):
    table = np.loadtxt(shared(f"ieee39/paper/{name}.csv"), delimiter=",", skiprows=1)
    table = table[table[:, 0] <= 1.4001]
    track = run_as_recorded(name, 1.4).track
    angles = track.angles_deg()
    ours = [np.interp(table[:, 0], track.times_s, a) for a in (angles[:, :9] - angles[:, 9:]).T]
    assert len(table) == 29
    assert abs(np.transpose(ours) - table[:, 1:10]).max() < 1.5


def test_pmu_reports_follow_the_reference_through_a_fault():
    stored = np.load(shared("ieee39/paper/fault_16_17_7c.npz"))["second_differences"]
    volts, _, amperes, _, deviation_hz = (stored.cumsum(-1).cumsum(-1) * 1e-5)[..., :25]
    readings = [r for r in run_as_recorded("fault_16_17_7c", 0.5).readings if r.time_s >= 0][:25]
    assert np.allclose([abs(r.voltage_pu) for r in readings], volts.T, atol=1e-3)
    assert np.allclose([abs(r.current_pu) for r in readings], amperes.T, rtol=5e-3)
    assert np.allclose([r.frequency_hz - 60 for r in readings], deviation_hz.T, atol=0.01)


@pytest.mark.parametrize("name", ["fault_16_17_7c", "fault_21_22_8c", "open_28_29"])
def test_slips_and_runaway_groups_match_the_labels(name):
    label = json.loads(shared("ieee39/paper/labels.json").read_text())[name]
    trial = run_as_recorded(name, 7)
    assert trial.slip.time_s == pytest.approx(label["slip_s"], abs=0.02)
    assert list(trial.runaway[0]) in label["runaway"]


@pytest.mark.parametrize("loading", [0.8, 1.0, 1.05])
def test_an_undisturbed_grid_rests_at_its_load_flow(loading):
    network = with_loading(IEEE39, loading)
    grid = Simulator(network)
    grid.advance(1.0)
    assert np.allclose(grid.state().bus_voltage_pu, network.voltages_pu(), atol=1e-6)
    assert np.allclose(grid.state().speed_pu, 0, atol=1e-8)


def against_an_infinite_bus(frequency_hz, sections=((1, 2, 0.3j),)):
    """A classical machine sends 0.8 per unit through 0.3 + 0.3 per unit of reactance."""
    tables = {
        "frequency_hz": frequency_hz,
        "bus": [{"number": 1, "kind": "pv", "p_gen_pu": 0.8}, {"number": 2, "kind": "slack"}]
        + [{"number": number} for _, number, _ in sections[:-1]],
        "branch": [
            {"name": f"{a}-{b}", "from_bus": a, "to_bus": b, "r_pu": z.real, "x_pu": z.imag}
            for a, b, z in sections
        ],
        "machine": [
            {"name": name, "bus": bus, "rated_mva": mva, "inertia_h_s": 4, "xd_transient_pu": 0.3}
            for name, bus, mva in [("small", 1, 100), ("rest", 2, 1e7)]
        ],
    }
    return solve(Network.model_validate(tables), "test")


@pytest.mark.parametrize(
    ("frequency_hz", "sections", "bus"),
    [
        (50, [(1, 2, 0.3j)], 1),
        (60, [(1, 2, 0.3j)], 1),
        # A fault on one side of a series capacitor reverses the voltage on the other.
        (60, [(1, 3, 0.0005 + 0.2j), (3, 4, -0.1j), (4, 2, 0.0005 + 0.2j)], 3),
        (60, [(1, 3, 0.0005 + 0.2j), (3, 4, -0.1j), (4, 2, 0.0005 + 0.2j)], 4),
    ],
)
def test_the_critical_clearing_time_is_that_of_the_equal_area_rule(frequency_hz, sections, bus):
    network = against_an_infinite_bus(frequency_hz, sections)
    start = np.angle(1 + 2 * (network.voltages_pu()[0] - 1))
    critical = np.arccos((np.pi - 2 * start) * np.sin(start) - np.cos(start))
    cycles = np.sqrt(4 * 4 * (critical - start) / (2 * np.pi * frequency_hz * 0.8)) * frequency_hz
    bench = Bench(network, duration_s=2, lead_in_s=0)
    assert not bench.run(Disturbance(None, bus, cycles * 0.99)).slip
    beyond = bench.run(Disturbance(None, bus, cycles * 1.01), after_slip_s=0)
    assert beyond.runaway == (("small",),) and beyond.slip.time_s > 0.1 + cycles / frequency_hz


def test_a_machine_cut_off_speeds_up_and_a_bus_cut_off_is_dead():
    grid = Simulator(IEEE39)
    for line in ("19-33", "3-18", "17-18"):
        grid.open_line(line)
    grid.advance(0.1)
    state = grid.state()
    assert state.bus_voltage_pu[IEEE39.bus_index()[18]] == 0
    assert abs(state.current_pu[3]) < 1e-9
    power_pu = IEEE39.machine_powers_pu()[3].real / 10
    assert state.speed_pu[3] == pytest.approx(0.1 * power_pu / (2 * 2.86), rel=0.01)


def test_an_exciter_that_cannot_hold_its_load_is_named():
    machine = IEEE39.machines[1]
    weak = machine.model_copy(
        update={"exciter": machine.exciter.model_copy(update={"vr_max_pu": 0.1})}
    )
    with pytest.raises(InputError, match=r'machine "G2": .* limit of 0.1'):
        Simulator(IEEE39.model_copy(update={"machines": [weak, *IEEE39.machines[2:]]}))
