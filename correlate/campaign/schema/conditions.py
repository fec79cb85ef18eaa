"""The keys for what acts on a finite-element part."""

from typing import Self

from pydantic import Field, model_validator

from correlate.campaign.schema.values import Names, Quantity
from correlate.section import Section


class _Surroundings(Section):
    to: str | None = None
    """A node of the model."""
    temperature: Quantity | None = None
    """Of the surroundings, in the place of `to`."""

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if (self.to is None) == (self.temperature is None):
            raise ValueError("give either the `temperature` of the surroundings, or `to` with a node")
        return self


class ConvectionSection(_Surroundings):
    """Convection to a node, or to surroundings at a temperature."""

    h: Quantity
    """W/(m2 K)."""
    exponent: Quantity = 0.0
    """The coefficient is h * |dT|^exponent."""


class RadiationSection(_Surroundings):
    """Radiation to a black node, or to surroundings at a temperature."""

    emissivity: Quantity
    """In the infrared, from 0 to 1."""


class ContactSection(Section):
    """Conduction across a joint."""

    to: str
    """A node, or a mesh's group as MESH.GROUP."""
    h: Quantity | None = None
    """W/(m2 K)."""
    conductance: Quantity | None = None
    """W/K for the whole joint."""
    gap: Quantity | None = None
    """How far apart two meshes' faces may be. By default a quarter of the smaller face's size."""

    @model_validator(mode="after")
    def _one_value(self) -> Self:
        if (self.h is None) == (self.conductance is None):
            raise ValueError("give either h in W/(m2 K), or the whole joint's conductance in W/K")
        return self


class ConditionSection(Section):
    """What acts on some groups. Heat is positive inwards."""

    on: Names = Field(min_length=1)
    """The groups on which it acts."""
    but: Names = Field(default_factory=list, alias="except")
    """Groups to leave out of those."""
    name: str | None = None
    """Labels its couplings, its loads and the heat that holds it. By default, the groups' names."""
    temperature: Quantity | None = None
    """Holds them at this temperature."""
    initial: Quantity | None = None
    """The temperature at which they start a transient."""
    flux: Quantity | None = None
    """W/m2."""
    power_per_volume: Quantity | None = None
    """W/m3."""
    power: Quantity | None = None
    """W, spread evenly."""
    convection: ConvectionSection | None = None
    radiation: RadiationSection | None = None
    contact: ContactSection | None = None

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if all(getattr(self, key) is None for key in self.model_fields_set - {"on", "but", "name"}):
            raise ValueError("say what acts on it: temperature, flux, power, convection, radiation, contact, ...")
        return self
