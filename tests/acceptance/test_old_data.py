"""Slow links and old frames, between the real bench and the real daemon."""

import re
import time

from gridsplit.bench.stream import EPOCH_S
from tests import swings
from tests.proxy import Proxy
from tests.support import call, gridsplit, json_lines, wait_for
from tools.campaign.grid import restamped


def linked(plant, edit=str):
    plant.broker()
    plant.bench("gateway").wait("listening")
    plant.gateway()
    link = plant.enter_context(Proxy(plant.pmu_port))
    through = f":{plant.pmu_port}", f":{link.port}"
    return link, plant.daemon(gateways=["north"], edit=lambda text: edit(text.replace(*through)))


def old_event(age_s):
    return [
        restamped(x, int(time.time()) - age_s - EPOCH_S) for x in swings.frames(swings.UNSTABLE)
    ]


def test_an_event_that_is_sent_again_opens_nothing_even_just_after_a_restart(plant):
    link, daemon = linked(plant, lambda text: text.replace('clock = "host"', ""))
    daemon.wait("clock_agreed"), daemon.wait_state("protecting")
    link.drop()
    link.instead = old_event(20)
    daemon.wait("blocked", reason="stale_data")
    daemon.wait_state("protecting")
    assert not link.instead

    daemon.kill(), link.drop()
    link.instead = old_event(600)
    again = plant.restart(daemon)
    assert again.wait("trip_held")["reason"] == "stale_data"
    again.wait_state("protecting")
    assert not (daemon.events("trip") or again.events("trip") or plant.grid.events("order"))


def test_a_link_that_stays_late_stays_blocked(plant):
    link, daemon = linked(plant)
    daemon.wait_state("protecting")
    link.delay_s = 3.0
    daemon.wait_state("blocked", "3.0 s old by this host's clock")
    plant.fault()
    assert daemon.wait("trip_held")["reason"] == "stale_data"
    assert daemon.metric('blocked{reason="stale_data"}') == 1
    assert not daemon.events("trip") and not daemon.events("unblocked")


def test_links_of_40_to_230_ms_all_take_part_and_show_their_cost(plant):
    plant.bench().wait("listening")
    delays_s = {"pdc": 0.04, "middle": 0.14, "slow": 0.23}
    ports = {x: plant.enter_context(Proxy(plant.pmu_port, s)).port for x, s in delays_s.items()}

    def spread_out(text):
        text = text.replace(f":{plant.pmu_port}", f":{ports['pdc']}")
        for name, numbers in (("middle", "[45]"), ("slow", "[679]")):
            text = re.sub(rf'"pdc"(\nstation = "G{numbers}")', rf'"{name}"\1', text)
            text += (
                f'[[source]]\nname = "{name}"\nurl = "tcp://127.0.0.1:{ports[name]}"\nidcode = 1\n'
            )
        return text

    daemon = plant.daemon(mode="monitor", planned=True, edit=spread_out).wait_ready()
    wait_for(lambda: daemon.status()["visible_inertia"] == 1, "every generator")
    wait_for(lambda: 0.15 < (daemon.status()["sources"][2]["lead_cost_s"] or 0) < 0.25, "the cost")
    assert daemon.metric('source_delay_seconds{source="slow"}') > 0.23
    plant.fault()
    trip = daemon.wait("trip")
    assert (trip["generators"], trip["open"]) == (["G4", "G5", "G6", "G7"], ["14-15"])
    assert not daemon.events("generator_excluded")

    record = plant.folder / "main-journal" / daemon.wait("record_saved")["file"]
    replayed = json_lines(call("replay", record, "--json").stdout)
    assert [x["time"] for x in replayed if x["event"] == "trip"] == [trip["time"]]
    found = gridsplit("probe", f"tcp://127.0.0.1:{ports['slow']}", "--seconds", 0.3).stdout
    assert re.search(r"Delay: [23]\d\d ms, which is the lead", found) and 'clock = "host"' in found


def test_a_simulator_with_its_own_time_works_and_is_told_of_the_setting(plant):
    link, daemon = linked(plant, lambda text: text.replace('clock = "host"', ""))
    calm = [restamped(x, -1000) for x in swings.frames(swings.QUIET, duration_s=30.0)]
    link.instead = calm
    found = gridsplit("probe", f"tcp://127.0.0.1:{link.port}", "--seconds", 0.1).stdout
    assert 'clock = "own"' in found
    daemon.wait_state("degraded", "never agreed", 'clock = "own"')
    daemon.kill()
    daemon.scheme.write_text(
        daemon.scheme.read_text().replace("idcode = 1", 'idcode = 1\nclock = "own"')
    )
    plant.restart(daemon).wait_state("protecting")
