"""Sensors, and the criteria by which they are judged."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from correlate.campaign.schema.values import Duration, Names, Quantity
from correlate.core.section import Section


class FlowSection(Section):
    """The heat flow from one set of nodes to another."""

    source: Names = Field(alias="from", min_length=1)
    """The nodes that the heat leaves: names, patterns or labels."""
    target: Names = Field(alias="to", min_length=1)
    """The nodes that the heat enters: names, patterns or labels."""


def _average_form(given: Any) -> str:
    return "<all>" if given == "all" else "<duration>"


class SensorSection(Section):
    """A sensor is a quantity of the model that is compared with a measurement.

    It has one of `nodes`, `at`, `over`, `flow`, `holding`, `power`, `duty` and `value`. By default it reads the node of
    the same name.
    """

    shorthand = "nodes"

    nodes: Names = Field(default_factory=list)
    """The nodes whose mean temperature the sensor reads."""
    at: list[Quantity] | None = Field(default=None, min_length=2, max_length=3)
    """The position `[x, y, z]` in a mesh at which the sensor reads the temperature, m."""
    mesh: str | None = None
    """The mesh to which `at` refers. It is needed where two meshes meet."""
    within: Quantity | None = None
    """The distance by which `at` may be outside the mesh, m. The sensor then reads the nearest point."""
    over: str | None = None
    """The group of a mesh whose mean temperature the sensor reads, written `MESH.GROUP`."""
    holding: Names = Field(default_factory=list)
    """The boundary nodes, or the `MESH.GROUP`, whose reaction heat the sensor reads, W into the model."""
    flow: FlowSection | None = None
    """The heat flow that the sensor reads, W."""
    power: str | None = None
    """The heater whose power the sensor reads, W."""
    duty: str | None = None
    """The heater whose duty the sensor reads. The duty is the fraction of full power, from 0 to 1."""
    value: Quantity | None = None
    """An expression that the sensor reads, such as `state(voltage)`."""
    unit: str | None = Field(default=None, min_length=1)
    """The unit of `value`, of `sigma` and of the measurements. A single state is converted to this unit."""
    columns: Names = Field(default_factory=list)
    """The measured columns, which are averaged. The default is the column with the name of the sensor."""
    factor: float = 1.0
    """A factor on a measurement that is not a temperature, such as 0.01 for per cent or 0.001 for mW."""
    sigma: float | None = Field(default=None, gt=0)
    """The standard uncertainty of one reading: K for a temperature, W for heat, a fraction for a duty, or `unit`."""
    weight: float = Field(default=1.0, ge=0)
    """The weight of the sensor in the fitness. With 0, the sensor is compared but not fitted."""
    critical: bool = False
    """If true, the sensor is critical. The critical sensors together give half of the squared fitness."""
    group: str | None = None
    """The name of a group of sensors, for `criteria.groups`."""
    offset: Quantity | None = None
    """The amount by which the sensor reads too high, in the unit of `sigma`."""
    offset_sigma: float | None = Field(default=None, gt=0)
    """The standard uncertainty of the calibration, in the unit of `sigma`. All readings share this error."""
    gain: Quantity | None = None
    """The ratio of the reading to the true value. For a temperature, both are counted from 0 degC."""
    lag: Quantity | None = None
    """The time constant of the sensor, s."""
    average: (
        Annotated[
            Annotated[Duration, Tag("<duration>")] | Annotated[Literal["all"], Tag("<all>")],
            Discriminator(_average_form),
        ]
        | None
    ) = None
    """The duration of the blocks whose means are compared in a transient, or `all`. A duty defaults to `all`."""

    @model_validator(mode="after")
    def _one_quantity(self) -> Self:
        others = sum(map(bool, (self.flow, self.holding, self.power, self.duty, self.value is not None)))
        if (self.value is None) != (self.unit is None):
            raise ValueError("`value` and `unit` go together; for a pure number write `unit: 1`")
        if others + sum(map(bool, (self.nodes, self.at, self.over))) > 1:
            raise ValueError("a sensor reads only one of nodes, at, over, flow, holding, power, duty and value")
        if not self.at and (self.mesh is not None or self.within is not None):
            raise ValueError("mesh and within go with `at`")
        if others and self.sigma is None:
            raise ValueError("a flow, power, duty or value needs a sigma, which weighs it against the temperatures")
        if not others and self.factor != 1:
            raise ValueError("factor is for a flow, power, duty or value; a temperature takes its unit from the log")
        return self


class ShareSection(Section):
    """A criterion on the fraction of residuals that are inside a band."""

    within: float = Field(gt=0)
    """The half-width of the band, in K or in the unit of the sensors."""
    at_least: float = Field(gt=0, le=1)
    """The fraction of the residuals that must be inside the band, from 0 to 1."""


class Limits(Section):
    """The limits on the residuals (model minus measured), in K or in the unit of the sensors."""

    max: float | None = Field(default=None, gt=0)
    """The limit on the largest absolute residual. The default is 3 K, or at least 3 sigma for other quantities."""
    mean: float | None = Field(default=None, gt=0)
    """The limit on the absolute value of the mean residual, in K or in the unit of the sensors."""
    std: float | None = Field(default=None, gt=0)
    """The limit on the standard deviation of the residuals, in K or in the unit of the sensors."""
    share: ShareSection | None = None
    """The fraction of the residuals that must be inside a band."""


class CriteriaSection(Limits):
    """The correlation criteria. They limit the residuals (model minus measured) of each case."""

    groups: dict[str, Limits] = Field(default_factory=dict)
    """The criteria for a group of sensors or for one sensor, by name. A `max` here replaces the general `max`."""
