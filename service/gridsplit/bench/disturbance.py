"""What is done to the grid: a fault, the loss of a line, or one cleared by the other."""

from dataclasses import dataclass

from gridsplit.errors import InputError, printable, quote
from gridsplit.network.model import Network
from gridsplit.scheme.toml import suggest

DISTURBANCE_S = 0.1
"""When it begins, on the time axis of every report and plot."""


@dataclass(frozen=True)
class Disturbance:
    line: str | None
    """Opened to clear the fault, or at once where there is no fault."""
    bus: int | None = None
    """Where a three-phase fault strikes."""
    cycles: float = 0.0
    """How long the fault lasts."""

    def describe(self) -> str:
        if self.bus is None:
            return f"line {printable(self.line or '')} opens with no fault"
        cleared = f", cleared by opening {printable(self.line)}" if self.line else ""
        length = f" of {self.cycles:g} cycles" if self.cycles else ""
        return f"a fault{length} at bus {self.bus}{cleared}"

    def check(self, network: Network) -> None:
        """Raise `InputError` if the network lacks the bus or the line."""
        names = [branch.name for branch in network.branches]
        if self.line is not None and self.line not in names:
            raise InputError(
                f"{network.name}: there is no line {quote(self.line)}. {suggest(self.line, names)}"
            )
        if self.bus is not None and self.bus not in network.bus_index():
            raise InputError(f"{network.name}: there is no bus {self.bus}.")


PAPER_CASES = {
    "first-swing": Disturbance("16-17", bus=16, cycles=7),
    "second-swing": Disturbance("21-22", bus=21, cycles=8),
    "undamped": Disturbance("28-29"),
}
"""The three cases of Tyuryukanov et al., on the 39-bus grid."""
