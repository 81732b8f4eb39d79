"""Controls, loads and inverters: against saved runs of ANDES, and against hand calculation."""

import json

import numpy as np
import pytest

from gridsplit.bench.disturbance import Disturbance
from gridsplit.bench.incidents import ChangeGeneration
from gridsplit.bench.simulator import Simulator
from gridsplit.bench.trial import Bench
from gridsplit.errors import InputError
from gridsplit.network.cases import BUNDLED_CASES, load_network
from gridsplit.network.dynamics import HydroGovernor, Inverter, LoadModel
from tools import check_models
from tools.check_models import fitted

CHECKS = check_models.model_checks()
TWO_AREA, INVERTERS = load_network("two-area"), load_network("ieee39-inverters")


@pytest.mark.parametrize("name", CHECKS)
def test_a_model_follows_andes_and_does_not_when_it_is_taken_out(name):
    theirs = [np.array(x) for x in json.loads(check_models.SAVED.read_text())[name]]
    with_it, taken_out = check_models.compare(
        CHECKS[name], theirs, check_models.SAVED_S, check_models.SAVED_STEPS
    )
    assert with_it.agrees, with_it
    assert not taken_out.agrees, taken_out


@pytest.mark.parametrize("name", BUNDLED_CASES)
def test_a_bundled_grid_rests_at_its_load_flow(name):
    grid = Simulator(network := load_network(name))
    grid.advance(0.5)
    assert np.allclose(grid.state().bus_voltage_pu, network.voltages_pu(), atol=1e-6)
    assert np.allclose(grid.state().speed_pu, 0, atol=1e-8)


def test_the_governed_grid_is_the_papers_but_for_its_governors():
    governed, paper = load_network("ieee39-governed"), load_network("ieee39")
    assert all(machine.governor for machine in governed.machines)
    assert fitted(governed, governor=None).model_copy(update={"name": paper.name}) == paper


def test_governors_lengthen_a_critical_clearing_time():
    def slips(name, cycles):
        bench = Bench(load_network(name), duration_s=3, lead_in_s=0)
        return bool(bench.run(Disturbance("10-11", 10, cycles), after_slip_s=0).slip)

    assert slips("ieee39", 14)
    assert not slips("ieee39-governed", 14)
    assert slips("ieee39-governed", 15)


def test_a_water_turbine_first_answers_backwards():
    def speed_after_a_loss(**tables):
        grid = Simulator(fitted(fitted(TWO_AREA, governor=None), **tables))
        grid.change_generation("G1", -1.0)
        grid.advance(1.0)
        return grid.state().speed_pu.mean()

    steam = speed_after_a_loss(governor=TWO_AREA.machines[0].governor)
    assert speed_after_a_loss(hydro_governor=HydroGovernor()) < speed_after_a_loss() < steam < 0


def largest_inverter_current_pu(network):
    """On its own base, with a fault close to all three."""
    grid = Simulator(network)
    grid.apply_fault(16)
    grid.advance(0.05)
    each = zip(network.machines, abs(grid.state().current_pu), strict=True)
    return max(pu * network.base_mva / x.rated_mva for x, pu in each if x.inverter)


def with_inverters(**keys):
    names = [machine.name for machine in INVERTERS.machines if machine.inverter]
    return fitted(INVERTERS, names, inverter=Inverter(**keys))


def test_an_inverter_keeps_to_its_current_limit_in_a_fault():
    assert largest_inverter_current_pu(with_inverters(current_limit_pu=99.0)) > 1.5
    limited = largest_inverter_current_pu(with_inverters(current_limit_pu=1.2))
    assert limited == pytest.approx(1.2, abs=1e-4)


def test_an_inverter_that_is_asked_for_more_than_its_limit_loses_step():
    def slip(limit_pu):
        bench = Bench(with_inverters(current_limit_pu=limit_pu), duration_s=2, lead_in_s=0)
        more = Disturbance(events=(ChangeGeneration(generator="INV3", mw=700),))
        return bench.run(more, after_slip_s=0).slip

    assert not slip(99.0)
    assert (slip(1.2).name, slip(1.2).in_machine) == ("INV3", True)


def drawn_at_bus_7(model, fault_x_pu):
    """The voltage there and the load's active power, each as a share of that at rest."""
    buses = [x.model_copy(update={"load_model": model}) for x in TWO_AREA.buses]
    network = TWO_AREA.model_copy(update={"buses": buses})
    grid, index = Simulator(network), network.bus_index()
    grid.apply_fault(7, 1j * fault_x_pu)
    grid.advance(0.15)
    voltage, inflow = grid.state().bus_voltage_pu, 0
    for branch in network.branches:
        own_from, from_to, to_from, own_to = branch.admittances_pu()
        sending, receiving = voltage[index[branch.from_bus]], voltage[index[branch.to_bus]]
        inflow -= (branch.from_bus == 7) * (own_from * sending + from_to * receiving)
        inflow -= (branch.to_bus == 7) * (to_from * sending + own_to * receiving)
    bus, here = network.buses[index[7]], voltage[index[7]]
    return abs(here) / bus.v_pu, (here * inflow.conjugate()).real / bus.p_load_pu


@pytest.mark.parametrize(
    ("model", "exponent"),
    [(LoadModel(), 2), (LoadModel(p_current_share=1.0), 1), (LoadModel(p_power_share=1.0), 0)],
)
def test_a_buss_own_load_model_sets_how_its_power_follows_its_voltage(model, exponent):
    voltage, power = drawn_at_bus_7(model, 0.2)
    assert 0.75 < voltage < 0.92
    assert power == pytest.approx(voltage**exponent, abs=0.02)


def test_at_low_voltage_every_load_is_an_impedance():
    voltage, power = drawn_at_bus_7(LoadModel(p_power_share=1.0), 0.02)
    floor = 0.7 / TWO_AREA.buses[6].v_pu
    assert voltage < floor
    assert power == pytest.approx((voltage / floor) ** 2, rel=1e-3)


def test_a_machine_that_cannot_start_is_named():
    with pytest.raises(InputError, match=r'"INV3": .* limit of 0.1\. Raise its rated_mva'):
        Simulator(with_inverters(current_limit_pu=0.1))
    low = TWO_AREA.machines[0].static_exciter.model_copy(update={"efd_max_pu": 1.0})
    with pytest.raises(InputError, match=r'"G2": .* field voltage of 2\.\d+ .* limit of 1\.'):
        Simulator(fitted(TWO_AREA, ["G2"], static_exciter=low))
    with pytest.raises(InputError, match=r'"G3": it has a time constant of 2e-09 s'):
        Simulator(fitted(TWO_AREA, ["G3"], inertia_h_s=1e-9))
