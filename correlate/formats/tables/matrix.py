"""Reading a matrix or vector of numbers, with or without names along its edges."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from correlate.core.errors import InputError
from correlate.formats.tables import skipped_rows
from correlate.formats.tables.cells import Texts, each, is_missing, is_number, number
from correlate.formats.tables.grid import Grid, column_numbers
from correlate.formats.tables.names import as_unit
from correlate.formats.tables.options import TableOptions
from correlate.formats.tables.source import open_source
from solver.arrays import Bools, Floats, Ints

_CORNER = re.compile(r"(node|name|label|id|number|no|nr|from|row|index|knoten)(?![a-rt-z]).*|.*[\\/].*", re.I)


@dataclass(frozen=True)
class Matrix:
    """Numbers in rows and columns, the names along the edges if any, and the line of each row."""

    values: Floats
    row_names: tuple[str, ...] | None
    column_names: tuple[str, ...] | None
    lines: Ints
    notes: list[str]


def read_matrix(path: Path, options: TableOptions | None = None) -> Matrix:
    """Read a square matrix, a vector, or a column for each case. Empty cells are 0."""
    options = options or TableOptions()
    source = open_source(path, options, matrix=True)
    first = options.header or options.first_line or 1
    grid = Grid(source, first, source.decimal(first))
    notes = source.notes + (["decimal commas"] if grid.decimal == "," else [])
    columns = _trim(grid, notes)
    if not columns:
        raise InputError("there are no numbers in the file", path)
    skipped_rows.skip(grid, _unit_row(grid, columns), "unit row", notes)
    cells = np.column_stack([grid.text(column) for column in columns])
    has_header, has_names = _find_labels(cells, options, path)
    column_names = None
    if has_header:
        # Some programs write no corner cell, so that the names start above the row names.
        top = cells[0, :-1] if has_names and cells[0, 0] and not cells[0, -1] else cells[0, int(has_names) :]
        column_names = _names(top, np.full(len(top), grid.lines[0]), path)
        notes.append(f"column names on line {grid.lines[0]}")
        grid.drop((grid.lines == grid.lines[0]) | (grid.lines < (options.first_line or 0)))
    _refuse_ragged(grid, columns[-1] + 1)
    row_names = _names(grid.text(columns[0]), grid.lines, path) if has_names else None
    if has_names:
        notes.append("row names in the first column")
    if not grid.lines.size or len(columns) == has_names:
        raise InputError("there are names but no numbers in the file", path)
    values = np.column_stack([_numbers(grid, column) for column in columns[has_names:]])
    if empty := sum(int((~grid.filled(column)).sum()) for column in columns[has_names:]):
        notes.append(f"{empty} of {values.size} cells are empty and taken as 0")
    return Matrix(values, row_names, column_names, grid.lines, notes)


def _find_labels(cells: Texts, options: TableOptions, path: Path) -> tuple[bool, bool]:
    """Tell whether there is a row of column names, and whether there is a column of row names."""
    corner, top, side = cells[0, 0], list(map(_as_name, cells[0, 1:])), list(map(_as_name, cells[1:, 0]))
    header = None if options.header is None else options.header > 0
    names = options.row_names
    labelled = not corner or bool(_CORNER.fullmatch(corner))
    if names is None and top and _are_words(side or ([] if _are_words(top) else [corner])):
        names = True
    if header is None and (_are_words(top) or (not top and _are_words([corner]))):
        header = True
    if _are_numbered(top) and set(top) == set(side) and not is_number(corner) and header is not False:
        if not corner and header is None and names is None and _could_be_values(cells):
            cause = (
                "the first row and column may be node numbers or values; "
                "give `header: 0` if they are values, or else the line of the numbers as `header`"
            )
            raise InputError(cause, path)
        return names is not False or bool(header), names is not False
    if header is None:
        header = bool(side) and _are_numbered(top) and labelled and bool(names or corner)
    if names is None:
        numbered = header and labelled and _are_numbered(side)
        names = bool(top) and (numbered or (not header and labelled and _are_words([corner])))
    return header, names


def _as_name(cell: str) -> str:
    """Return a node number as a program may export it, such as 10.0 or 1.0E+01, in plain digits."""
    value = number(cell.replace(",", "."), ".", decimal_given=False)
    whole = value is not None and 0 < value < 1e15 and value.is_integer() and not re.fullmatch("[0-9]+", cell)
    return f"{value:.0f}" if whole else cell


def _are_words(cells: list[str]) -> bool:
    """Tell whether these are names rather than numbers, among which one may be mistyped."""
    words = [cell for cell in cells if cell and not is_number(cell) and not is_missing(cell)]
    fractions = any(is_number(cell) and not cell.isdigit() for cell in cells)
    return bool(words) and (2 * len(words) > len(cells) or (_are_distinct(cells) and not fractions))


def _are_distinct(cells: list[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells) and "0" not in cells[1:]


def _are_numbered(cells: list[str]) -> bool:
    return bool(cells) and _are_distinct(cells) and all(cell.isdigit() for cell in cells)


def _could_be_values(cells: Texts) -> bool:
    """Tell whether the cells form a matrix of whole numbers with an empty diagonal, which looks like a labelled one."""
    return not any(cells.diagonal()) and all(not cell or cell.isdigit() for cell in map(str, cells.flat))


def _refuse_ragged(grid: Grid, width: int) -> None:
    """Refuse a short row, whose cells may have shifted, unless the rows form a lower triangle."""
    if (short := grid.short(width)).size and (np.diff(grid.widths) != 1).any():
        cause = f"this row has {grid.widths[grid.lines == short[0]][0]} cells, where others have {width}"
        raise InputError(cause, grid.source.path, int(short[0]))


def _trim(grid: Grid, notes: list[str]) -> list[int]:
    """Drop the rows that are not part of the matrix, and give the columns that are."""
    skipped_rows.skip(grid, skipped_rows.comments(grid), "comment", notes)
    if not grid.source.options.header:
        skipped_rows.skip(grid, _titles(grid), "title line", notes)
    blank = grid.blank()
    used = [column for column in range(grid.width) if grid.filled(column).any()]
    columns = list(range(used[0], used[-1] + 1)) if used else []
    written = ~blank | (grid.widths > 1)
    # Rows and columns of bare separators are zeros where only they make the matrix square.
    if used and written.sum() == grid.width and not _has_text(grid, columns):
        # An empty row and column on the same side are a margin, and on opposite sides those of a triangle.
        ends = blank[written]
        margin = (ends[0] and used[0] > 0) or (ends[-1] and used[-1] < grid.width - 1)
        if not margin:
            blank, columns = ~written, list(range(grid.width))
    skipped_rows.skip(grid, blank, "blank row", notes)
    skipped_rows.skip(grid, skipped_rows.summaries(grid), "summary row", notes)
    return columns


def _has_text(grid: Grid, columns: list[int]) -> bool:
    return any(cell and not is_number(cell) for cell in grid.text(columns[0]))


def _titles(grid: Grid) -> Bools:
    """Mark the rows above the header or, if there is none, above the first numbers."""
    top = [[grid.text(at)[row] for at in range(grid.width)] for row in range(min(len(grid.lines), 100))]
    first = next((at for at, row in enumerate(top) if any(map(is_number, row))), 0)
    width = sum(bool(grid.filled(at)[first:].any()) for at in range(grid.width))
    worded = [at for at in range(first) if any(top[at])]
    # A header may lack its corner cell, but a lone word in the first column is a title.
    full = [at for at in worded if sum(map(bool, top[at])) >= max(width - 1, min(width, 2) - (not top[at][0]))]
    named = [at for at in full if not _are_units(top[at])] or full
    start = named[-1] if named else worded[-1] + 1 if worded else 0
    return np.arange(len(grid.lines)) < start


def _unit_row(grid: Grid, columns: list[int]) -> Bools:
    """Mark the second row, if it holds units only."""
    rows = np.zeros(len(grid.lines), bool)
    if len(rows) > 2:
        rows[1] = _are_units([grid.text(column)[1] for column in columns])
    return rows


def _are_units(row: list[str]) -> bool:
    """Tell whether a row holds only units. A letter alone in the first column is the name of a row."""
    units = all(re.fullmatch(r"-*|\[.*\]", cell) or as_unit(cell) for cell in row)
    return units and any(row[1:] or row)


def _names(cells: Texts, lines: Ints, path: Path) -> tuple[str, ...]:
    cells = each(_as_name, cells)
    counts = Counter(cells)
    for name, line in zip(cells, lines, strict=False):
        if not name or counts[name] > 1:
            cause = f"the name '{name}' occurs twice" if name else "a row or column has no name"
            raise InputError(f"{cause}; if these are not names, give `header` or `row_names`", path, int(line))
    return tuple(cells)


def _numbers(grid: Grid, column: int) -> Floats:
    if isinstance(marks := grid.source.options.missing, dict):
        raise InputError("a matrix takes `missing` as one list, not by column", grid.source.path)
    values = column_numbers(grid, column, f"column {column + 1}", marks)
    if (marked := np.isnan(values) & grid.filled(column)).any():
        cause = f"'{grid.text(column)[marked][0]}' in column {column + 1} is not a number; write 0 or nothing"
        raise InputError(cause, grid.source.path, int(grid.lines[marked][0]))
    return np.nan_to_num(values)
