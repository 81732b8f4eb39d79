"""Real peers and reference files for tests. In CI a missing peer fails; elsewhere it skips."""

import contextlib
import ctypes
import http.client
import io
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
GRIDSPLIT = [sys.executable, "-m", "gridsplit"]


def shared(relative):
    """A reference file from outside the repository."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"the reference file ../shared/{relative} is absent")
    return path


def missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def program(name):
    """The path of a program that the test needs."""
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
    return shutil.which(name, path=search) or missing(f"{name} is not installed")


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what, timeout_s=30):
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def running(command, **options):
    """A child process that is ended when the block is left."""
    with subprocess.Popen([str(part) for part in command], **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()


@contextlib.contextmanager
def mosquitto(folder, port, settings="allow_anonymous true"):
    """Mosquitto on a loopback port, ready for clients."""
    config = folder / f"mosquitto-{port}.conf"
    user = "user root\n" if os.geteuid() == 0 else ""  # else it cannot read the test's files
    config.write_text(f"{user}set_tcp_nodelay true\nlistener {port} 127.0.0.1\n{settings}\n")
    with running([program("mosquitto"), "-c", config], stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: listening(port), "Mosquitto")
        yield process


@contextlib.contextmanager
def dask_cluster(workers=2):
    """Gives the scheduler's address."""
    port, dask = free_port(), program("dask")
    address = f"tcp://127.0.0.1:{port}"
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with contextlib.ExitStack() as stack:
        stack.enter_context(running([dask, "scheduler", *local, "--port", port]))
        for _ in range(workers):
            worker = [dask, "worker", address, *local, "--nthreads", 1, "--no-nanny"]
            stack.enter_context(running(worker))
        wait_for(lambda: listening(port), "the scheduler")
        yield address


def gridsplit(*arguments, **options):
    """Run a command to its end, as a user would."""
    command = [*GRIDSPLIT, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


@contextlib.contextmanager
def own_network():
    """This thread, and the processes it starts, get a new network namespace with only loopback."""
    libc, new_network = ctypes.CDLL(None, use_errno=True), 0x40000000
    ip = program("ip")
    with Path("/proc/thread-self/ns/net").open() as home:
        if libc.unshare(new_network):
            missing("making a network namespace needs root")
        try:
            subprocess.run([ip, "link", "set", "lo", "up"], check=True)
            yield lambda *words: subprocess.run([ip, *words], check=True)
        finally:
            assert libc.setns(home.fileno(), new_network) == 0


def fetch(port, path, method="GET", body=None, headers=None):
    """The status and the text of a loopback server's answer; 0 while nothing listens."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=20)
    try:
        connection.request(method, path, body, headers or {})
        response = connection.getresponse()
        return response.status, response.read().decode()
    except ConnectionError:
        return 0, ""
    finally:
        connection.close()


def json_lines(text):
    return [json.loads(line) for line in text.splitlines() if line.endswith("}")]


def refused(result, *words):
    """Check that a command failed with a plain message that holds these words."""
    assert result.returncode in (1, 2), result.stdout
    assert "Traceback" not in result.stderr
    for word in words:
        assert word in result.stderr


def call(*arguments):
    """Run a command in this process, which is quicker where start-up is not under test."""
    from gridsplit.cli.main import main

    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([str(argument) for argument in arguments])
    return subprocess.CompletedProcess(arguments, code, out.getvalue(), err.getvalue())
