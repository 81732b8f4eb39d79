"""What an operator may order: the bodies of the control routes."""

from typing import Literal

from pydantic import Field

from gridsplit.daemon.tripping.maintenance import MAX_DURATION_S, Subject
from gridsplit.scheme.section import Name, Section
from gridsplit.scheme.settings import Mode


class Ordered(Section):
    note: str = Field("", max_length=500)


class SetMode(Ordered):
    mode: Mode


class ResetLatch(Ordered):
    pass


class Acknowledge(Ordered):
    number: int | None = None
    """None acknowledges every alarm."""


class Impose(Ordered):
    name: Name
    note: str = Field(max_length=500, pattern=r"\S")
    for_s: float = Field(ge=1, le=MAX_DURATION_S)


class Inhibit(Impose):
    subject: Subject


class Override(Impose):
    subject: Literal["line"] = "line"
    state: Literal["open", "closed"]


class Lift(Ordered):
    subject: Subject
    name: Name


ROUTES: dict[str, type[Ordered]] = {
    "mode": SetMode,
    "reset": ResetLatch,
    "acknowledge": Acknowledge,
    "inhibit": Inhibit,
    "override": Override,
    "lift": Lift,
}
