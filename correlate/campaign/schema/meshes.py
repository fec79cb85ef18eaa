"""The model's keys for finite-element parts: their shapes, materials and conditions. Lengths are in m."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from correlate.campaign.schema.values import Names, Quantity, listed
from correlate.core.section import Section


class _Surroundings(Section):
    to: str | None = None
    """The node with which the faces exchange heat."""
    temperature: Quantity | None = None
    """The temperature of the surroundings, instead of `to`, in the campaign's unit."""

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if (self.to is None) == (self.temperature is None):
            raise ValueError("give either the `temperature` of the surroundings, or `to` with a node")
        return self


class ConvectionSection(_Surroundings):
    """Convection to a node, or to surroundings at a temperature."""

    h: Quantity
    """The heat transfer coefficient, W/(m2 K)."""
    exponent: Quantity = 0.0
    """The exponent of the temperature difference. The coefficient is then `h * abs(dT)^exponent`."""


class RadiationSection(_Surroundings):
    """Radiation to a black node, or to surroundings at a temperature."""

    emissivity: Quantity
    """The infrared emissivity, from 0 to 1."""


class ContactSection(Section):
    """Conduction across a joint."""

    to: str
    """The other side of the joint: a node, or a group of a mesh, written `MESH.GROUP`."""
    h: Quantity | None = None
    """The contact conductance per area, W/(m2 K)."""
    conductance: Quantity | None = None
    """The conductance of the whole joint, instead of `h`, W/K."""
    gap: Quantity | None = None
    """The largest distance between faces in contact, m. The default is a quarter of the smaller face's size."""

    @model_validator(mode="after")
    def _one_value(self) -> Self:
        if (self.h is None) == (self.conductance is None):
            raise ValueError("give either h in W/(m2 K), or the whole joint's conductance in W/K")
        return self


class ConditionSection(Section):
    """A boundary condition or a load on groups of a mesh. Heat into the mesh is positive."""

    on: Names = Field(min_length=1)
    """The groups on which the condition acts."""
    but: Names = Field(default_factory=list, alias="except")
    """The groups that are excluded from `on`."""
    name: str | None = None
    """The label of the condition's couplings, loads and reaction heat. The default is the names of the groups."""
    temperature: Quantity | None = None
    """The temperature at which the groups are held, in the campaign's unit."""
    initial: Quantity | None = None
    """The temperature of the groups at the start of a transient. It overrides the case's `initial`."""
    flux: Quantity | None = None
    """The heat flux into the faces, W/m2."""
    power_per_volume: Quantity | None = None
    """The heat load per volume, W/m3."""
    power: Quantity | None = None
    """The total heat load, which is spread evenly, W."""
    convection: ConvectionSection | None = None
    radiation: RadiationSection | None = None
    contact: ContactSection | None = None

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if all(getattr(self, key) is None for key in self.model_fields_set - {"on", "but", "name"}):
            raise ValueError("say what acts on it: temperature, flux, power, convection, radiation, contact, ...")
        return self


Point: TypeAlias = Annotated[list[Quantity], Field(min_length=3, max_length=3)]


def _is_text(given: Any) -> str:
    return "<keys>" if isinstance(given, dict | list) else "<name>"


class MaterialSection(Section):
    """A material of a mesh. Each value can depend on the temperature `T` and on the position `x`, `y`, `z`."""

    conductivity: Annotated[list[Quantity], BeforeValidator(listed)]
    """The thermal conductivity, W/(m K): one value, or one for each of the three material axes."""
    density: Quantity | None = None
    """The density, kg/m3. Without it the material has no heat capacity."""
    specific_heat: Quantity | None = None
    """The specific heat, J/(kg K). Give it together with `density`."""
    axes: (
        Annotated[
            Annotated[Literal["cylindrical"], Tag("<name>")]
            | Annotated[list[Point], Field(min_length=2, max_length=2), Tag("<keys>")],
            Discriminator(_is_text),
        ]
        | None
    ) = None
    """The directions of the first two material axes. The default is x and y. With `cylindrical`, the axes are radial,
    circumferential and along the mesh's z."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if len(self.conductivity) not in (1, 3):
            raise ValueError("conductivity is one value, or three: one along each axis")
        if (self.density is None) != (self.specific_heat is None):
            raise ValueError("give both density and specific_heat, or for steady cases neither")
        return self


class Filling(Section):
    material: (
        Annotated[Annotated[str, Tag("<name>")] | Annotated[MaterialSection, Tag("<keys>")], Discriminator(_is_text)]
        | None
    ) = None
    """The material: the name of an entry of the model's `materials`, or the keys of a material."""
    thickness: Quantity | None = None
    """The thickness of shell elements, m. On a face of a solid, it adds a skin."""
    area: Quantity | None = None
    """The cross-section of bar elements, m2."""


_Span: TypeAlias = Annotated[list[Quantity], Field(min_length=2, max_length=2)]
ElementName: TypeAlias = Literal["hex8", "hex20", "hex27", "tet4", "tet10", "quad4", "quad8", "quad9", "tri3", "tri6"]
LengthUnit: TypeAlias = Literal["m", "cm", "mm", "um", "in", "ft"]


class RegionSection(Filling):
    """A set of elements with their own material, thickness or area. A later region overrides an earlier one."""

    on: Names = Field(min_length=1)
    """The groups that form the region."""


class BoxSection(Section):
    """A box or a flat plate, with one corner at the origin of the mesh."""

    size: list[Quantity] = Field(min_length=2, max_length=3)
    """The size along x, y and z, m. Two sizes give a flat shell."""
    divisions: list[Quantity]
    """The number of elements along each size."""

    @model_validator(mode="after")
    def _as_many(self) -> Self:
        if len(self.divisions) != len(self.size):
            raise ValueError("give as many divisions as sizes")
        return self


class CylinderSection(Section):
    """A cylinder or a tube about the z axis."""

    radius: Quantity
    """The outer radius, m."""
    inner_radius: Quantity = 0.0
    """The inner radius of a tube, m."""
    height: Quantity
    """The height along z, m."""
    divisions: list[Quantity] = Field(min_length=2, max_length=3)
    """The numbers of elements: radial, circumferential and axial. The last two alone give a shell."""

    @model_validator(mode="after")
    def _a_shell_has_one_radius(self) -> Self:
        if len(self.divisions) == 2 and self.inner_radius:
            raise ValueError("with an inner_radius, give three divisions: outwards, around and along")
        return self


class GroupSection(Section):
    """A group of the cells whose centres are inside the given ranges."""

    of: Names = Field(default_factory=lambda: ["all"], min_length=1)
    """The groups from which the cells are selected. The default is `all`."""
    x: _Span | None = None
    """The range `[low, high]` of x, m."""
    y: _Span | None = None
    """The range `[low, high]` of y, m."""
    z: _Span | None = None
    """The range `[low, high]` of z, m."""


class MeshSection(Filling):
    """A finite-element part, with one of `box`, `cylinder` and `file`.

    In a case, an entry with only `conditions` adds them to the campaign's mesh of the same name.
    """

    box: BoxSection | None = None
    cylinder: CylinderSection | None = None
    element: ElementName | None = None
    """The element type of a box or a cylinder. The default is `hex8` for a solid and `quad4` for a shell."""
    file: str | None = None
    """The mesh file: Gmsh (.msh) or Nastran bulk data."""
    length_unit: LengthUnit | None = None
    """The unit of length in the mesh file."""
    energy_unit: Literal["J", "mJ", "uJ"] | None = None
    """The unit of energy in the materials of a Nastran file, with s and K. Use `mJ` for tonnes and mm."""
    origin: Point = Field(default_factory=lambda: [0.0] * 3)  # type: ignore[arg-type]
    """The position `[x, y, z]` of the mesh's origin in the model, m."""
    groups: dict[str, GroupSection] = Field(default_factory=dict)
    """The additional groups of cells, by name."""
    regions: list[RegionSection] = Field(default_factory=list)
    conditions: list[ConditionSection] = Field(default_factory=list)

    @property
    def has_shape(self) -> bool:
        return bool(self.box or self.cylinder or self.file)

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        shapes = sum(map(bool, (self.box, self.cylinder, self.file)))
        if shapes > 1 or (not shapes and self.model_fields_set - {"conditions"}):
            raise ValueError("a mesh is one of box, cylinder and file")
        if self.file and not self.length_unit:
            raise ValueError("a mesh file does not state its unit; give its length_unit: m, cm, mm, um, in or ft")
        for key in self.model_fields_set & ({"element"} if self.file else {"length_unit", "energy_unit"}):
            raise ValueError(f"'{key}' goes with {'a box or a cylinder' if self.file else '`file`'}")
        return self


class MeshKeys(Section):
    materials: dict[str, MaterialSection] = Field(default_factory=dict)
    """The materials of the meshes, by name."""
    meshes: dict[str, MeshSection] = Field(default_factory=dict)
    """The finite-element parts, by name."""
