"""Reading a table with named columns, whose cells are given as text, expressions or numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from correlate.core.csv_writer import unguarded
from correlate.core.errors import InputError, suggestion
from correlate.core.wording import on_lines
from correlate.formats.tables import skipped_rows
from correlate.formats.tables.cells import (
    THOUSANDS_OR_DECIMAL,
    Texts,
    each,
    is_number,
    stray_commas_as_points,
    to_ascii,
    with_points,
    without_thousands,
)
from correlate.formats.tables.grid import Grid, column_numbers, ordinary_numbers
from correlate.formats.tables.header import Layout, find_layout
from correlate.formats.tables.names import NameIndex, as_unit, fold, header_units
from correlate.formats.tables.options import TableOptions
from correlate.formats.tables.source import Source, open_source
from solver.arrays import Bools, Floats, Ints

_BRACKETED = re.compile(r"\(\s*[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+\s*)?\)")
#: Below this size all cells are kept as text, which spares a second pass if their text is asked for.
_LARGE = 500_000


class Table:
    """The rows of a file below its header. Any method takes a column by any name that `find` accepts."""

    def __init__(
        self, grid: Grid, columns: Sequence[tuple[int, str, str | None]], notes: list[str], header_line: int
    ) -> None:
        """Name the columns of a grid: `columns` holds the position, the name and the unit of each."""
        self.path = grid.source.path
        self.columns = tuple(name for _, name, _ in columns)
        #: The columns whose name no other has.
        self.unique = [name for name, count in Counter(self.columns).items() if count == 1]
        #: The line of the names, or 0 if there is none.
        self.header_line = header_line
        self.lines: Ints = grid.lines
        self.rows = len(self.lines)
        self.decimal = grid.decimal
        #: How the file was read. The missing values of a column are added when its numbers are first read.
        self.notes = notes
        short = grid.short(max((position + 1 for position, _, _ in columns), default=0))
        #: Whether the last row alone lacks cells and a line end, as when a logger stops in mid-write.
        self.cut_off = self.rows > 2 and short.tolist() == [self.lines[-1]] and grid.source.data[-1:] != b"\n"
        self._grid = grid
        self._index = NameIndex(self.columns, self.path)
        self._positions = {name: position for position, name, _ in columns}
        self._units = {name: unit for _, name, unit in columns}
        self._numbers: dict[int, Floats] = {}
        self._noted: set[str] = set()
        self.options = grid.source.options
        given = self.options.missing
        #: The marks of a missing value that the user gave for single columns.
        self.marks = given if isinstance(given, dict) else {}

    def marks_of(self, column: str) -> list[str]:
        """List the marks of a missing value that the user gave for a column."""
        if isinstance(self.options.missing, list):
            return self.options.missing
        index = NameIndex([column], self.path)  # It may be a series of a long table.
        own = (name for name in self.marks if (self.find(name) or index.find(name)) == column)
        return [mark for name in own for mark in self.marks[name]]

    def find(self, name: str) -> str | None:
        """Find a column by its exact name, or ignoring case, spaces and underscores, or ignoring its unit too."""
        return self._index.find(name)

    def require(self, name: str) -> str:
        """Find a column as `find` does, and raise InputError if there is none."""
        if (found := self.find(name)) is None:
            raise InputError(f"there is no column '{name}'{suggestion(name, self.columns)}", self.path)
        return found

    def unit(self, column: str) -> str | None:
        """Return the unit in the column's name or below it. That of a temperature is degC, K or degF."""
        return self._units[self.require(column)]

    def text(self, column: str) -> Texts:
        """Return the trimmed cells."""
        return self._grid.text(self._positions[self.require(column)])

    def texts(self, columns: Sequence[str]) -> list[Texts]:
        """Return the trimmed cells of several columns, for which a large file is parsed only once more."""
        return self._grid.texts([self._positions[self.require(column)] for column in columns])

    def names(self, column: str) -> Texts:
        """Return the trimmed cells, without the quote that we write before a name that is like a formula."""
        return each(unguarded, self.text(column))

    def first(self, column: str) -> str:
        """Return the first cell that is not empty, to tell cheaply what a column holds."""
        position = self._positions[self.require(column)]
        floats = self._grid.floats(position)
        if floats is None:
            return str(next(filter(None, self._grid.text(position)), ""))
        return "" if (empty := np.isnan(floats)).all() else str(floats[empty.argmin()])

    def sample(self, column: str, count: int = 200) -> list[str]:
        """Take up to `count` cells at even steps, and give those that are not empty."""
        position, step = self._positions[self.require(column)], self.rows // count + 1
        floats = self._grid.floats(position)
        if floats is None:
            return list(filter(None, self._grid.text(position)[::step]))
        return [f"{value:.15g}".replace(".", self.decimal) for value in floats[::step] if not np.isnan(value)]

    def plain_numbers(self, column: str) -> Floats:
        """Give the cells that are plain numbers, and NaN for all others, without an error or a note."""
        position = self._positions[self.require(column)]
        if position not in self._numbers:
            floats = self._grid.floats(position)
            self._numbers[position] = ordinary_numbers(self.text(column), self.decimal) if floats is None else floats
        return self._numbers[position]

    def keys(self, column: str) -> NDArray[Any]:
        """Give the cells in the form that is at hand, as text or as floats, which is enough to tell them apart."""
        position = self._positions[self.require(column)]
        floats = self._grid.floats(position)
        return self._grid.text(position) if floats is None else floats

    def filled(self, column: str) -> Bools:
        """Mark the rows that have something in the column."""
        return self._grid.filled(self._positions[self.require(column)])

    def expressions(self, column: str) -> Texts:
        """Return the trimmed cells, with decimal points and plain minus signs."""
        cells = self.text(column)
        if not all(map(str.isascii, cells)):
            cells = each(to_ascii, cells)
        self._refuse_brackets(cells, column)
        if self.decimal == ",":
            self._refuse_thousands(cells, column)
            return each(with_points, cells)
        if re.search(r"\d[,' ]\d{3}", joined := "\n".join(cells)):
            cells = each(without_thousands, cells, bool(self.options.decimal))
        if self._grid.source.delimiter != "," and "," in joined:
            return each(stray_commas_as_points, cells)
        return cells

    def _refuse_brackets(self, cells: Texts, column: str) -> None:
        """Refuse (170.5), which is negative in a spreadsheet's accounting format and positive as an expression."""
        for row, cell in enumerate(cells if "\n(" in "\n" + "\n".join(cells) else ()):
            if _BRACKETED.fullmatch(cell):
                cause = (
                    f"'{cell[:60]}' in column '{column}' may be negative, as in accounts; write a minus or no brackets"
                )
                raise InputError(cause, self.path, int(self.lines[row]))

    def _refuse_thousands(self, cells: Texts, column: str) -> None:
        """Refuse 1.200 among decimal commas, where it may be either 1200 or 1.2."""
        if self._grid.source.options.decimal or "." not in "".join(cells):
            return
        for cell, line in zip(cells, self.lines, strict=True):
            if THOUSANDS_OR_DECIMAL.fullmatch(cell.lstrip("+-")) and "." in cell:
                cause = f"'{cell}' in column '{column}' has a point among decimal commas; give `decimal`"
                raise InputError(cause, self.path, int(line))

    def numbers(self, column: str) -> Floats:
        """Return the cells as numbers, NaN where empty or marked as missing. Other text is an InputError."""
        name = self.require(column)
        position = self._positions[name]
        values = column_numbers(self._grid, position, f"column '{name}'", self.marks_of(name))
        if (missing := np.isnan(values)).any():
            filled = self._grid.filled(position)
            for rows, noun in (missing & ~filled, "empty cell"), (missing & filled, "overload or error mark"):
                note = f"column '{name}': {on_lines(self.lines[rows], noun)} taken as missing"
                if rows.any() and note not in self._noted:
                    self._noted.add(note)
                    self.notes.append(note)
        return values


def read_table(
    path: Path, options: TableOptions | None = None, *, expect: Sequence[str] = (), growing: bool = False
) -> Table:
    """Read a CSV, TSV, text or XLSX table. `expect` names likely columns, which helps to find the header.

    Of a `growing` file, whatever follows the last line end is left out.
    """
    table = table_of(open_source(path, options or TableOptions(), expect, growing=growing), expect)
    for name in (name for name in table.marks if not table.find(name)):
        if not any((cells == name).any() for cells in table.texts(table.unique)):  # It may name rows.
            table.require(name)
    return table


def table_of(source: Source, expect: Sequence[str] = ()) -> Table:
    """Find the header of an opened table, and read the rows below it."""
    layout = find_layout(source.sample, source.options.header, expect)
    if layout is None:
        cause = "no row of column names was found; give its line as `header`, or `header: 0` if there is none"
        raise InputError(cause, source.path)
    names, units = (source.sample[line - 1] if line else [] for line in (layout.header, layout.units))
    return table_at(source, layout, names, units, expect)


def table_at(
    source: Source, layout: Layout, names: list[str], units: list[str], expect: Sequence[str], garbled: float = 0.0
) -> Table:
    """Read the rows of a table whose layout, names and units are known.

    Rows with too many cells are skipped if their share is at most `garbled`, and are otherwise an error.
    """
    first = max(source.options.first_line or layout.data, layout.header + 1, layout.units + 1)
    grid = Grid(source, first, source.decimal(layout.data), _numeric(source, layout, names, expect))
    notes = source.notes + _layout_notes(source, layout, first, grid.decimal)
    if grid.run_on.size:
        notes.append(f"a quoted cell runs on over several lines in {on_lines(grid.run_on, 'row')}")
    skipped_rows.skip(grid, grid.blank(), "blank row", notes)
    headers = [source.sample[line - 1] for line in (layout.header, layout.units, *layout.stacked) if line]
    repeats = np.zeros(len(grid.lines), bool)
    for row in headers:
        repeats |= skipped_rows.repeats(grid, row)
    skipped_rows.skip(grid, repeats, "repeated header", notes)
    skipped_rows.skip(grid, skipped_rows.comments(grid), "comment", notes)
    skipped_rows.skip(grid, skipped_rows.summaries(grid), "summary row", notes)
    if garbled and source.splits_values:
        surplus = np.zeros(len(grid.lines), bool)
        for column in range(len(names), grid.width):
            surplus |= grid.filled(column)
        skipped_rows.skip(grid, surplus & (surplus.sum() <= garbled * len(surplus)), "overlong row", notes)
    if not layout.header and not names:
        names = [column_letters(column) for column in range(grid.width)]
    return Table(grid, _columns(grid, names, units, notes), notes, layout.header)


def _numeric(source: Source, layout: Layout, names: list[str], expect: Sequence[str]) -> list[int]:
    """Return the columns of a large file that start with numbers and are not likely to be wanted as text."""
    if len(source.data) < _LARGE:
        return []
    wanted = {fold(name) for name in expect}
    columns = zip_longest(names, *source.sample[layout.data - 1 :][:20], fillvalue="")
    return [
        position
        for position, (name, *cells) in enumerate(columns)
        if fold(name) not in wanted and all(is_number(cell) for cell in cells if cell)
    ]


def _layout_notes(source: Source, layout: Layout, first: int, decimal: str) -> list[str]:
    notes = ["decimal commas"] if decimal == "," else []
    if layout.header:
        units = f", units on line {layout.units}" if layout.units else ""
        more = f", more of the header on {on_lines(layout.stacked, 'line')}" if layout.stacked else ""
        notes.append(f"column names on line {layout.header}{units}{more}")
    above = [line for line, row in enumerate(source.sample[: layout.data - 1], 1) if any(row)]
    if skipped := [
        line for line in above if line not in (layout.header, layout.units, *layout.stacked) and line < first
    ]:
        notes.append(f"skipped {on_lines(skipped, 'title line')}")
    if source.options.first_line or source.options.last_line:
        notes.append(f"read from line {first} to {source.options.last_line or 'the end'}, as told")
    return notes


def _columns(grid: Grid, names: list[str], units: list[str], notes: list[str]) -> list[tuple[int, str, str | None]]:
    """Return the position, name and unit of each column that has a name or content."""
    names = [name.lstrip("# ") or name for name in names[:1]] + names[1:]
    width = max((position + 1 for position, name in enumerate(names) if name), default=0)
    if (short := grid.short(width)).size:
        notes.append(f"{on_lines(short, 'row')} with fewer cells than the header: the rest are taken as empty")
    columns = []
    described = zip_longest(range(grid.width), names, header_units(names), units)
    for position, (_, name, unit, below) in enumerate(described):
        if not name and grid.filled(position).any():
            if position >= width and grid.source.splits_values:
                raise _surplus(grid, position, width)
            name = f"column {position + 1}"
            notes.append(f"'{name}' has no name in the file")
        if name:
            below = below or ""
            columns.append((position, name, as_unit(below) or unit or below.strip("-[]() ") or None))
    return columns


def _surplus(grid: Grid, position: int, width: int) -> InputError:
    row = grid.filled(position).argmax()
    cause = (
        f"'{grid.text(position)[row][:60]}' lies beyond the {width} named columns; put quotes around a cell "
        "that holds the delimiter, name the column, or give `delimiter`, `decimal` or `header`"
    )
    return InputError(cause, grid.source.path, int(grid.lines[row]))


def column_letters(column: int) -> str:
    """Return the name that a spreadsheet gives a column."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
