"""Which mode is in force, when the scheme file and an operator may each have named one.

An operator's choice outlives restarts and reloads. An edit of `[system] mode` can lower it, never
raise it: a file must not undo a lock-out. Where no operator has chosen, the file decides.
"""

from dataclasses import dataclass, replace
from typing import get_args

from gridsplit.scheme.settings import Mode

MODES: tuple[Mode, ...] = get_args(Mode)
"""From the safest up."""


@dataclass(frozen=True)
class Arming:
    mode: Mode
    scheme_mode: Mode
    """What the file said when it was last read."""
    operator: str | None = None
    """Who chose `mode`; None when the file did."""

    def under_scheme(self, scheme_mode: Mode, has_operators: bool) -> "Arming":
        """The mode once the file has been read again."""
        edited = scheme_mode != self.scheme_mode
        lowered = edited and MODES.index(scheme_mode) < MODES.index(self.mode)
        # With no operators left, nobody could ever undo a stored choice.
        if self.operator is None or lowered or not has_operators:
            return Arming(scheme_mode, scheme_mode)
        return replace(self, scheme_mode=scheme_mode)
