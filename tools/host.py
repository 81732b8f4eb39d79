"""What Linux and a running daemon say of themselves."""

import os
import resource
from pathlib import Path

from tests.support import fetch


def usage(pid):
    """Seconds of processor time, and resident MB."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    ticks, pages = int(fields[11]) + int(fields[12]), int(fields[21])
    return ticks / os.sysconf("SC_CLK_TCK"), pages * resource.getpagesize() / 1e6


def family(pid):
    """A process and its children."""
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    return [pid, *(int(child) for path in tasks for child in path.read_text().split())]


def stolen_s():
    """Time for which a hypervisor has kept this machine's cores from running."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def metrics(port):
    """A daemon's series, named without their common prefix."""
    lines = [x for x in fetch(port, "/metrics")[1].splitlines() if x.startswith("gridsplit_")]
    pairs = (line.removeprefix("gridsplit_").rsplit(maxsplit=1) for line in lines)
    return {name: float(value) for name, value in pairs}
