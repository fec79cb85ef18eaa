"""The cells below a table's header, split by pandas' C parser, with the line and the width of each row."""

import csv
import io
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from correlate.core.errors import InputError
from correlate.formats.tables.cells import OVERLOAD, Texts, each, is_missing, number
from correlate.formats.tables.dialect import SHIELD
from correlate.formats.tables.source import Source
from solver.arrays import Bools, Floats, Ints

MAX_CELLS = 200_000_000
MAX_COLUMNS = 20_000
#: The empty cells that may be added to short rows, beyond as many as are written. A triangle needs no more.
MAX_PADDING = 50_000_000


class Grid:
    """The cells of a table by column. The `numeric` columns are kept as floats if they can be, to save memory."""

    def __init__(self, source: Source, first_line: int, decimal: str, numeric: Iterable[int] = ()) -> None:
        self.source, self.decimal = source, decimal
        body, starts, widths = _records(source, first_line)
        #: The line of each row, and the number of cells written in it.
        self.lines: Ints = starts[:-1]
        self.widths: Ints = widths
        #: The lines on which a quoted cell runs on into the next.
        self.run_on: Ints = self.lines[np.diff(starts) > 1]
        self.width = int(widths.max(initial=1))
        self._refuse_too_large()
        # Below a header as wide as the widest row, the parser pads the others and loses nothing.
        self._data = (source.delimiter.join(map(str, range(self.width))) + "\n").encode() + body
        self._shielded = SHIELD.encode() in self._data
        self._padded = _may_be_padded(self._data, source.delimiter)
        self._kept: Ints = np.arange(len(widths))
        self._floats: dict[int, Floats] = {}
        self._texts: dict[int, Texts] = {}
        self._load(set(numeric))
        if len(self._texts[0]) != len(widths):
            raise InputError("the rows cannot be told apart; check the quotation marks", source.path)

    def text(self, column: int) -> Texts:
        """Return the trimmed cells of a column."""
        return self._texts[column] if column in self._texts else self.texts([column])[0]

    def texts(self, columns: Sequence[int]) -> list[Texts]:
        """Return the trimmed cells of several columns. Those that are kept as floats are parsed again, together."""
        if lacking := [column for column in columns if column < self.width and column not in self._texts]:
            parsed = self._parse(lacking, set())
            self._texts |= {column: self._trimmed(parsed[column].to_numpy()[self._kept]) for column in lacking}
        return [self._texts[at] if at < self.width else np.full(len(self.lines), "", object) for at in columns]

    def floats(self, column: int) -> Floats | None:
        """Return the column as numbers, NaN where empty, if the parser could read it so."""
        return self._floats.get(column)

    def filled(self, column: int, rows: Ints | slice = slice(None)) -> Bools:
        """Mark the rows that have something in the column."""
        if column in self._floats:
            return ~np.isnan(self._floats[column][rows])
        return self.text(column)[rows].astype(bool)

    def blank(self) -> Bools:
        """Mark the rows that are empty throughout."""
        rows = np.arange(len(self.lines))
        for column in range(self.width):
            rows = rows[~self.filled(column, rows)]
        return np.isin(np.arange(len(self.lines)), rows)

    def short(self, width: int) -> Ints:
        """Find the lines with fewer than `width` cells. A workbook does not write empty cells, so it has none."""
        return self.lines[(self.widths < width) & (not self.source.workbook)]

    def drop(self, rows: Bools) -> None:
        """Leave out the marked rows."""
        if rows.any():
            keep = ~rows
            self._kept, self.lines, self.widths = self._kept[keep], self.lines[keep], self.widths[keep]
            self._floats = {column: cells[keep] for column, cells in self._floats.items()}
            self._texts = {column: cells[keep] for column, cells in self._texts.items()}

    def _refuse_too_large(self) -> None:
        cells = self.width * len(self.widths)
        if self.width > MAX_COLUMNS or cells > MAX_CELLS:
            cause = f"the table is over the limit of {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells"
        elif cells > 2 * self.widths.sum() + MAX_PADDING:
            cause = f"this row has {self.width:,} cells, far more than the others"
        else:
            return
        raise InputError(cause, self.source.path, int(self.lines[self.widths.argmax()]))

    def _load(self, numeric: set[int]) -> None:
        numeric = {column for column in numeric if 0 < column < self.width}  # Remarks start in the first.
        columns = {at: cells.to_numpy() for at, cells in self._parse(None, numeric).items()}
        if mixed := [column for column in numeric if columns[column].dtype.kind not in "fiu"]:
            columns |= {at: cells.to_numpy() for at, cells in self._parse(mixed, set()).items()}
        for column, cells in columns.items():
            if cells.dtype == object:
                self._texts[column] = self._trimmed(cells)
            else:
                self._floats[column] = cells.astype(float, copy=False)

    def _trimmed(self, cells: NDArray[Any]) -> Texts:
        if self._shielded:
            cells = each(str.replace, cells, SHIELD, self.source.delimiter)
        return each(str.strip, cells) if self._padded else cells

    def _parse(self, columns: list[int] | None, numeric: set[int]) -> Any:
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                return pd.read_csv(
                    io.BytesIO(self._data),
                    sep=self.source.delimiter,
                    header=0,
                    names=range(self.width),
                    usecols=columns,
                    index_col=False,
                    dtype={column: object for column in range(self.width) if column not in numeric},
                    decimal=self.decimal,
                    keep_default_na=False,
                    na_values={column: [""] for column in numeric},
                    na_filter=bool(numeric),
                    skip_blank_lines=False,
                    skipinitialspace=True,
                )
        except (ValueError, OverflowError) as error:
            raise InputError(f"the rows cannot be split into cells ({error})", self.source.path) from None


def column_numbers(grid: Grid, position: int, label: str, marks: Sequence[str]) -> Floats:
    """Return the numbers of a column, NaN where missing. `label` names the column in an error."""
    values = grid.floats(position)
    if values is None:
        values = _plain_numbers(grid.text(position), grid.decimal)
    if values is None:
        values = _parsed_numbers(grid, position, label, marks)
    return without_marks(values, marks)


def without_marks(values: Floats, marks: Sequence[str]) -> Floats:
    """Put NaN for the overloads, and for the numbers among the user's `marks` of a missing value."""
    numbers = (number(mark.replace(",", "."), ".", decimal_given=True) for mark in marks)
    missing = (np.abs(values) >= OVERLOAD) | np.isin(values, [mark for mark in numbers if mark is not None])
    return np.where(missing, np.nan, values)


def _plain_numbers(cells: Texts, decimal: str) -> Floats | None:
    """Convert a column quickly if it has nothing but ordinary numbers and empty cells."""
    joined = "".join(cells)
    if "_" not in joined and (decimal == "." or not ("." in joined or "," in joined)):
        with suppress(ValueError):
            return cells.astype(float) if all(cells) else np.where(cells.astype(bool), cells, "nan").astype(float)
    return None


def _parsed_numbers(grid: Grid, position: int, label: str, marks: Sequence[str]) -> Floats:
    options = grid.source.options
    absent = {"", *(mark.strip().casefold() for mark in marks)}
    codes, distinct = pd.factorize(grid.text(position))
    values = ordinary_numbers(distinct, grid.decimal)
    for code in np.flatnonzero(np.isnan(values)):
        cell = distinct[code]
        if (value := number(cell, grid.decimal, decimal_given=bool(options.decimal))) is not None:
            values[code] = value
        elif cell.casefold() not in absent and not is_missing(cell):
            line = int(grid.lines[np.argmax(codes == code)])
            raise InputError(not_a_number(cell, label, grid.decimal), grid.source.path, line)
    numbers: Floats = values[codes]
    return numbers


def ordinary_numbers(cells: Texts, decimal: str) -> Floats:
    """Convert at once the cells that are numbers in the plainest notation, and give NaN for the others."""
    if (values := _plain_numbers(cells, decimal)) is not None:
        return np.where(np.isfinite(values), values, np.nan)
    if decimal == ",":
        cells = each(str.translate, cells, {ord(","): ".", ord("."): "?"})
    plain = np.isfinite(np.asarray(pd.to_numeric(cells, errors="coerce"), float))
    with suppress(ValueError):
        return np.where(plain, cells, "nan").astype(float)
    return np.full(len(cells), np.nan)


def not_a_number(cell: str, label: str, decimal: str) -> str:
    """Say that a cell of the column `label` is not a number, and what to do about it."""
    cause = f"'{cell[:60]}' in {label} is not a number"
    if any(number(cell, mark, decimal_given=True) is not None for mark in ".,"):
        return f"{cause}; the decimal mark was taken to be '{decimal}'; correct the cell, or give `decimal`"
    return f"{cause}; correct it, or list it under `missing` if it marks a missing value"


def _records(source: Source, first_line: int) -> tuple[memoryview, Ints, Ints]:
    """Return the bytes of the wanted lines, the line on which each row starts (and one more), and each row's width."""
    data = source.data if source.data.endswith(b"\n") else source.data + b"\n"
    codes = np.frombuffer(data, np.uint8)
    bounds = np.append(0, np.flatnonzero(codes == ord("\n")) + 1)
    last = min(source.options.last_line or len(bounds), len(bounds) - 1)
    first = min(first_line - 1, last)
    bounds = bounds[first : last + 1]
    body = memoryview(data)[bounds[0] : bounds[-1]]
    if data.find(b'"', bounds[0], bounds[-1]) >= 0:
        return body, *_quoted(body, source, first + 1)
    delimiters = np.flatnonzero(codes == ord(source.delimiter))
    return body, np.arange(first, last + 1) + 1, np.diff(delimiters.searchsorted(bounds)) + 1


def _quoted(body: memoryview, source: Source, first_line: int) -> tuple[Ints, Ints]:
    """Find the first line and the width of each row where quoted cells may hold delimiters and line ends."""
    lines = io.TextIOWrapper(io.BytesIO(body), "utf-8", newline="\n")
    # An open quote swallows the blank line that is added here, and so shows itself.
    reader = csv.reader(chain(lines, ["\n"]), delimiter=source.delimiter, skipinitialspace=True)
    ends, widths = [0], []
    try:
        for row in reader:
            ends.append(reader.line_num)
            widths.append(len(row))
    except csv.Error:
        raise _unclosed(source, first_line + ends[-1]) from None
    if widths[-1]:
        raise _unclosed(source, first_line + ends[-2])
    return first_line + np.array(ends[:-1], np.intp), np.maximum(np.array(widths[:-1], np.intp), 1)


def _unclosed(source: Source, line: int) -> InputError:
    return InputError('a quotation mark (") is never closed', source.path, line)


def _may_be_padded(data: bytes, delimiter: str) -> bool:
    """Tell whether any cell may need more trimming than the parser's own, which takes leading spaces only."""
    signs = {'"', "\t", "\v", "\f", " \n", f" {delimiter}"} - {delimiter}
    return not data.isascii() or any(sign.encode() in data for sign in signs)
