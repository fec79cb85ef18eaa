"""The keys of an orbit and an attitude. Lengths are in metres, and angles in degrees."""

from typing import Annotated, Any, Literal, Self, TypeAlias, get_args

from pydantic import BeforeValidator, Field, model_validator

from correlate.campaign.schema.values import Moment, Names, Quantity
from correlate.core.section import Section
from correlate.formats.tables import TableFile

Pointing: TypeAlias = Literal["nadir", "sun", "inertial", "tumbling"]
#: The ways to say where the spacecraft is.
PATHS = ("altitude", "elements", "tle")


def _vector(given: Any) -> Any:
    if isinstance(given, str) and given.lower() in {sign + axis for sign in ("", "+", "-") for axis in "xyz"}:
        return [(-1.0 if given[0] == "-" else 1.0) if axis == given[-1].lower() else 0.0 for axis in "xyz"]
    if not isinstance(given, list) or len(given) != 3:
        raise ValueError("should be three numbers [x, y, z], or an axis such as +z")
    return given


Vector: TypeAlias = Annotated[list[Quantity], BeforeValidator(_vector, json_schema_input_type=list[float | str] | str)]


class ElementsSection(Section):
    """The Keplerian elements of the orbit, in the equatorial frame of the planet."""

    semi_major_axis: Quantity
    """The semi-major axis, m."""
    eccentricity: Quantity = 0.0
    """The eccentricity, at least 0 and less than 1."""
    inclination: Quantity = 0.0
    """The inclination, degrees."""
    ascending_node: Quantity = 0.0
    """The right ascension of the ascending node, degrees."""
    argument_of_periapsis: Quantity = 0.0
    """The argument of periapsis, degrees."""
    mean_anomaly: Quantity = 0.0
    """The mean anomaly at the epoch, degrees."""
    epoch: Moment | None = None
    """The date and time of the elements, in UTC. The default is time 0 of the case."""


class PlanetSection(Section):
    """The central body of the orbit. The default is the Earth."""

    radius: Quantity
    """The radius of the planet, m."""
    gravitational_parameter: Quantity | None = None
    """The gravitational parameter GM, m3/s2. Without it, the planet is the Earth."""


class AttitudeTable(TableFile):
    """A table file of rotations from the nominal pointing.

    Its columns are `time`, and either `roll`, `pitch` and `yaw`, or `qw`, `qx`, `qy` and `qz`.
    """


class AttitudeSection(Section):
    """The attitude of the spacecraft. The short form is a pointing, or `spinning` for a fast spin."""

    other_form = {"enum": [*get_args(Pointing), "spinning"]}  # noqa: RUF012

    pointing: Pointing = "inertial"
    """The target at which `axis` points."""
    axis: Vector = Field(default=[0.0, 0.0, 1.0])
    """The body axis that points at the target, and about which the body spins. The default is +z."""
    second_axis: Vector = Field(default=[1.0, 0.0, 0.0])
    """The body axis that is nearest to the velocity (`nadir`), to the orbit normal (`sun`) or to x (`inertial`). The
    default is +x."""
    direction: Vector | None = None
    """The direction of `axis` in an inertial attitude. By default, the body axes are those of the equatorial frame."""
    spin: Quantity = 0.0
    """The spin rate about `axis`, degrees/s. `fast` gives the mean over one turn."""
    table: AttitudeTable | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_word(cls, given: Any) -> Any:
        return {"spin": "fast"} if given == "spinning" else {"pointing": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _suits_its_pointing(self) -> Self:
        if self.pointing == "tumbling" and len(self.model_fields_set) > 1:
            raise ValueError("a tumbling attitude has no other keys")
        if self.direction and self.pointing != "inertial":
            raise ValueError("`direction` is for an inertial attitude")
        return self


class OrbitSection(Section):
    """The orbit, which gives solar, albedo and infrared loads. In a case, each key replaces the campaign's."""

    altitude: Quantity | None = None
    """The altitude of a circular orbit, m. Time 0 is orbit noon."""
    beta: Quantity | None = None
    """The angle between the Sun and the plane of the circular orbit, degrees. The default is 0."""
    elements: ElementsSection | None = None
    sun_direction: Vector | None = None
    """A fixed direction to the Sun, for `elements` without a date."""
    tle: Names = Field(default_factory=list)
    """The two-line elements: a file, or a list of the two lines."""
    date: Moment | None = None
    """The date and time of the case's time 0, in UTC. The default is the log's first row, or else the epoch."""
    planet: PlanetSection | None = None
    attitude: AttitudeSection | None = None
    """The attitude of the spacecraft. The default is `nadir`."""
    solar_flux: Quantity | None = None
    """The solar flux, W/m2. The default is 1361 at one astronomical unit."""
    albedo: Quantity | None = None
    """The fraction of sunlight that the planet reflects diffusely. The default is 0.3."""
    infrared: Quantity | None = None
    """The infrared flux that the planet emits everywhere, W/m2. The default is 237."""
    day_infrared: Quantity | None = None
    """The additional infrared flux at the subsolar point of a body without air, W/m2. It falls as the cosine of the
    Sun's zenith angle. The default is 0."""
    cavity: str | None = None
    """The cavity that receives the orbital loads. The default is the first cavity that has an `ambient`."""

    @model_validator(mode="after")
    def _one_path(self) -> Self:
        if sum(getattr(self, key) not in (None, []) for key in PATHS) > 1:
            raise ValueError(f"give one of {', '.join(PATHS)}")
        return self
