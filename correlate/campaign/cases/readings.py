"""Measured values by name: typed in, from a long or wide table, or from another tool's results."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from correlate.campaign.schema.cases import Measured
from correlate.campaign.source.document import Place
from correlate.campaign.source.scope import Scope
from correlate.campaign.source.tables import campaign_conversion, in_seconds
from correlate.core.errors import closest, suggestion
from correlate.core.units import conversion, is_prefixed, seconds
from correlate.core.wording import counted
from correlate.formats.models import read_temperatures
from correlate.formats.tables import Table, TableFile
from correlate.formats.tables.cells import each
from correlate.formats.tables.names import NameIndex, plain
from correlate.formats.tables.quantities import Quantities
from correlate.logs.fill_values import find_fills
from solver.arrays import Bools, Floats, Ints

_NAME_COLUMNS = ("sensor", "node", "name", "channel")
_VALUE_COLUMNS = ("temperature", "value", "measured")
_CASE_COLUMNS = ("case", "phase")


@dataclass(frozen=True)
class Reading:
    """Values in the campaign's units. `time` is NaN for a value that stands for the whole case."""

    time: Floats
    values: Floats
    place: Place
    typed: bool = False
    #: Which values are fill values, should the sensor be a temperature.
    fills: Bools | None = None


def read_measured(
    measured: Measured, case: str, known: Collection[str], scope: Scope, place: Place, steady: bool
) -> dict[str, Reading]:
    """Read a case's `measured` key. The columns of a wide table are found by the `known` names."""
    if not isinstance(measured, TableFile):
        return {name: _typed(value, place / name) for name, value in measured.items() if value is not None}
    path = scope.files.path(measured.file, place)
    if (results := _reference_temperatures(path, known, steady, scope, place)) is not None:
        return {name: Reading(time, values, Place(path)) for name, (time, values) in results.items()}
    expect = [*_CASE_COLUMNS, *_NAME_COLUMNS, *_VALUE_COLUMNS, "time", "thermocouple", "TC", case, *list(known)[:50]]
    table = scope.files.table(measured.file, measured, place, expect)
    rows = _rows_of_case(table, case)
    timed = table.find("time") is not None
    time = in_seconds(table, "time", scope) if timed else np.full(table.rows, np.nan)
    name_column = _name_column(table, known)
    _warn_of_lost_rows(table, case, name_column, rows, time, scope)
    if name_column is None:
        meant = {table.find(name): name for name in known} | {table.find(key): "" for key in (*_CASE_COLUMNS, "time")}
        for column in (column for column in table.columns if column not in meant):
            scope.findings.warn(
                "unused_column", f"the column '{column}' is no sensor{suggestion(column, known)}", _header(table)
            )
        columns = {name: column for column, name in meant.items() if column and name}
        return {
            n: _reading(table, Quantities(table, c), c, time, np.flatnonzero(rows), scope) for n, c in columns.items()
        }
    names, column = table.text(name_column), _value_column(table, case, name_column)
    values = Quantities(table, column, None if table.unit(column) else table.find("unit"))
    by_name: dict[str, list[int]] = {}
    for row in np.flatnonzero(rows).tolist():
        by_name.setdefault(names[row], []).append(row)
    return {name: _reading(table, values, name, time, np.array(own), scope) for name, own in by_name.items()}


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
    keys = set(map(table.find, (*_CASE_COLUMNS, *_VALUE_COLUMNS, "time")))
    counts = {column: len(names.intersection(table.text(column))) for column in table.columns if column not in keys}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else headed


def _rows_of_case(table: Table, case: str) -> Bools:
    if (column := _first(table, _CASE_COLUMNS)) is None:
        return np.ones(table.rows, bool)
    cases, case = each(plain, table.text(column)), plain(case)
    rows: Bools = cases == case
    if not rows.any():
        rows = np.array([name.casefold() == case.casefold() for name in cases], bool)
    if not rows.any():
        raise Place(table.path).error(f"no row is for the case '{case}'{suggestion(case, dict.fromkeys(cases))}")
    return rows


def _warn_of_lost_rows(
    table: Table, case: str, name_column: str | None, rows: Bools, time: Floats, scope: Scope
) -> None:
    """Warn of rows whose case looks misspelt, unless it is numbered apart or repeats this case's readings."""
    if not scope.case_names or (column := _first(table, _CASE_COLUMNS)) is None:
        return
    cases = each(plain, table.text(column))
    written = dict.fromkeys(cases)
    own = set(map(plain, scope.case_names))
    taken = {name.casefold() for name in own if name not in written}

    def readings(chosen: Bools) -> set[tuple[str, float]]:
        names = table.text(name_column) if name_column else np.full(table.rows, "")
        return set(zip(names[chosen], np.nan_to_num(time[chosen]), strict=True))

    for other in (name for name in written if name not in own and name.casefold() not in taken):
        hint, lost = suggestion(other, scope.case_names), cases == other
        if other.casefold() != case.casefold():
            numbered = re.sub(r"\d+", "0", other) == re.sub(r"\d+", "0", case)
            # Rows that give just what this case lacks, under a name that holds its own, are likely to be its rows.
            completes = case.casefold() in other.casefold() and readings(lost).isdisjoint(readings(rows))
            near = (closest(other, scope.case_names) == case or completes) and not numbered
            if (other and not near) or readings(lost) <= readings(rows):
                continue
        cause = f"the rows for '{other}' are left out, as there is no such case{hint}"
        place = Place(table.path, int(table.lines[lost.argmax()]))
        scope.findings.warn("unused_rows", cause if other else "the rows that name no case are left out", place)


def _value_column(table: Table, case: str, name_column: str) -> str:
    """Return the column named like the case, or as a value, or the only one left."""
    keys = set(map(table.find, (*_NAME_COLUMNS, *_CASE_COLUMNS, "time", "unit"))) | {name_column}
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
