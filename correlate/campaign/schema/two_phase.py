"""The model's keys for heat pipes, loop heat pipes and pumped two-phase loops. Lengths are in m."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, model_validator

from correlate.campaign.schema.values import Names, Quantity, listed
from correlate.core.section import Section


class _TwoPhasePart(Section):
    name: str = Field(min_length=1)
    """The name of the part, which is the prefix of its nodes and states."""
    fluid: str
    """The name of the fluid: an entry of the campaign's `fluids`, or a fluid of CoolProp such as `Ammonia`."""
    gravity: Quantity = 9.80665
    """The acceleration of gravity, m/s2. Use 0 in orbit."""


class HeatPipeStretchSection(Section):
    """A section of a heat pipe."""

    length: Quantity
    """The length of the section, m."""
    nodes: Names = Field(default_factory=list)
    """The wall nodes, in order. Each has an equal length. Without them the section is adiabatic."""
    conductance: Quantity | None = None
    """The total conductance from the wall nodes to the vapour, W/K. The default is that of the wick."""

    @model_validator(mode="after")
    def _walled(self) -> Self:
        if self.conductance is not None and not self.nodes:
            raise ValueError("a conductance needs nodes")
        return self


class HeatPipeSection(_TwoPhasePart):
    """A constant-conductance heat pipe. It adds the node `NAME.vapour`."""

    sections: list[HeatPipeStretchSection] = Field(min_length=1)
    """The sections, in order from one end to the other."""
    vapour_radius: Quantity
    """The radius of the vapour core inside the wick, m."""
    wick_radius: Quantity
    """The outer radius of the wick, m."""
    pore_radius: Quantity
    """The effective radius of the wick's pores or grooves, m."""
    permeability: Quantity
    """The permeability of the wick, m2."""
    wick_conductivity: Quantity
    """The thermal conductivity of the wet wick, W/(m K)."""
    nucleation_radius: Quantity = 2.54e-7
    """The radius of the nucleation sites, for the boiling limit, m."""
    tilt: Quantity = 0.0
    """The angle by which the first section is above the last section, degrees."""
    capacity: Quantity = 0.0
    """The heat capacity of the node `NAME.vapour`, J/K."""


class VesselControlSection(Section):
    """A heater with PID control on the reservoir or accumulator. Its power is the state `NAME.heater`."""

    setpoint: Quantity
    """The temperature that the controller holds, in the campaign's unit."""
    power: Quantity
    """The maximum power of the heater, W."""
    gain: Quantity
    """The proportional gain, W/K."""
    integral_time: Quantity | None = None
    """The integral time, s. Without it, there is no integral action."""
    derivative_time: Quantity | None = None
    """The derivative time, s. Without it, there is no derivative action."""
    sense: str | None = None
    """The node whose temperature is controlled. The default is the heated vessel."""


class TubeSection(Section):
    """A round tube."""

    length: Quantity
    """The length of the tube, m."""
    diameter: Quantity
    """The inner diameter, m."""
    nodes: Names = Field(default_factory=list)
    """The wall nodes, in the order of the flow. Each has an equal length."""
    conductance: Quantity | None = None
    """The total conductance from the fluid to the walls in any phase, W/K. It replaces the correlations."""
    roughness: Quantity = 0.0
    """The roughness of the wall, m."""
    parallel: Quantity = 1.0
    """The number of identical parallel tubes that share the flow equally."""


Tubes: TypeAlias = Annotated[list[TubeSection], BeforeValidator(listed), Field(min_length=1)]


class _Loop(_TwoPhasePart):
    friction_law: Literal["muller_steinhagen_heck", "friedel"] = "muller_steinhagen_heck"
    """The correlation for two-phase friction."""
    scale_friction: Quantity = 1.0
    """A factor on the single-phase and two-phase friction in the tubes."""
    scale_heat_transfer: Quantity = 1.0
    """A factor on the single-phase heat transfer."""
    scale_condensation: Quantity = 1.0
    """A factor on the condensation heat transfer."""


class EvaporatorSection(Section):
    """The evaporator of a loop heat pipe."""

    nodes: Names = Field(min_length=1)
    """The nodes of the saddle, which share the conductance and the heat leak equally."""
    conductance: Quantity
    """The total conductance from these nodes to the vapour, W/K."""


class LoopWickSection(Section):
    """The wick of the evaporator, which is a hollow cylinder. It is needed only for the capillary margin."""

    pore_radius: Quantity
    """The effective radius of the wick's pores, m."""
    permeability: Quantity
    """The permeability of the wick, m2."""
    length: Quantity
    """The length of the wick, m."""
    inner_diameter: Quantity
    """The inner diameter of the wick, m."""
    outer_diameter: Quantity
    """The outer diameter of the wick, m."""


class ReservoirSection(Section):
    """The compensation chamber, which is the node `NAME.reservoir`."""

    heat_leak: Quantity
    """The conductance from the evaporator to the reservoir, W/K."""
    capacity: Quantity = 0.0
    """The heat capacity of the reservoir with its fluid, J/K."""
    volume: Quantity | None = None
    """The volume of the reservoir with the evaporator's core, m3. Give it together with the loop's `charge`."""
    control: VesselControlSection | None = None


class LoopHeatPipeSection(_Loop):
    """A loop heat pipe. Each of its lines is a tube, or a list of tubes in the order of flow."""

    evaporator: EvaporatorSection
    reservoir: ReservoirSection
    vapour_line: Tubes
    """The tube or tubes from the evaporator to the condenser."""
    condenser: Tubes
    """The tube or tubes of the condenser, in the order of the flow."""
    liquid_line: Tubes
    """The tube or tubes from the condenser to the reservoir."""
    wick: LoopWickSection | None = None
    charge: Quantity | None = None
    """The mass of the fluid, without the liquid in the wick, kg. It is needed only for the state `NAME.fill`."""
    height: Quantity = 0.0
    """The height of the evaporator above the condenser, m."""
    enabled: bool | Quantity = 1.0
    """The loop can run while this value is 1, and is off while it is 0. It can be an input or depend on time."""
    start_superheat: Quantity | None = None
    """The superheat of the evaporator above the vapour at which a stopped loop starts, K. By default the loop starts at
    once."""


class PumpedTubeSection(TubeSection):
    """A tube of a pumped loop. With `capacity`, `power` or `mounting`, it has wall nodes `LOOP.NAME.1`, ..."""

    name: str = Field(min_length=1)
    """The name of the tube. Its nodes and states start with `LOOP.NAME`."""
    cells: Quantity | None = None
    """The number of cells, a multiple of the number of `nodes`. The default is at least 6, or 2 without walls."""
    capacity: Quantity | None = None
    """The total heat capacity of the tube's own wall nodes, J/K."""
    power: Quantity | None = None
    """The heat load, which is spread evenly over the tube's own wall nodes, W."""
    mounting: Quantity | None = None
    """The total conductance from the tube's own wall nodes to its `nodes`, W/K."""
    rise: Quantity = 0.0
    """The height of the outlet above the inlet, m. The rises around the loop must add up to 0."""


class LoopPumpSection(Section):
    """A pump that delivers a given flow."""

    flow: Quantity
    """The mass flow, kg/s."""
    power: Quantity = 0.0
    """The heat that the pump puts into the fluid, W."""


class AccumulatorSection(Section):
    """A heat-controlled accumulator at the pump's inlet, which is the node `NAME.accumulator`."""

    volume: Quantity
    """The volume of the accumulator, m3."""
    capacity: Quantity = 0.0
    """The heat capacity of the vessel without its fluid, J/K."""
    cooling: Quantity = 0.0
    """A constant heat loss, against which the heater works, W."""
    control: VesselControlSection | None = None


class TwoPhaseLoopSection(_Loop):
    """A mechanically pumped two-phase loop."""

    pump: LoopPumpSection
    sections: list[PumpedTubeSection] = Field(min_length=1)
    """The tubes, in order from the outlet of the pump to its inlet."""
    accumulator: AccumulatorSection
    charge: Quantity
    """The mass of fluid in the tubes and the accumulator, kg."""
    scale_boiling: Quantity = 1.0
    """A factor on the boiling heat transfer."""
    relaxation_time: Quantity = 0.1
    """The time constant with which the density of a cell follows its enthalpy, s."""
