"""The model's keys for solar arrays, batteries, power buses, harnesses and Peltier coolers."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from correlate.campaign.schema.values import Duration, Names, Quantity, listed
from correlate.core.section import Section


class CellSection(Section):
    """The data sheet of a solar cell. Slopes are in A/K and V/K, so write 0.36e-3 for 0.36 mA/K."""

    isc: Quantity
    """The short-circuit current, A."""
    voc: Quantity
    """The open-circuit voltage, V."""
    imp: Quantity
    """The current at maximum power, A."""
    vmp: Quantity
    """The voltage at maximum power, V."""
    isc_slope: Quantity
    """The temperature coefficient of `isc`, A/K."""
    voc_slope: Quantity
    """The temperature coefficient of `voc`, V/K."""
    imp_slope: Quantity
    """The temperature coefficient of `imp`, A/K."""
    vmp_slope: Quantity
    """The temperature coefficient of `vmp`, V/K."""
    rated_at: Quantity | None = None
    """The temperature at which the data sheet applies, in the campaign's unit. The default is 28 degC."""
    irradiance: Quantity = 1367.0
    """The irradiance at which the data sheet applies, W/m2."""


class BusArraySection(Section):
    """A set of identical strings of solar cells. The electrical power is removed from their nodes."""

    name: str = Field(min_length=1)
    """The name of the array, which is the prefix of its states."""
    nodes: Names = Field(min_length=1)
    """The nodes over which each string runs. Each node has the same number of cells."""
    cell: CellSection
    series: Quantity
    """The number of cells in a string."""
    parallel: Quantity = 1.0
    """The number of strings."""
    irradiance: Annotated[list[Quantity], BeforeValidator(listed)] = Field(default_factory=list)
    """The irradiance on the cells, W/m2: one value, or one for each node. By default it comes from the surfaces that
    have `cells: true`."""
    absorbing_area: Quantity | None = None
    """The lit area of each node times its absorptivity, m2. The irradiance is then the node's solar and albedo loads
    divided by this area."""
    bypass_voltage: Quantity = 0.7
    """The voltage drop across the bypass diode of a cell, V."""

    @model_validator(mode="after")
    def _one_light(self) -> Self:
        if self.irradiance and self.absorbing_area is not None:
            raise ValueError("give the irradiance or the absorbing_area, not both")
        return self


class SolarArraySection(BusArraySection):
    """A set of identical strings of solar cells. All their electrical power leaves the model."""

    voltage: Quantity | None = None
    """The operating voltage of the strings, V. The default is the voltage at maximum power."""


class BusBatterySection(Section):
    """A battery, modelled as an open-circuit voltage in series with a resistance."""

    name: str = Field(min_length=1)
    """The name of the battery, which is the prefix of its states."""
    node: str
    """The node that receives the battery's heat."""
    ampere_hours: Quantity
    """The electrical capacity, Ah."""
    open_circuit: Annotated[list[Quantity], BeforeValidator(listed)] = Field(min_length=1, max_length=101)
    """The open-circuit voltage, V: one expression, or a list at equal steps of charge from empty to full."""
    resistance: Quantity
    """The internal resistance, ohm. It can use the node's temperature `T` and `state(NAME.charge)`."""
    initial_charge: Quantity = 1.0
    """The initial state of charge, from 0 to 1. A steady case keeps this charge."""
    entropic: Quantity = 0.0
    """The temperature coefficient of the open-circuit voltage, V/K."""


class BatterySection(BusBatterySection):
    """A battery with a given `current` or `power`."""

    current: Quantity | None = None
    """The current, A. It is negative while the battery charges."""
    power: Quantity | None = None
    """The power at the terminals, W. It is negative while the battery charges."""

    @model_validator(mode="after")
    def _one_drive(self) -> Self:
        if (self.current is None) == (self.power is None):
            raise ValueError("give one of current and power")
        return self


class BusSection(Section):
    """A power bus, whose regulator supplies a load from solar arrays and a battery."""

    name: str = Field(min_length=1)
    """The name of the bus, which is the prefix of its states."""
    arrays: list[BusArraySection] = Field(min_length=1)
    battery: BusBatterySection
    load: Quantity
    """The electrical load, W. It heats only the nodes under `load_to`."""
    load_to: Names = Field(default_factory=list)
    """The nodes that share the power of the load as heat."""
    regulator: Literal["tracking", "direct"] = "tracking"
    """The type of regulator. `tracking` holds the arrays at maximum power, and `direct` at the battery's voltage."""
    efficiency: Quantity = 1.0
    """The efficiency from the arrays to the bus, from 0 to 1."""
    node: str | None = None
    """The node that receives the regulator's losses."""
    charge_current: Quantity | None = None
    """The largest current with which the battery is charged, A."""
    taper: Duration = 600.0
    """The time constant with which the charge current falls as the battery fills, in s or with a unit."""

    @model_validator(mode="after")
    def _losses_go_somewhere(self) -> Self:
        if self.efficiency != 1 and self.node is None:
            raise ValueError("with an efficiency, name the `node` that gets the losses")
        return self


class _Driven(Section):
    name: str = Field(min_length=1)
    """The name of the part, which is the prefix of its states."""
    current: Quantity | None = None
    """The current through the part, A. Give either `current` or `voltage`."""
    voltage: Quantity | None = None
    """The voltage across the part, V. Give either `current` or `voltage`."""

    @model_validator(mode="after")
    def _one_drive(self) -> Self:
        if (self.current is None) == (self.voltage is None):
            raise ValueError("give one of current and voltage")
        return self


class HarnessSection(_Driven):
    """A wire or a resistor that is heated by its current."""

    nodes: Names = Field(min_length=1)
    """The nodes through which the harness runs. Each has an equal length."""
    resistance: Quantity
    """The total resistance at 20 degC, ohm."""
    coefficient: Quantity = 0.00393
    """The temperature coefficient of the resistance, 1/K. The default is that of copper."""


class PeltierSection(_Driven):
    """A thermoelectric module, from its data sheet. A positive `current` or `voltage` cools the cold side."""

    cold: str
    """The node on the cold side."""
    hot: str
    """The node on the hot side."""
    max_current: Quantity | None = None
    """The maximum current on the data sheet, A."""
    max_voltage: Quantity | None = None
    """The maximum voltage on the data sheet, V."""
    max_difference: Quantity | None = None
    """The maximum temperature difference on the data sheet, K."""
    rated_at: Quantity | None = None
    """The temperature of the hot side at which the data sheet applies, in the campaign's unit."""
    seebeck: Quantity | None = None
    """The Seebeck coefficient of the module, V/K. It replaces the value derived from the data sheet."""
    resistance: Quantity | None = None
    """The electrical resistance of the module, ohm. It replaces the value derived from the data sheet."""
    conductance: Quantity | None = None
    """The thermal conductance of the module, W/K. It replaces the value derived from the data sheet."""

    @model_validator(mode="after")
    def _described(self) -> Self:
        sheet = self.max_current, self.max_voltage, self.max_difference, self.rated_at
        if None in sheet and None in (self.seebeck, self.resistance, self.conductance):
            own = "seebeck, resistance and conductance"
            raise ValueError(f"give the sheet's max_current, max_voltage, max_difference and rated_at, or else {own}")
        return self


class ElectricalKeys(Section):
    solar_arrays: list[SolarArraySection] = Field(default_factory=list)
    batteries: list[BatterySection] = Field(default_factory=list)
    buses: list[BusSection] = Field(default_factory=list)
    harnesses: list[HarnessSection] = Field(default_factory=list)
    peltiers: list[PeltierSection] = Field(default_factory=list)
