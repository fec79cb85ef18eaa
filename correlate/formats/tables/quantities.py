"""Measured values whose unit may stand in the header, in each cell, or in a column of its own."""

import re
from collections.abc import Set

import numpy as np
import pandas as pd

from correlate.core.errors import InputError
from correlate.core.units import KELVIN, conversion
from correlate.core.wording import on_lines
from correlate.formats.tables.cells import is_missing, is_number, number, split_quantity
from correlate.formats.tables.grid import not_a_number, ordinary_numbers, without_marks
from correlate.formats.tables.names import as_unit, fold, split_unit
from correlate.formats.tables.table import Table
from solver.arrays import Floats, Ints

_SWITCH = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}
_PREFIXES = {"": 1.0, "k": 1e3, "h": 1e2, "m": 1e-3, "μ": 1e-6, "u": 1e-6, "n": 1e-9}
_PREFIXED = re.compile(r"([khmμun]?)(V|A|W|J|Pa|bar|Hz|Ω|[Oo]hm|s)")
_UNIT_NAME = re.compile(r"(?<![a-z])(units?|einheit|unité|uom)(?![a-z])", re.IGNORECASE)
_VALUE_NAME = re.compile(r"(eng|raw|converted|measured|mess|sensor)?(value|val|wert|valeur|valor|reading)|state")


def is_value_name(name: str) -> bool:
    """Tell whether a column is named only as a value, so that other columns must say of what."""
    return bool(_VALUE_NAME.fullmatch(fold(split_unit(name)[0])))


def is_quantity(cell: str) -> bool:
    """Tell whether a cell is a number, with or without a unit, or the state of a switch."""
    return is_number(split_quantity(cell)[0]) or cell.lower() in _SWITCH


def unit_columns(table: Table, values: Set[str]) -> dict[str, str]:
    """Map each of the columns of `values` to the column that gives its unit row by row, where there is one."""
    found = [name for name in table.columns if name not in values and _holds_units(table, name)]
    if len(found) == 1 and len(generic := [name for name in values if is_value_name(name)]) == 1:
        return {generic[0]: found[0]}
    before = dict(zip(table.columns[1:], table.columns, strict=False))
    after = dict(zip(table.columns, table.columns[1:], strict=False))
    side = before if all(before.get(name) in values for name in found) else after
    return {side[name]: name for name in found if side.get(name) in values}


def _holds_units(table: Table, name: str) -> bool:
    """Tell whether a column holds units. One that is named `Unit` may as well name devices."""
    units = [as_unit(cell) for cell in set(table.sample(name))]
    if _UNIT_NAME.search(name):
        return any(unit in KELVIN for unit in units) or 2 * sum(map(bool, units)) > len(units)
    return len(units) == 1 and units[0] in ("degC", "degF")


class Quantities:
    """The cells of a column as numbers, each with the unit that is written in it or beside it."""

    def __init__(self, table: Table, column: str, unit_column: str | None = None) -> None:
        self._table, self._column = table, table.require(column)
        #: For each row, the index in `_units` of its unit. The first stands for none.
        self._unit: Ints = np.zeros(table.rows, np.intp)
        self._units = {"": 0}
        self._unread = np.zeros(table.rows, bool)
        self._noted = True
        try:
            self._values = table.numbers(column)
        except InputError:
            if not any(map(is_quantity, table.sample(column))):
                raise
            self._parse()
        if unit_column:
            codes, written = pd.factorize(table.text(unit_column))
            beside = np.array([self._code(as_unit(unit) or unit.strip("-")) for unit in written], np.intp)
            self._unit = np.where(self._unit > 0, self._unit, beside[codes])

    def _code(self, unit: str | None) -> int:
        return self._units.setdefault(unit or "", len(self._units))

    def _parse(self) -> None:
        table = self._table
        codes, distinct = pd.factorize(table.text(self._column))
        values = ordinary_numbers(distinct, table.decimal)
        units, unread = np.zeros(len(distinct), np.intp), np.zeros(len(distinct), bool)
        for code in np.flatnonzero(np.isnan(values)):
            digits, unit = split_quantity(cell := distinct[code])
            value = number(digits, table.decimal, decimal_given=bool(table.options.decimal))
            if value is None and cell.lower() in _SWITCH:
                value, unit = _SWITCH[cell.lower()], "on/off"
            if value is None:
                unread[code] = bool(cell) and not is_missing(cell)
            else:
                values[code], units[code] = value, self._code(unit)
        self._values, self._unit, self._unread, self._noted = values[codes], units[codes], unread[codes], False

    def of(
        self, rows: Ints, name: str | None = None, usual: str | None = None, garbled: float | None = None
    ) -> tuple[Floats, str | None]:
        """Give the values of some rows in one unit, NaN where missing, and that unit.

        `name` is that of the series in those rows. `usual` is the unit of a bare number among temperatures that have
        one. With `garbled`, words count as missing, and so do damaged numbers up to that share of the rows.
        """
        name = name or self._column
        marks = [*self._table.marks_of(self._column), *self._table.marks_of(name)]
        values = self._values[rows]
        if marks or not self._noted:
            values = without_marks(values, marks)
        if not self._noted:
            self._judge_text(rows, values, name, marks, garbled)
        if len(self._units) == 1:
            return values, self._table.unit(self._column)
        return self._in_one_unit(rows, values, name, usual)

    def _judge_text(self, rows: Ints, values: Floats, name: str, marks: list[str], garbled: float | None) -> None:
        table, absent = self._table, {mark.strip().casefold() for mark in marks}
        text = table.text(self._column)
        unread = [row for row in rows[self._unread[rows]] if text[row].casefold() not in absent]
        if garbled is not None and len(unread) <= np.isfinite(values).sum():
            damaged = [row for row in unread if re.search(r"\d", text[row])]
            unread = damaged if len(damaged) > garbled * len(rows) else []
        if unread:
            cause = not_a_number(text[unread[0]], f"column '{name}'", table.decimal)
            raise InputError(cause, table.path, int(table.lines[unread[0]]))
        if (missing := rows[np.isnan(values)]).size:
            example = f", such as '{text[missing[0]][:30]}'," if text[missing[0]] else ""
            table.notes.append(f"column '{name}': {on_lines(table.lines[missing], 'cell')}{example} taken as missing")

    def _in_one_unit(self, rows: Ints, values: Floats, name: str, usual: str | None) -> tuple[Floats, str | None]:
        codes, present = self._unit[rows], ~np.isnan(values)
        counts = np.bincount(codes[present], minlength=len(self._units))
        units, header = list(self._units), self._table.unit(self._column)
        if not counts[1:].any():
            return values, header
        target = units[1 + int(counts[1:].argmax())]
        if counts[1:].max() < counts[1:].sum() and (prefixed := _PREFIXED.fullmatch(target)):
            target = prefixed[2]
        bare_zeros = not values[present & (codes == 0)].any() and target not in KELVIN
        same = bare_zeros or target in ("degC", "on/off")
        units[0] = header or (usual if target in KELVIN else None) or (target if same else "")
        for code in np.flatnonzero(counts):
            if (change := _change(units[code], target)) is None:
                line = int(self._table.lines[rows[present & (codes == code)][0]])
                cause = f"column '{name}' is in {target}, but here in {units[code] or 'no unit'}; write one unit"
                raise InputError(cause, self._table.path, line)
            values = np.where(codes == code, values / (1 / change[0]) + change[1], values)  # 950 mV is just 0.95 V
        if counts.max() < counts.sum():
            self._table.notes.append(f"column '{name}' is written in several units, and converted to {target}")
        return values, target


def _change(unit: str, target: str) -> tuple[float, float] | None:
    """Give the slope and offset that convert one unit to another, if they measure the same thing."""
    if unit == target:
        return 1.0, 0.0
    if unit in KELVIN and target in KELVIN:
        return conversion(unit, target)
    old, new = _PREFIXED.fullmatch(unit), _PREFIXED.fullmatch(target)
    return (_PREFIXES[old[1]] / _PREFIXES[new[1]], 0.0) if old and new and old[2] == new[2] else None
