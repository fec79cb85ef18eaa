"""The keys for fluids."""

from typing import Literal, Self

from pydantic import model_validator

from correlate.campaign.schema.values import Quantity
from correlate.core.section import Section
from correlate.formats.tables import TableFile


class SaturationSection(TableFile):
    """A table of the saturation line, for heat pipes and two-phase loops.

    Its columns are temperature, pressure, latent_heat, surface_tension, and the density, specific_heat, viscosity and
    conductivity with liquid_ and with vapour_ before them.
    """

    critical_pressure: Quantity | None = None
    """The critical pressure of the fluid, Pa."""
    critical_temperature: Quantity | None = None
    """The critical temperature of the fluid, in the campaign's unit."""


class FluidSection(Section):
    """A fluid from CoolProp, from a table, or with constant properties. The short form is a CoolProp name."""

    shorthand = "coolprop"

    coolprop: str | None = None
    """The CoolProp name of a pure fluid such as `Water`, or of a liquid such as `INCOMP::MEG-30%`."""
    phase: Literal["liquid", "gas", "supercritical"] | None = None
    """The phase of the CoolProp fluid. The default is the phase at the reference pressure of the circuit."""
    table: TableFile | None = None
    """A table file whose columns are named like a fluid's keys, with units in brackets. It can have a `pressure`."""
    temperature: list[float] | None = None
    """The temperatures of the properties that are given as lists, in the campaign's unit."""
    density: Quantity | list[Quantity] | None = None
    """The density of a liquid, kg/m3."""
    molar_mass: Quantity | None = None
    """The molar mass of an ideal gas, kg/mol. Give it instead of `density`."""
    specific_heat: Quantity | list[Quantity] | None = None
    """The specific heat at constant pressure, J/(kg K)."""
    viscosity: Quantity | list[Quantity] | None = None
    """The dynamic viscosity, Pa s."""
    conductivity: Quantity | list[Quantity] | None = None
    """The thermal conductivity, W/(m K)."""
    vapour_pressure: list[Quantity] | None = None
    """The vapour pressure of a liquid at each temperature, Pa. A solution below this pressure is refused."""
    saturation: SaturationSection | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        lists = [key for key, value in self if isinstance(value, list) and key != "temperature"]
        if self.coolprop and (others := {*lists, *self.model_fields_set - {"viscosity", "conductivity", "phase"}}):
            for key in sorted(others - {"coolprop"}):
                raise ValueError(f"beside coolprop, only a single viscosity or conductivity may be given, not {key}")
        if self.phase and not self.coolprop:
            raise ValueError("phase goes with coolprop; a density makes a liquid, and a molar_mass a gas")
        if self.table and self.temperature:
            raise ValueError("give a table or a list of temperatures, not both")
        if bool(lists) != bool(self.temperature):
            raise ValueError("lists of properties and a list `temperature` go together")
        if not self.model_fields_set:
            raise ValueError("give coolprop, a table, or the properties")
        return self
