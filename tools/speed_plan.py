"""Planning with every single outage and the alternative cutsets, against planning with neither.

    python -m tools.speed_plan [CASE ...]

Each figure is a whole `gridsplit plan CASE -o SCHEME`. With no CASE: the public grids of 118 and
500 buses, where ../shared has them, and ANDES's model of Britain, which has 2,224.
"""

import importlib.util
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

PUBLIC = Path(__file__).resolve().parents[2] / "shared/grids/public"
SAMPLE_EVERY_S = 0.05


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float
    """Of the planner and its workers together."""
    said: str


def resident_mb(pid):
    try:
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    except OSError:  # it has just ended
        return 0
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6 + sum(map(resident_mb, children))


def plan(case, *flags):
    with tempfile.TemporaryDirectory() as folder, Path(folder, "said").open("w+") as said:
        command = [sys.executable, "-m", "gridsplit", "plan", case, "-o", f"{folder}/s.toml"]
        began_s, peak_mb = time.perf_counter(), 0
        process = subprocess.Popen([*command, *flags], stdout=said, stderr=said)
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            peak_mb = max(peak_mb, resident_mb(process.pid))
            time.sleep(SAMPLE_EVERY_S)
        wall_s, (_, process.returncode, usage) = time.perf_counter() - began_s, ended
        said.seek(0)
        if process.returncode:
            sys.exit(said.read())
        return Cost(wall_s, usage.ru_utime + usage.ru_stime, peak_mb, said.read())


def usual_cases():
    andes = Path(importlib.util.find_spec("andes").origin).parent
    for case in (
        PUBLIC / "ieee118.raw",
        PUBLIC / "sc500.raw",
        andes / "cases/GBnetwork/GBnetwork.m",
    ):
        if case.exists():
            yield case
        else:
            print(f"{case} is absent.")


def main():
    for case in map(Path, sys.argv[1:] or usual_cases()):
        bare, full = plan(case, "--no-outages"), plan(case)
        print(
            f"{case.name}: {full.wall_s:.1f} s against {bare.wall_s:.1f} s, "
            f"{full.wall_s / bare.wall_s:.1f} times; processor {full.cpu_s:.1f} s against "
            f"{bare.cpu_s:.1f} s, {full.cpu_s / bare.cpu_s:.1f} times; {full.peak_mb:.0f} MB"
        )
        for line in re.findall(
            r"^(?:Time ran|With some|With one|\d+ groupings).*", full.said, re.M
        ):
            print(f"  {line}", flush=True)


if __name__ == "__main__":
    main()
