"""The choices that `gridsplit plan` remembers. The daemon reads none of them."""

from typing import Literal

from pydantic import Field

from gridsplit.scheme.section import Section

LoneMachines = Literal["island", "breaker"]


class Planning(Section):
    """How the cutsets are planned. A flag of `gridsplit plan` changes each."""

    max_lines: int = Field(0, ge=0)
    """The most lines in a cutset; 0 for no limit."""
    lone_machines: LoneMachines = "island"
    """A generator that loses step alone is cut out with the best `island`, or by its `breaker`."""
    new_machines: Literal["measured", "unmeasured"] = "measured"
    """Whether a machine that the scheme does not list yet is taken to have a PMU."""
    operating_points: list[str] = Field(default_factory=list)
    """More cases of the same grid to plan for. A relative path starts from the scheme's folder."""
