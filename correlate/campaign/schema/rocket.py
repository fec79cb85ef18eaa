"""The keys of a sounding rocket's module."""

from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from correlate.campaign.schema.values import Names, Quantity, listed
from correlate.section import Section


class ByPhase(Section):
    """One value for all phases, or a value for each."""

    prelaunch: Quantity | None = None
    ascent: Quantity | None = None
    microgravity: Quantity | None = None
    descent: Quantity | None = None
    recovery: Quantity | None = None
    other: Quantity | None = None
    """For the phases that are not named."""

    @model_validator(mode="before")
    @classmethod
    def _from_value(cls, given: Any) -> Any:
        return given if isinstance(given, dict | list) else {"other": given}


class MaterialKeys(Section):
    material: str | None = None
    """aluminium, copper, steel or stainless. The next keys take the place of its values."""
    conductivity: Quantity | None = None
    density: Quantity | None = None
    specific_heat: Quantity | None = None
    emissivity: Quantity = 0.8


class BlockSection(Section):
    """The cells that are in these sectors, rings and levels: like `3`, `2-4` or `[1, 5-6]`. By default all."""

    sectors: Names | None = Field(default=None, min_length=1)
    rings: Names | None = Field(default=None, min_length=1)
    levels: Names | None = Field(default=None, min_length=1)


class ComponentSection(MaterialKeys):
    name: str = Field(min_length=1)
    cells: Annotated[list[BlockSection], BeforeValidator(listed)] = Field(min_length=1)
    mass: Quantity | None = None
    """kg, in the place of a density, for what does not fill its cells."""
    power: ByPhase = ByPhase()
    """W, spread over its volume. It is 0 in a phase that has no value."""
    contact: Quantity | None = None
    """W/m2/K where it touches other components. By default the contact is perfect."""


class InsulationSection(MaterialKeys):
    thickness: Quantity = 0.005


class SkinSection(MaterialKeys):
    """The emissivity and the absorptivity are those of its outside."""

    thickness: Quantity = 0.01
    absorptivity: Quantity = 0.5


class AirSection(Section):
    film: Quantity = 0.01
    """The gap between the outer ring and the insulation, m."""
    conductivity: Quantity = 0.026
    density: Quantity = 1.2
    specific_heat: Quantity = 1005.0


class CoolerSection(Section):
    """Holds a component at a temperature until lift-off."""

    component: str
    temperature: Quantity
    conductance: Quantity = 1e4
    """From the coolant to the component, W/K."""


class AmbientSection(Section):
    temperature: Quantity
    h: Quantity
    """Of convection on the skin, W/m2/K."""


class DirectionSection(Section):
    tilt: Quantity = 90.0
    """Degrees from the module's axis, upward."""
    azimuth: Quantity = 0.0
    """Degrees around the axis, from the start of sector 1 towards sector 2."""


class SkySection(Section):
    solar_flux: Quantity = 1367.0
    """W/m2."""
    albedo: Quantity = 0.3
    infrared: Quantity = 237.0
    """What the Earth emits, W/m2."""
    altitude: Quantity = 200e3
    """m."""
    sun_direction: DirectionSection = DirectionSection()
    earth_direction: DirectionSection | None = None
    """By default opposite the sun."""
    spinning: bool = False
    """Spread the fluxes evenly around the skin."""


class FlightSection(Section):
    """A time is a duration such as `20 min`, or an expression in seconds."""

    lift_off: Quantity
    """From the start of the case, or from the first row of its log."""
    microgravity: Quantity = 60.0
    """When it starts, after lift-off."""
    descent: Quantity = 450.0
    recovery: Quantity = 900.0
    pad: AmbientSection
    skin_temperature: Quantity
    """The skin's measured temperature in ascent and descent: a log's column, a table, or any expression."""
    sky: SkySection = SkySection()
    ground: AmbientSection


def _division_form(given: Any) -> str:
    return "<sizes>" if isinstance(given, list) else "<count>"


_Sizes: TypeAlias = Annotated[list[Quantity], Field(min_length=1), Tag("<sizes>")]
Division: TypeAlias = Annotated[_Sizes | Annotated[Quantity, Tag("<count>")], Discriminator(_division_form)]


class RocketSection(Section):
    """A cylinder of cells, within an air film, an insulation and a skin."""

    name: str = Field(min_length=1)
    radius: Quantity | None = None
    """Of the outer ring, m."""
    height: Quantity | None = None
    sectors: Quantity = 8.0
    rings: Division
    """The width of each from the axis outward, or with `radius` their number."""
    levels: Division
    """The height of each from the bottom up, or with `height` their number."""
    air: AirSection = AirSection()
    insulation: InsulationSection = InsulationSection()
    skin: SkinSection = SkinSection()
    components: list[ComponentSection] = Field(default_factory=list)
    pressurised: bool = True
    """An open module has no air in microgravity."""
    convection: ByPhase
    """Between the air and all that it touches, W/m2/K."""
    radiation: bool = True
    """Whether the faces inside radiate to each other."""
    rays: int = Field(default=4096, ge=64, le=1_000_000)
    """Traced from each face for the view factors."""
    cooler: CoolerSection | None = None
    flight: FlightSection
