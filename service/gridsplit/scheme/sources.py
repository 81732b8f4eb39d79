"""Where PMU data comes from."""

from typing import Literal

from pydantic import Field

from gridsplit.scheme.section import Name, Section


class Source(Section):
    """One C37.118 stream, from a PMU or a PDC."""

    name: Name
    """What generators, lines, events and metrics call this stream."""
    url: str
    """Transport and address, such as `tcp://10.0.0.5:4712`."""
    idcode: int = Field(ge=0, le=65535)
    """The stream's IDCODE, which may differ from its stations'."""
    timestamps: Literal["on_grid", "nearest"] = "on_grid"
    """`on_grid` refuses stamps that lie between reporting instants; `nearest` rounds them."""
    float_frequency: Literal["absolute", "deviation"] = "absolute"
    """Whether a floating-point FREQ is in hertz, or in hertz from nominal as pyPMU sends it."""
