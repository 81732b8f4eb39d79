"""The one state that an operator is shown, and whether the daemon could protect right now."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from gridsplit.core.status import Status
from gridsplit.scheme.settings import Mode

State = Literal["protecting", "monitor_only", "degraded", "blocked", "tripped"]
STATES: tuple[State, ...] = get_args(State)

_UNARMED = {
    "monitor": "The mode is monitor: trips are decided and reported, but not sent.",
    "test": "The mode is test: trips run the whole path and operate nothing.",
}


@dataclass(frozen=True)
class Readiness:
    state: State
    reasons: tuple[str, ...]
    """Sentences that explain any state but `protecting`, the gravest first."""
    obstacles: tuple[str, ...]
    """Those of them that would stop a trip now."""

    @property
    def ready(self) -> bool:
        return not self.obstacles


def assess(
    core: Status, mode: Mode, path_obstacles: Sequence[str], weaknesses: Sequence[str]
) -> Readiness:
    """`weaknesses` are faults that leave a trip possible."""
    obstacles = [*(core.reasons if core.blocked else ()), *path_obstacles]
    state: State
    if core.state == "tripped":
        state = "tripped"
    elif core.blocked or (obstacles and mode != "monitor"):
        state = "blocked"
    elif mode != "armed":
        state = "monitor_only"
    else:
        state = "degraded" if core.state == "degraded" or weaknesses else "protecting"
    unarmed = [_UNARMED[mode]] if mode in _UNARMED else []
    first = core.reasons if state == "tripped" else ()
    reasons = dict.fromkeys([*first, *obstacles, *unarmed, *core.reasons, *weaknesses])
    return Readiness(state, tuple(reasons), tuple(obstacles))
