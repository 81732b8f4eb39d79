"""The protected grid: generators and their PMUs, lines, and where each grouping is cut."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gridsplit.scheme.section import Name, Section


def _label(kind: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if isinstance(value, bool) or not isinstance(value, str | int) or value == "":
            raise ValueError(f"give the {kind}'s name in quotes, or its number")
        return value

    return BeforeValidator(check)


def _phases(value: Any) -> Any:
    names = value if isinstance(value, list) and len(value) == 3 else [value]
    if not all(isinstance(name, str) and name for name in names) or len(set(names)) < len(names):
        raise ValueError('give one channel, such as "V1", or three phases: ["VA", "VB", "VC"]')
    return value


StationId = Annotated[str | int, _label("station")]
Bus = Annotated[str | int, _label("bus")]
Phases = Annotated[str | list[str], BeforeValidator(_phases)]


class Analog(Section):
    """An analog channel of the generator's station. Its value is reading × scale + offset."""

    channel: Name
    """The channel's name."""
    scale: float = 1.0
    """Turns the reading into the unit that the key asks for."""
    offset: float = 0.0
    """Added after scaling."""


class Pmu(Section):
    """The channels that measure one generator, and their corrections."""

    source: Name
    """The source that carries the station."""
    station: StationId
    """The station's name, or its IDCODE where names repeat."""
    voltage: Phases
    """The positive-sequence voltage channel, or phases A, B and C. Volts, line to neutral."""
    current: Phases
    """The positive-sequence current channel, or phases A, B and C. Amperes out of the machine."""
    voltage_ratio: float = Field(1.0, gt=0)
    """Multiplies the voltage: a VT ratio or a ratio correction."""
    current_ratio: float = Field(1.0, gt=0)
    """Multiplies the current: a CT ratio or a ratio correction."""
    voltage_angle_deg: float = Field(0.0, ge=-360, le=360)
    """Added to the voltage's angle: a VT error, or a transformer's phase shift."""
    current_angle_deg: float = Field(0.0, ge=-360, le=360)
    """Added to the current's angle."""
    current_reversed: bool = False
    """The CT measures current into the machine."""
    rotor_angle: Analog | None = None
    """Rotor angle in electrical degrees, in the phasors' frame. Replaces the emf's angle."""
    rotor_speed: Analog | None = None
    """Rotor speed in per unit, 1 at nominal frequency. Replaces the terminal frequency."""


class Unit(Section):
    """One machine of a plant."""

    name: Name
    """What the planner and studies call it."""
    bus: Bus
    """The bus at its terminals."""
    unit: Name | None = None
    """Its id among the machines at that bus, in the network's file."""


class Unmeasured(Unit):
    """A machine that has no PMU. It can lose step unseen, and goes where a cutset leaves it."""

    rated_mva: float = Field(gt=0, le=1e7)
    """The base of the inertia, MVA."""
    inertia_h_s: float = Field(gt=0, le=1e5)
    """Inertia constant H, seconds."""


class Governing(Section):
    """How a generator's power answers frequency. Sheds and the rule `in_company` go by it."""

    droop_pu: float = Field(0.05, ge=0, le=1)
    """The fall in speed that calls for the whole of `rated_mva`. 0 if it has no governor."""
    reserve_share: float = Field(0.1, ge=0)
    """The most that it can add, as a share of its output."""
    prompt_share: float = Field(0.3, ge=0, le=1)
    """The share of a change that comes at once."""
    lag_s: float = Field(7.0, gt=0, le=1000)
    """The time constant of the rest."""

    @property
    def prompt_gain_pu(self) -> float:
        return self.prompt_share / self.droop_pu if self.droop_pu else 0.0


class Generator(Pmu):
    """A machine, a plant or a grid-forming inverter, as a voltage behind an impedance."""

    name: Name
    """What groupings, events and metrics call it."""
    kind: Literal["machine", "inverter"] = "machine"
    """An `inverter`'s speed is taken from its angle alone, and its emf may step with a fault."""
    rated_kv: float = Field(gt=0, le=2000)
    """Rated line-to-line voltage at the PMU, kV."""
    rated_mva: float = Field(gt=0, le=1e7)
    """The base of the inertia and the impedances, MVA."""
    inertia_h_s: float = Field(gt=0, le=1e5)
    """Inertia constant H, seconds; an inverter's virtual inertia."""
    xd_transient_pu: float = Field(ge=0, le=10)
    """Transient reactance x'd, or an inverter's coupling reactance, per unit."""
    ra_pu: float = Field(0.0, ge=0, le=1)
    """Armature resistance, per unit."""
    bus: Bus | None = None
    """The bus it feeds. With the lines' `buses`, this lets an island be split again."""
    unit: Name | None = None
    """Its id among the machines at that bus, in the network's file."""
    units: list[Unit] = Field(default_factory=list)
    """Makes it a plant of these machines, measured at `bus`, the high side of their transformers.
    The impedances then include the transformers'."""
    breaker: Name | None = None
    """A line that, while open, shows the machine to be off line, whatever its PMU reads. One that
    has no `buses` lies between the machine and its bus."""
    backup: Pmu | None = None
    """A second PMU on the same machine, used while the first is in doubt."""
    may_trip: bool = False
    """Whether a trip may switch it off, to save its island from over-frequency."""
    governor: Governing = Governing()
    """Its reserve. The default is that of a typical steam unit."""

    @property
    def members(self) -> "list[Unit | Generator]":
        """A plant's units, or else the one machine that it is."""
        return [*self.units] or [self]


def _check_origin(parts: tuple[object, ...], topic: str | None, words: str) -> None:
    if any((part is None) == (topic is None) for part in parts):
        raise ValueError(f"give {words} together, or topic alone")
    if topic and {"+", "#"} & set(topic):
        raise ValueError("a topic may hold no + or #")


class BreakerStatus(Section):
    """Where a line's state comes from: a digital channel, or SCADA over MQTT."""

    source: Name | None = None
    """The source that carries the station."""
    station: StationId | None = None
    """The station's name or IDCODE."""
    channel: Name | None = None
    """The digital channel that is 1 while the line is closed."""
    topic: Name | None = None
    """In place of the three above: the MQTT topic on which SCADA publishes the state."""
    inverted: bool = False
    """The signal is 1 while the line is open."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        parts = self.source, self.station, self.channel
        _check_origin(parts, self.topic, "source, station and channel")
        return self


class Flow(Section):
    """Where active power is measured: by a PMU, or by SCADA over MQTT."""

    source: Name | None = None
    """The source that carries the station."""
    station: StationId | None = None
    """The station's name or IDCODE."""
    voltage: Phases | None = None
    """The positive-sequence voltage channel, or phases A, B and C. Volts, line to neutral."""
    current: Phases | None = None
    """The current channel, or phases A, B and C. Amperes."""
    topic: Name | None = None
    """In place of the four above: the MQTT topic on which SCADA publishes it, in MW."""
    scale: float = 1.0
    """Multiplies the power. -1 if it is measured the other way."""
    rated_kv: float | None = Field(None, gt=0, le=2000)
    """Line to line, as the PMU reads it. With it, a failed voltage transformer is noticed."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        parts = self.source, self.station, self.voltage, self.current
        _check_origin(parts, self.topic, "source, station, voltage and current")
        return self


class BusVoltage(Section):
    """A PMU's voltage at one end of a line, on the bus side of its breaker."""

    source: Name
    """The source that carries the station."""
    station: StationId
    """The station's name or IDCODE."""
    voltage: Phases
    """The positive-sequence voltage channel, or phases A, B and C. Volts, line to neutral."""
    rated_kv: float = Field(gt=0, le=2000)
    """Line to line, as the PMU reads it."""
    angle_deg: float = Field(0.0, ge=-360, le=360)
    """Added to the voltage's angle: a VT error, or a transformer's phase shift."""


class Line(Section):
    """A branch that a trip may open, or whose state changes a cutset."""

    name: Name
    """What groupings, trips and gateways call it."""
    closed: BreakerStatus | None = None
    """Where its state comes from. A line of unknown state counts as closed."""
    buses: Annotated[list[Bus], Field(min_length=2, max_length=2)] | None = None
    """Its two ends. Give them for every branch of the grid, or for none."""
    circuit: Name | None = None
    """Its id among the branches between those buses, in the network's file."""
    switchable: bool = True
    """Whether a trip can open it. The planner cuts around a line that cannot be opened."""
    gateways: list[Name] = Field(default_factory=list)
    """Those that can open it. The planner adds cutsets that do without each gateway."""
    flow: Flow | None = None
    """Where its power is measured, from its first bus to its second. It refines a trip's `shed`."""
    voltages: Annotated[list[BusVoltage], Field(min_length=2, max_length=2)] | None = None
    """At its first and second bus. They show the angle across it while it is open."""


class Grouping(Section):
    """One way to part the generators in two, and the lines that do it."""

    name: Name
    """What trips and events call it."""
    generators: list[Name] = Field(min_length=1)
    """The generators on either side of the split."""
    open: list[Name] = Field(min_length=1)
    """The lines to open when every line is in service."""
    when_out: dict[Name, list[Name]] = Field(default_factory=dict)
    """Lines to open in place of `open` while the named line is out. `[]`: no cut is possible."""
    alternatives: list[Annotated[list[Name], Field(min_length=1)]] = Field(default_factory=list)
    """Other cutsets, the best first, for when a line of the usual one cannot be operated."""

    @property
    def cutsets(self) -> list[list[str]]:
        """Every list of lines that a trip may be drawn from."""
        return [self.open, *self.when_out.values(), *self.alternatives]
