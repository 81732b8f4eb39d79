"""Inhibits, alarms, arming and lock-outs, as an operator meets them."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.plant import simulated
from tests.support import call, fetch, json_lines, refused, running, wait_for


def test_measures_have_a_name_a_reason_and_an_expiry_and_outlast_a_restart(plant):
    plant.broker()
    plant.bench("gateway"), plant.gateway(breakers=simulated())
    daemon = plant.daemon(gateways=["north"], planned=True)
    daemon.wait_state("protecting")
    refused(daemon.order("inhibit", "line", "14-15"), "--for and --note")
    refused(daemon.order("inhibit", "line", "14-51", "--for", "1h", "--note", "x"), "14-15")
    refused(daemon.order("inhibit", "14-15", "--for", "1h", "--note", "x"), "Write: inhibit line")
    refused(daemon.order("lift", "line", "14-15"), "nothing is in force")

    daemon.order("inhibit", "pmu", "G1", "--for", "2s", "--note", "firmware")
    assert daemon.wait("generator_excluded")["reason"] == "inhibited"
    assert daemon.wait("measure_ended")["operator"] is None
    daemon.wait_state("protecting")
    daemon.order("inhibit", "line", "14-15", "--for", "8h", "--note", "breaker overhaul")
    daemon.kill()
    again = plant.restart(daemon)
    again.wait_ready().wait_state("degraded", 'Line "14-15" is inhibited', '"desk"', "overhaul")
    plant.fault()
    trip = again.wait("trip")
    assert (trip["open"], trip["hold_open"]) == (["15-16"], ["16-17"])
    record = plant.folder / "main-journal" / again.wait("record_saved")["file"]
    assert "differs" not in call("replay", record).stderr

    entries = json_lines(call("journal", daemon.scheme, "--json").stdout)
    imposed = [(x["name"], x["operator"], x["note"]) for x in entries if "expires" in x]
    assert imposed == [("G1", "desk", "firmware"), ("14-15", "desk", "breaker overhaul")]


def test_an_alarm_stays_until_it_is_acknowledged(plant):
    bench, daemon = plant.bench(), plant.daemon(mode="monitor").wait_ready()
    bench.kill()
    daemon.wait("blocked")
    plant.bench()
    *others, alarm = daemon.wait_ready().status()["alarms"]
    assert (alarm["event"], alarm["subject"]) == ("blocked", "no_data")
    assert "not acknowledged: Protection is blocked" in daemon.order().stdout
    refused(daemon.order("acknowledge", 999), "no alarm")
    daemon.order("acknowledge", alarm["number"], "--note", "PDC restarted")
    assert daemon.metric("unacknowledged_alarms") == len(others)
    assert "Alarm" not in daemon.order("acknowledge").stdout
    assert daemon.wait("alarms_acknowledged")["operator"] == "desk"
    assert not daemon.events("line")


@pytest.mark.parametrize("mode", ["test", "monitor"])
def test_a_latch_that_opened_nothing_cannot_swallow_a_real_trip(plant, mode):
    plant.broker()
    bench, gateway = plant.bench("gateway"), plant.gateway()
    daemon = plant.daemon(mode=mode, gateways=["north"]).wait_ready()
    plant.fault()
    daemon.wait("trip_confirmed" if mode == "test" else "trip_not_sent")
    assert daemon.status()["ready"] == (mode == "test")
    assert "Ready: no" in daemon.order("armed").stdout  # the bench is still slipping
    bench.kill()
    assert daemon.wait("latch_reset")["cause"] == "not_a_real_trip"
    plant.bench("gateway")
    daemon.wait_state("protecting")
    assert not gateway.events("operated")
    plant.fault()
    gateway.wait("operated")


@pytest.mark.parametrize("loss", ["emptied", "damaged"])
def test_a_lock_out_survives_a_lost_journal(plant, loss):
    daemon, journal = plant.daemon(), plant.folder / "main-journal"
    wait_for(daemon.status, "the daemon")
    daemon.order("inhibit", "grouping", "south", "--for", "1d", "--note", "study")
    daemon.order("monitor")
    daemon.process.terminate(), daemon.process.wait()
    shutil.rmtree(journal)
    if loss == "damaged":
        journal.mkdir()
        (journal / "journal.sqlite").write_bytes(b"not a database" * 100)
    again = plant.restart(daemon)
    status = wait_for(again.status, "the restart")
    assert (status["mode"], status["mode_set_by"], len(status["measures"])) == (
        "monitor",
        "desk",
        1,
    )
    if loss == "damaged":
        assert (journal / again.wait("journal_damaged")["kept_as"]).read_bytes().startswith(b"not")
    again.order("armed"), again.order("lift", "grouping", "south")
    assert not [*plant.folder.rglob("main.toml.*")]


def test_a_lock_out_survives_a_full_disk(plant):
    if os.geteuid():
        pytest.skip("mounting a small disk needs root")
    (disk := plant.folder / "disk").mkdir()
    script = f"mount -t tmpfs -o size=400k tmpfs {disk} && echo mounted && exec cat"
    words, pipe = ["unshare", "--mount", "sh", "-c", script], subprocess.PIPE
    holder = plant.enter_context(running(words, stdin=pipe, stdout=pipe))
    holder.stdout.readline()
    on_disk = {
        "wrapper": ["nsenter", f"--target={holder.pid}", "--mount"],
        "edit": lambda text: text.replace(
            '"main-journal"', '"disk/journal"\nspare_folder = "disk"'
        ),
    }
    daemon = plant.daemon(**on_disk)
    wait_for(daemon.status, "the daemon")
    with pytest.raises(OSError, match="No space"):
        Path(f"/proc/{holder.pid}/root{disk}/filler").write_bytes(bytes(2**20))
    assert "not in a journal" in daemon.order("monitor").stderr
    daemon.kill()
    assert wait_for(plant.daemon(**on_disk).status, "the restart")["mode"] == "monitor"


def test_it_answers_only_to_its_own_names(plant):
    daemon = plant.daemon(
        edit=lambda text: text.replace("[http]", '[http]\nhosts = ["Split.example"]')
    )
    wait_for(daemon.status, "the daemon")
    hosts = ("localhost:80", "[::1]:9464", "split.example", "rebound.example", "127.0.0.1.example")
    codes = [fetch(daemon.port, "/status", headers={"Host": host})[0] for host in hosts]
    assert codes == [200, 200, 200, 421, 421]
