"""The keys of temperature limits and of uncertain inputs."""

import math
from contextlib import suppress
from typing import Annotated, Any, Self, TypeAlias

from pydantic import Field, PlainValidator, model_validator

from correlate.campaign.schema.values import Duration
from correlate.core.section import Section


class LimitSection(Section):
    """The limits on a temperature, on a sensor's reading or on a heater's duty. The short form is `[min, max]`."""

    other_form = {"type": "array", "items": {"type": ["number", "null"]}, "minItems": 2, "maxItems": 2}  # noqa: RUF012

    min: float | None = None
    """The lowest allowed value: a temperature in the campaign's unit, or another reading in its sensor's unit."""
    max: float | None = None
    """The highest allowed value: a temperature in the campaign's unit, or another reading in its sensor's unit."""
    margin: float | None = Field(default=None, ge=0)
    """The distance that the whole prediction band must keep from `min` and `max`, in K or in the sensor's unit."""
    max_duty: float | None = Field(default=None, gt=0, le=1)
    """The largest allowed mean duty of a heater in its worst orbit or cycle, from 0 to 1."""
    over: Duration | None = None
    """The duration over which the duty is averaged for `max_duty`, instead of an orbit or a cycle."""

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, given: Any) -> Any:
        return {"min": given[0], "max": given[1]} if isinstance(given, list) and len(given) == 2 else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.model_dump(exclude_none=True):
            raise ValueError("a limit needs a min, a max, a margin or a max_duty")
        if self.over and not self.max_duty:
            raise ValueError("`over` is the time over which a max_duty is averaged, so it needs one")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError(f"min {self.min:g} is not below max {self.max:g}")
        return self


def _deviation(given: Any) -> float | str:
    text = str(given).strip()
    with suppress(ValueError):
        if 0 <= (size := float(text.removesuffix("%"))) < math.inf:
            return f"{size}%" if text.endswith("%") else size
    raise ValueError("should be a standard deviation, such as 20 or 5%")


#: A number, or text that ends in %.
Deviation: TypeAlias = Annotated[float | str, PlainValidator(_deviation, json_schema_input_type=float | str)]
