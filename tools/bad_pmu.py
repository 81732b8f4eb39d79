"""Do unstable swings still trip in time while one uninvolved PMU is lost or faulty?

At each of the 39-bus grid's line ends the fault lasts one cycle more than the grid survives. The
victim is drawn from the larger side of the first slip, and fails from a second before the fault up
to the slip itself. The PMUs carry 0.1 % of noise.
"""

import dataclasses
import random
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from statistics import median
from typing import get_args

from gridsplit.bench.pmu import FaultKind, PmuFault, PmuSettings
from gridsplit.bench.protections import CoreProtection
from gridsplit.bench.study import cases, sweep
from gridsplit.bench.trial import Bench
from gridsplit.network.cases import bundled_scheme, load_network
from gridsplit.scheme.loading import load_scheme

BENCH = Bench(load_network("ieee39"), PmuSettings(noise_pu=0.001), duration_s=6.0)
SCHEME = load_scheme(bundled_scheme("ieee39"))
NAMES = [machine.name for machine in BENCH.network.machines]


def outcomes_at(location):
    disturbance = sweep.lasting(location, sweep.critical_cycles(BENCH, location))
    bare = BENCH.run(disturbance, after_slip_s=0)
    if not bare.slip:
        return {}
    chance = random.Random(disturbance.describe())
    side = max(cases.bipartition(bare.runaway[0], NAMES), key=len)
    victim, start_s = NAMES.index(chance.choice(sorted(side))), chance.uniform(-1, bare.slip.time_s)
    drift = chance.choice([-1, 1]) * chance.uniform(0.2, 1.0)
    outcomes = {}
    for kind in (None, *get_args(FaultKind)):
        pmus = dataclasses.replace(
            BENCH.pmus, fault=kind and PmuFault(victim, kind, start_s, drift)
        )
        bench = dataclasses.replace(BENCH, pmus=pmus, duration_s=bare.slip.time_s + 0.1)
        trial = bench.run(disturbance, CoreProtection(bench, SCHEME), after_slip_s=0)
        outcomes[kind or "none"] = cases.judge(trial, bare, NAMES)
    return outcomes


def main():
    by_kind = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for outcomes in pool.map(outcomes_at, sweep.locations(BENCH.network)):
            for kind, outcome in outcomes.items():
                by_kind[kind].append(outcome)
    for kind, outcomes in by_kind.items():
        verdicts = Counter(outcome.verdict for outcome in outcomes)
        print(
            f"{kind:9} in time {verdicts['in_time']}/{len(outcomes)}, "
            f"false {verdicts['false_trip']}, "
            f"wrong group {sum(x.wrong_group for x in outcomes)}, "
            f"median lead {median(x.lead_s or 0 for x in outcomes):.3f} s"
        )


if __name__ == "__main__":
    main()
