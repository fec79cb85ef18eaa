"""The cells below the header, split by pandas' C parser."""

import io
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from correlate.errors import InputError
from correlate.formats.tables.cells import Texts, each
from correlate.formats.tables.dialect import SHIELD
from correlate.formats.tables.records import records
from correlate.formats.tables.source import Source
from solver.arrays import Bools, Floats, Ints

MAX_CELLS = 200_000_000
MAX_COLUMNS = 20_000
#: The empty cells that may be added to short rows, beyond as many as are written. A triangle needs no more.
MAX_PADDING = 50_000_000


class Grid:
    """Cells by column. Those named `numeric` are kept as floats if they can be, to save memory."""

    def __init__(self, source: Source, first_line: int, decimal: str, numeric: Iterable[int] = ()) -> None:
        self.source, self.decimal = source, decimal
        body, starts, widths = records(source, first_line)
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

    def short(self, width: int) -> Ints:
        """The lines with fewer cells written. A workbook does not write empty cells, so it has none."""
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


def _may_be_padded(data: bytes, delimiter: str) -> bool:
    """Whether any cell may need more trimming than the parser's own, which takes leading spaces only."""
    signs = {'"', "\t", "\v", "\f", " \n", f" {delimiter}"} - {delimiter}
    return not data.isascii() or any(sign.encode() in data for sign in signs)
