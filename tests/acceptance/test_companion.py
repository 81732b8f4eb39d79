"""Whatever befalls the companion process, the trip goes out, and the loss shows."""

import json
import os
import signal
import socket
from pathlib import Path

import pytest

from tests.plant import TOKEN
from tests.support import call, fetch, json_lines, listening, wait_for


def companion_of(daemon):
    def children():
        tasks = Path(f"/proc/{daemon.process.pid}/task").glob("*/children")
        return [int(pid) for path in tasks for pid in path.read_text().split()]

    (pid,) = wait_for(children, "the companion")
    return pid


def has_gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


def journalled(daemon):
    return [x["event"] for x in json_lines(call("journal", daemon.scheme, "--json").stdout)]


@pytest.fixture
def daemon(plant):
    plant.broker()
    bench, daemon = plant.bench("trips"), plant.daemon().wait_ready()
    bench.wait("broker_connected")
    return daemon


def test_a_stopped_companion_delays_no_trip_and_catches_up(plant, daemon):
    companion = companion_of(daemon)
    os.kill(companion, signal.SIGSTOP)
    plant.fault()
    daemon.wait("trip_confirmed")
    assert "has not answered" in daemon.wait("companion_lost")["message"]
    assert "trip" not in journalled(daemon)
    os.kill(companion, signal.SIGCONT)
    daemon.wait("companion_restored")
    saved = daemon.wait("record_saved")
    assert saved["whole"]
    assert 'Trip "south"' in call("replay", plant.folder / "main-journal" / saved["file"]).stdout
    assert journalled(daemon).count("trip") == 1
    assert daemon.metric("companion_restarts_total") == 0


def test_a_companion_killed_around_a_trip_is_replaced_and_the_journal_misses_nothing(plant, daemon):
    first = companion_of(daemon)
    os.kill(first, signal.SIGSTOP)
    plant.fault()
    daemon.wait("trip_confirmed")
    os.kill(first, signal.SIGKILL)
    wait_for(lambda: daemon.events("companion_lost", detail="it ended on SIGKILL"), "the alarm")
    daemon.wait("companion_restored")
    status = wait_for(daemon.status, "the new companion")
    assert (status["state"], status["companion_restarts"]) == ("tripped", 1)
    assert {"started", "trip", "companion_lost"} <= {event["event"] for event in status["events"]}
    assert daemon.metric('events_total{event="trip",level="alarm"}') == 1

    daemon.process.terminate()
    assert daemon.process.wait(20) == 0
    assert journalled(daemon) == [event["event"] for event in daemon.events()]
    assert wait_for(plant.restart(daemon).status, "the restart")["state"] == "tripped"


def test_a_stuck_deciding_process_is_never_answered_for(daemon):
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        assert fetch(daemon.port, "/healthz")[0] == 503
        headers = {"Authorization": f"Bearer {TOKEN}"}
        code, text = fetch(daemon.port, "/control/mode", "POST", '{"mode": "test"}', headers)
        assert (code, "does not answer" in text) == (503, True)
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    assert daemon.wait_ready().status()["mode"] == "armed"  # the operator was told that it failed
    assert not daemon.events("companion_lost")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=lambda x: x.name)
def test_the_companion_ends_with_the_daemon(plant, number):
    daemon = plant.daemon()
    wait_for(daemon.status, "the daemon")
    companion = companion_of(daemon)
    os.kill(companion, signal.SIGTERM)  # as a service manager does, to every process
    daemon.process.send_signal(number)
    wait_for(lambda: has_gone(companion), "the companion's end")
    daemon.process.wait(20)
    assert not listening(daemon.port)
    assert (journalled(daemon)[-1] == "stopped") == (number == signal.SIGTERM)


def test_http_clients_are_bounded(plant):
    daemon = plant.daemon()
    wait_for(daemon.status, "the daemon")
    assert fetch(daemon.port, "/nowhere")[0] == 404
    assert fetch(daemon.port, "/control/reset")[0] == 405
    assert fetch(daemon.port, "/status", "HEAD") == (200, "")
    assert fetch(daemon.port, "/control/reset", "POST", "x" * 20_000)[0] == 413
    assert fetch(daemon.port, "/status", headers={"Cookie": "x" * 20_000})[0] == 431
    with socket.create_connection(("127.0.0.1", daemon.port)) as junk:
        junk.sendall(b"\xaa\x41 this is not HTTP\r\n\r\n")
        assert b" 400 " in junk.recv(100)
    idle = [
        plant.enter_context(socket.create_connection(("127.0.0.1", daemon.port))) for _ in range(70)
    ]
    idle[-1].sendall(b"GET /sta")
    assert json.loads(fetch(daemon.port, "/status")[1])["version"] == 1
    assert idle[-1].recv(1) == b""
    dropped = [
        daemon.metric(f'http_dropped_clients_total{{cause="{cause}"}}')
        for cause in ("bad_request", "timed_out", "crowded_out")
    ]
    assert dropped[:2] == [3, 1]
    assert dropped[2] >= 7
    assert not daemon.events("diagnostic")
