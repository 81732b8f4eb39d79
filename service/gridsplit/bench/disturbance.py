"""What is done to the grid: a list of events, with a short form for one fault and one line."""

from dataclasses import dataclass

from gridsplit.bench.dry_run import DryRun
from gridsplit.bench.incidents import ChangeGeneration, ChangeLoad, Fault, Incident, Open
from gridsplit.errors import InputError, printable
from gridsplit.network.model import Network

DISTURBANCE_S = 0.1
"""When it begins, on the time axis of every report and plot."""
MAX_DESCRIBED = 8


@dataclass(frozen=True)
class Disturbance:
    line: str | None = None
    """Opened to clear the fault, or at once where there is no fault."""
    bus: int | None = None
    """Where a three-phase fault strikes."""
    cycles: float = 0.0
    """How long the fault lasts."""
    events: tuple[Incident, ...] = ()
    """In place of the three above, or after them."""
    kind: str = "fault"
    """What a study counts it under."""
    name: str = ""
    """What its events file calls it."""

    def timeline(self) -> list[Incident]:
        """Every event, by time. Those at one instant keep their order."""
        first: list[Incident] = []
        if self.bus is not None:
            first = [Fault.model_construct(bus=self.bus, cycles=self.cycles, line=self.line)]
        elif self.line is not None:
            first = [Open.model_construct(line=self.line)]
        return sorted([*first, *self.events], key=lambda event: event.at_s)

    @property
    def span_s(self) -> float:
        """From its start until its last event has begun, and its last ramp has ended."""
        ramps = (x for x in self.events if isinstance(x, ChangeGeneration | ChangeLoad))
        return max([0.0, *(x.at_s for x in self.events), *(x.at_s + x.over_s for x in ramps)])

    def describe(self) -> str:
        parts, now_s = [], 0.0
        for event in (timeline := self.timeline())[:MAX_DESCRIBED]:
            when = "" if event.at_s == now_s else f"{event.at_s:g} s in, "
            parts.append(when + event.describe())
            now_s = event.at_s
        if len(timeline) > MAX_DESCRIBED:
            parts.append(f"and {len(timeline) - MAX_DESCRIBED} more")
        name = f"{printable(self.name)}: " if self.name else ""
        return name + ("; ".join(parts) or "nothing happens")

    def check(self, network: Network, origin: str = "") -> None:
        """Raise `InputError` for the first event that cannot happen on this network."""
        dry_run = DryRun(network)
        for event in self.timeline():
            if fault := dry_run.objection(event):
                numbers = [n for n, x in enumerate(self.events, 1) if x is event]
                place = f"event {numbers[0]}: " if numbers else ""
                raise InputError(f"{origin or network.name}: {place}{fault}")


PAPER_CASES = {
    "first-swing": Disturbance("16-17", bus=16, cycles=7),
    "second-swing": Disturbance("21-22", bus=21, cycles=8),
    "undamped": Disturbance("28-29"),
}
"""The three cases of Tyuryukanov et al., on the 39-bus grid."""
