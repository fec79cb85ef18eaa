"""The model's keys for radiating surfaces and their environment. Lengths are in metres, and angles in degrees."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, model_validator

from correlate.campaign.schema.aerothermal import AerothermalSection
from correlate.campaign.schema.meshes import LengthUnit
from correlate.campaign.schema.orbit import OrbitSection, Vector
from correlate.campaign.schema.values import Names, Quantity, listed
from correlate.core.section import Section

SHAPES = ("rectangle", "disc", "cylinder", "box", "sphere", "mesh", "faces")

_Point: TypeAlias = Annotated[Vector, Field(default_factory=lambda: [0.0, 0.0, 0.0])]


class RectangleSection(Section):
    """A rectangle or a parallelogram. Its front faces the cross product of the first and the second edge."""

    corner: _Point
    """The corner at which the two edges start, m. The default is the origin."""
    edges: list[Vector] = Field(min_length=2, max_length=2)
    """The vectors of the two edges, m."""


class DiscSection(Section):
    """A disc, or with `inner_radius` a ring."""

    centre: _Point
    """The centre of the disc, m. The default is the origin."""
    normal: Vector
    """The direction in which the front faces."""
    radius: Quantity
    """The outer radius, m."""
    inner_radius: Quantity = 0.0
    """The inner radius of a ring, m."""


class SurfaceCylinderSection(Section):
    """A cylinder or a cone, open at its ends. Its front is the outside."""

    base: _Point
    """The centre of the first end, m. The default is the origin."""
    axis: Vector
    """The vector from the centre of the first end to the centre of the second end, m."""
    radius: Quantity
    """The radius at the first end, m."""
    top_radius: Quantity | None = None
    """The radius at the second end of a cone, m."""


class SurfaceBoxSection(Section):
    """A box. Its faces are in the order -x, +x, -y, +y, -z, +z. Its front is the outside."""

    corner: _Point
    """The corner at which the edges start, m. The default is the origin."""
    size: Vector
    """The size along x, y and z, m."""


class SphereSection(Section):
    """A sphere. Its front is the outside."""

    centre: _Point
    """The centre of the sphere, m. The default is the origin."""
    radius: Quantity
    """The radius of the sphere, m."""


class SurfaceMeshSection(Section):
    """A file of triangles and quadrilaterals. Seen from the front, the corners of a cell run anticlockwise."""

    file: str
    """The mesh file: STL, OBJ, PLY, VTK, VTU, Gmsh or Nastran."""
    length_unit: LengthUnit
    """The unit of length in the mesh file."""
    group: str | None = None
    """The named group of cells to read from the file. The default is all cells."""
    patches: Literal["one", "each"] = "one"
    """With `one`, the whole mesh is one patch. With `each`, each cell is a patch."""

    @model_validator(mode="before")
    @classmethod
    def _has_a_unit(cls, given: Any) -> Any:
        if isinstance(given, str) or (isinstance(given, dict) and not given.keys() - {"file", "group", "patches"}):
            raise ValueError("a mesh file does not state its unit; write it like {file: part.stl, length_unit: mm}")
        return given


class FacesSection(Section):
    """The faces of a finite-element part. They exchange heat with the nodes of that part."""

    mesh: str
    """The name of the mesh."""
    on: Names = Field(default=["surface"], min_length=1)
    """The groups of faces. The default is `surface`."""


class SideSection(Section):
    """The nodes, the cavity and the optical properties of one side of a surface."""

    nodes: Names = Field(default_factory=list)
    """The nodes of the surface: one for all patches, one for each patch, or one for each face of a box."""
    emissivity: Quantity | None = None
    """The infrared emissivity, from 0 to 1. `T` in an expression is the temperature of the patch's node."""
    absorptivity: Quantity | None = None
    """The solar absorptivity, from 0 to 1. It is needed only on a surface that receives sunlight."""
    specularity: Quantity | None = None
    """The fraction of the reflection that is specular, from 0 to 1. The default is 0."""
    solar_specularity: Quantity | None = None
    """The fraction of the reflected sunlight that is specular. The default is `specularity`."""
    efficiency: Quantity | None = None
    """The fraction of the incident sunlight that solar cells convert to electrical power."""
    cells: bool = False
    """If true, this side carries the cells of a solar array, and gives the array its irradiance."""
    power_to: str | None = None
    """The node in which the electrical power from `efficiency` is dissipated."""
    cavity: str | None = None
    """The cavity to which this side belongs. The default is the first cavity."""


class TurnSection(Section):
    """A rotation of a surface about an axis that is fixed in the body. The surface is drawn at angle 0."""

    axis: Vector
    """The direction of the axis. A positive angle is anticlockwise about it."""
    centre: _Point
    """A point on the axis, m. The default is the origin."""
    angle: Quantity | None = None
    """The angle, degrees. It can be any expression. With `track`, it is added to the tracking angle."""
    track: Literal["sun", "planet"] | None = None
    """The target that the surface faces as closely as possible. The case needs an orbit."""
    facing: Vector | None = None
    """The direction that tracks the target, at angle 0. The default is the normal of the surface's front."""
    limits: Annotated[list[Quantity], Field(min_length=2, max_length=2)] | None = None
    """The lowest and the highest angle, degrees. Tracking stops at a limit. Any other angle beyond one is refused."""
    step: Quantity = 10.0
    """The spacing of the angles at which rays are traced, degrees."""

    @model_validator(mode="after")
    def _moves(self) -> Self:
        if self.angle is None and self.track is None:
            raise ValueError("a turn needs an `angle`, or something to `track`")
        if self.facing and self.track is None:
            raise ValueError("`facing` goes with `track`")
        return self


class SurfaceSection(SideSection):
    """A shape that radiates and casts shadows. In a case, it replaces the campaign's surface of the same name."""

    name: str | None = None
    """The name of the surface. The default is the name of its node."""
    rectangle: RectangleSection | None = None
    disc: DiscSection | None = None
    cylinder: SurfaceCylinderSection | None = None
    box: SurfaceBoxSection | None = None
    sphere: SphereSection | None = None
    mesh: SurfaceMeshSection | None = None
    faces: FacesSection | None = None
    divisions: Annotated[list[Quantity], Field(min_length=2, max_length=2)] | None = None
    """The numbers of patches in the two directions of the shape."""
    side: Literal["front", "back", "both", "outside", "inside"] = "front"
    """The side that radiates. Both sides always cast a shadow."""
    back: SideSection | None = None
    """The keys in which the back differs from the front. With this key, both sides radiate."""
    turn: TurnSection | None = None

    @property
    def shape(self) -> str:
        return next(shape for shape in SHAPES if getattr(self, shape))

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if sum(getattr(self, shape) is not None for shape in SHAPES) != 1:
            raise ValueError(f"a surface has one shape: {', '.join(SHAPES)}")
        if bool(self.nodes) == bool(self.faces):
            raise ValueError("faces bring their own nodes" if self.faces else "name the surface's `nodes`")
        if self.emissivity is None:
            raise ValueError("give the surface's `emissivity`")
        if self.divisions and (self.mesh or self.faces):
            raise ValueError("a mesh cannot be divided")
        if self.back and self.side != "both" and "side" in self.model_fields_set:
            raise ValueError("with `back`, both sides radiate; leave out `side`")
        return self


class CavitySection(Section):
    """A set of surfaces that exchange radiation and shade each other."""

    ambient: str | None = None
    """The black-body node that absorbs the radiation that escapes. Without it, the cavity is closed."""
    rays: Quantity | None = None
    """The number of rays from each patch. The default depends on the number of patches."""


class BeamSection(Section):
    """A parallel beam of light from a solar simulator."""

    direction: Vector
    """The direction in which the light travels."""
    flux: Quantity
    """The flux of the beam, W/m2."""
    centre: Vector | None = None
    """The centre of the round window from which the beam comes, m. By default, the beam comes from outside and is wider
    than the model."""
    radius: Quantity | None = None
    """The radius of the window, m."""
    cavity: str | None = None
    """The cavity that the beam enters. The default is the first with an `ambient`, or else the first cavity."""

    @model_validator(mode="after")
    def _whole_window(self) -> Self:
        if (self.centre is None) != (self.radius is None):
            raise ValueError("a beam's window has both a centre and a radius")
        return self


class GeometryKeys(Section):
    surfaces: list[SurfaceSection] = Field(default_factory=list)
    cavities: dict[str, CavitySection] = Field(default_factory=dict)
    orbit: OrbitSection | None = None
    aerothermal: AerothermalSection | None = None
    beams: Annotated[list[BeamSection], BeforeValidator(listed)] = Field(default_factory=list)
