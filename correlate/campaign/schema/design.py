"""The keys of a design: what may vary, and what is asked of the model."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from correlate.campaign.schema.prediction import LimitSection
from correlate.campaign.schema.values import Identifier, Names, Quantity, listed
from correlate.core.section import Section
from correlate.core.units import seconds

#: What of a transient a target may mean, besides the value at one time.
MEASURES = ("all", "end", "max", "min", "mean")


class VariableSection(Section):
    """A design variable: a parameter, or a constant of a deck. The short form is its name."""

    shorthand = "name"

    name: Identifier
    """The name of the parameter or constant."""
    min: float | None = None
    """The lower bound. The default is the `min` of the parameter."""
    max: float | None = None
    """The upper bound. The default is the `max` of the parameter."""
    each: Literal["case", "instant"] | None = None
    """With `case`, each case has its own value. With `instant`, the value varies in time. By default there is one
    value."""
    points: int | None = Field(default=None, ge=2, le=500)
    """The number of evenly spaced times for `each: instant`. The value is linear between them. The default is the
    result times of the case, or 101 times if the case has more."""
    whole: bool = False
    """If true, the variable is a whole number, such as a number of foils. It can then change the network's
    structure."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.points and self.each != "instant":
            raise ValueError("points goes with `each: instant`")
        if self.whole and self.each:
            raise ValueError("a whole number is the same in all cases")
        return self


def _measure(given: Any) -> float | str:
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise ValueError(f"should be a time, or one of {', '.join(MEASURES)}")
    return str(given) if given in MEASURES else seconds(given)


class TargetSection(Section):
    """The value that a node or a sensor must reach. The short form is the value."""

    shorthand = "value"

    value: float
    """The target value, in the campaign's temperature unit or in the unit of the sensor."""
    cases: Names = Field(default_factory=list)
    """The cases in which the target applies. The default is all cases of the design."""
    at: Annotated[float | str, PlainValidator(_measure, json_schema_input_type=float | str)] | None = None
    """The part of a transient to which the target applies: a time, `all`, `end`, `max`, `min` or `mean`. The default is
    `all` if a variable varies in time, and otherwise `end`."""


class DesignSection(Section):
    """The problem that `correlate design` solves. The `limits` of the campaign and of its cases apply too."""

    vary: Annotated[list[VariableSection], BeforeValidator(listed)] = Field(min_length=1)
    """The design variables, whose values are to be found."""
    targets: dict[str, Annotated[list[TargetSection], BeforeValidator(listed)]] = Field(default_factory=dict)
    """The target values, by node or sensor."""
    limits: dict[str, LimitSection] = Field(default_factory=dict)
    """The limits that apply only to the design. They can name any sensor, and are then in its unit."""
    minimise: Quantity | None = None
    """An expression to minimise. A term that depends on the solution is averaged over time and over the cases."""
    maximise: Quantity | None = None
    """An expression to maximise. A term that depends on the solution is averaged over time and over the cases."""
    cases: Names = Field(default_factory=list)
    """The cases of the design: names or patterns. The default is the cases without measurements, or else all."""
    tolerance: float = Field(default=0.2, gt=0)
    """The distance within which a temperature target is met, K. Any other target uses the sigma of its sensor."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.minimise is not None and self.maximise is not None:
            raise ValueError("give one of minimise and maximise")
        names = [variable.name for variable in self.vary]
        for name in (name for name in names if names.count(name) > 1):
            raise ValueError(f"'{name}' is listed twice under `vary`")
        return self
