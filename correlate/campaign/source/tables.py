"""The campaign's `tables` as functions for its expressions, and the columns of any table in the units wanted."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np

from correlate.campaign.schema.parameters import TableSection
from correlate.campaign.source.document import Place
from correlate.campaign.source.scope import Function, Scope
from correlate.core.errors import InputError
from correlate.core.units import (
    ABSOLUTE_ZERO_HINT,
    KELVIN,
    bracketed,
    conversion,
    is_prefixed,
    seconds_in,
    to_si,
)
from correlate.formats.tables import Table
from correlate.formats.tables.names import plain
from solver.arrays import Floats
from solver.expressions.curve import Curve
from solver.expressions.functions import BUILT_IN, lookup_2d
from solver.expressions.parse import FUNCTION_NAMES
from solver.expressions.tree import Expr, lookup, number


def read_function(name: str, section: TableSection, scope: Scope, place: Place) -> Function:
    if name in FUNCTION_NAMES:
        raise place.error(f"'{name}' is the name of a built-in function")
    *axes, values = _from_file(section, scope, place) if section.file else _typed(section, place)
    given = ~np.isnan([*axes, values]).any(axis=0)
    axes, values = [axis[given] for axis in axes], values[given]
    with place.blame(f"table '{name}': "):
        if section.period:
            axes, values = _around(axes, values, section.period, place)
        build = _interpolation(axes, values, section.hold, name)
    if period := section.period:
        return Function(len(axes), lambda x, *y: build(BUILT_IN["mod"][1](x, number(period)), *y))
    return Function(len(axes), build)


def _around(axes: list[Floats], values: Floats, period: float, place: Place) -> tuple[list[Floats], Floats]:
    """Extend a periodic table by its first points one period later and its last points one period earlier."""
    x = axes[0]
    if not x.size or x.min() < 0 or x.max() > period * (1 + 1e-9):
        raise (place / "period").error(f"with a period, x lies between 0 and {period:g}")
    if np.ptp(x) >= period * (1 - 1e-9):
        return axes, values
    first, last = np.flatnonzero(x == x.min()), np.flatnonzero(x == x.max())
    rows = np.concatenate([np.arange(x.size), first, last])
    return [np.concatenate([x, x[first] + period, x[last] - period]), *(y[rows] for y in axes[1:])], values[rows]


def _interpolation(axes: list[Floats], values: Floats, hold: bool, name: str) -> Callable[..., Expr]:
    if len(axes) == 1 or not values.size:
        return partial(lookup, _curve(axes[0], values, hold, name))
    rows = np.unique(axes[0])
    curves = [_curve(axes[1][axes[0] == row], values[axes[0] == row], hold, name) for row in rows]
    return partial(lookup_2d, list(rows), curves, hold=hold)


def _curve(x: Floats, values: Floats, hold: bool, name: str) -> Curve:
    order = np.argsort(x)
    return Curve(x[order], values[order], hold, name)


def _typed(section: TableSection, place: Place) -> list[Floats]:
    """Return a column for each variable and one of values."""
    axes = [np.array(axis, float) for axis in (section.x, section.y) if axis is not None]
    shape = tuple(axis.size for axis in axes)
    if np.array(section.values, object).shape != shape:
        wanted = f"{shape[0]} numbers" if len(shape) == 1 else f"{shape[0]} rows of {shape[1]} numbers"
        raise (place / "values").error(f"the table needs {wanted}")
    return [grid.ravel() for grid in (*np.meshgrid(*axes, indexing="ij"), np.array(section.values, float))]


def _from_file(section: TableSection, scope: Scope, place: Place) -> list[Floats]:
    columns = [str(column) for column in (section.x, section.y, section.values) if column is not None]
    table = scope.files.table(str(section.file), section, place, columns)
    for column in (column for column in columns if is_prefixed(table.unit(column))):
        scope.findings.warn(
            "prefixed_unit",
            f"{table.path.name}: '{column}' is in {table.unit(column)}, and expressions get it unconverted",
        )
    return [in_campaign_units(table, column, scope.unit) for column in columns]


def in_campaign_units(table: Table, column: str, temperature_unit: str) -> Floats:
    """Return a column's numbers, converted if its header has a unit of temperature or time."""
    slope, offset = campaign_conversion(table.unit(column), temperature_unit)
    return slope * table.numbers(column) + offset


def campaign_conversion(unit: str | None, temperature_unit: str) -> tuple[float, float]:
    """Return the slope and offset that bring a temperature to the campaign's unit, and a time to seconds."""
    if unit in KELVIN:
        return conversion(unit, temperature_unit)
    return 1.0 if unit in ("mS", "uS", "nS", "\u03bcS") else seconds_in(unit) or 1.0, 0.0  # These are siemens.


def in_seconds(table: Table, column: str, scope: Scope) -> Floats:
    """Read a column of times, in the unit of its header or else in seconds."""
    if (size := seconds_in(unit := table.unit(column) or "s")) is None:
        text = f"'{table.require(column)}' is in '{unit}', which is not known, and is taken to be in seconds"
        scope.findings.warn("assumed_unit", f"{text}; give it in s, min, h or d", Place(table.path, table.header_line))
    return (size or 1.0) * table.numbers(column)


def _unit(table: Table, column: str) -> str | None:
    return table.unit(column) or bracketed(table.require(column))


def _complete(table: Table, column: str) -> Floats:
    values = table.numbers(column)
    for row in np.flatnonzero(~np.isfinite(values))[:1]:
        raise InputError(f"the column '{table.require(column)}' has no number here", table.path, int(table.lines[row]))
    return values


def _unknown(table: Table, column: str, unit: str, known: Iterable[str]) -> InputError:
    cause = f"the column '{table.require(column)}' is in '{unit}'; give it in {' or '.join(known)}"
    return InputError(cause, table.path, table.header_line)


def in_units(table: Table, column: str, wanted: str, others: Mapping[str, float] | None = None) -> Floats:
    """Read a column without gaps in the unit `wanted`, which a bare name has. `others` are further units' sizes."""
    unit = _unit(table, column) or wanted
    if (size := to_si(unit, wanted) or (others or {}).get(re.sub(r"[\s^]", "", plain(unit)))) is None:
        raise _unknown(table, column, unit, [wanted, *(others or ())])
    return size * _complete(table, column)


def in_kelvin(table: Table, column: str, scope: Scope) -> Floats:
    """Read a column of temperatures without gaps, in the unit of its header or else the campaign's."""
    if (unit := _unit(table, column) or scope.unit) not in KELVIN:
        raise _unknown(table, column, unit, KELVIN)
    kelvin = KELVIN[unit][0] * _complete(table, column) + KELVIN[unit][1]
    for row in np.flatnonzero(kelvin < 0)[:1]:
        cause = f"the column '{table.require(column)}' is below absolute zero{ABSOLUTE_ZERO_HINT[unit]}"
        raise InputError(cause, table.path, int(table.lines[row]))
    if _unit(table, column) is None and unit != "K":
        text = f"{table.path.name}: '{table.require(column)}' has no unit, and is taken to be in {unit}"
        scope.findings.warn("assumed_unit", text)
    return kelvin
