"""Finding the row of names, and the row of units below it, among the first rows of a table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from correlate.core.units import KELVIN
from correlate.formats.tables.cells import is_missing, is_value
from correlate.formats.tables.names import as_unit, fold, split_unit

Rows = Sequence[Sequence[str]]

_COMMENT = re.compile(r"#(?!\d)|```")
_MAX_COLUMNS = 60  # More say nothing new about a row.


@dataclass(frozen=True)
class Layout:
    """The lines of the header, of the units (0 if there are none) and of the first data."""

    header: int
    units: int
    data: int
    #: Further lines that hold parts of the names, or units.
    stacked: tuple[int, ...] = ()


def is_comment(cell: str) -> bool:
    """Tell whether a row that starts with this cell is a comment, or the fence around pasted text."""
    return bool(_COMMENT.match(cell)) and (not is_missing(cell) or not cell.strip("#"))


def matches(rows: Rows, expect: Sequence[str]) -> list[int]:
    """Count the expected names in each row."""
    wanted = {fold(name) for name in expect}
    if not wanted:
        return [0] * len(rows)
    words = ({cell.lstrip("# ") for cell in row[:_MAX_COLUMNS]} for row in rows)
    return [len(wanted & {fold(form) for cell in row for form in (cell, split_unit(cell)[0])}) for row in words]


def find_layout(rows: Rows, header: int | None, expect: Sequence[str]) -> Layout | None:
    """Find the lines of the header, the units and the first data, or None if no row can be the header."""
    if header == 0:
        return Layout(0, 0, 1)
    shape = _Shape([row[:_MAX_COLUMNS] for row in rows])
    named = header or shape.expected_header(expect)
    header = named or shape.likely_header()
    if not header or header > len(rows):
        return None
    units, data = 0, header + 1
    for line, row in enumerate(shape.rows[header:], header + 1):
        if not units and shape.is_units(row):
            units, data = line, line + 1
        elif any(row) and not shape.is_caption(row, after_units=bool(units), named=bool(named)):
            return Layout(header, units, line if any(map(any, shape.rows[data - 1 : line - 1])) else data)
    return Layout(header, units, data)


class _Shape:
    """The columns that the data fill, and those that they fill with values, judged by the lowest rows."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        filled = [row for row in rows if any(row) and not is_comment(row[0])]
        lowest = filled[-max(1, min(len(filled) // 2, 30)) :]
        cells = [(at, cell) for row in lowest for at, cell in enumerate(row) if cell and not is_missing(cell)]
        used, values = Counter(at for at, _ in cells), Counter(at for at, cell in cells if is_value(cell))
        self.used = set(used)
        self.numeric = {at for at in values if 2 * values[at] >= used[at]}

    def is_data(self, row: Sequence[str]) -> bool:
        cells = [cell for at, cell in enumerate(row) if cell and at in self.numeric]
        return 2 * sum(is_value(cell) or is_missing(cell) for cell in cells) > len(cells)

    def is_units(self, row: Sequence[str]) -> bool:
        """Tell whether a row holds units. Above text only an unmistakable one counts, as `A` or `K` may name a node."""
        cells = [(at, cell) for at, cell in enumerate(row) if cell and cell.lower() not in ("unit", "units")]
        certain = [bool(re.fullmatch(r"-+|\[.*\]|\(\w*\)", cell)) for _, cell in cells]
        known = [
            sure or (bool(as_unit(cell)) and (at in self.numeric or not cell.isalnum() or "deg" in cell))
            for sure, (at, cell) in zip(certain, cells, strict=True)
        ]
        others = [(at, cell) for unit, (at, cell) in zip(known, cells, strict=True) if not unit]
        harmless = all(at in self.numeric and not is_value(cell) for at, cell in others)
        degrees = any(at in self.numeric and len(cell) > 1 and as_unit(cell) in KELVIN for at, cell in cells)
        if degrees and not any(is_value(cell) for _, cell in cells):
            return True
        return any(known) and harmless and len(others) <= sum(known)

    def is_caption(self, row: Sequence[str], *, after_units: bool, named: bool) -> bool:
        """Tell whether a row below the header describes the columns. In a model's table it may be a node."""
        wordy = bool(self.numeric) and not any(is_value(cell) or is_missing(cell) for cell in row)
        return wordy and 0 in self.numeric and (not named or (after_units and not row[0]))

    def coverage(self, row: Sequence[str]) -> int:
        return sum(bool(cell) and at in self.used for at, cell in enumerate(row))

    def expected_header(self, expect: Sequence[str]) -> int | None:
        """Return the first row with most of the expected names. One name alone must be in a row of full width."""
        counts = matches(self.rows[:100], expect)
        scores = {
            line: (count, self.coverage(row), not is_comment(row[0]))
            for line, (count, row) in enumerate(zip(counts, self.rows, strict=False), 1)
            if count > 1 or (count and self._spans(row))
        }
        return max(scores, key=scores.__getitem__, default=None)

    def _spans(self, row: Sequence[str]) -> bool:
        return 3 * self.coverage(row) >= 2 * len(self.used) > 0

    def likely_header(self) -> int | None:
        """Return the fullest row of names above the data, and of equals the lowest."""
        wide = [(line, row) for line, row in enumerate(self.rows, 1) if self._spans(row)]
        if not self.numeric:
            return next((line for line, row in wide if not is_comment(row[0])), None)
        names = [(line, row) for line, row in wide if not self.is_data(row) and not self.is_units(row)]
        data = [line for line, row in wide if self.is_data(row) and not self.is_units(row)]
        # Only the first of equal rows counts, as a logger that restarts writes its header again.
        first = {tuple(row): line for line, row in reversed(names) if not data or line < data[-1]}
        if first:
            return first[max(first, key=lambda row: self._score(row, first[row], data))]
        # Channel numbers as names: the row is a header if anything in it is not a value.
        if wide and any(not is_value(cell) and not is_missing(cell) for cell in wide[0][1] if cell):
            return wide[0][0]
        # A header too narrow for its rows is still one, and leads to a more telling error.
        above = self.rows[: wide[0][0] - 1] if wide else []
        return len(above) if above and sum(map(bool, above[-1])) > 1 and not self.is_data(above[-1]) else None

    def _score(self, row: Sequence[str], line: int, data: list[int]) -> tuple[int, bool, bool, int]:
        names = {cell for at, cell in enumerate(row) if cell and at in self.used and not is_value(cell)}
        on_top = not data or line < data[0]
        return len(names), not is_comment(row[0]), on_top, line if on_top else -line
