"""Planning time: the 39-bus grid with all outages, and one cutset on ANDES's model of Britain.

The baseline is the time to read the same network and solve its load flow.
"""

import time
from pathlib import Path

import andes

from gridsplit.planning.cases import load_network
from gridsplit.planning.coherency import coherent_groups
from gridsplit.planning.cutsets import Cutset, Cutter
from gridsplit.planning.draft import Draft
from gridsplit.planning.planner import Request, make_plan


def timed(work, *arguments):
    began = time.perf_counter()
    return work(*arguments), time.perf_counter() - began


def main():
    network, reading_s = timed(load_network, "ieee39")
    plan, spent_s = timed(make_plan, network, Request(), Draft())
    print(f"ieee39, {len(plan.cuts)} groupings, all outages: {spent_s:.1f} s", end="")
    print(f" ({spent_s / reading_s:.0f} times reading it)")

    network, reading_s = timed(
        load_network, Path(andes.get_case("GBnetwork/GBnetwork.m")), None, 50
    )
    cutter = Cutter(network)
    for members in {tuple(x): x for x in coherent_groups(network, 3)}.values():
        group = {x.name for x, member in zip(network.machines, members, strict=True) if member}
        cut, spent_s = timed(cutter.cut, group, False)
        result = f"{len(cut.lines)} lines, proven {cut.proven}" if isinstance(cut, Cutset) else cut
        print(f"{len(network.buses)} buses, {len(group)} machines: {spent_s:.1f} s", end="")
        print(f" ({spent_s / reading_s:.1f} times reading it): {result}")


if __name__ == "__main__":
    main()
