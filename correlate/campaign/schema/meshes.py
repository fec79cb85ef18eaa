"""The model's keys for finite-element parts. Lengths are in m."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from correlate.campaign.schema.conditions import ConditionSection
from correlate.campaign.schema.materials import Filling, MaterialSection, Point
from correlate.campaign.schema.values import Names, Quantity
from correlate.section import Section

_Span: TypeAlias = Annotated[list[Quantity], Field(min_length=2, max_length=2)]
ElementName: TypeAlias = Literal["hex8", "hex20", "hex27", "tet4", "tet10", "quad4", "quad8", "quad9", "tri3", "tri6"]
LengthUnit: TypeAlias = Literal["m", "cm", "mm", "um", "in", "ft"]


class RegionSection(Filling):
    """Elements that differ from the rest of the mesh. A later region wins."""

    on: Names = Field(min_length=1)
    """The groups that differ."""


class BoxSection(Section):
    """A box or a plate, from the mesh's origin."""

    size: list[Quantity] = Field(min_length=2, max_length=3)
    """Along x, y and z. With two it is a flat shell."""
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
    """m."""
    inner_radius: Quantity = 0.0
    """m."""
    height: Quantity
    """m."""
    divisions: list[Quantity] = Field(min_length=2, max_length=3)
    """Outwards, around and along. With only the last two it is a shell."""

    @model_validator(mode="after")
    def _a_shell_has_one_radius(self) -> Self:
        if len(self.divisions) == 2 and self.inner_radius:
            raise ValueError("with an inner_radius, give three divisions: outwards, around and along")
        return self


class GroupSection(Section):
    """The cells of other groups whose centres lie within these spans."""

    of: Names = Field(default_factory=lambda: ["all"], min_length=1)
    """The groups to pick from."""
    x: _Span | None = None
    """From and to, m."""
    y: _Span | None = None
    """From and to, m."""
    z: _Span | None = None
    """From and to, m."""


class MeshSection(Filling):
    """One of `box`, `cylinder` and `file`. In a case, `conditions` alone add to a mesh of the campaign."""

    box: BoxSection | None = None
    cylinder: CylinderSection | None = None
    element: ElementName | None = None
    """Of a box or a cylinder. By default hex8, or for a shell quad4."""
    file: str | None = None
    """Gmsh (.msh), or Nastran bulk data."""
    length_unit: LengthUnit | None = None
    """Of the file."""
    energy_unit: Literal["J", "mJ", "uJ"] | None = None
    """Of a Nastran file's materials, with seconds and kelvin: mJ in tonnes and mm."""
    origin: Point = Field(default_factory=lambda: [0.0] * 3)  # type: ignore[arg-type]
    """Where the mesh's own origin is put."""
    groups: dict[str, GroupSection] = Field(default_factory=dict)
    """Further groups of cells, by name."""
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
    """For meshes, by name."""
    meshes: dict[str, MeshSection] = Field(default_factory=dict)
    """Finite-element parts, by name."""
