"""What a gateway must not forget when it restarts: the trips it has seen, and the event."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from gridsplit.errors import InputError
from gridsplit.gateway.ballot import Ballot

MAX_SEEN = 1024


class Memory(BaseModel):
    version: Literal[1] = 1
    seen: dict[str, float] = {}
    """When each of the latest trips was issued, by replica and id."""
    not_before: float = 0.0
    """Nothing issued up to this time is taken, since it might have been seen and forgotten."""
    trips: Ballot = Ballot()
    tests: Ballot = Ballot()

    def note(self, key: str, issued: float) -> None:
        self.seen[key] = issued
        if len(self.seen) > MAX_SEEN:
            self.not_before = max(self.not_before, self.seen.pop(next(iter(self.seen))))

    def bring_back_to(self, now: float, longest_event_s: float) -> None:
        """What was stored under a clock that ran ahead must not refuse trips from now on."""
        self.not_before = min(self.not_before, now)
        self.seen = {key: min(issued, now) for key, issued in self.seen.items()}
        for ballot in (self.trips, self.tests):
            ballot.shift(min(now + longest_event_s - ballot.ends, 0))


def recall(path: Path) -> Memory:
    try:
        return Memory.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return Memory()
    except OSError as error:
        raise InputError(f"{path}: cannot read the gateway's state: {error.strerror}.") from None
    except ValidationError:
        raise InputError(
            f"{path}: not a gateway's state of version 1. If no event is under way, delete it."
        ) from None
