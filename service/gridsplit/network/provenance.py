"""What a network file held besides the grid in service, and what reading it left out or assumed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from gridsplit.errors import listing

NoteKind = Literal["left out", "assumed", "replaced", "warning"]


@dataclass(frozen=True, slots=True)
class Note:
    """One way in which the model differs from its file, and everything that it applies to."""

    kind: NoteKind
    what: str
    items: tuple[str, ...] = ()
    simulation_only: bool = False
    """It concerns only our simulator, and changes no plan."""

    def __str__(self) -> str:
        return f"{self.kind}: {self.what}{f': {listing(self.items, 8)}' if self.items else ''}."


class Notes:
    """Collects a reader's notes. Those with the same `what` become one, with a list of items."""

    def __init__(self) -> None:
        self._items: dict[tuple[NoteKind, str, bool], dict[str, None]] = {}

    def add(self, kind: NoteKind, what: str, *items: object, simulation_only: bool = False) -> None:
        known = self._items.setdefault((kind, what, simulation_only), {})
        known.update(dict.fromkeys(map(str, items)))

    def __iter__(self) -> Iterator[Note]:
        for (kind, what, simulation_only), items in self._items.items():
            yield Note(kind, what, tuple(items), simulation_only)


@dataclass(frozen=True, slots=True)
class Equipment:
    """A branch or a machine that the file lists, in service or not."""

    name: str
    buses: tuple[int | str, ...]
    """The labels of its two ends, or of its one bus."""
    id: str | None
    """Its circuit or unit id."""
    in_service: bool = True
    rated_mva: float | None = None


@dataclass(frozen=True, slots=True)
class Provenance:
    format: str = "gridsplit case file"
    notes: tuple[Note, ...] = ()
    branches: tuple[Equipment, ...] = ()
    machines: tuple[Equipment, ...] = ()
    """Like `branches`, in the order by which schemes without ids numbered their names."""
    has_circuit_ids: bool = True
    """False where the format has none, so that they were counted."""
    generators: int | None = None
    """How many are in service, whether or not they became machines."""
    hvdc_links: int = 0
    stored_pu: Mapping[int, complex] = field(default_factory=dict)
    """The voltage that the file stores for each bus. Empty if that is only a flat start."""
