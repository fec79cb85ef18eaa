"""The model's keys for fins, blankets and rocket modules."""

from typing import Literal, Self

from pydantic import Field, model_validator

from correlate.campaign.schema.circuits import CircuitKeys
from correlate.campaign.schema.materials import MaterialKeys
from correlate.campaign.schema.rocket import RocketSection
from correlate.campaign.schema.two_phase import HeatPipeSection, LoopHeatPipeSection, TwoPhaseLoopSection
from correlate.campaign.schema.values import Quantity
from correlate.core.section import Section


class FinSection(Section):
    """A straight fin with an insulated tip. Its nodes are `NAME.1`, `NAME.2`, ... and `NAME.tip`."""

    name: str = Field(min_length=1)
    """The name of the fin, which is the prefix and the label of its nodes."""
    base: str
    """The node at the root of the fin."""
    sink: str
    """The node to which the fin radiates."""
    conductivity: Quantity
    """The thermal conductivity, W/(m K). It can depend on `T`."""
    thickness: Quantity
    """The thickness of the fin, m."""
    length: Quantity
    """The length from the root to the tip, m."""
    width: Quantity = 1.0
    """The width along the root, m."""
    emissivity: Quantity
    """The infrared emissivity, from 0 to 1. It can depend on `T`."""
    faces: Literal[1, 2] = 1
    """The number of faces that radiate."""
    density: Quantity | None = None
    """The density, kg/m3. Without it the fin has no heat capacity."""
    specific_heat: Quantity | None = None
    """The specific heat, J/(kg K). Give it together with `density`."""
    solar_per_area: Quantity | None = None
    """The absorbed sunlight for each m2 of length x width, W/m2."""
    root_conductance: Quantity | None = None
    """The conductance from the base to the node `NAME.root`, W/K. By default the contact is perfect."""
    points: dict[str, float] = Field(default_factory=dict, max_length=200)
    """The positions of extra nodes `NAME.POINT` for sensors, by name, as fractions of the length."""
    elements: Quantity | None = None
    """The number of elements, each with five nodes. The default is 6, or more for a very long fin."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.density is None) != (self.specific_heat is None):
            raise ValueError("density and specific_heat go together")
        for point in self.points:
            if point in ("root", "tip") or point.isdigit():
                raise ValueError(f"the fin has a node '{point}' of its own; give the point another name")
        return self


class BlanketSection(Section):
    """A stack of foils between two nodes. The foils are the nodes `NAME.1` (innermost), `NAME.2`, ..."""

    name: str = Field(min_length=1)
    """The name of the blanket, which is the prefix of its nodes."""
    inner: str
    """The node that the blanket covers."""
    outer: str
    """The node outside the blanket."""
    area: Quantity
    """The area of the blanket, m2."""
    layers: Quantity | None = None
    """The number of foils. With `effective_emittance`, the default is 0."""
    emissivity: Quantity | None = None
    """The emissivity of both sides of each foil."""
    inner_emissivity: Quantity = 1.0
    """The emissivity of the inner node's surface that faces the blanket."""
    outer_emissivity: Quantity = 1.0
    """The emissivity of the outer node's surface that faces the blanket. Use 1 for space or a large enclosure."""
    effective_emittance: Quantity | None = None
    """The effective emittance from the inner node to the outer node. It replaces the three emissivities."""
    conductance_per_area: Quantity | None = None
    """The conductance from the inner node to the outer node through spacers and seams, W/(m2 K)."""
    capacity_per_area: Quantity | None = None
    """The heat capacity of all foils together, J/(m2 K)."""

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if self.effective_emittance is None and (self.emissivity is None or self.layers is None):
            raise ValueError("give layers and their emissivity, or an effective_emittance")
        optical = {"emissivity", "inner_emissivity", "outer_emissivity"} & self.model_fields_set
        if self.effective_emittance is not None and optical:
            raise ValueError(f"the effective_emittance is that from node to node, so '{min(optical)}' has no place")
        if self.capacity_per_area is not None and self.layers is None:
            raise ValueError("a capacity needs layers to hold it")
        return self


class HardwareKeys(MaterialKeys, CircuitKeys):
    fins: list[FinSection] = Field(default_factory=list)
    blankets: list[BlanketSection] = Field(default_factory=list)
    rockets: list[RocketSection] = Field(default_factory=list)
    """The experiment modules of a sounding rocket."""
    heat_pipes: list[HeatPipeSection] = Field(default_factory=list)
    loop_heat_pipes: list[LoopHeatPipeSection] = Field(default_factory=list)
    two_phase_loops: list[TwoPhaseLoopSection] = Field(default_factory=list)
    """The mechanically pumped two-phase loops."""
