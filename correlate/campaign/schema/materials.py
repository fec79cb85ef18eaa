"""The model's keys for conductors, joints, circuit boards and phase-change materials."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from correlate.campaign.schema.values import Quantity, listed
from correlate.core.section import Section


def _one_of(section: Section, *keys: str) -> None:
    if sum(getattr(section, key) is not None for key in keys) != 1:
        raise ValueError(f"give either {' or '.join(keys)}")


class SolidKeys(Section):
    material: str | None = None
    """The name of a material of the library, such as `copper_rrr100`."""
    conductivity: Quantity | None = None
    """The thermal conductivity, instead of `material`, W/(m K). It can depend on `T`, as in `k(T)`."""

    @model_validator(mode="after")
    def _one_conductivity(self) -> Self:
        _one_of(self, "material", "conductivity")
        return self


class BarKeys(SolidKeys):
    length: Quantity
    """The length in the direction of the heat flow, m."""
    area: Quantity | None = None
    """The area of the cross-section, m2."""
    diameter: Quantity | None = None
    """The diameter of a round cross-section, instead of `area`, m."""
    inner_diameter: Quantity | None = None
    """The inner diameter of a tube or a washer, m."""

    @model_validator(mode="after")
    def _one_section(self) -> Self:
        _one_of(self, "area", "diameter")
        if self.inner_diameter is not None and self.diameter is None:
            raise ValueError("inner_diameter goes with diameter")
        return self


class LinkKeys(Section):
    name: str = Field(min_length=1)
    """The name of the part, which is the label of its coupling."""
    source: str = Field(alias="from")
    """The node at one end."""
    target: str = Field(alias="to")
    """The node at the other end."""
    count: Quantity = 1.0
    """The number of identical parts in parallel."""
    factor: Quantity = 1.0
    """A factor on the conductance, which a fit can tune."""


class ConductorSection(BarKeys, LinkKeys):
    """A rod, tube, wire or strap. Its heat flow is from the integral of its conductivity over temperature."""

    end_conductance: Quantity | None = None
    """The conductance of the fitting at each end, W/K. It adds the nodes `NAME.from` and `NAME.to`. `factor` does not
    multiply it."""


class BoltSection(BarKeys):
    """The bolt through a spacer. Its length is from its head to its thread."""


class SpacerSection(BarKeys, LinkKeys):
    """A spacer or an insulating washer, with the bolt that passes through it."""

    contact: Quantity | None = None
    """The contact conductance on each of the two faces, W/(m2 K). By default the contact is perfect."""
    bolt: BoltSection | None = None


class PlateSection(SolidKeys):
    """One plate of a bolted joint."""

    thickness: Quantity
    """The thickness of the plate, m."""


class BoltedJointSection(LinkKeys):
    """Two plates that are bolted together in vacuum. The joint has a contact and a spreading resistance."""

    plates: Annotated[list[PlateSection], BeforeValidator(listed)] = Field(min_length=1, max_length=2)
    """The two plates. Give only one if the plates are identical."""
    radius: Quantity
    """The distance from a bolt at which a plate has the temperature of its node, m."""
    contact_diameter: Quantity
    """The outer diameter of the ring that each bolt presses together, m."""
    hole_diameter: Quantity
    """The diameter of the bolt hole, m."""
    contact: Quantity | None = None
    """The contact conductance of the ring, W/(m2 K). It replaces the keys for the preload and the surfaces."""
    preload: Quantity | None = None
    """The force of each bolt, N."""
    torque: Quantity | None = None
    """The tightening torque, instead of `preload`, N m."""
    bolt_diameter: Quantity | None = None
    """The nominal diameter of the bolt, m. Give it together with `torque`."""
    nut_factor: Quantity = 0.2
    """The torque divided by the product of the preload and the bolt diameter."""
    roughness: Quantity | None = None
    """The root sum of squares of the RMS roughness of the two surfaces, m."""
    slope: Quantity | None = None
    """The root sum of squares of the mean asperity slopes of the two surfaces."""
    hardness: Quantity | None = None
    """The microhardness of the softer surface, Pa."""

    @model_validator(mode="after")
    def _one_contact(self) -> Self:
        _one_of(self, "contact", "preload", "torque")
        needed = {"roughness", "slope", "hardness"} if self.contact is None else set()
        needed |= {"bolt_diameter"} if self.torque is not None else set()
        allowed = needed | ({"nut_factor"} if self.torque is not None else set())
        if missing := needed - self.model_fields_set:
            raise ValueError(f"the contact conductance also needs {', '.join(sorted(missing))}")
        if idle := self.model_fields_set & {"roughness", "slope", "hardness", "bolt_diameter", "nut_factor"} - allowed:
            raise ValueError(f"'{min(idle)}' has no effect beside `{'preload' if needed else 'contact'}`")
        return self


class LayerSection(Section):
    """A copper layer of a circuit board."""

    thickness: Quantity
    """The thickness of the layer, m."""
    coverage: Quantity = 1.0
    """The fraction of the layer's area that is copper, from 0 to 1."""
    count: Quantity = 1.0
    """The number of identical layers."""


class EdgeSection(Section):
    """The edges of a board that are attached to a node. The short form is the node, for all edges."""

    shorthand = "node"

    node: str
    """The node of the frame or the card guide."""
    sides: Annotated[list[Literal["-x", "+x", "-y", "+y"]], BeforeValidator(listed)] = Field(default_factory=list)
    """The attached edges. The default is all edges."""
    conductance: Quantity | None = None
    """The total conductance of these edges, W/K. By default the contact is perfect."""


class MountSection(Section):
    """A component, a post or a heat sink on a face of a board."""

    node: str
    """The node of the mounted item."""
    at: list[Quantity] = Field(default_factory=list)
    """The centre `[x, y]` of the footprint, from a corner of the board, m. The default is the board's centre."""
    size: Annotated[list[Quantity], BeforeValidator(listed)] = Field(default_factory=list)
    """The size of the footprint along x and y, or its diameter on a round board, m. The default is the whole board."""
    conductance: Quantity | None = None
    """The conductance from the node to the face of the board, W/K. By default the contact is perfect."""
    vias: Quantity = 0.0
    """The fraction of the footprint that is copper through the whole thickness of the board."""


class BoardSection(Section):
    """A printed circuit board, described by its layers. Its nodes are `NAME.I.J`, or `NAME.I` if it is round."""

    name: str = Field(min_length=1)
    """The name of the board, which is the prefix and the label of its nodes."""
    size: list[Quantity] | None = Field(default=None, min_length=2, max_length=2)
    """The size of a rectangular board along x and y, m."""
    diameter: Quantity | None = None
    """The diameter of a round board, m."""
    thickness: Quantity
    """The total thickness of the board, m."""
    layers: Annotated[list[LayerSection], BeforeValidator(listed)]
    """The copper layers. The rest of the thickness is dielectric."""
    copper: Quantity = 390.0
    """The thermal conductivity of the copper, W/(m K)."""
    dielectric: Quantity = 0.3
    """The thermal conductivity of the dielectric, W/(m K)."""
    cells: Annotated[list[Quantity], BeforeValidator(listed)] = Field(default=[9.0], min_length=1, max_length=2)
    """The numbers of cells along x and y, one number for both, or the number of rings. The default is 9."""
    capacity: Quantity = 0.0
    """The heat capacity of the whole board, J/K."""
    power: Quantity | None = None
    """The heat load, which is spread evenly over the board, W."""
    edges: Annotated[list[EdgeSection], BeforeValidator(listed)] = Field(default_factory=list)
    mounts: list[MountSection] = Field(default_factory=list)

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        _one_of(self, "size", "diameter")
        placed = self.cells[1:] or any(mount.at for mount in self.mounts) or any(edge.sides for edge in self.edges)
        if self.diameter is not None and placed:
            raise ValueError("a round board is made of rings, so it takes one number of cells, and no `at` or `sides`")
        return self


class PhaseChangeSection(Section):
    """A phase-change material on a node. Its states are `NAME.enthalpy` and `NAME.melt_fraction`."""

    name: str = Field(min_length=1)
    """The name of the material, which is the prefix of its states."""
    node: str
    """The node of the container. The capacity of this node does not include the material."""
    mass: Quantity
    """The mass of the material, kg."""
    latent_heat: Quantity
    """The latent heat of melting, J/kg."""
    melting_point: Quantity
    """The temperature at the middle of the melting range, in the campaign's unit."""
    melting_range: Quantity = 0.0
    """The width of the range over which the material melts evenly, K. With 0, the melting point is sharp."""
    specific_heat: Quantity
    """The specific heat of the solid, J/(kg K)."""
    liquid_specific_heat: Quantity | None = None
    """The specific heat of the liquid, J/(kg K). The default is that of the solid."""
    conductance: Quantity | None = None
    """The conductance from the node to the material, W/K. By default both have the same temperature."""
    initial_melt_fraction: Quantity | None = None
    """The melted fraction at the start, from 0 to 1. It applies if a case starts from a given temperature within 1 K of
    the melting range."""


class MaterialKeys(Section):
    boards: list[BoardSection] = Field(default_factory=list)
    conductors: list[ConductorSection] = Field(default_factory=list)
    bolted_joints: list[BoltedJointSection] = Field(default_factory=list)
    spacers: list[SpacerSection] = Field(default_factory=list)
    phase_change_materials: list[PhaseChangeSection] = Field(default_factory=list)
