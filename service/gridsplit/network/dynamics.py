"""The tables of a case file that only simulation needs: rotor circuits, controls and loads.

Values are per unit on the machine's `rated_mva`. The equations are in `bench/models`.
"""

import math
from typing import Self

from pydantic import Field, model_validator

from gridsplit.scheme.section import Section

SHORTEST_LAG_S = 0.001
"""The simulator's step is no longer than its shortest lag, so this bounds its work."""


class TwoAxis(Section):
    """The rotor circuits of the two-axis machine model, in which x'q equals x'd."""

    xd_pu: float = Field(gt=0)
    """Synchronous reactance, direct axis."""
    xq_pu: float = Field(gt=0)
    """Synchronous reactance, quadrature axis."""
    td0_s: float = Field(gt=0)
    """Open-circuit transient time constant T'd0, seconds."""
    tq0_s: float = Field(gt=0)
    """Open-circuit transient time constant T'q0, seconds."""


class Exciter(Section):
    """An IEEE DC1 exciter: a regulator that drives a rotating exciter, with rate feedback."""

    ka: float = Field(gt=0)
    """Regulator gain."""
    ta_s: float = Field(gt=0)
    """Regulator time constant, seconds."""
    vr_min_pu: float
    """Lowest regulator output."""
    vr_max_pu: float
    """Highest regulator output."""
    ke: float
    """Exciter constant."""
    te_s: float = Field(gt=0)
    """Exciter time constant, seconds."""
    e1_pu: float = Field(gt=0)
    """Field voltage at the first saturation point."""
    se1: float = Field(ge=0)
    """Saturation factor at `e1_pu`."""
    e2_pu: float = Field(gt=0)
    """Field voltage at the second saturation point."""
    se2: float = Field(ge=0)
    """Saturation factor at `e2_pu`."""
    quadratic: bool = False
    """Saturation follows a parabola through the two points, as in PSS/E, not an exponential."""
    kf: float = Field(0.0, ge=0)
    """Gain of the feedback from the field voltage's rate of change, seconds."""
    tf_s: float = Field(1.0, ge=SHORTEST_LAG_S)
    """Its time constant, seconds."""

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.vr_min_pu >= self.vr_max_pu or self.e1_pu >= self.e2_pu:
            raise ValueError("vr_min_pu must be below vr_max_pu, and e1_pu below e2_pu")
        if not (self.quadratic or (self.se1 and self.se2)):
            raise ValueError("se1 and se2 must be above 0, unless quadratic is true")
        if self.quadratic and self.se1 and self.se1 * self.e1_pu >= self.se2 * self.e2_pu:
            raise ValueError("saturation must rise from e1_pu to e2_pu")
        return self

    def parabola(self) -> tuple[float, float]:
        """A and B, for which B·(E − A)² is the saturation factor times E at both points."""
        high = self.se2 * self.e2_pu
        ratio = math.sqrt(self.se1 * self.e1_pu / high) if high else 0.0
        knee_pu = (self.e1_pu - ratio * self.e2_pu) / (1 - ratio)
        return knee_pu, high / (self.e2_pu - knee_pu) ** 2


class StaticExciter(Section):
    """A thyristor exciter: a lead-lag, then a gain with a short lag and limits (PSS/E's SEXS)."""

    ka: float = Field(200.0, gt=0, le=1000)
    """Gain, from voltage error to field voltage."""
    ta_s: float = Field(0.02, ge=SHORTEST_LAG_S)
    """Its time constant, seconds."""
    lead_s: float = Field(1.0, ge=0)
    """The lead-lag's numerator, seconds. Less than `lag_s` lowers the gain during swings."""
    lag_s: float = Field(1.0, ge=SHORTEST_LAG_S)
    """The lead-lag's denominator, seconds."""
    efd_min_pu: float = Field(-5.0, le=0)
    """Lowest field voltage."""
    efd_max_pu: float = Field(6.0, gt=0)
    """Highest field voltage: the ceiling."""


class Stabiliser(Section):
    """A power system stabiliser on rotor speed: a washout, two lead-lags and a limit."""

    gain: float = Field(20.0, gt=0, le=1000)
    """Voltage for each unit of speed deviation."""
    washout_s: float = Field(10.0, ge=SHORTEST_LAG_S)
    """The washout's time constant, seconds."""
    lead1_s: float = Field(0.05, ge=0)
    """The first lead-lag's numerator, seconds."""
    lag1_s: float = Field(0.02, ge=SHORTEST_LAG_S)
    """Its denominator, seconds."""
    lead2_s: float = Field(3.0, ge=0)
    """The second lead-lag's numerator, seconds."""
    lag2_s: float = Field(5.4, ge=SHORTEST_LAG_S)
    """Its denominator, seconds."""
    limit_pu: float = Field(0.1, gt=0)
    """The most that it adds to the voltage set point, or takes from it."""


class Governor(Section):
    """What steam and hydro governors share."""

    droop_pu: float = Field(0.05, ge=0.005, le=1)
    """The fall in speed that calls for the whole of `rated_mva`."""
    servo_s: float = Field(0.3, ge=SHORTEST_LAG_S)
    """The time constant of the valve or gate, seconds."""
    min_ratio: float = Field(0.2, ge=0, le=1)
    """The lowest opening, as a multiple of that in the load flow."""
    max_ratio: float = Field(1.1, ge=1)
    """The highest opening, likewise. 1.1 is a reserve of 10 %."""


class SteamGovernor(Governor):
    """A governor and a reheat steam turbine (PSS/E's TGOV1)."""

    reheat_s: float = Field(7.0, ge=SHORTEST_LAG_S)
    """The reheater's time constant, seconds."""
    high_pressure_share: float = Field(0.3, ge=0, le=1)
    """The share of the power that follows the valve at once."""


class HydroGovernor(Governor):
    """A governor with transient droop, and a linear water turbine that first answers backwards."""

    water_s: float = Field(1.0, ge=2 * SHORTEST_LAG_S)
    """The water's starting time at this load, seconds."""
    transient_droop_pu: float = Field(0.4, ge=0)
    """Added to the droop in a quick change."""
    reset_s: float = Field(5.0, ge=SHORTEST_LAG_S)
    """How slowly the transient droop fades, seconds."""


class Inverter(Section):
    """A grid-forming inverter, controlled as a virtual machine, with a limit on its current."""

    droop_pu: float = Field(0.05, ge=0.005, le=1)
    """The fall in frequency that calls for the whole of `rated_mva`."""
    voltage_droop_pu: float = Field(0.05, ge=0, le=0.5)
    """The fall in its emf for each unit of reactive power."""
    voltage_s: float = Field(0.05, ge=SHORTEST_LAG_S)
    """The time constant of that, seconds."""
    current_limit_pu: float = Field(1.2, gt=0)
    """The most current that it gives."""


class LoadModel(Section):
    """How a load follows its voltage (ZIP). What these shares leave is a constant impedance."""

    p_current_share: float = Field(0.0, ge=0, le=1)
    """Of the active power, the share that is a constant current."""
    p_power_share: float = Field(0.0, ge=0, le=1)
    """And the share that is a constant power."""
    q_current_share: float = Field(0.0, ge=0, le=1)
    """Of the reactive power, the share that is a constant current."""
    q_power_share: float = Field(0.0, ge=0, le=1)
    """And the share that is a constant power."""
    impedance_below_pu: float = Field(0.7, ge=0.1, le=1)
    """Under this voltage the whole load is an impedance."""

    @model_validator(mode="after")
    def _adds_up(self) -> Self:
        active = self.p_current_share + self.p_power_share
        if max(active, self.q_current_share + self.q_power_share) > 1 + 1e-9:
            raise ValueError("the two p_ shares may add up to 1 at most, and so may the two q_")
        return self
