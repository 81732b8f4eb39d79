"""Lists of events: what each does to the grid, and the file that holds them."""

import signal
import subprocess

import numpy as np
import pytest

from gridsplit.bench.disturbance import Disturbance
from gridsplit.bench.events_file import events_text, load_events
from gridsplit.bench.incidents import ChangeGeneration, ChangeLoad, Close, Fault, TripGenerator
from gridsplit.bench.pmu import PmuSettings
from gridsplit.bench.rig import Rig
from gridsplit.bench.simulator import Simulator
from gridsplit.network.cases import bundled_scheme, load_network
from tests.support import (
    GRIDSPLIT,
    call,
    free_port,
    json_lines,
    listening,
    refused,
    running,
    wait_for,
)
from tools import check_models

TWO_AREA = load_network("two-area")
ONTO_A_FAULT = (
    Fault(bus=8, cycles=3, line="7-8"),
    Close(at_s=0.3, line="7-8"),
    Fault(at_s=0.3, bus=8, cycles=3, line="7-8"),
)
FILE = """
[[disturbance]]
name = "stuck"
events = [{ do = "fault", bus = 7, cycles = 20, line = "7-8", backup = ["8-9"] }]

[[disturbance]]
name = "mild"
kind = "mine"
events = [
  { do = "open", line = "7-8" },
  { at_s = 0.2, do = "close", line = "7-8" },
  { at_s = 0.2, do = "load", bus = 7, mw = -50, mvar = 0 },
  { at_s = 0.2, do = "generation", generator = "G1", mw = -50, over_s = 0.1 },
]
"""


def disturbed(*events):
    rig = Rig(TWO_AREA, Simulator(TWO_AREA), PmuSettings(), 0)
    rig.disturb(Disturbance(events=events), at_s=0.1)
    return rig


def at(rig, time_s):
    while rig.time_s < time_s:
        rig.step()
    return rig


def voltage_at_bus_8(rig):
    return abs(rig.state.bus_voltage_pu[TWO_AREA.bus_index()[8]])


def test_both_simulators_agree_on_every_event():
    events = (
        Fault(bus=8, cycles=4, r_pu=0.01, x_pu=0.03, line="7-8", backup=("8-9",)),
        Close(at_s=0.2, line="7-8"),
        ChangeLoad(at_s=0.2, bus=7, mw=-200),
        ChangeLoad(at_s=0.3, bus=8, mw=100, mvar=30, over_s=0.4),
        ChangeGeneration(at_s=0.3, generator="G1", mw=100, over_s=0.4),
        TripGenerator(at_s=0.5, generator="G2"),
    )
    with_all, without_the_last = check_models.check_events(events, 1.2)
    assert with_all.agrees, with_all
    assert not without_the_last.agrees


def test_a_fault_through_an_impedance_leaves_some_voltage():
    solid, through = (at(disturbed(Fault(bus=8, cycles=5, x_pu=x)), 0.15) for x in (0, 0.05))
    assert voltage_at_bus_8(solid) < 0.001
    assert 0.3 < voltage_at_bus_8(through) < 0.7


def test_backup_lines_open_with_the_faulted_one():
    rig = disturbed(Fault(bus=8, cycles=5, line="7-8", backup=("8-9",)))
    assert at(rig, 0.18).closed.all()
    assert at(rig, 0.21).switched_s == pytest.approx({"7-8": 0.2, "8-9": 0.2})


def test_a_line_recloses_onto_its_fault_and_opens_again():
    rig = disturbed(*ONTO_A_FAULT)
    assert not at(rig, 0.3).is_closed("7-8")
    assert at(rig, 0.42).is_closed("7-8")
    assert voltage_at_bus_8(rig) < 0.001
    assert not at(rig, 0.5).is_closed("7-8")
    assert voltage_at_bus_8(rig) > 0.7


def test_a_trip_locks_out_reclosing_so_that_the_fault_does_not_return():
    rig = at(disturbed(*ONTO_A_FAULT), 0.2)
    rig.open_line("7-8", 0.3)
    assert not at(rig, 0.42).is_closed("7-8")
    assert voltage_at_bus_8(rig) > 0.7


def test_a_tripped_generator_gives_no_current_and_is_in_no_island():
    rig = at(disturbed(TripGenerator(generator="G2")), 0.2)
    assert rig.state.current_pu[1] == 0
    assert [island.generators for island in rig.islands()] == [("G1", "G3", "G4")]


@pytest.mark.parametrize(
    "event", [ChangeGeneration(generator="G1", mw=100), ChangeLoad(bus=7, mw=-100)]
)
def test_a_ramp_has_added_half_the_energy_of_a_step_when_it_ends(event):
    inertias = [machine.inertia_h_s for machine in TWO_AREA.machines]
    step, ramp = (
        np.dot(at(disturbed(x), 0.2).state.speed_pu, inertias)
        for x in (event, event.model_copy(update={"over_s": 0.1}))
    )
    assert step > 0
    assert ramp == pytest.approx(step / 2, rel=0.1)


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "events.toml").write_text(FILE)
    return path


def test_a_file_is_written_as_it_was_read(file):
    first = load_events(file, TWO_AREA)
    assert [(x.name, x.kind) for x in first] == [("stuck", "custom"), ("mild", "mine")]
    file.write_text(events_text({x.name: x for x in first}))
    assert load_events(file, TWO_AREA) == first


def record(file, *flags):
    flags = "--record", file.with_suffix(".c37"), "--duration", 1, *flags
    return call("simulate", "two-area", "--events", file, *flags)


def test_simulate_records_the_one_that_is_picked(file):
    refused(record(file), "--pick one of: stuck, mild")
    refused(record(file, "--pick", "mil"), 'Did you mean "mild"?')
    refused(record(file, "--line", "7-8"), "--events gives it all")
    assert "No pole slips" in record(file, "--pick", "mild").stdout
    told = call("replay", bundled_scheme("two-area"), file.with_suffix(".c37")).stdout
    assert told.index('"7-8" is open') < told.index('"7-8" is closed')


def test_simulate_serves_the_events_in_real_time(file):
    port = free_port()
    flags = ["--events", file, "--pick", "mild", "--on-signal", "--duration", 0.1, "--json"]
    command = [*GRIDSPLIT, "simulate", "two-area", "--listen", f"127.0.0.1:{port}", *flags]
    with running(command, stdout=subprocess.PIPE, text=True) as process:
        wait_for(lambda: listening(port), "the simulator")
        process.send_signal(signal.SIGUSR1)
        events = json_lines(process.communicate(timeout=30)[0])
    assert [x["event"] for x in events if x.get("line") == "7-8"] == ["line_opened", "line_closed"]


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ('{do="falt"}', 'event 1: do: there is no event "falt". Did you mean "fault"?'),
        ("{bus=3}", 'event 1: "do" is missing'),
        ('{do="fault",bus=8}', 'event 1: "cycles" is missing'),
        ('{do="fault",bus=99,cycles=3}', "event 1: there is no bus 99"),
        ('{do="fault",bus=8,cycles=3,backup="7-8"}', "event 1: backup: give a list"),
        ('{do="fault",bus=8,cycles=3,line="7-8",backup=["7-8"]}', "name a line twice"),
        ('{do="fault",bus=8,cycles=9},{do="fault",bus=8,cycles=3}', "event 2: bus 8 still has"),
        ('{do="open",line="7-9"}', 'event 1: there is no line "7-9"'),
        ('{do="open",line="7-8",at_s=1},{do="open",line="7-8"}', 'event 1: line "7-8" opens at 0'),
        ('{do="close",line="7-8"}', 'event 1: line "7-8" is not open'),
        ('{do="load",bus=8,mw=-10}', "has 0 MW by then, and cannot lose 10 MW"),
        ('{do="generation",generator="G1",mw=-800}', "has 700 MW by then"),
        ('{do="trip",generator="G1"},' * 2, 'event 2: generator "G1" has tripped'),
        (",".join(f'{{do="trip",generator="G{n}"}}' for n in "1234"), "the last generator"),
    ],
)
def test_what_cannot_happen_is_refused_with_its_place(file, events, message):
    file.write_text(f'[[disturbance]]\nname = "x"\nevents = [{events}]\n')
    refused(record(file), 'events.toml: disturbance "x": ', message)


def test_a_name_is_used_once(file):
    file.write_text(FILE.replace('"mild"', '"stuck"'))
    refused(record(file), '"stuck": is listed more than once')
