"""The keys of a sounding rocket's module."""

from typing import Annotated, Any, Self, TypeAlias

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from correlate.campaign.schema.aerothermal import SkinHeatingSection
from correlate.campaign.schema.values import Names, Quantity, listed
from correlate.core.section import Section


class ByPhase(Section):
    """A value for each flight phase. The short form is one value for all phases."""

    shorthand = "other"

    prelaunch: Quantity | None = None
    """The value before lift-off."""
    ascent: Quantity | None = None
    """The value from lift-off until microgravity starts."""
    microgravity: Quantity | None = None
    """The value from the start of microgravity until descent starts."""
    descent: Quantity | None = None
    """The value from the start of descent until recovery starts."""
    recovery: Quantity | None = None
    """The value on the ground after the flight."""
    other: Quantity | None = None
    """The value in the phases that are not listed."""


class MaterialKeys(Section):
    material: str | None = None
    """The material: `aluminium`, `copper`, `steel` or `stainless`. The property keys override its values."""
    conductivity: Quantity | None = None
    """The thermal conductivity, W/(m K)."""
    density: Quantity | None = None
    """The density, kg/m3."""
    specific_heat: Quantity | None = None
    """The specific heat, J/(kg K)."""
    emissivity: Quantity = 0.8
    """The infrared emissivity, from 0 to 1."""


class BlockSection(Section):
    """A block of cells. Each key is a selection such as `3`, `2-4` or `[1, 5-6]`, and defaults to all."""

    sectors: Names | None = Field(default=None, min_length=1)
    """The sectors, counted from 1 around the axis. A range can wrap: with 8 sectors, `8-2` is 8, 1 and 2."""
    rings: Names | None = Field(default=None, min_length=1)
    """The rings, counted from 1 at the axis."""
    levels: Names | None = Field(default=None, min_length=1)
    """The levels, counted from 1 at the bottom."""


class ComponentSection(MaterialKeys):
    """A component of a rocket module, which fills some cells with one material."""

    name: str = Field(min_length=1)
    """The name of the component, which is the label of its nodes."""
    cells: Annotated[list[BlockSection], BeforeValidator(listed)] = Field(min_length=1)
    mass: Quantity | None = None
    """The mass, instead of `density`, kg. Use it for a component that does not fill its cells."""
    power: ByPhase = ByPhase()
    """The heat load, W. It is spread over the volume, and is 0 in a phase that has no value."""
    contact: Quantity | None = None
    """The contact conductance to other components, W/(m2 K). By default the contact is perfect."""


class InsulationSection(MaterialKeys):
    """The insulation between the air film and the skin."""

    thickness: Quantity = 0.005
    """The thickness of the insulation, m."""


class SkinSection(MaterialKeys):
    """The outer skin of a rocket module. Its emissivity and absorptivity are those of its outside."""

    thickness: Quantity = 0.01
    """The thickness of the skin, m."""
    absorptivity: Quantity = 0.5
    """The solar absorptivity, from 0 to 1."""


class AirSection(Section):
    """The gas in the cells that no component fills."""

    film: Quantity = 0.01
    """The width of the gap between the outer ring and the insulation, m."""
    conductivity: Quantity = 0.026
    """The thermal conductivity of the gas, W/(m K)."""
    density: Quantity = 1.2
    """The density of the gas, kg/m3."""
    specific_heat: Quantity = 1005.0
    """The specific heat of the gas, J/(kg K)."""


class CoolerSection(Section):
    """A ground cooler, which couples a component to a coolant until lift-off."""

    component: str
    """The name of the cooled component."""
    temperature: Quantity
    """The temperature of the coolant, in the campaign's unit."""
    conductance: Quantity = 1e4
    """The conductance from the coolant to the component, W/K."""


class AmbientSection(Section):
    """The air around the skin."""

    temperature: Quantity
    """The temperature of the air, in the campaign's unit."""
    h: Quantity
    """The coefficient of convection on the skin, W/(m2 K)."""


class DirectionSection(Section):
    """A direction as seen from the module."""

    tilt: Quantity = 90.0
    """The angle from the upward axis of the module, degrees."""
    azimuth: Quantity = 0.0
    """The angle around the axis, from the start of sector 1 towards sector 2, degrees."""


class SkySection(Section):
    """The radiation that the skin receives in microgravity."""

    solar_flux: Quantity = 1367.0
    """The solar flux, W/m2."""
    albedo: Quantity = 0.3
    """The fraction of sunlight that the Earth reflects."""
    infrared: Quantity = 237.0
    """The infrared flux that the Earth emits, W/m2."""
    altitude: Quantity = 200e3
    """The altitude of the module, m."""
    sun_direction: DirectionSection = DirectionSection()
    """The direction to the Sun. The default is perpendicular to the axis, at azimuth 0."""
    earth_direction: DirectionSection | None = None
    """The direction to the Earth. The default is opposite to the Sun."""
    spinning: bool = False
    """If true, the fluxes are spread evenly around the skin."""


class FlightSection(Section):
    """The flight of a rocket module. Each time is a duration such as `20 min`, or an expression in s."""

    lift_off: Quantity
    """The time of lift-off, from the start of the case or from the first row of its log."""
    microgravity: Quantity = 60.0
    """The time from lift-off to the start of microgravity, s."""
    descent: Quantity = 450.0
    """The time from lift-off to the start of descent, s."""
    recovery: Quantity = 900.0
    """The time from lift-off to the start of recovery, s."""
    pad: AmbientSection
    """The air around the skin before lift-off."""
    skin_temperature: Quantity | None = None
    """The measured skin temperature in ascent and descent: a column of the log, a table, or any expression."""
    heating: SkinHeatingSection | None = None
    sky: SkySection = SkySection()
    ground: AmbientSection
    """The air around the skin during recovery."""

    @model_validator(mode="after")
    def _one_skin(self) -> Self:
        if (self.skin_temperature is None) == (self.heating is None):
            raise ValueError("give either a measured `skin_temperature`, or the `heating` along a trajectory")
        return self


def _division_form(given: Any) -> str:
    return "<sizes>" if isinstance(given, list) else "<count>"


_Sizes: TypeAlias = Annotated[list[Quantity], Field(min_length=1), Tag("<sizes>")]
Division: TypeAlias = Annotated[_Sizes | Annotated[Quantity, Tag("<count>")], Discriminator(_division_form)]


class RocketSection(Section):
    """A module of a sounding rocket: a cylinder of cells inside an air film, an insulation and a skin."""

    name: str = Field(min_length=1)
    """The name of the module, which is the prefix of its nodes."""
    radius: Quantity | None = None
    """The outer radius of the outer ring, m."""
    height: Quantity | None = None
    """The total height of the levels, m."""
    sectors: Quantity = 8.0
    """The number of sectors around the axis."""
    rings: Division
    """The widths of the rings from the axis outward, m. With `radius`, it is the number of rings."""
    levels: Division
    """The heights of the levels from the bottom up, m. With `height`, it is the number of levels."""
    air: AirSection = AirSection()
    insulation: InsulationSection = InsulationSection()
    skin: SkinSection = SkinSection()
    components: list[ComponentSection] = Field(default_factory=list)
    pressurised: bool = True
    """If false, the module has no air in microgravity."""
    convection: ByPhase
    """The coefficient of convection between the air and each face that it touches, W/(m2 K)."""
    radiation: bool = True
    """If true, the faces inside the module exchange radiation. This needs the extra `radiation`."""
    rays: int = Field(default=4096, ge=64, le=1_000_000)
    """The number of rays from each face, for the view factors."""
    cooler: CoolerSection | None = None
    flight: FlightSection
