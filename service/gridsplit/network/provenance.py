"""What a network file held besides the grid in service, and what reading it left out or assumed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from gridsplit.errors import listing, printable, quote
from gridsplit.network.names import machine_name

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
        items = f": {listing(self.items, 8)}" if self.items else ""
        return f"{self.kind}: {printable(self.what)}{items}."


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
class Regulation:
    """How a bus behaves in the first load flow, where that is more than its own keys say."""

    current_load_pu: complex = 0j
    admittance_load_pu: complex = 0j
    """The parts of its load that follow the voltage and its square, at 1 per unit."""
    holds_bus: int | None = None
    """Its set point is for this other bus."""
    reactive_is_estimated: bool = False
    """A converter, a motor or a switched shunt is here, which a stored solution knows better."""


@dataclass(frozen=True, slots=True)
class DynamicModel:
    """A dyr record of a model that either simulator can use."""

    name: str
    role: str
    values: Mapping[str, float]
    written: tuple[str, ...]
    """Its values as the file has them."""


@dataclass(frozen=True, slots=True)
class UnitModels:
    """A generator in service, whether or not it became a machine, with its dyr records."""

    bus: int
    unit: str
    base_mva: float
    power_mva: complex
    step_up_pu: complex
    """The impedance of a transformer that is inside the generator's record."""
    models: tuple[DynamicModel, ...]

    @property
    def name(self) -> str:
        return machine_name(self.bus, self.unit)


@dataclass(frozen=True, slots=True)
class Difference:
    """The most by which our load flow differs from the one stored in the file, and where."""

    voltage_pu: float
    voltage_bus: int
    angle_deg: float
    angle_bus: int
    flow_mw: float
    flow_branch: str
    is_large: bool
    is_stored: bool = False
    """The stored solution was consistent, and ours only refines it."""

    def __str__(self) -> str:
        return (
            f"{self.voltage_pu:.4f} per unit at bus {self.voltage_bus}, {self.angle_deg:.2f}° at "
            f"bus {self.angle_bus} and {self.flow_mw:.1f} MW on {quote(self.flow_branch)}"
        )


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
    regulation: Mapping[int, Regulation] = field(default_factory=dict)
    """By bus, until the load flow is solved."""
    units: tuple[UnitModels, ...] = ()
    difference: Difference | None = None
    is_solved: bool = True
    """False for a fragment with no slack bus or no branch, which can only be inspected."""
