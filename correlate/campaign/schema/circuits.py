"""The model's keys for single-phase circuits. A value may be followed by its unit, as in `2 bar` or `4 mm`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from correlate.campaign.schema.values import Names, Quantity
from correlate.core.section import Section


def _one_of(section: Section, *choices: tuple[str, ...]) -> None:
    """Refuse a section unless it has all keys of one choice, and no other key of any."""
    given = {key for choice in choices for key in choice if getattr(section, key) is not None}
    if given not in map(set, choices):
        raise ValueError(f"give {', or '.join(' and '.join(choice) for choice in choices)}")


class ComponentSection(Section):
    name: str = Field(min_length=1)
    """The name of the component. It is the prefix of its nodes and states, such as `NAME.flow`."""
    source: str = Field(alias="from", min_length=1)
    """The junction or tank that a positive flow leaves."""
    target: str = Field(alias="to", min_length=1)
    """The junction or tank that a positive flow enters."""


class PipeSection(ComponentSection):
    """A round pipe. The nodes `NAME.1`, `NAME.2`, ... are the mean temperatures of the fluid in its cells."""

    length: Quantity
    """The length of the pipe, m."""
    diameter: Quantity
    """The inner diameter, m."""
    roughness: Quantity = 0.0
    """The roughness of the wall, m."""
    parallel: Quantity = 1.0
    """The number of identical parallel pipes that share the flow."""
    loss_coefficient: Quantity = 0.0
    """The total loss coefficient of the pipe's bends and fittings, in dynamic pressures."""
    wall: Names = Field(default_factory=list)
    """The wall nodes, in order from `from` to `to`. Each has an equal length. Without them the pipe is adiabatic."""
    cells: Quantity | None = None
    """The number of cells, a multiple of the number of wall nodes. The default is the smallest that is 5 or more."""
    power: Quantity = 0.0
    """The heat that goes directly into the fluid, W."""
    conductance: Quantity | None = None
    """The total conductance between the fluid and the wall, W/K. It replaces the correlations."""
    entrance: bool = False
    """If true, laminar heat transfer is that of a thermal entrance (Hausen). Otherwise the flow is fully developed."""
    scale_friction: Quantity = 1.0
    """A factor on the friction factor."""
    scale_heat_transfer: Quantity = 1.0
    """A factor on the heat transfer to the wall."""


class FittingSection(ComponentSection):
    """A bend, filter or other part whose pressure drop is proportional to the square of the flow."""

    loss_coefficient: Quantity | None = None
    """The loss coefficient, in dynamic pressures at `diameter`."""
    diameter: Quantity | None = None
    """The diameter to which `loss_coefficient` refers, m."""
    pressure_drop: Quantity | None = None
    """The pressure drop at `flow`, as on a data sheet, Pa."""
    flow: Quantity | None = None
    """The flow to which `pressure_drop` refers: kg/s, or a volume flow with its unit."""

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        _one_of(self, ("loss_coefficient", "diameter"), ("pressure_drop", "flow"))
        return self


class OrificeSection(ComponentSection):
    """A flow restriction, in which a gas can choke."""

    diameter: Quantity
    """The diameter of the orifice, m."""
    discharge_coefficient: Quantity
    """The ratio of the flow to the flow of an ideal nozzle. It is about 0.6 for a sharp edge."""


class SeatSection(ComponentSection):
    diameter: Quantity | None = None
    """The diameter of an orifice with the same flow as the fully open valve, m."""
    discharge_coefficient: Quantity = 1.0
    """A factor on the flow."""
    kv: Quantity | None = None
    """The flow coefficient Kv, instead of `diameter`: m3/h of water at a pressure drop of 1 bar."""
    cv: Quantity | None = None
    """The flow coefficient Cv, instead of `diameter`: US gallons of water per minute at a pressure drop of 1 psi."""

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        _one_of(self, ("diameter",), ("kv",), ("cv",))
        return self


class ValveSection(SeatSection):
    """A shut-off, control, check or relief valve."""

    opening: Quantity = 1.0
    """The fraction of the valve's area that is open, from 0 to 1."""
    cracking_pressure: Quantity | None = None
    """The pressure drop above which a check or relief valve opens, Pa. Such a valve passes only forward flow."""


class RegulatorSection(SeatSection):
    """A valve that controls its outlet pressure."""

    pressure: Quantity
    """The outlet pressure at which the regulator closes, Pa."""
    droop: Quantity = 0.0
    """The fall in outlet pressure from closed to fully open, Pa."""


class PumpCurveSection(Section):
    """The points of a pump curve at full speed. Two points give a parabola."""

    flow: list[Quantity] = Field(min_length=2)
    """The flows: kg/s, or volume flows with their unit."""
    pressure_rise: list[Quantity] = Field(min_length=2)
    """The pressure rise at each flow, Pa."""


class PumpSection(ComponentSection):
    """A pump that follows its curve, or a pump or flow controller that delivers a given flow."""

    curve: PumpCurveSection | None = None
    flow: Quantity | None = None
    """The flow at full speed, against any pressure: kg/s, or a volume flow with its unit."""
    speed: Quantity = 1.0
    """The speed, as a fraction of full speed."""
    efficiency: Quantity = 1.0
    """The ratio of the hydraulic power to all the power that goes into the fluid."""
    scale_pressure: Quantity = 1.0
    """A factor on the pressure rise of the curve."""

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        _one_of(self, ("curve",), ("flow",))
        if not self.curve and "scale_pressure" in self.model_fields_set:
            raise ValueError("scale_pressure goes with a curve")
        return self


class JunctionSection(Section):
    """An inlet, an outlet, or the accumulator of a closed loop."""

    pressure: Quantity | None = None
    """The absolute pressure at which the junction is held, Pa."""
    inflow: Quantity | None = None
    """The flow that enters the circuit here: kg/s, or a volume flow with its unit. Use 0 for a closed end."""
    temperature: Quantity | None = None
    """The temperature of the fluid that enters here, in the campaign's unit."""

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        _one_of(self, ("pressure",), ("inflow",))
        return self


class TankSection(Section):
    """A junction that stores fluid: a rigid tank with a `volume`, or a `mass` of liquid that is drained."""

    name: str = Field(min_length=1)
    """The name by which components refer to the tank. The node of this name is the fluid in the tank."""
    temperature: Quantity
    """The initial temperature of the fluid, in the campaign's unit."""
    volume: Quantity | None = None
    """The volume of a rigid tank, m3. It includes any liquid that names this tank as its `ullage`."""
    pressure: Quantity | None = None
    """The initial pressure of a tank with a `volume`, or the held pressure of a tank with a `mass`, Pa."""
    mass: Quantity | None = None
    """The initial mass of a liquid, kg."""
    ullage: str | None = None
    """The gas tank with which this liquid shares its volume and pressure."""
    wall: str | None = None
    """The node with which the fluid exchanges heat."""
    area: Quantity | None = None
    """The area of the wall, m2. The default is the area of a sphere with the volume of the fluid."""
    heat_transfer_coefficient: Quantity | None = None
    """The heat transfer coefficient to the wall, W/(m2 K). It replaces the correlation for natural convection."""
    gravity: Quantity = 9.80665
    """The acceleration that drives natural convection, m/s2. Use 0 in orbit."""
    scale_heat_transfer: Quantity = 1.0
    """A factor on the heat transfer to the wall."""

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        _one_of(self, ("volume", "pressure"), ("mass", "pressure"), ("mass", "ullage"))
        thermal = self.model_fields_set & {"area", "heat_transfer_coefficient", "gravity", "scale_heat_transfer"}
        if thermal and self.wall is None:
            raise ValueError(f"{min(thermal)} goes with a wall")
        return self


class CircuitSection(Section):
    """A flow network of one liquid or gas. Each junction is a node, and has the state `NAME.pressure`."""

    name: str = Field(min_length=1)
    """The label of the circuit's nodes."""
    fluid: str
    """The name of the fluid: an entry of the campaign's `fluids`, or a fluid of CoolProp."""
    junctions: dict[str, JunctionSection] = Field(default_factory=dict)
    """The junctions that have a given pressure or inflow, by name."""
    tanks: list[TankSection] = Field(default_factory=list)
    pumps: list[PumpSection] = Field(default_factory=list)
    pipes: list[PipeSection] = Field(default_factory=list)
    fittings: list[FittingSection] = Field(default_factory=list)
    orifices: list[OrificeSection] = Field(default_factory=list)
    valves: list[ValveSection] = Field(default_factory=list)
    regulators: list[RegulatorSection] = Field(default_factory=list)


class HeatExchangerSection(Section):
    """A wall between two pipes of one or two circuits. Its nodes `NAME.1`, `NAME.2`, ... follow the first pipe."""

    name: str = Field(min_length=1)
    """The prefix of the exchanger's nodes and states. `NAME.heat` is the heat that the second pipe receives."""
    between: list[str] = Field(min_length=2, max_length=2)
    """The names of the two pipes."""
    arrangement: Literal["counterflow", "parallel"] = "counterflow"
    """The arrangement of the two pipes, each taken in its direction from `from` to `to`."""
    conductance: Quantity | None = None
    """The conductance UA from fluid to fluid, W/K. By default, each side has the heat transfer of its pipe."""
    capacity: Quantity = 0.0
    """The heat capacity of the wall, J/K."""
    cells: Quantity = 20.0
    """The number of cells of the wall and of each pipe."""


class CircuitKeys(Section):
    circuits: list[CircuitSection] = Field(default_factory=list)
    """The single-phase circuits, such as pumped loops, feed lines and tanks."""
    heat_exchangers: list[HeatExchangerSection] = Field(default_factory=list)
