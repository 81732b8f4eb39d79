"""Frames in, a trip out, and a grid that splits: the daemon as its users run it."""

import os
import re
import signal
import socket
import subprocess
from pathlib import Path

import comtrade
import pytest

from tests.plant import Party
from tests.support import call, fetch, gridsplit, json_lines, program, refused, running, wait_for


def subscribe(plant, topic, log=""):
    flags = ["-h", "127.0.0.1", "-p", plant.broker_ports[0], "-q", "1", "-t", topic]
    return Party(plant, plant.folder, log or "subscriber", [program("mosquitto_sub"), *flags])


def test_a_swing_splits_the_grid_and_leaves_a_record(plant):
    plant.broker()
    trips = subscribe(plant, "gridsplit/trip")
    bench, daemon = plant.bench("trips"), plant.daemon().wait_ready()
    bench.wait("broker_connected")
    daemon.wait_state("degraded", "lists no gateway")
    plant.fault()

    trip = trips.wait("trip")
    assert (trip["open"], trip["generators"]) == (["14-15"], ["G4", "G5", "G6", "G7"])
    assert (trip["version"], trip["hold_open"]) == (1, ["16-17"])
    assert 0 < trip["expires"] - trip["time"] < 2
    bench.wait("line_opened", line="14-15")
    daemon.wait("split_confirmed")
    assert daemon.wait("trip_confirmed")["id"] == trip["id"]
    assert len(trips.events()) == daemon.metric("frame_to_trip_seconds_count") == 1

    record = plant.folder / "main-journal" / daemon.wait("record_saved")["file"]
    replayed = call("replay", record, "--json")
    (again,) = [x for x in json_lines(replayed.stdout) if x["event"] == "trip"]
    assert (again["time"], again["open"]) == (trip["time"], trip["open"])
    assert "differs" not in replayed.stderr

    assert call("report", record, "-o", plant.folder / "report.html").returncode == 0
    assert "is confirmed open on 14-15" in (plant.folder / "report.html").read_text()
    assert call("export", record, "-o", plant.folder / "event.cfg").returncode == 0
    exported = comtrade.load(str(plant.folder / "event.cfg"), use_double_precision=True)
    assert exported.analog[exported.analog_channel_ids.index("G1:V1")][0] == pytest.approx(
        13300, rel=0.05
    )
    line = exported.status[exported.status_channel_ids.index("BREAKERS:14-15")]
    assert (line[0], line[-1]) == (1, 0)

    daemon.process.terminate()
    assert daemon.process.wait(10) == 0


def test_tshark_finds_no_fault_in_the_benchs_frames(plant):
    plant.bench().wait("listening")
    capture = plant.folder / "bench.pcapng"
    flags = ["-q", "-i", "lo", "-f", f"tcp port {plant.pmu_port}", "-c", 120, "-w", capture]
    if os.geteuid():
        pytest.skip("capturing needs root")
    with running([program("dumpcap"), *flags], stderr=subprocess.DEVNULL) as dumpcap:
        wait_for(lambda: capture.exists() and capture.stat().st_size, "the capture to start")
        plant.daemon(mode="monitor")
        dumpcap.wait(30)
    fields = ["synphasor.frtype", "synphasor.checksum.status", "_ws.malformed"]
    flags = ["-r", capture, "-d", f"tcp.port=={plant.pmu_port},synphasor", "-Y", "synphasor"]
    text = subprocess.check_output(
        [program("tshark"), *flags, "-Tfields", *(f"-e{x}" for x in fields)], text=True
    )
    kinds, checks, faults = zip(*(line.split("\t") for line in text.splitlines()), strict=True)
    assert {int(x, 16) for row in kinds for x in row.split(",")} == {0, 3, 4}
    assert {x for row in checks for x in row.split(",")} == {"1"}
    assert not any(faults)
    assert 'Station "G10"' in call("decode", capture).stdout


def test_monitor_mode_sends_nothing(plant):
    plant.broker()
    trips = subscribe(plant, "gridsplit/#")
    plant.bench("trips")
    daemon = plant.daemon(mode="monitor").wait_ready()
    assert daemon.status()["state"] == "monitor_only"
    plant.fault()
    trips.wait("trip_not_sent")
    assert not [x for x in trips.events() if "expires" in x]


def test_a_test_trip_runs_the_whole_path_and_orders_are_journalled(plant):
    plant.broker()
    bench, gateway = plant.bench("gateway"), plant.gateway()
    daemon = plant.daemon(mode="monitor", gateways=["north"]).wait_ready()
    assert fetch(daemon.port, "/control/mode", "POST", '{"mode": "armed"}')[0] == 401
    assert "Mode:  test" in daemon.order("test", "--note", "weekly").stdout
    plant.fault()
    assert daemon.wait("trip_confirmed")["test"] is True
    assert not gateway.events("operated")
    assert not bench.events("order")

    bench.kill()
    daemon.wait("source_lost")
    assert daemon.order("reset").returncode == 0
    daemon.kill()
    again = plant.restart(daemon)
    status = wait_for(again.status, "the restart")
    assert (status["mode"], status["latch"]) == ("test", [])
    entries = json_lines(call("journal", daemon.scheme, "--json").stdout)
    orders = [(x["event"], x["operator"]) for x in entries if "note" in x]
    assert orders == [("mode_changed", "desk"), ("reset_ordered", "desk")]


def test_the_daemon_outlives_absent_pmus_and_an_absent_broker(plant):
    broker = plant.broker()
    broker.kill()
    daemon = plant.daemon()
    daemon.wait("broker_lost"), daemon.wait("source_lost")
    assert fetch(daemon.port, "/healthz")[0] == 200
    code, why = fetch(daemon.port, "/readyz")
    assert code == 503
    assert "no usable frames" in why
    assert "No connection to mqtt://" in why
    refused(gridsplit("run", daemon.scheme), "main-journal")

    plant.broker(plant.broker_ports[0])
    bench = plant.bench()
    daemon.wait_ready()
    bench.kill()
    assert daemon.wait("blocked")["reason"] == "no_data"
    plant.bench()
    daemon.wait_ready()
    assert not daemon.events("trip")


def test_a_port_in_use_is_named(plant):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        refused(gridsplit("simulate", "--listen", address), address.split(":")[1], "in use")
        daemon = plant.daemon(
            edit=lambda text: re.sub(r'listen = ".*"', f'listen = "{address}"', text)
        )
        assert daemon.process.wait(30) == 1
    assert "in use" in daemon.log.read_text()


def test_reloading_keeps_streams_refuses_a_bad_file_and_waits_out_a_swing(plant):
    plant.bench()
    daemon = plant.daemon(mode="monitor").wait_ready()
    good = daemon.scheme.read_text()

    def reload(text):
        daemon.scheme.write_text(text)
        daemon.process.send_signal(signal.SIGHUP)

    reload(good.replace('"south"', '"renamed"'))
    daemon.wait("reloaded")
    reload(good.replace('"G7"]', '"G77"]'))
    assert "G77" in daemon.wait("reload_failed")["message"]
    plant.fault()
    daemon.wait("disturbance")
    reload(good)
    daemon.wait("reload_waiting")
    assert daemon.wait("trip")["grouping"] == "renamed"
    assert len(daemon.events("source_connected")) == len(daemon.events("reloaded")) == 1


def test_stuck_clients_and_a_full_disk_do_not_stop_a_trip(plant):
    if os.geteuid():
        pytest.skip("mounting a small disk needs root")
    plant.broker()
    plant.bench("trips")
    journal = plant.folder / "main-journal"
    journal.mkdir()
    small_disk = f'mount -t tmpfs -o size=400k tmpfs {journal} && exec "$@"'
    daemon = plant.daemon(wrapper=["unshare", "--mount", "sh", "-c", small_disk, "sh"]).wait_ready()
    with pytest.raises(OSError, match="No space"):
        Path(f"/proc/{daemon.process.pid}/root{journal}/filler").write_bytes(bytes(2**20))
    for request in [b"GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n" * 200, b"GET /sta"] * 5:
        plant.enter_context(socket.create_connection(("127.0.0.1", daemon.port))).sendall(request)
    plant.fault()
    daemon.wait("trip_confirmed")
    assert daemon.wait("storage_failed")["level"] == "alarm"


def test_scada_gives_line_states_and_systemd_is_told(plant):
    plant.broker()
    plant.bench()
    manager = plant.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    manager.bind(f"\0gridsplit-test-{plant.pmu_port}")
    manager.settimeout(30)
    daemon = plant.daemon(
        trip="scada_stale_s = 0.5",
        edit=lambda text: re.sub(
            r'closed = .*channel = "1-2".*', 'closed = { topic = "scada/1-2" }', text
        ),
        env=os.environ
        | {"NOTIFY_SOCKET": f"@gridsplit-test-{plant.pmu_port}", "WATCHDOG_USEC": "400000"},
    )
    assert [manager.recv(100) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
    daemon.wait_ready()
    assert "State unknown, so taken as closed: 1-2." in daemon.status()["reasons"]
    flags = ["-h", "127.0.0.1", "-p", str(plant.broker_ports[0]), "-t", "scada/1-2", "-m", "open"]
    subprocess.run([program("mosquitto_pub"), *flags], check=True)
    daemon.wait("line", line="1-2", state="open")
    daemon.wait("line", line="1-2", state="unknown")
