"""Counts the load that a scheme loses in another simulator, at faults that no planner has seen.

The grid is built from ANDES's own machines, exciters and governors, and runs in closed loop through
our core, with the last-resort relays of a study. Each fault is drawn from the seed: it lies part
way along a line, and has a small reactance. Its critical clearing time is that in ANDES.

The same command resumes an interrupted run, and repeats no run whose scheme is unchanged.
"""

import argparse
import cmath
import dataclasses
import itertools
import math
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from random import Random

from gridsplit.bench import arguments
from gridsplit.bench.aftermath import Aftermath, run_to_the_end
from gridsplit.bench.andes_grid import FAULT_X_PU
from gridsplit.bench.disturbance import Disturbance
from gridsplit.bench.incidents import Fault
from gridsplit.bench.protections import AngleThreshold, CoreProtection
from gridsplit.bench.relays_file import load_relays
from gridsplit.bench.simulator import Simulator
from gridsplit.bench.study import loss_table, sweep, table
from gridsplit.bench.study.cases import seeded
from gridsplit.bench.study.ledger import Ledger
from gridsplit.bench.study.losses import loss_group
from gridsplit.bench.study.run import Runner
from gridsplit.bench.study.workers import open_workers
from gridsplit.errors import InputError
from gridsplit.flags import add_jobs_flag, between
from gridsplit.network.model import Bus
from gridsplit.scheme.loading import load_scheme
from tools import andes_twin

ALONG = 0.05, 0.5
"""Of the line's length, from the end that was drawn."""
REACTANCE_PU = FAULT_X_PU, 0.004


@dataclass(frozen=True)
class Site:
    line: str
    bus: int
    along: float
    x_pu: float
    cycles: int = 0

    def describe(self):
        length = f", {self.cycles} cycles" if self.cycles else ""
        return f"{self.line} at {self.along:.0%} from bus {self.bus}, j{self.x_pu:g} pu{length}"

    def lasting(self, cycles):
        fault = Fault(bus=self.bus, cycles=cycles, x_pu=self.x_pu, line=self.line)
        return Disturbance(events=(fault,))


class Tapped:
    """A grid whose faulted line has a bus of its own for the fault, which the rig never sees."""

    def __init__(self, simulator, site, network):
        self._line, self._far = site.line, f"{site.line}, far part"
        self._bus = max(network.bus_index()) + 1
        self._grid = simulator(self._tapped(network, site))

    def _tapped(self, network, site):
        """The line's charging stays at its ends, so that the load flow stands as it is."""
        line = next(x for x in network.branches if x.name == site.line)
        end = line.to_bus if site.bus == line.from_bus else line.from_bus
        branches = [x for x in network.branches if x is not line]
        for name, bus, share in (
            (line.name, site.bus, site.along),
            (self._far, end, 1 - site.along),
        ):
            keys = {"name": name, "from_bus": bus, "to_bus": self._bus}
            keys |= {"r_pu": share * line.r_pu, "x_pu": share * line.x_pu}
            branches.append(line.model_copy(update=keys | {"b_pu": 0, "b_from_pu": line.b_pu / 2}))
        near, far = network.voltages_pu()[[network.bus_index()[x] for x in (site.bus, end)]]
        voltage, angle = cmath.polar(near + site.along * (far - near))
        tap = Bus(number=self._bus, v_pu=voltage, angle_deg=math.degrees(angle))
        return network.model_copy(update={"buses": [*network.buses, tap], "branches": branches})

    def __getattr__(self, name):
        return getattr(self._grid, name)

    def state(self):
        state = self._grid.state()
        return dataclasses.replace(state, bus_voltage_pu=state.bus_voltage_pu[:-1])

    def apply_fault(self, _, impedance_pu):
        self._grid.apply_fault(self._bus, impedance_pu)

    def clear_fault(self, _):
        self._grid.clear_fault(self._bus)

    def open_line(self, name):
        for each in (name, self._far) if name == self._line else (name,):
            self._grid.open_line(each)


def draw_sites(network, names, count, seed):
    """Each end of each line in turn, in a drawn order."""
    lines = {x.name for x in network.branches if not x.transformer and x.tap == 1}
    ends, chance = [x for x in sweep.locations(network, names) if x.line in lines], Random(seed)
    chance.shuffle(ends)
    return [
        Site(
            x.line, x.bus, round(chance.uniform(*ALONG), 2), round(chance.uniform(*REACTANCE_PU), 4)
        )
        for x in itertools.islice(itertools.cycle(ends), count)
    ]


def at_site(bench, simulator, site):
    return dataclasses.replace(bench, simulator=partial(Tapped, simulator, site))


def critical_cycles(bench, site):
    """In ANDES, or None if the longest fault slips no pole. Our simulator says where to look."""
    longest = sweep.LONGEST_FAULT_CYCLES
    ladder = sweep.Ladder(tuple(map(site.lasting, range(1, longest + 1))), site.describe())
    ours = sweep.critical_rung(at_site(bench, Simulator, site), ladder)
    andes = sweep.critical_rung(at_site(bench, andes_twin.TwinGrid, site), ladder, near=ours)
    return {
        name: rung + 1 if rung < longest else None
        for name, rung in (("andes", andes), ("ours", ours))
    }


def aftermath(bench, relays, protect, scheme, site):
    disturbance = site.lasting(site.cycles)
    bench = seeded(at_site(bench, andes_twin.TwinGrid, site), disturbance)
    found, _ = run_to_the_end(bench, disturbance, protect and protect(bench, scheme), relays)
    return found.model_dump(mode="json")


def defences(args, scheme):
    """By the name that a study has for each: its title, its protection and its scheme."""
    found = {"gridsplit": (str(args.scheme), CoreProtection, scheme)}
    if args.compare:
        found["other_scheme"] = str(args.compare), CoreProtection, load_scheme(args.compare)
    if args.baselines:
        found["no_shedding"] = "no shedding", CoreProtection, scheme.without_shedding()
        found["threshold"] = "threshold", AngleThreshold, scheme.without_shedding()
        found["last_resort"] = "relays alone", None, None
    return found


def parse(argv):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--scheme", type=Path, required=True, metavar="FILE")
    add("--compare", type=Path, metavar="FILE", help="a second scheme")
    add("--baselines", action="store_true", help="run a study's three baselines too")
    add("--locations", type=between(1, 10**4), default=20, metavar="N", help="default: 20")
    add("--lines", nargs="+", default=[], metavar="LINE", help="fault only these")
    add("--past-critical", type=between(0, 15), nargs="+", default=[0, 2], metavar="CYCLES")
    add("--output", "-o", type=Path, default=Path("cross-check"), metavar="FOLDER")
    arguments.add_relays_flag(parser)
    add_jobs_flag(parser, "local processes")
    arguments.add_bench_arguments(parser)
    parser.set_defaults(network="ieee39-governed")
    return parser.parse_args(argv)


def main(argv=None):
    args = parse(argv)
    scheme = load_scheme(args.scheme)
    bench = arguments.bench_from(args, scheme.system.rate_fps)
    bench = arguments.metered(bench, scheme, str(args.scheme))
    if not all(x.two_axis for x in bench.network.machines):
        raise InputError(f"{args.network}: every machine needs two_axis for this check.")
    if any(bus.load_model for bus in bench.network.buses):
        raise InputError(f"{args.network}: a bus has a load_model. ANDES takes one for all buses.")
    relays, compared = load_relays(args.relays, bench.network.frequency_hz), defences(args, scheme)
    args.output.mkdir(parents=True, exist_ok=True)
    code = Path(__file__).read_text("utf-8") + Path(andes_twin.__file__).read_text("utf-8")
    with open_workers(args.jobs, None) as workers:
        runner = Runner(bench, workers, Ledger(args.output / "progress.jsonl"), code)
        sites = draw_sites(bench.network, args.lines, args.locations, args.seed)
        critical = runner.each("Clearing times", partial(critical_cycles, bench), sites, None)
        cases = {
            dataclasses.replace(site, cycles=found["andes"] + step): {}
            for site, found in critical.items()
            for step in args.past_critical
            if found["andes"]
        }
        for name, (title, protect, under) in compared.items():
            settings = bench.pmus, bench.breaker_delay_s, relays, protect, under
            work = partial(aftermath, bench, relays, protect, under)
            for case, found in runner.each(title, work, cases, settings).items():
                cases[case][name] = Aftermath.model_validate(found)
    titles = {name: title for name, (title, *_) in compared.items()}
    return show(bench.network, titles, critical, cases, runner.failures)


def show(network, titles, critical, cases, failures):
    rows = [["Fault", "Critical in ANDES; ours", *titles.values()]]
    for case, found in cases.items():
        cycles = critical[dataclasses.replace(case, cycles=0)]
        cells = [loss_table.brief(found[x]) if x in found else "failed" for x in titles]
        rows.append([case.describe(), f"{cycles['andes']}; {cycles['ours'] or '-'}", *cells])
    print(*table.aligned(rows, 1), "", sep="\n")
    whole = [x for x in cases.values() if sum(not a.failure for a in x.values()) == len(titles)]
    if whole:
        group = loss_group(whole, any(x.rating_mva for x in network.branches))
        print(*table.aligned(loss_table.rows(f"{len(whole)} cases", titles, group), 1), sep="\n")
    stable = sum(not found["andes"] for found in critical.values())
    print(f"\nSites that stand {sweep.LONGEST_FAULT_CYCLES} cycles: {stable} of {len(critical)}.")
    print(f"Cases left out, since a simulation failed: {len(cases) - len(whole)}.")
    for failure in failures:
        print(f"{failure.case}: {failure.reason}")
    return 0 if whole else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except InputError as error:
        sys.exit(str(error))
