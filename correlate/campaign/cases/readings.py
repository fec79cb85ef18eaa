"""Measured values by name: typed in, from a long or wide table, or from another tool's results."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from correlate.campaign.cases.case_rows import CASE_COLUMNS, case_column, rows_of_case, warn_of_lost_rows
from correlate.campaign.cases.own_rows import OwnRows
from correlate.campaign.schema.cases import Measured
from correlate.campaign.source.document import Place
from correlate.campaign.source.scope import Scope
from correlate.campaign.source.tables import campaign_conversion, in_seconds
from correlate.core.errors import suggestion
from correlate.core.units import conversion, is_prefixed, seconds
from correlate.core.wording import counted
from correlate.formats.models import read_temperatures
from correlate.formats.tables import Table, TableFile, read_table
from correlate.formats.tables.cells import is_number
from correlate.formats.tables.names import NameIndex
from correlate.formats.tables.quantities import Quantities
from correlate.logs.fill_values import find_fills
from solver.arrays import Bools, Floats, Ints
from solver.network.soundness import listed

_NAME_COLUMNS = ("sensor", "node", "name", "channel")
_VALUE_COLUMNS = ("temperature", "value", "measured")


@dataclass(frozen=True)
class Reading:
    """Values in the campaign's units. `time` is NaN for a value that stands for the whole case."""

    time: Floats
    values: Floats
    place: Place
    typed: bool = False
    #: Which values are fill values, should the sensor be a temperature.
    fills: Bools | None = None
    #: Whether a warning has said that several cases get the mean of these values.
    pooled: bool = False


def read_measured(
    measured: Measured, case: str, known: Collection[str], scope: Scope, place: Place, steady: bool
) -> dict[str, Reading]:
    """Read a case's `measured` key. The columns of a wide table are found by the `known` names."""
    return read_with_rows(measured, case, known, scope, place, steady)[0]


def read_with_rows(
    measured: Measured, case: str, known: Collection[str], scope: Scope, place: Place, steady: bool
) -> tuple[dict[str, Reading], OwnRows | None]:
    """Read a case's `measured` key, and also return the case's rows if it is a table."""
    if not isinstance(measured, TableFile):
        return {name: _typed(value, place / name) for name, value in measured.items() if value is not None}, None
    path = scope.files.path(measured.file, place)
    if (results := _reference_temperatures(path, known, steady, scope, place)) is not None:
        return {name: Reading(time, values, Place(path)) for name, (time, values) in results.items()}, None
    table = _table(measured, case, list(known)[:50], scope, place)
    timed = table.find("time") is not None
    time = in_seconds(table, "time", scope) if timed else np.full(table.rows, np.nan)
    name_column, cases_in, chosen = _find_rows(table, case, known, time, scope, steady)
    rows, is_own = np.flatnonzero(chosen), cases_in is not None
    if name_column is None:
        keys = [cases_in, *map(table.find, (*CASE_COLUMNS, "time"))]
        meant = {table.find(name): name for name in known} | dict.fromkeys(keys, "")
        columns = {name: column for column, name in meant.items() if column and name}
        readings = {n: _reading(table, Quantities(table, c), c, time, rows, scope) for n, c in columns.items()}
        own = OwnRows(table, rows, spare=[column for column in table.columns if column not in meant])
    else:
        names, column = table.text(name_column), _value_column(table, case, name_column, cases_in)
        values = Quantities(table, column, None if table.unit(column) else table.find("unit"))
        by_name: dict[str, list[int]] = {}
        for row in rows.tolist():
            by_name.setdefault(names[row], []).append(row)
        readings = {name: _reading(table, values, name, time, np.array(at), scope) for name, at in by_name.items()}
        own, is_own = OwnRows(table, rows, names=set(names)), is_own or column == table.find(case)
    return readings if is_own else _pooled(readings, table, case, scope, steady), own


def without_fills(reading: Reading, name: str, scope: Scope) -> Reading:
    """Leave the fill values out of a temperature's history in a table, with a warning."""
    if reading.fills is None or not reading.fills.any():
        return reading
    cause = f"'{name}' jumps to a fill value in {counted(int(reading.fills.sum()), 'row')}, which are left out"
    scope.findings.warn("fill_values", f"{cause}; to keep them, give `missing: {{{name}: []}}`", reading.place)
    return Reading(reading.time[~reading.fills], reading.values[~reading.fills], reading.place)


def _typed(value: float | dict[str, float], place: Place) -> Reading:
    if not isinstance(value, dict):
        return Reading(np.full(1, np.nan), np.array([value]), place, typed=True)
    try:
        return Reading(np.array([seconds(time) for time in value]), np.array([*value.values()]), place, typed=True)
    except ValueError as error:
        raise place.error(str(error)) from None


def _table(measured: TableFile, case: str, known: list[str], scope: Scope, place: Place) -> Table:
    """Read the table, whose header is found by the usual headings and by the names of the case and the sensors."""
    headings = [*CASE_COLUMNS, *_NAME_COLUMNS, *_VALUE_COLUMNS, "time", "thermocouple", "TC"]
    table = scope.files.table(measured.file, measured, place, [*headings, case, *known])
    words = {name for name in known if not is_number(name)}
    if all(words.isdisjoint(table.sample(column)) for column in words.intersection(table.unique)):
        return table
    # A sensor's name heads a column of such names, so a row of a long table was taken for the header.
    table.notes.clear()
    path = table.path
    table = scope.files.once(
        ("table", path, repr(measured), "long"), lambda: read_table(path, measured, expect=headings)
    )
    scope.files.note(path, table.notes)
    return table


def _header(table: Table) -> Place:
    return Place(table.path, table.header_line)


def _first(table: Table, names: tuple[str, ...]) -> str | None:
    return next(filter(None, map(table.find, names)), None)


def _name_column(table: Table, known: Collection[str]) -> str | None:
    """Find the column of the sensors' names by its heading, or else by its cells. A wide table has none."""
    headed, names = _first(table, _NAME_COLUMNS), set(known)
    is_settled = not names.isdisjoint(table.text(headed)) if headed else any(map(table.find, known))
    if is_settled:
        return headed
    keys = set(map(table.find, (*CASE_COLUMNS, *_VALUE_COLUMNS, "time")))
    counts = {column: len(names.intersection(table.text(column))) for column in table.columns if column not in keys}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else headed


def _find_rows(
    table: Table, case: str, known: Collection[str], time: Floats, scope: Scope, steady: bool
) -> tuple[str | None, str | None, Bools]:
    """Return the column of the sensors' names, that of the cases' names, and the case's rows."""
    name_column, cases = _name_column(table, known), scope.sharing.get(case, [case])
    names = table.text(name_column) if name_column else np.full(table.rows, "")
    is_long = not set(known).isdisjoint(names)
    taken = {*map(table.find, (*known, *cases, *_VALUE_COLUMNS, "time")), name_column if is_long else None}
    keys = pd.DataFrame({"name": names if is_long else "", "time": np.zeros(table.rows) if steady else time})
    column = case_column(table, cases, taken, bool(keys.duplicated().any()))
    rows, is_headed = rows_of_case(table, column, case), column == _first(table, CASE_COLUMNS)
    if column is None:
        return name_column, None, rows
    if not rows.any():
        cause = f"no row is for the case '{case}'{suggestion(case, dict.fromkeys(table.text(column)))}"
        if is_headed:
            raise Place(table.path).error(cause)
        if not steady:  # Its readings may be all that gives it a duration.
            scope.findings.warn("no_case_rows", f"it takes all rows, as {cause}", Place(table.path), case)
            return name_column, None, ~rows
        scope.findings.warn("no_readings", f"in the column '{column}', {cause}", Place(table.path), case)
    if not is_headed:
        scope.files.note(table.path, [f"the column '{column}' names the cases"])
    name_column = None if name_column == column else name_column
    warn_of_lost_rows(table, column, case, name_column, rows, time, scope)
    return name_column, column, rows


def _pooled(readings: dict[str, Reading], table: Table, case: str, scope: Scope, steady: bool) -> dict[str, Reading]:
    """Warn once if rows that differ are averaged into several cases alike, as the table names no case."""
    cases = scope.sharing.get(case, [case])

    def differs(reading: Reading) -> bool:
        time = np.zeros(reading.time.size) if steady else np.nan_to_num(reading.time)
        return len(set(zip(time, reading.values, strict=True))) > len(set(time))

    if len(cases) < 2 or not any(map(differs, readings.values())):
        return readings
    cause = f"no column names the cases, so {listed(cases, 5)} all get the same mean of rows that differ"
    advice = "Give the table a column `case`, with the name of the case in each row"
    scope.findings.warn("no_case_column", f"{cause}. {advice}", _header(table))
    return {name: replace(reading, pooled=True) for name, reading in readings.items()}


def _value_column(table: Table, case: str, name_column: str, cases_in: str | None) -> str:
    """Return the column named like the case, or as a value, or the only one left."""
    keys = set(map(table.find, (*_NAME_COLUMNS, *CASE_COLUMNS, "time", "unit"))) | {name_column, cases_in}
    others = [column for column in table.columns if column not in keys]
    if found := _first(table, (case, *_VALUE_COLUMNS)) or (others[0] if len(others) == 1 else None):
        return found
    raise _header(table).error(f"no column is named 'value' or '{case}'{suggestion(case, others)}")


def _reading(table: Table, cells: Quantities, name: str, time: Floats, rows: Ints, scope: Scope) -> Reading:
    """Return the readings of some rows, placed at the lowest one in case that is below absolute zero."""
    values, unit = cells.of(rows, name, usual=scope.unit)
    slope, offset = campaign_conversion(unit, scope.unit)
    given = ~np.isnan(values)
    place = Place(table.path, int(table.lines[rows[np.where(given, values, np.inf).argmin()]]) if rows.size else None)
    if is_prefixed(unit):
        scope.findings.warn("unconverted_unit", f"'{name}' is in {unit}, and is compared unconverted", place)
    told = any(NameIndex([name], table.path).find(key) for key in table.marks)
    history = given.sum() > 2 and not told and not np.isnan(time[rows]).any()
    fills = np.zeros(len(rows), bool)
    if history:  # in the table's own unit, since a conversion would hide a zero
        order = np.argsort(time[rows], kind="stable")
        fills[order] = find_fills(time[rows][order], values[order], temperature=True)
    return Reading(time[rows][given], slope * values[given] + offset, place, fills=fills[given])


def _reference_temperatures(
    path: Path, known: Collection[str], steady: bool, scope: Scope, place: Place
) -> dict[str, tuple[Floats, Floats]] | None:
    """Return times and temperatures of the `known` nodes in the campaign's unit, or None for a plain table.

    Only known names count: node 10 of a detailed model need not be node 10 of a reduced one.
    """
    solutions = scope.files.once(("results", path), lambda: read_temperatures(path))
    if solutions is None:
        return None
    suited = [results for results in solutions if (results.times.size == 1) == steady]
    if not suited and not steady:
        raise place.error(f"{path.name} holds a steady state, and this case is a transient")
    results = (suited or solutions)[-1]
    if not suited:
        scope.findings.warn(
            "transient_reference",
            f"{path.name} holds a transient; a steady case is compared with its mean over the output times",
        )
    if len(solutions) > 1:
        scope.files.note(path, [f"of its {len(solutions)} solutions, number {solutions.index(results) + 1} is taken"])
    times = np.full(results.times.size, np.nan) if steady else results.times - results.times[0]
    slope, offset = conversion("K", scope.unit)
    values, wanted = slope * results.entities["T"].values + offset, set(known)
    found = {n: (times, values[:, k]) for k, n in enumerate(results.names) if n in wanted and results.types[k] != "X"}
    found = {name: (time[~np.isnan(own)], own[~np.isnan(own)]) for name, (time, own) in found.items()}
    if not found:
        hint = suggestion("", results.names)
        raise place.error(f"no node in {path.name} is named like a sensor, a sensor's column or a node{hint}")
    scope.files.note(path, [f"{len(found):,} of its {results.names.size:,} nodes serve as reference temperatures"])
    return found
