"""The daemon's processor time and memory under a steady load, beside a bare reader's.

A page and a scraper watch it. With --reconnect, one source is cut off every so often, as in a soak.
"""

import argparse
import contextlib
import math
import resource
import sys
import tempfile
import threading
import time
from pathlib import Path

from tests.support import GRIDSPLIT, free_port, json_lines, running
from tools.host import family, metrics, stolen_s, usage
from tools.load import CALM, FPS, Load, Pmus, frames, readings

WARM_UP_S = 8


class Sender:
    def __init__(self, load, pmus):
        self._pmus, self._turn = pmus, 0
        self._bodies = [load.bodies(readings(CALM, 0.1)[0]) for _ in range(97)]
        self._index = math.ceil(time.time() * FPS)

    def run(self, seconds):
        for _ in range(round(seconds * FPS)):
            self._index += 1
            data = frames(self._bodies[self._index % len(self._bodies)], self._index)
            time.sleep(max(self._index / FPS - time.time(), 0))
            self._pmus.send(data)

    def cut_one_off(self):
        self._turn = (self._turn + 1) % len(self._pmus.links)
        link, self._pmus.links[self._turn] = self._pmus.links[self._turn], None
        link.close()
        threading.Thread(target=self._take_back, args=(self._turn,), daemon=True).start()

    def _take_back(self, place):
        with contextlib.suppress(
            OSError, IndexError
        ):  # the run may end before the daemon calls again
            self._pmus.accept(True, [place])


def report(before, after):
    gained = {name: value - before.get(name, 0) for name, value in after.items()}
    fills = ("complete", "incomplete", "empty")
    counts = (gained[f'slots_total{{fill="{fill}"}}'] for fill in fills)
    print("Slots:", ", ".join(f"{n:.0f} {fill}" for n, fill in zip(counts, fills, strict=True)))
    bound = next(
        name.split('"')[1]
        for name, count in gained.items()
        if name.startswith("loop_lag_seconds_bucket") and count == gained["loop_lag_seconds_count"]
    )
    print(f"Worst loop lag: within {bound} s")


def measure_daemon(load, folder, args):
    port, scheme, log = free_port(), folder / "scheme.toml", folder / "log"
    scrapes, memory_mb = [], []
    with Pmus(load) as pmus, log.open("w") as errors:
        services = f'[http]\nlisten = "127.0.0.1:{port}"\n[journal]\nfolder = "journal"\n'
        scheme.write_text(load.scheme_text(pmus.ports, clock="host") + services)
        with running([*GRIDSPLIT, "run", scheme], stderr=errors) as daemon:
            pmus.accept(handshake=True)
            with running([sys.executable, "-m", "tools.watcher", port]):
                sender = Sender(load, pmus)
                sender.run(WARM_UP_S)
                threading.Thread(target=lambda: scrapes.append(metrics(port))).start()
                pids = family(daemon.pid)
                began_s = [usage(pid)[0] for pid in pids]
                for second in range(args.seconds):
                    if args.reconnect and second % args.reconnect == 0:
                        sender.cut_one_off()
                    sender.run(1)
                    memory_mb.append(sum(usage(pid)[1] for pid in pids))
                share, companion = (
                    (usage(pid)[0] - before_s) / args.seconds
                    for pid, before_s in zip(pids, began_s, strict=True)
                )
                threading.Thread(target=lambda: scrapes.append(metrics(port))).start()
                sender.run(2)
    report(*scrapes)
    print("Trips:", sum(entry["event"] == "trip" for entry in json_lines(log.read_text())))
    marks = [memory_mb[len(memory_mb) * k // 4 - 1] for k in range(1, 5)]
    print(f"The companion took {companion:.1%} of a core")
    print(f"Both, by quarter: {[round(x) for x in marks]} MB; at most {max(memory_mb):.0f}")
    return share


def measure_bare(load, seconds):
    with (
        Pmus(load) as pmus,
        running([sys.executable, "-m", "tools.bare", 0, 0, 0, *pmus.ports]) as bare,
    ):
        pmus.accept(handshake=False)
        sender = Sender(load, pmus)
        sender.run(2)
        began_s, _ = usage(bare.pid)
        sender.run(seconds)
        return (usage(bare.pid)[0] - began_s) / seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generators", type=int, default=500)
    parser.add_argument("--per-source", type=int, default=1)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--reconnect", type=int, default=0, metavar="EVERY_S")
    args = parser.parse_args()
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    load = Load(args.generators, args.per_source)
    began_s = stolen_s()
    with tempfile.TemporaryDirectory() as folder:
        ours = measure_daemon(load, Path(folder), args)
    print(f"Taken by the hypervisor meanwhile: {stolen_s() - began_s:.2f} s")
    bare = measure_bare(load, min(args.seconds, 30))
    print(f"Share of a core: {ours:.1%}, bare reader {bare:.1%}: {ours / bare:.1f} times")


if __name__ == "__main__":
    main()
