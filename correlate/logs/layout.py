"""Finding the table in a logger's file: where its data start, and the names and units that stand above them.

A logger writes pages of settings, and a header of several rows, in the same form as its data. So the data are found
first, as the longest run of rows of one kind, and the header is sought upwards from there.
"""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import TypeAlias

import numpy as np

from correlate.core.errors import InputError
from correlate.core.units import KELVIN
from correlate.formats.tables.cells import is_missing
from correlate.formats.tables.grid import ordinary_numbers
from correlate.formats.tables.header import Layout, is_comment
from correlate.formats.tables.names import as_unit, fold, split_unit
from correlate.formats.tables.quantities import is_quantity
from correlate.formats.tables.source import Source, open_source
from correlate.formats.tables.table import Table, column_letters, table_at, table_of
from correlate.logs.clock import GARBLED
from correlate.logs.column_names import is_temperature, is_time_name, time_part
from correlate.logs.free_text import json_table, printed_table
from correlate.logs.options import LogFile
from correlate.logs.reshaping import transposed, with_one_header, with_whole_numbers
from correlate.logs.timestamps import is_stamp
from correlate.logs.titles import listed_columns

Row: TypeAlias = list[str]

_NUMBER, _STAMP, _WORD, _MISSING, _EMPTY = "ntwm-"
_ONES = str.maketrans("023456789", "1" * 9)
_HEADER_ROWS = 30  # above the data, in which the parts of a header are sought
_STATISTIC = re.compile(r"min|max|avg|ave|average|mean|smp|std|tot|t?m[nx]|inst|rms|last", re.IGNORECASE)
_UNIT_LABEL = re.compile(r"(?<![a-z])(units?|einheit(en)?|unités?)(?![a-z])|単位|单位", re.IGNORECASE)
_CLOCK = re.compile(r"\d:\d\d:\d\d")
_PRINTED = re.compile(r"[^\W\d]\w*\"? ?(:$|[:=] ?[-+]?\d)|->|^\d+:$|^[^\W\d]{3,}[-+]?\d+\.\d+$")


@dataclass(frozen=True)
class LogTable:
    """A log as a table, with the rows above its data. In a `sparse` one, an empty cell is no sample at all."""

    table: Table
    titles: list[Row]
    sparse: bool = False
    #: Whether it is printed lines, in which a date may be that of a line far above.
    printed: bool = False
    #: Why the names may well stand above the wrong numbers, if they may.
    doubt: str = ""


def read_log_table(path: Path, options: LogFile) -> LogTable:
    """Read a logger's file, whether it is a table, JSON or printed lines."""
    named = options.time_names
    source = open_source(path, options, named, growing=options.growing)
    told = source.options.header  # by the user, or by a container that names its columns
    if told is None and (table := json_table(source)):
        return LogTable(table, [], sparse=True)
    source = (transposed(source) if told is None else None) or source
    sheet = _Sheet(source)
    header = told if told is not None else sheet.find_header()
    printed = told is None and not source.workbook and (not header or sheet.is_printed(header))
    if sheet.data and 0 < header <= len(source.sample) and not printed:
        layout, names, units = sheet.describe(header)
        doubt = ""
        if not (layout.units or layout.stacked):
            whole = with_whole_numbers(source, header, max((source.sample[at] for at in sheet.data), key=len))
            if mended := whole or with_one_header(source, header):
                source, doubt = mended, f"{whole.notes[-1]}; if not, name the last column" if whole else ""
                layout, names, units = _Sheet(source).describe(header)
        added = names[-1] == f"column {len(names)}" and names[-1] not in source.sample[header - 1]
        if told is None and (added or (not doubt and _NUMBER in sheet.usual[len(names) : sheet.width])):
            doubt = f"line {header} has fewer names than the rows have cells; check that each is above its own column"
        table = table_at(source, layout, names, units, named, GARBLED)
        if told or all(map(table.find, named)):
            return LogTable(table, source.sample[: layout.data - 1], doubt=doubt)
    elif sheet.data and told is None and not header and sheet.is_plain():
        listed = sheet.listed()
        table = table_at(source, Layout(0, 0, sheet.data[0] + 1), listed or sheet.lettered(), [], named, GARBLED)
        how = "by the list in the title lines" if listed else "as in a spreadsheet"
        table.notes.append(f"no row of column names was found, so the columns are named {how}")
        return LogTable(table, source.sample[: sheet.data[0]])
    if printed and (table := printed_table(source)):
        return LogTable(table, source.sample[: table.lines[0] - 1], sparse=True, printed=True)
    table = table_of(source, named)
    if told is None and any(":" in name and is_stamp(name) for name in table.columns):
        cause = "no names and no columns of numbers were found; if there are names, give their line as `header`"
        raise InputError(cause, path)
    return LogTable(table, source.sample[: table.header_line])


def _kind(cell: str) -> str:
    return _kind_of_shape(cell[:80].translate(_ONES)) if cell else _EMPTY


@lru_cache(maxsize=4096)
def _kind_of_shape(cell: str) -> str:
    if is_missing(cell):
        return _MISSING
    return _STAMP if is_stamp(cell) else _NUMBER if "1" in cell and is_quantity(cell) else _WORD


class _Sheet:
    """The first rows of a file, with the kind of each cell. `data` has the indices of the rows of data."""

    def __init__(self, source: Source) -> None:
        self.rows, self._spaced = source.sample, source.splits_values and source.delimiter == "\t"
        self._fragile = source.splits_values
        self.kinds = ["".join(map(_kind, row)).rstrip(_EMPTY) for row in self.rows]
        self._forms = [self._form(at) for at in range(len(self.rows))]
        self.data = self._find_data(source.options.header or 0)
        counts = Counter(pair for at in self.data[:100] for pair in enumerate(self.kinds[at]))
        widths = Counter(len(self.kinds[at]) for at in self.data)
        self.width = widths.most_common(1)[0][0] if widths else 0
        #: The usual kind of each column.
        self.usual = "".join(
            max((_STAMP, _NUMBER, _WORD), key=lambda kind: counts[at, kind])
            if any(counts[at, kind] for kind in (_STAMP, _NUMBER, _WORD))
            else _NUMBER * bool(counts[at, _MISSING]) or _EMPTY
            for at in range(max(widths, default=0))
        )
        self.values = [at for at, kind in enumerate(self.usual) if kind == _NUMBER]

    def _form(self, at: int) -> str | int | None:
        """Say what rows of data have in common: the column of their time, or else the kind of their first cell."""
        kinds, row = self.kinds[at], self.rows[at]
        if not kinds or is_comment(row[0]):
            return None
        stamps = [column for column, kind in enumerate(kinds) if kind == _STAMP]
        if stamps:
            return next((column for column in stamps if ":" in row[column]), stamps[0])
        return kinds[0].replace(_MISSING, _NUMBER) if _NUMBER in kinds else None

    def _weight(self, run: list[int]) -> float:
        """Weigh a run of rows by how much it looks like data rather than settings."""
        form, kinds = self._forms[run[0]], [self.kinds[at].replace(_EMPTY, "") for at in run]
        shares = ((1 - row.count(_WORD) / len(row)) * (1 if _NUMBER in row else 0.1) for row in kinds)
        return sum(shares) * (3 if isinstance(form, int) else 0.3 if form == _WORD else 1)

    def _find_data(self, below: int) -> list[int]:
        written = [at for at in range(below, len(self.rows)) if self.kinds[at] and not is_comment(self.rows[at][0])]
        runs = [list(run) for form, run in groupby(written, self._forms.__getitem__) if form is not None]
        if not runs:
            return []
        data = max(reversed(runs), key=self._weight)
        typical = self.kinds[data[len(data) // 2]]
        # The data may be interrupted, by remarks or by the header again. A short run above a new header is settings.
        for run in reversed(runs[: runs.index(data)]):
            kinds = self.kinds[run[-1]]
            alike = kinds.count(_WORD) <= typical.count(_WORD) and 2 * kinds.count(_NUMBER) >= typical.count(_NUMBER)
            if self._forms[run[0]] != self._forms[data[0]] or not alike:
                continue
            new = [at for at in range(run[-1] + 1, data[0])[:100] if self.rows[at] not in self.rows[: run[0]]]
            wordy = sum(self.kinds[at].count(_WORD) >= max(len(typical), 2) for at in new)
            if len(run) < 3 and ((wordy > 1 and _STAMP not in typical) or any(map(self._names_time, new))):
                break
            data = run + data
        return data

    def _above(self) -> list[int]:
        """List the rows above the data that may be part of the header, the nearest first."""
        rows = (at for at in reversed(range(self.data[0])) if self.kinds[at].strip(_MISSING + _EMPTY))
        return [at for at, _ in zip(rows, range(_HEADER_ROWS), strict=False)]

    def _cells(self, at: int, columns: Iterable[int] | None = None) -> Row:
        row = self.rows[at]
        return [row[column] if column < len(row) else "" for column in (self.values if columns is None else columns)]

    def _names_time(self, at: int) -> bool:
        return any(is_time_name(cell.lstrip("# ")) for cell in self.rows[at][:60])

    def _is_statistics(self, at: int) -> bool:
        cells = [cell for cell in self._cells(at) if cell]
        return bool(cells) and all(map(_STATISTIC.fullmatch, cells)) and not self._names_time(at)

    def _is_units(self, at: int) -> bool:
        units = [as_unit(cell) or cell.startswith(("[", "(", "-")) for cell in self._cells(at) if cell]
        if self._is_statistics(at) or not units:
            return False
        labelled = len(self.rows[at][0]) < 20 and _UNIT_LABEL.search(self.rows[at][0]) and not self._names_time(at)
        return bool(labelled and any(units)) or 2 * sum(map(bool, units)) > len(units)

    def _may_be_names(self, at: int) -> bool:
        kinds = self.kinds[at]
        filled = len(kinds) - kinds.count(_EMPTY)
        numbers = (cell for cell, kind in zip(self.rows[at], kinds, strict=False) if kind == _NUMBER)
        if _STAMP in kinds or _WORD not in kinds or not all(re.fullmatch(r"[\d.]+|\d+ ?[(\[].*", n) for n in numbers):
            return False
        if not self._names_time(at) and any(map(_CLOCK.search, self.rows[at])):
            return False
        if self._names_time(at) and (filled > 1 or self.width == 1) and at == self._above()[0]:
            return True
        if self._spaced and not self._names_time(at) and abs(filled - self.width) > 1:
            return False  # A sentence.
        return 2 * filled >= len(self.usual.replace(_EMPTY, "")) and (filled > 1 or len(kinds) == self.width)

    def _is_setting(self, at: int) -> bool:
        """Tell whether a row has nothing to show it to be the header: not the time's name, its place nor its width."""
        between = (row for row in self._above() if row > at)
        named = self._names_time(at) and (_NUMBER not in self.kinds[at] or len(self.kinds[at]) >= self.width - 1)
        if named or all(self._is_units(row) or self._is_statistics(row) for row in between):
            return False
        return self.rows[at][0].startswith("#") or not 0.75 * self.width <= len(self.kinds[at]) <= len(self.usual)

    def find_header(self) -> int:
        """Find the line of the names, or 0: of the nearest rows, one that names the time, and then the fullest."""

        def score(at: int) -> tuple[bool, bool, bool, bool, int, int]:
            names = {cell for cell in self._cells(at) if _kind(cell) == _WORD}
            fits = len(self.kinds[at]) >= self.width - 1
            kinds = not (self._is_units(at) or self._has_temperature_unit(at)), not self._is_statistics(at)
            return self._names_time(at) and (fits or at == nearest[0]), *kinds, fits, len(names), at

        if not self.data:
            return 0
        nearest = [at for at in self._above() if self._may_be_names(at) and not self._is_setting(at)][:5]
        if not nearest:
            return self._numbered_header()
        best, listed = max(nearest, key=score), self._listed()
        doubtful = not self._names_time(best) and (best != self._above()[0] or self.rows[best][0].startswith("#"))
        return 0 if best in listed or (listed and doubtful) else best + 1

    def _numbered_header(self) -> int:
        """Find the line of a header of channel numbers, which may have been taken for the first row of data, or 0."""
        rows = (at for at in (*self._above()[:1], self.data[0]) if _STAMP not in self.kinds[at])
        spans = self.values, [column for column in self.values if column]
        return next((at + 1 for at in rows if any(self._numbers_channels(at, span) for span in spans)), 0)

    def _numbers_channels(self, at: int, columns: list[int]) -> bool:
        """Tell whether the cells of a row count up, and the rows below do not go on from them. Some may be words."""
        cells = self._cells(at, columns)
        numbers = np.array([float(cell) for cell in cells if re.fullmatch(r"[0-9]{1,5}", cell)])
        words, steps = sum(_kind(cell) == _WORD for cell in cells), np.diff(numbers)
        if len(numbers) + words < len(cells) or not steps.size or steps.min() != 1:
            return False
        if words or at < self.data[0]:
            return True
        below = [[cell.replace(",", ".") for cell in self._cells(row, columns)] for row in self.data[1:12]]
        values = ordinary_numbers(np.array(below, object).ravel(), ".").reshape(-1, len(columns))
        moves = np.abs(np.diff(values, axis=0)).max(axis=0, initial=0.1)
        return len(values) > 2 and bool((np.abs(values[0] - numbers) > 10 * moves).mean() > 0.5)

    def _listed(self) -> dict[int, str]:
        """Find a list in the titles that names all columns, or all after the time, with the row of each name."""
        names = listed_columns([(" " if self._spaced else "\t").join(row) for row in self.rows[: self.data[0]]])
        return names if len(self.usual) - len(names) in (0, self.usual.rfind(_STAMP) + 1) else {}

    def listed(self) -> Row:
        """Name the columns from a list in the titles, if there is one. Those before the channels get letters."""
        names = list(self._listed().values())
        return names and _distinct([*map(column_letters, range(len(self.usual) - len(names))), *names])

    def is_printed(self, header: int) -> bool:
        """Tell whether the rows below a would-be header are printed lines, and not the rows of its table."""
        if not self.data:
            return True
        if self._names_time(header - 1) and not self._spaced and self._has_clock():
            return False
        words = self._words()
        if self._spaced or not self._has_clock():
            return any(_PRINTED.search(cell) or _CLOCK.search(cell) for cell in words)
        return _STAMP not in self.usual and any(_CLOCK.search(cell) for cell in words)

    def _words(self) -> Row:
        """List the cells of a typical row of data that are neither numbers nor times."""
        return [cell for cell in self.rows[self.data[len(self.data) // 2]] if _kind(cell) == _WORD]

    def _has_clock(self) -> bool:
        return _STAMP in self.usual or self.usual[:1] == _NUMBER

    def is_plain(self) -> bool:
        """Tell whether a file without names is a table all the same: most rows alike, and one thing in each cell."""
        written = [kinds for kinds in self.kinds[self.data[0] :] if kinds]
        alike = sum(form == self._forms[self.data[0]] for form in self._forms[self.data[0] :])
        mixed = any(self._spaced or _PRINTED.search(c) or re.search(r"\d[.:]\d|\s\d", c) for c in self._words())
        split = any(re.search(r":\d\d\S* +[-+]?\d+(\.\d+)?$", cell) for cell in self.rows[self.data[0]])
        return alike >= 0.8 * len(written) and not mixed and not split and bool(self.values)

    def lettered(self) -> Row:
        """Name the columns A, B, C and so on, or by the word that stands before each value in every row."""
        names = [column_letters(column) for column in range(len(self.usual) if self.width < 3 else self.width)]
        names += [column_letters(column) for column in range(len(names), len(self.usual)) if not self._fragile]
        for column in (column for column in self.values if 0 < column < len(names)):
            words = {self._cells(at, [column - 1])[0] for at in self.data}
            if self.usual[column - 1] == _WORD and len(words) == 1 and not as_unit(word := words.pop()):
                names[column] = word
        return _distinct(names)

    def describe(self, header: int) -> tuple[Layout, Row, Row]:
        """Give the layout, names and units of the table whose names are on the line `header`."""
        at, first = header - 1, next((at for at in self.data if at >= header), header)
        below = [row for row in range(header, first) if self.kinds[row]]
        wordy = max((row for row in below if _WORD in map(_kind, self._cells(row, self.values[1:]))), default=at)
        if early := [row for row in below if row > wordy and self._starts_like_data(row, first)]:
            first, below = early[0], [row for row in below if row < early[0]]
        names, shift = self._aligned(at)
        unit_rows = [row for row in below if self._is_units(row) or self._has_temperature_unit(row)]
        above = [row for row in self._above() if row < at]
        unit_rows += [row for row in above if self._is_units(row) and self._labels_units(row, above[0])][:1]
        names, stacked = self._stacked(at, names, [row for row in (*below, *above) if row not in unit_rows])
        units = [""] * len(names)
        for row in reversed(unit_rows):
            for column, cell in enumerate((self.rows[row] if row < at else shift(self.rows[row]))[: len(names)]):
                named = row < at and split_unit(names[column])[1]
                if cell and not named and not _UNIT_LABEL.search(cell) and (row > at or as_unit(cell)):
                    units[column] = cell
        lines = [row + 1 for row in unit_rows]
        layout = Layout(header, lines[0] if lines else 0, first + 1, (*lines[1:], *(row + 1 for row in stacked)))
        return layout, _distinct(self._completed(names)), units

    def _starts_like_data(self, at: int, first: int) -> bool:
        """Tell whether a row between the header and the first regular row is data, although damaged or incomplete."""
        return bool(re.match(r"[-+]?\d", self.rows[at][0])) or (self._forms[at] == self._forms[first] is not None)

    def _has_temperature_unit(self, at: int) -> bool:
        return any(as_unit(cell) in KELVIN for cell in self._cells(at))

    def _labels_units(self, at: int, nearest: int) -> bool:
        """Tell whether a row above the names has a unit for each column, unlike a title such as `Unit, F`."""
        several = sum(map(bool, self._cells(at))) >= min(2, sum(column > 0 for column in self.values))
        several &= self.kinds[at].count(_WORD) > 2 or self.width <= 2
        return several and (at == nearest or bool(_UNIT_LABEL.search(self.rows[at][0])))

    def _aligned(self, at: int) -> tuple[Row, "_Shift"]:
        """Put each name above its column, where the time takes more or fewer cells than its names."""
        names = list(self.rows[at]) or [""]
        names[0] = names[0].lstrip("# ") or names[0]
        surplus, stamp = self.width - len(self.kinds[at]), self.usual.find(_STAMP)
        timely = [is_time_name(name) for name in names] + [False] * (len(self.usual) + 2)
        shift = _Shift(0, 0)
        if stamp >= 0 and surplus > 0 and not timely[stamp] and stamp >= surplus and timely[stamp - surplus]:
            shift = _Shift(0, surplus)  # Row numbers without a name.
        elif len(names) < self.width and self._lacks_name_of_time(names):
            shift = _Shift(0, self.width - len(names))
        elif stamp >= 0 and surplus > 0 and self.usual[stamp + 1 : stamp + 2] == _STAMP and not timely[stamp + 1]:
            shift = _Shift(stamp + 1, 1)
        elif stamp >= 0 and surplus < 0 and timely[stamp + 1] and self.usual[stamp + 1 : stamp + 2] == _NUMBER:
            joined = fold(names[stamp + 1]) == "time" and fold(names[stamp]) == "date"
            shift = _Shift(stamp + 1, -1 * (joined and ":" in self.rows[self.data[0]][stamp]))
        clock = len(self.usual) - len(self.usual.lstrip(_STAMP))
        halves = {cell.upper() for row in self.data for cell in self._cells(row, [clock])} <= {"AM", "PM"}
        if halves and self.width > len(shift(self.rows[at])) and shift.count >= 0:
            shift = _Shift(shift.column or clock, shift.count + 1)
        return shift(names), shift

    def _lacks_name_of_time(self, names: Row) -> bool:
        """Tell whether the first name is a channel's, and the columns without a name are a time that comes first."""
        first, unit = names[0], split_unit(names[0])[1]
        alike = len(names) > 1 and re.sub(r"\d+", "#", first) == re.sub(r"\d+", "#", names[1])
        if any(map(is_time_name, names)) or not (alike or is_temperature(first, unit)):
            return False
        if (unnamed := self.usual[: self.width - len(names)]) != _NUMBER:
            return not unnamed.strip(_STAMP)
        cells = np.array([self.rows[at][0].replace(",", ".") for at in self.data[:100]], object)
        steps = np.diff(ordinary_numbers(cells, "."))
        return len(steps) > 2 and bool(steps.min() > 0.9 * steps.max() > 0)

    def _completed(self, names: Row) -> Row:
        """Name the columns beyond the last name, where they cannot be the halves of numbers with decimal commas."""
        last = max((column for column, name in enumerate(names) if name), default=0)
        points = any("." in cell for cell in self._cells(self.data[len(self.data) // 2]))
        width = len(self.usual) if _NUMBER not in self.usual[last + 1 :] else self.width if points else 0
        beyond = range(last + 1, width if self._fragile else 0)
        return names[: last + 1] + [f"column {column + 1}" * (self.usual[column] != _EMPTY) for column in beyond]

    def _stacked(self, at: int, names: Row, others: list[int]) -> tuple[Row, list[int]]:
        """Join to the names as many rows of the header as it takes to tell the columns apart."""
        names = names + [""] * (len(self.usual) - len(names))
        columns = [c for c in self.values if c < len(names) and not is_time_name(names[c]) and not time_part(names[c])]
        columns = [column for column in columns if column or names[0]]  # Row numbers need no name.
        parts = {at: [names[column] for column in columns]}
        for row in sorted(others, key=lambda row: (row < at, abs(row - at)))[:8]:
            cells, known = self._cells(row, columns), len(set(_joined(parts)) - {""})
            wordy = _STAMP not in self.kinds[row] and not any(re.fullmatch(r"[-+]?\d+[.,]\d\S*", c) for c in cells)
            aligned = len(self.kinds[row]) <= len(self.usual) and (all(cells) or row > at or all(parts[at]))
            if self._spaced and "" not in self.rows[row]:  # Its words could not be placed by where they stand.
                aligned = len(self.kinds[row]) == len(self.kinds[at])
            if known < len(columns) and wordy and aligned and len(set(_joined(parts | {row: cells})) - {""}) > known:
                parts[row] = cells
        joined = dict(zip(columns, _joined(parts), strict=True))
        return [joined.get(column, name) for column, name in enumerate(names)], sorted(parts.keys() - {at})


@dataclass(frozen=True)
class _Shift:
    """The insertion of `count` empty cells at a column of a header's rows, or the removal of one."""

    column: int
    count: int

    def __call__(self, row: Row) -> Row:
        return row[: self.column] + [""] * self.count + row[self.column + (self.count < 0) :]


def _joined(parts: dict[int, Row]) -> Row:
    """Join rows of a header from the top down. A name in an upper row spans the empty cells to its right."""
    rows = [list(parts[at]) for at in sorted(parts)]
    for row in rows[:-1]:
        for column in range(1, len(row)):
            row[column] = row[column] or row[column - 1]
    return [" ".join(dict.fromkeys(filter(None, cells))) for cells in zip(*rows, strict=True)]


def _distinct(names: Row) -> Row:
    """Number the names that occur more than once, as in `Temp #2 (degC)`."""
    counts, seen, numbered = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        stem, unit = split_unit(name)
        repeated = name and counts[name] > 1
        numbered.append(f"{stem} #{seen[name]}" + (f" ({unit})" if unit else "") if repeated else name)
    return numbered
