"""Parameters and tables of values."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from correlate.campaign.schema.values import Duration, Quantity
from correlate.core.errors import suggestion
from correlate.core.section import Section
from correlate.formats.tables import TableOptions


def _from_library(name: str) -> dict[str, Any]:
    from correlate.campaign.library import figures

    if name not in figures():
        own = [known.partition(".")[2] for known in figures() if known.startswith(f"{name.partition('.')[0]}.")]
        hint = f"; after the point, write {' or '.join(own)}" if own else suggestion(name, figures())
        raise ValueError(f"the library has no figure '{name}'{hint}")
    value, sigma, unit = figures()[name]
    return {"value": value, "prior_mean": value, "prior_sigma": sigma, "unit": unit}


class ParameterSection(Section):
    """A named value. It is tuned if it has `min` and `max`. The short form is a fixed number or expression."""

    shorthand = "value"
    other_form = {"type": "object", "required": ["library"]}  # noqa: RUF012

    value: Quantity
    """The nominal value, at which the search starts."""
    min: float | None = None
    """The lower bound of the search."""
    max: float | None = None
    """The upper bound of the search."""
    scale: Literal["linear", "log"] = "linear"
    """The scale of the search. With `log`, a factor of two counts equally anywhere between the bounds."""
    unit: str = ""
    """The unit to show in the report. The value is not converted."""
    description: str = ""
    """A description of the parameter, for the report."""
    prior_sigma: float | None = Field(default=None, gt=0)
    """The standard deviation of the prior, in the parameter's unit. A parameter without bounds can have one."""
    prior_mean: float | None = None
    """The mean of the prior, in the parameter's unit. The default is `value`."""
    library: str | None = None
    """An entry of the library, such as `gold.emissivity`. It gives the defaults of the value, unit and prior."""

    fixed: bool = Field(default=False, strict=True)
    """If true, the parameter stays at `value`. Its bounds and its prior are not used."""

    @model_validator(mode="before")
    @classmethod
    def _held(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("library"), str):
            given = _from_library(given["library"]) | {key: one for key, one in given.items() if one is not None}
        if not (isinstance(given, dict) and given.get("fixed") is True):
            return given
        return {key: value for key, value in given.items() if key not in ("min", "max", "prior_sigma", "prior_mean")}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min is None and self.max is None:
            return self
        if self.min is None or self.max is None:
            raise ValueError("a tuned parameter needs both min and max")
        if self.min >= self.max:
            raise ValueError(f"min {self.min:g} is not below max {self.max:g}; to fix a value, give neither")
        if isinstance(self.value, str):
            raise ValueError(f"the value of a tuned parameter is a number, not '{self.value}'")
        if not self.min <= self.value <= self.max:
            raise ValueError(f"the value {self.value:g} is outside its bounds, {self.min:g} to {self.max:g}")
        if self.scale == "log" and self.min <= 0:
            raise ValueError("on a log scale, min must be above 0")
        return self


class TableSection(TableOptions):
    """A function that is given by points. Expressions call it as `name(x)` or `name(x, y)`."""

    file: str | None = None
    """A table file with the points. With this key, `x`, `y` and `values` are names of columns."""
    x: list[float] | str
    """The points of the first argument, or the name of their column."""
    y: list[float] | str | None = None
    """The points of the second argument, or the name of their column."""
    values: list[float] | list[list[float | None]] | str
    """The values, or the name of their column. With `y`, each `x` has a row, in which `null` marks a gap."""
    hold: bool = False
    """If true, each value is kept until the next point. Otherwise the values are interpolated."""
    period: Duration | None = None
    """The period with which the table repeats along `x`, such as `94.6 min`."""

    @model_validator(mode="after")
    def _all_of_a_kind(self) -> Self:
        if any(isinstance(key, str) != bool(self.file) for key in (self.x, self.y or self.x, self.values)):
            raise ValueError("x, y and values are all lists of numbers, or with `file` all names of columns")
        return self
