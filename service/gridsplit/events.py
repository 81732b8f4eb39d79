"""What the core reports. `time` is the PMU timestamp of the deciding sample, in Unix seconds."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal

from gridsplit.errors import listing, printable, quote

Level = Literal["info", "warning", "alarm"]


@dataclass(frozen=True)
class Event:
    kind: ClassVar[str]
    level: ClassVar[Level] = "info"
    time: float

    def describe(self) -> str:
        """One line for people."""
        raise NotImplementedError

    def to_json(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        values = {key: list(v) if isinstance(v, tuple) else v for key, v in values.items()}
        return {"event": self.kind, **values, "time": round(self.time, 6)}


@dataclass(frozen=True)
class Disturbance(Event):
    kind = "disturbance"

    def describe(self) -> str:
        return "A swing has begun."


@dataclass(frozen=True)
class Settled(Event):
    kind = "settled"

    def describe(self) -> str:
        return "The grid has settled; its angles are the new reference."


@dataclass(frozen=True)
class OutOfStep(Event):
    kind = "out_of_step"
    level = "alarm"
    detectors: tuple[str, ...]
    spread_deg: float

    def describe(self) -> str:
        return f"Out of step by {listing(self.detectors)}; angles are {self.spread_deg:.0f}° apart."


@dataclass(frozen=True)
class Trip(Event):
    """The decision to split. Whether it is sent depends on the daemon's mode."""

    kind = "trip"
    level = "alarm"
    grouping: str
    generators: tuple[str, ...]
    open: tuple[str, ...]
    split: int = 1
    """1 for an event's first trip. Trip n + 1 comes only after split n is confirmed."""

    def describe(self) -> str:
        return (
            f"Trip {quote(self.grouping)}: open {listing(self.open, 40)} "
            f"to split off {listing(self.generators)}."
        )


@dataclass(frozen=True)
class TripHeld(Event):
    """The grid looks out of step, but no trip can be justified."""

    kind = "trip_held"
    level = "alarm"
    reason: str
    generators: tuple[str, ...]
    detail: str

    def describe(self) -> str:
        return f"Trip held: {self.detail}"


@dataclass(frozen=True)
class NoGrouping(Event):
    kind = "no_grouping"
    level = "alarm"
    generators: tuple[str, ...]

    def describe(self) -> str:
        return f"Out of step, but no grouping in the scheme splits off {listing(self.generators)}."


@dataclass(frozen=True)
class Oscillation(Event):
    kind = "oscillation"
    level = "alarm"
    generator: str
    peaks: int

    def describe(self) -> str:
        return f"Undamped oscillation: {self.peaks} growing peaks at {quote(self.generator)}."


@dataclass(frozen=True)
class SplitConfirmed(Event):
    kind = "split_confirmed"
    level = "warning"
    grouping: str
    split: int

    def describe(self) -> str:
        return f"Split {quote(self.grouping)} is confirmed; each island is now watched by itself."


@dataclass(frozen=True)
class LatchReset(Event):
    kind = "latch_reset"
    cause: Literal["operator", "resynchronised"]

    def describe(self) -> str:
        return f"The latch is reset ({self.cause})."


@dataclass(frozen=True)
class GeneratorExcluded(Event):
    kind = "generator_excluded"
    level = "warning"
    generator: str
    reason: str
    detail: str

    def describe(self) -> str:
        return f"Generator {quote(self.generator)} is left out: {self.detail}."


@dataclass(frozen=True)
class GeneratorRestored(Event):
    kind = "generator_restored"
    generator: str

    def describe(self) -> str:
        return f"Generator {quote(self.generator)} is back in use."


@dataclass(frozen=True)
class PmuSwitched(Event):
    kind = "pmu_switched"
    level = "warning"
    generator: str
    pmu: Literal["main", "backup"]
    reason: str

    def describe(self) -> str:
        return f"Generator {quote(self.generator)} is read from its {self.pmu} PMU ({self.reason})."


@dataclass(frozen=True)
class Blocked(Event):
    kind = "blocked"
    level = "alarm"
    reason: str
    detail: str

    def describe(self) -> str:
        return f"Protection is blocked: {self.detail}."


@dataclass(frozen=True)
class Unblocked(Event):
    kind = "unblocked"

    def describe(self) -> str:
        return "Protection is no longer blocked."


@dataclass(frozen=True)
class LineChanged(Event):
    kind = "line"
    line: str
    state: Literal["closed", "open", "unknown"]

    def describe(self) -> str:
        return f"Line {quote(self.line)} is {self.state}."


@dataclass(frozen=True)
class MappingFault(Event):
    """A source's configuration lacks something that the scheme asks of it."""

    kind = "mapping_fault"
    level = "alarm"
    source: str
    detail: str

    def describe(self) -> str:
        return printable(self.detail)


@dataclass(frozen=True)
class TimeJump(Event):
    """Most sources agree on a time that does not follow from the last one."""

    kind = "time_jump"
    level = "warning"
    step_s: float

    def describe(self) -> str:
        return f"PMU time jumped by {self.step_s:+.3f} s."
