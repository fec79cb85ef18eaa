"""The kinds of value that keys take."""

import math
from contextlib import suppress
from datetime import date, datetime
from typing import Annotated, Any, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from correlate.core.units import seconds


def _quantity(given: Any) -> float | str:
    if isinstance(given, str) and given.strip():
        with suppress(ValueError):  # a number in quotes
            return float(given) if math.isfinite(float(given)) else str(given)
        return str(given)
    if isinstance(given, int | float) and not isinstance(given, bool) and abs(given) < 1e300:
        return float(given)
    raise ValueError("should be a number or an expression")


def _input(given: Any) -> float | str:
    if isinstance(given, list | dict):
        remedy = "To make it change in time, put it in a column of the case's `log`, or give the case `phases`"
        raise ValueError(f"should be a number or an expression. {remedy}")
    return _quantity(given)


def _moment(given: Any) -> float | str | datetime:
    if isinstance(given, date):
        return given if isinstance(given, datetime) else datetime(given.year, given.month, given.day)
    if isinstance(given, str | int | float):
        return _quantity(given)
    raise ValueError("should be a time such as 21.5 h, or a date and time")


def _duration(given: Any) -> float:
    if isinstance(given, str | int | float) and not isinstance(given, bool) and math.isfinite(length := seconds(given)):
        return length
    raise ValueError("should be a duration such as 90 s, 30 min or 2 h")


def _usable(name: str) -> str:
    if not name.isidentifier() or name in ("and", "or", "not"):
        raise ValueError(f"'{name}' cannot be used in an expression; use letters, digits and _")
    return name


def listed(given: Any) -> Any:
    """Wrap a single entry in a list, so that it needs no brackets."""
    return given if isinstance(given, list) or given is None else [given]


#: A name that expressions can use.
Identifier: TypeAlias = Annotated[str, AfterValidator(_usable)]
#: A number or an expression.
Quantity: TypeAlias = Annotated[float | str, PlainValidator(_quantity, json_schema_input_type=float | str)]
#: The value of an input of a case.
Input: TypeAlias = Annotated[float | str, PlainValidator(_input, json_schema_input_type=float | str)]
#: A time from a log's first row, or a date and time.
Moment: TypeAlias = Annotated[float | str | datetime, PlainValidator(_moment, json_schema_input_type=float | str)]
Duration: TypeAlias = Annotated[float, BeforeValidator(_duration, json_schema_input_type=float | str), Field(gt=0)]
Names: TypeAlias = Annotated[list[str], BeforeValidator(listed)]
