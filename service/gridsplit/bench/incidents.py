"""The events that make up a disturbance. They are also the tables of an events file."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from gridsplit.errors import listing, printable
from gridsplit.scheme.section import Name, Section

LATEST_S = 300.0


class _Timed(Section):
    at_s: float = Field(0.0, ge=0, le=LATEST_S)
    """When, in seconds from the start of the disturbance."""


class Fault(_Timed):
    """A three-phase fault at a bus, or on a line right beside it."""

    do: Literal["fault"] = "fault"
    bus: int
    """Where it strikes."""
    cycles: float = Field(gt=0, le=600)
    """How long it lasts."""
    r_pu: float = Field(0.0, ge=0, le=1e3)
    """Its resistance, on the network's base."""
    x_pu: float = Field(0.0, ge=0, le=1e3)
    """Its reactance. An unbalanced fault acts on the rotors as a fault through a reactance."""
    line: Name | None = None
    """The faulted line, which opens to clear it. If it is open already, no fault strikes."""
    backup: tuple[Name, ...] = Field((), strict=False, max_length=100)
    """Further lines that open at that moment, as they do when a breaker fails."""

    @field_validator("backup", mode="before")
    @classmethod
    def _is_a_list(cls, lines: object) -> object:
        if not isinstance(lines, list | tuple):
            raise ValueError('give a list of lines, such as ["4-5"]')
        return lines

    @model_validator(mode="after")
    def _opens_each_once(self) -> Self:
        if len(set(self.opens)) < len(self.opens):
            raise ValueError("line and backup name a line twice")
        return self

    @property
    def opens(self) -> tuple[str, ...]:
        return (self.line, *self.backup) if self.line else self.backup

    def describe(self) -> str:
        length = f" of {self.cycles:g} cycles" if self.cycles else ""
        through = f" through {self.r_pu:g} + j{self.x_pu:g} pu" if self.r_pu or self.x_pu else ""
        cleared = f", cleared by opening {listing(self.opens)}" if self.opens else ""
        return f"a fault{length} at bus {self.bus}{through}{cleared}"


class Open(_Timed):
    """A line opens at both ends, with no fault."""

    do: Literal["open"] = "open"
    line: Name
    """Which."""

    def describe(self) -> str:
        return f"line {printable(self.line)} opens with no fault"


class Close(_Timed):
    """A line that an earlier event opened closes again, unless a trip has locked it out."""

    do: Literal["close"] = "close"
    line: Name
    """Which."""

    def describe(self) -> str:
        return f"line {printable(self.line)} recloses"


class TripGenerator(_Timed):
    """A generator is disconnected. Its PMU goes on, and reads the bus's voltage and no current."""

    do: Literal["trip"] = "trip"
    generator: Name
    """Which."""

    def describe(self) -> str:
        return f"{printable(self.generator)} trips"


class _Change(_Timed):
    mw: float = Field(ge=-1e6, le=1e6)
    """How much is added; negative for a loss."""
    over_s: float = Field(0.0, ge=0, le=LATEST_S)
    """The length of the ramp, seconds. 0 is a step."""

    def _how(self) -> str:
        ramp = f" over {self.over_s:g} s" if self.over_s else ""
        return f"{'falls' if self.mw < 0 else 'rises'} by {abs(self.mw):g} MW{ramp}"


class ChangeGeneration(_Change):
    """A generator's mechanical power changes, on top of whatever its governor does."""

    do: Literal["generation"] = "generation"
    generator: Name
    """Which."""

    def describe(self) -> str:
        return f"{printable(self.generator)} {self._how()}"


class ChangeLoad(_Change):
    """A bus's load changes, as measured at its voltage in the load flow."""

    do: Literal["load"] = "load"
    bus: int
    """Where."""
    mvar: float | None = Field(None, ge=-1e6, le=1e6)
    """The reactive load added. Without it, the bus keeps its power factor."""

    def describe(self) -> str:
        reactive = "" if self.mvar is None else f", with {self.mvar:+g} Mvar"
        return f"the load at bus {self.bus} {self._how()}{reactive}"


Incident = Annotated[
    Fault | Open | Close | TripGenerator | ChangeGeneration | ChangeLoad, Field(discriminator="do")
]
INCIDENTS: dict[str, type[Incident]] = {
    "fault": Fault,
    "open": Open,
    "close": Close,
    "trip": TripGenerator,
    "generation": ChangeGeneration,
    "load": ChangeLoad,
}
