"""The keys of heating by the air. Lengths are in metres."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from correlate.campaign.schema.orbit import Vector
from correlate.campaign.schema.values import Quantity, listed
from correlate.core.section import Section
from correlate.formats.tables import TableFile


class AtmosphereTable(TableFile):
    """A table file with the columns `altitude`, `density`, `temperature` and, optionally, `molar mass`."""


class AirstreamKeys(Section):
    altitude: Quantity | None = None
    """The altitude along the trajectory, m: a number, a table of time, or a column of the log."""
    speed: Quantity | None = None
    """The speed relative to the air, m/s."""
    atmosphere: AtmosphereTable | None = None
    """A table file of the atmosphere. The default is the U.S. Standard Atmosphere 1976, up to 1000 km."""
    scale_density: Quantity | None = None
    """A factor on the density of the atmosphere. The default is 1."""


class BoundaryLayerKeys(Section):
    distance: Quantity
    """The distance from the leading edge or the nose, m."""
    transition: Quantity = 5e5
    """The Reynolds number at which the boundary layer becomes turbulent, or always `laminar` or `turbulent`."""
    factor: Quantity = 1.0
    """A factor on the heat transfer coefficient."""


class PlateSection(BoundaryLayerKeys):
    """A wall that is parallel to a continuum flow. It adds the boundary node `NAME.recovery`."""

    name: str | None = None
    """The name of the plate. The default is the name of its node."""
    node: str
    """The node that is heated."""
    area: Quantity
    """The heated area, m2."""


class StagnationPointSection(Section):
    """The front of a blunt nose at hypersonic speed, in the continuum regime."""

    name: str | None = None
    """The name of the stagnation point. The default is the name of its node."""
    node: str
    """The node that is heated."""
    area: Quantity
    """The area that receives the stagnation heat flux, m2."""
    radius: Quantity
    """The radius of the nose, m."""
    factor: Quantity = 1.0
    """A factor on the heat flux."""


class FreeMolecularSection(Section):
    """The free-molecular heating of all `surfaces` in a cavity. The short form is the accommodation coefficient."""

    shorthand = "accommodation"

    accommodation: Quantity = 1.0
    """The thermal accommodation coefficient, from 0 to 1."""
    cavity: str | None = None
    """The cavity whose surfaces are in the flow. The default is the first cavity that has an `ambient`."""


class AerothermalSection(AirstreamKeys):
    """The aerothermal heating along a trajectory or, without `altitude` and `speed`, along the orbit.

    In a case, each key replaces the same key of the campaign.
    """

    direction: Vector | None = None
    """The direction of travel along a trajectory, in body axes. It can use tables of time."""
    vacuum_above: Quantity | None = None
    """The altitude above which there is no free-molecular heating, m. Use it if the path leaves the atmosphere."""
    free_molecular: FreeMolecularSection | None = None
    stagnation_points: Annotated[list[StagnationPointSection], BeforeValidator(listed)] = Field(default_factory=list)
    plates: Annotated[list[PlateSection], BeforeValidator(listed)] = Field(default_factory=list)


class SkinHeatingSection(AirstreamKeys, BoundaryLayerKeys):
    """The heating of the skin as a flat plate in ascent and descent. `distance` is to the middle of the module."""
