"""From sending an event's last frame to the trip's arrival at a subscriber, through Mosquitto.

The daemon is the real one, with its journal, records and a scraper. Each event is calm data and a
runaway, sent quickly up to its last few frames, which come at the true pace. The same bytes then go
through `tools.bare`.
"""

import argparse
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho

from tests.support import GRIDSPLIT, fetch, free_port, mosquitto, running, wait_for
from tools.host import metrics, stolen_s
from tools.load import EPOCH_S, FPS, RUNAWAY, Load, Pmus, frames, readings

PACED_FRAMES = 12
EVENT_S = 10
TOKEN = "a-token-for-the-benchmark"


def event_bodies(load):
    """Up to the frame that trips, which a core run beforehand finds."""
    core, bodies = load.core(), []
    for k, reading in enumerate(readings(RUNAWAY, 2.0)):
        bodies.append(load.bodies(reading))
        data = zip(load.sources, frames(bodies[-1], EPOCH_S * FPS + k), strict=True)
        if any(x.kind == "trip" for pair in data for x in core.receive(*pair, None)):
            return bodies
    raise SystemExit("The core did not trip.")


class Subscriber:
    def __init__(self, port):
        self.arrivals = []
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_message = lambda *_: self.arrivals.append(time.perf_counter())
        client.connect("127.0.0.1", port, keepalive=3600)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe("gridsplit/trip", 1)

    def wait(self, seconds):
        self.arrivals.clear()
        end = time.perf_counter() + seconds
        while not self.arrivals and (left := end - time.perf_counter()) > 0:
            self._client.loop(left)
        return self.arrivals[0] if self.arrivals else None


def measure(pmus, bodies, subscriber, events, between):
    delays_ms, quick_s = [], 0.0006 + len(b"".join(bodies[0])) * 5e-8
    for event in range(events + 3):
        data = [
            frames(x, (EPOCH_S + 3600 + event * EVENT_S) * FPS + k) for k, x in enumerate(bodies)
        ]
        for k, instant in enumerate(data[:-1]):
            pmus.send(instant)
            time.sleep(1 / FPS if k >= len(data) - PACED_FRAMES else quick_s)
        early = subscriber.wait(0.001)
        for link, frame in zip(pmus.links[:-1], data[-1], strict=False):
            link.sendall(frame)
        sent = time.perf_counter()
        pmus.links[-1].sendall(data[-1][-1])
        arrived = subscriber.wait(2)
        if event >= 3:  # the first few warm up
            delays_ms.append((arrived - sent) * 1e3 if arrived and not early else np.nan)
        between()
    return np.array(delays_ms)


def through_daemon(load, bodies, folder, broker_port, subscriber, events):
    port, scheme = free_port(), folder / "scheme.toml"
    (folder / "token").write_text(TOKEN)

    def reset():
        time.sleep(0.02)
        fetch(port, "/control/reset", "POST", "{}", {"Authorization": f"Bearer {TOKEN}"})

    with Pmus(load) as pmus:
        scheme.write_text(
            load.scheme_text(pmus.ports, "armed")
            + f'[mqtt]\nurl = "mqtt://127.0.0.1:{broker_port}"\n'
            + f'[http]\nlisten = "127.0.0.1:{port}"\n'
            + '[journal]\nfolder = "journal"\nmax_records_mb = 50.0\n'
            + '[[operator]]\nname = "benchmark"\ntoken_file = "token"\n'
        )
        with running([*GRIDSPLIT, "run", scheme], stderr=subprocess.DEVNULL):
            pmus.accept(handshake=True)
            wait_for(lambda: '"connected": true' in fetch(port, "/status")[1], "the broker")
            with running([sys.executable, "-m", "tools.watcher", port]):
                delays_ms = measure(pmus, bodies, subscriber, events, reset)
            if np.isnan(delays_ms).any():
                clues = ("blocks_total", "trips_held", "slots_total", "dropped_frames", "events_")
                print({x: n for x, n in metrics(port).items() if n and x.startswith(clues)})
            return delays_ms


def through_relay(load, bodies, broker_port, subscriber, events):
    with Pmus(load) as pmus:
        words = [len(bodies[0][0]) + 16, broker_port, len(bodies), *pmus.ports]
        with running([sys.executable, "-m", "tools.bare", *words]):
            pmus.accept(handshake=False)
            time.sleep(0.5)
            return measure(pmus, bodies, subscriber, events, lambda: time.sleep(0.02))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generators", type=int, default=10)
    parser.add_argument("--events", type=int, default=300)
    args = parser.parse_args()
    load, port = Load(args.generators, min(args.generators, 100)), free_port()
    bodies = event_bodies(load)
    with tempfile.TemporaryDirectory() as folder, mosquitto(Path(folder), port):
        subscriber, began_s = Subscriber(port), stolen_s()
        ours = through_daemon(load, bodies, Path(folder), port, subscriber, args.events)
        ours_stolen_s, began_s = stolen_s() - began_s, stolen_s()
        bare = through_relay(load, bodies, port, subscriber, args.events)
    print(f"{args.generators} generators, {args.events} events")
    print(f"Taken by the hypervisor: {ours_stolen_s:.2f} s, and {stolen_s() - began_s:.2f} s")
    print(f"Trips that came on another frame, or not at all: {np.isnan(ours).sum()}")
    for name, share in (("p50", 50), ("p99", 99), ("worst", 100)):
        a, b = np.nanpercentile(ours, share), np.nanpercentile(bare, share)
        print(f"{name:6}{a:7.2f} ms, bare relay {b:6.2f} ms: {a / b:.1f} times")


if __name__ == "__main__":
    main()
