"""The cells below the header, split by pandas' C parser."""

import csv
import io
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from correlate.errors import InputError
from correlate.formats.tables.cells import Texts
from correlate.formats.tables.dialect import SHIELD
from correlate.formats.tables.source import Source
from solver.arrays import Bools, Floats, Ints

MAX_CELLS = 200_000_000
MAX_COLUMNS = 20_000

_strip = np.frompyfunc(str.strip, 1, 1)
_replace = np.frompyfunc(str.replace, 3, 1)


class Grid:
    """Cells by column. Those named `numeric` are kept as floats if they can be, in an eighth of the memory."""

    def __init__(self, source: Source, first_line: int, decimal: str, numeric: Iterable[int] = ()) -> None:
        self.source, self.decimal = source, decimal
        self._data, widths = _cut(source, first_line)
        self.width = int(widths.max(initial=1))
        if self.width > MAX_COLUMNS or self.width * len(widths) > MAX_CELLS:
            cause = f"the table is over the limit of {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells"
            raise InputError(cause, source.path, first_line + int(widths.argmax()))
        self._first_line, self._shielded = first_line, SHIELD.encode() in self._data
        self._floats: dict[int, Floats] = {}
        self._texts: dict[int, Texts] = {}
        self._load(set(numeric))
        self._kept: Ints = np.arange(len(self._texts[0]))
        starts = self._kept if len(self._kept) == len(widths) else self._record_starts()
        #: The line of each row, and the number of cells written on that line.
        self.lines: Ints = first_line + starts
        self.widths: Ints = widths[starts]
        #: The lines on which a quoted cell runs on into the next.
        self.run_on: Ints = self.lines[np.diff(starts, append=len(widths)) > 1]

    def text(self, column: int) -> Texts:
        """The trimmed cells of a column."""
        if column >= self.width:
            return np.full(len(self.lines), "", object)
        if column not in self._texts:
            self._texts[column] = self._trimmed(self._parse([column], set())[column].to_numpy()[self._kept])
        return self._texts[column]

    def floats(self, column: int) -> Floats | None:
        """The column as numbers, NaN where empty, if the parser could read it so."""
        return self._floats.get(column)

    def filled(self, column: int, rows: Ints | slice = slice(None)) -> Bools:
        """Which of the rows have something in the column."""
        if column in self._floats:
            return ~np.isnan(self._floats[column][rows])
        return self.text(column)[rows].astype(bool)

    def blank(self) -> Bools:
        """Which rows are empty throughout."""
        rows = np.arange(len(self.lines))
        for column in range(self.width):
            rows = rows[~self.filled(column, rows)]
        return np.isin(np.arange(len(self.lines)), rows)

    def drop(self, rows: Bools) -> None:
        """Leave out the marked rows."""
        if rows.any():
            keep = ~rows
            self._kept, self.lines, self.widths = self._kept[keep], self.lines[keep], self.widths[keep]
            self._floats = {column: cells[keep] for column, cells in self._floats.items()}
            self._texts = {column: cells[keep] for column, cells in self._texts.items()}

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
            cells = _replace(cells, SHIELD, self.source.delimiter)
        trimmed: Texts = _strip(cells)
        return trimmed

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
            if "EOF inside string" in str(error):
                line = self._first_line + int(self._record_starts()[-1])
                raise InputError('a quotation mark (") is never closed', self.source.path, line) from None
            raise InputError(f"the rows cannot be split into cells ({error})", self.source.path) from None

    def _record_starts(self) -> Ints:
        """The line offset of each row, where quoted cells hold line ends."""
        lines = io.StringIO(self._data.decode().partition("\n")[2])
        reader = csv.reader(lines, delimiter=self.source.delimiter, skipinitialspace=True)
        starts = [0]
        try:
            starts.extend(reader.line_num for _ in reader)
        except csv.Error:
            line = self._first_line + starts[-1]
            raise InputError('a quotation mark (") is never closed', self.source.path, line) from None
        return np.array(starts[:-1], np.intp)


def _cut(source: Source, first_line: int) -> tuple[bytes, Ints]:
    """The wanted lines below a stand-in header as wide as the widest, and the number of cells on each."""
    data = source.data if source.data.endswith(b"\n") else source.data + b"\n"
    codes = np.frombuffer(data, np.uint8)
    bounds = np.append(0, np.flatnonzero(codes == ord("\n")) + 1)
    last = min(source.options.last_line or len(bounds), len(bounds) - 1)
    bounds = bounds[min(first_line - 1, last) : last + 1]
    widths = np.diff(np.flatnonzero(codes == ord(source.delimiter)).searchsorted(bounds)) + 1
    header = source.delimiter.join("x" * int(widths.max(initial=1))) + "\n"
    return header.encode() + memoryview(data)[bounds[0] : bounds[-1]], widths
