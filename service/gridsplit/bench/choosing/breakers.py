"""Whether a generator that loses step alone had better be switched off than given an island.

Lines cannot part a generator from the load at its own bus, and the two together often die of
over-frequency. Its own breaker leaves that load on the grid.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from gridsplit.bench.choosing.choice import Answer, worth_a_change_mw
from gridsplit.planning.groupings import alone
from gridsplit.scheme.model import Scheme
from gridsplit.scheme.shedding import SimulatedSplit


def offers(
    scheme: Scheme, groupings: Collection[str], breakers: Mapping[str, str]
) -> list[SimulatedSplit]:
    """For each of these groupings that has one generator on a side, that generator's breaker."""
    able = {g.name: g.may_trip and g.name in breakers for g in scheme.generators}
    found = []
    for grouping in (x for x in scheme.groupings if x.name in groupings):
        if name := next((x for x in alone(grouping.generators, able) if able[x]), None):
            found.append(SimulatedSplit(grouping=grouping.name, open=[breakers[name]]))
    return found


def with_the_better(
    scheme: Scheme, islands: Sequence[Answer], breakers: Sequence[Answer]
) -> list[Answer]:
    """`islands`, but for the groupings whose breaker costs less over all of their swings."""
    by_breaker = {(x.split.grouping, x.split.out): x for x in breakers}
    pairs = [(x, by_breaker.get((x.split.grouping, x.split.out))) for x in islands]
    gain_mw: dict[str, float] = defaultdict(float)
    worth_mw = worth_a_change_mw(scheme)
    for island, breaker in pairs:
        saved_mw = island.chosen_mw - (breaker.chosen_mw if breaker else float("inf"))
        gain_mw[island.split.grouping] += (saved_mw - worth_mw) * island.swings
    return [
        breaker.model_copy(update={"usual_mw": island.usual_mw})
        if breaker and gain_mw[island.split.grouping] > 0
        else island
        for island, breaker in pairs
    ]
