"""Planning time: the 39-bus grid with all outages, and one cutset on ANDES's model of Britain.

The baseline is the time to read the same network and solve its load flow.
"""

import time
from itertools import compress
from pathlib import Path
from typing import get_args

import andes

from gridsplit.network.cases import load_network
from gridsplit.planning.coherency import coherent_groups
from gridsplit.planning.cutsets import Cutset, Cutter
from gridsplit.planning.draft import Draft
from gridsplit.planning.planner import Request, make_plan
from gridsplit.planning.problem import Objective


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
    names = [machine.name for machine in network.machines]
    groups = [set(compress(names, members)) for members in coherent_groups(network, 3)]
    cutter = Cutter(network)
    group = max((x for x in groups if isinstance(cutter.cut(x, False), Cutset)), key=len)
    for objective in get_args(Objective):
        cut, spent_s = timed(Cutter(network, objective, 30).cut, group, False)
        result = f"{len(cut.lines)} lines, proven {cut.proven}" if isinstance(cut, Cutset) else cut
        print(f"{len(network.buses)} buses, {len(group)} machines, least {objective}: ", end="")
        print(f"{spent_s:.2f} s ({spent_s / reading_s:.2f} times reading it): {result}")


if __name__ == "__main__":
    main()
