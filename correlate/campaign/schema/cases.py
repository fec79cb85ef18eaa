"""The keys of a test phase or a stretch of flight."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    Tag,
    model_validator,
)

from correlate.campaign.schema.model import ModelSection
from correlate.campaign.schema.prediction import Deviation, LimitSection
from correlate.campaign.schema.sensors import CriteriaSection
from correlate.campaign.schema.values import Duration, Input, Moment, Names, Quantity, listed
from correlate.core.section import Section
from correlate.formats.tables import TableFile
from correlate.logs.options import LogFile


class MaskSection(Section):
    """A time span of the log in which measurements are excluded."""

    start: Moment | None = None
    """The start of the mask: a duration from the first row, or a date and time. The default is the first row."""
    end: Moment | None = None
    """The end of the mask: a duration from the first row, or a date and time. The default is the last row."""
    only: Names = Field(default_factory=list)
    """The sensors or columns to mask. The default is all measurements. A masked input column is interpolated."""
    reason: str = ""
    """The reason for the mask, for the report."""


class ExclusionSection(Section):
    """A sensor, or a single column of a sensor, that is excluded. The short form is its name."""

    shorthand = "sensor"

    sensor: str
    """The name of the sensor or column."""
    reason: str = ""
    """The reason for the exclusion, for the report."""


class Exclusion(str):
    """The name of an excluded sensor or column, which also knows the reason."""

    reason = ""


def _exclusion(section: ExclusionSection) -> Exclusion:
    name = Exclusion(section.sensor)
    name.reason = section.reason
    return name


_Written = Annotated[ExclusionSection, AfterValidator(_exclusion), PlainSerializer(str, return_type=str)]
Exclusions: TypeAlias = Annotated[
    list[Annotated[Exclusion, GetPydanticSchema(lambda _, handler: handler.generate_schema(_Written))]],
    BeforeValidator(listed),
]


class LogSection(LogFile):
    """The file of a data logger. In a list of logs, only the first has `start`, `end`, `every` and `mask`."""

    start: Moment | None = None
    """The start of the time window: a duration from the first row, such as `21.5 h`, or a date and time."""
    end: Moment | None = None
    """The end of the time window: a duration from the first row, or a date and time. The default is the last row."""
    every: Duration | None = None
    """The duration of the blocks in which rows are averaged, such as `5 min`. Blocks make a long log faster."""
    mask: Annotated[list[MaskSection], BeforeValidator(listed)] = Field(default_factory=list)


class PhaseSection(Section):
    """A phase of a transient. It sets inputs from its `start` until a later phase changes them."""

    name: str = ""
    """The name of the phase, for the report."""
    start: Moment
    """The start of the phase: a duration, a date and time, or an expression in s."""
    inputs: dict[str, Quantity] = Field(default_factory=dict)
    """The new values of the inputs, by name."""


class IntegrationSection(Section):
    """The settings of the time integration of a transient."""

    method: Literal["esdirk", "crank-nicolson"] = "esdirk"
    """The integration method. `esdirk` controls its error and is suitable for stiff models."""
    tolerance: float = Field(default=1e-4, ge=1e-10, le=1)
    """The largest error of one time step, K."""
    step: Duration | None = None
    """A fixed time step, such as `10 s`, instead of error control. `crank-nicolson` needs this key."""


class EstimatedStart(Section):
    """The initial temperatures that a fit estimated and wrote to calibrated.yaml. A new fit estimates them again."""

    temperatures: dict[str, float]
    """The estimated initial temperature of each node, in the campaign's unit."""
    fingerprint: str | None = None
    """A hash of the case's start and first readings. If these change, the estimated temperatures are not used."""


def _measured_form(given: Any) -> str:
    return "<typed>" if isinstance(given, dict) and not isinstance(given.get("file"), str) else "<file>"


def _reading_form(given: Any) -> str:
    return "<history>" if isinstance(given, dict) else "<value>"


_Reading: TypeAlias = Annotated[
    Annotated[float | None, Tag("<value>")] | Annotated[dict[str, float], Tag("<history>")],
    Discriminator(_reading_form),
]
Measured: TypeAlias = Annotated[
    Annotated[dict[str, _Reading], Tag("<typed>")] | Annotated[TableFile, Tag("<file>")],
    Discriminator(_measured_form),
]
_ClockOffset: TypeAlias = Annotated[
    Annotated[Quantity, Tag("<value>")] | Annotated[dict[str, Quantity], Tag("<history>")],
    Discriminator(_reading_form),
]

_TRANSIENT_KEYS = (
    "initial",
    "duration",
    "interval",
    "phases",
    "integration",
    "initial_sigma",
    "estimated_start",
    "clock_offset",
)


class CaseSection(Section):
    """A case is one steady phase of a test, or one time span of a test or a flight."""

    kind: Literal["steady", "transient"] = "steady"
    """The kind of solution: a steady state, or a transient."""
    use: Literal["fit", "validate", "predict"] = "fit"
    """The use of the case. `fit` tunes the parameters, `validate` only compares, and `predict` only solves."""
    description: str = ""
    """A description of the case, for the report."""
    inputs: dict[str, Input] = Field(default_factory=dict)
    """The values that differ between cases, by name. They can use parameters, other inputs and log columns."""
    measured: Measured = Field(default_factory=dict)
    """The measurements: a table file, or a value for each sensor. A transient takes `{TC1: {10 min: 25.3}}`."""
    log: Annotated[list[LogSection], BeforeValidator(listed)] = Field(default_factory=list)
    exclude: Exclusions = Field(default_factory=list)
    """The sensors, or single columns of a sensor, that are excluded from this case."""
    model: ModelSection | None = None
    """The additions to the model in this case. Its `file` and `matrices` replace those of the campaign."""
    without: Names = Field(default_factory=list)
    """The nodes that are absent in this case. Their couplings and sensors are removed too."""
    criteria: CriteriaSection = CriteriaSection()
    """The correlation criteria of this case. Each key replaces the same key of the campaign."""
    uncertain: dict[str, Deviation] = Field(default_factory=dict)
    """The standard deviations of inputs or fixed parameters, each in its own unit or as a percentage (`5%`)."""
    limits: dict[str, LimitSection] = Field(default_factory=dict)
    """The temperature limits of this case. They replace the campaign's limits on the nodes that they name."""

    initial: Quantity | None = None
    """The start of a transient: `measured`, `steady`, `periodic`, or one temperature for all nodes. By default, a node
    with a reading starts at that reading."""
    initial_sigma: float | None = Field(default=None, ge=0)
    """The standard deviation of each initial temperature, K. With 0, a fit does not estimate the start."""
    estimated_start: EstimatedStart | None = None
    clock_offset: _ClockOffset | None = None
    """The delay of the readings' time stamps after the inputs', s: one value, or one for each sensor or group."""
    duration: Duration | None = None
    """The duration of a transient without a log, such as `2 h`. With `initial: periodic`, it is the period."""
    interval: Duration | None = None
    """The time between results, such as `60 s`. Without a log, the default is 1/200 of the duration."""
    phases: list[PhaseSection] = Field(default_factory=list)
    integration: IntegrationSection = IntegrationSection()

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        for key in _TRANSIENT_KEYS if self.kind == "steady" else ():
            if key in self.model_fields_set:
                raise ValueError(f"'{key}' is for a case with `kind: transient`")
        if any(log.model_fields_set & {"start", "end", "every", "mask"} for log in self.log[1:]):
            raise ValueError("start, end, every and mask go with the first log, and hold for all")
        if self.initial_sigma and self.initial in ("steady", "periodic"):
            raise ValueError(f"a {self.initial} start follows from the model, so it takes no initial_sigma")
        if self.log and self.duration:
            raise ValueError("with a log, its start and end set the duration")
        return self
