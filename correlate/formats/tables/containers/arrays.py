"""Making one table of the named arrays in a TDMS, MATLAB, HDF5 or Parquet file.

Arrays of one length in one group are a table. One without a time takes that of another table, if only one of its
length has one. Tables of different channels on a common clock are joined. Values are read only once they are needed.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from math import prod
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from correlate.core.errors import InputError
from correlate.core.units import KELVIN
from correlate.core.wording import listed
from correlate.formats.tables.containers.request import Extracted, Request, best, check_cells, named, not_read, quoted
from correlate.formats.tables.header import matches
from correlate.formats.tables.names import as_unit, split_unit

#: Returns a NumPy array, or a pandas index or series where date-times have a zone.
Reader: TypeAlias = Callable[[], Any]

_TIME = re.compile(
    r"(elapsed|unix|rel(ative)?|abs(olute)?|test|run)?[ _]?(times?|date|date_?time|date_?num|(time)?[ _]?stamps?|zeit)"
    r"|(?-i:t)|tout|elapsed|epoch|utc|seconds",
    re.IGNORECASE,
)
#: Names that say nothing of the channel, which is then named by its group.
_GENERIC = re.compile(r"values?|data|y|samples|readings?|signal", re.IGNORECASE)
#: The names of attributes and variables that hold the units, or the names, of a matrix's columns.
UNITS = re.compile(r"(column_?|channel_?|engineering_?)?units?|unit_string", re.IGNORECASE)
LABELS = re.compile(
    r"(col(umn)?|ch(an(nel)?)?|field|var(iable)?|sensor|signal)?[_ ]?(name|label|header)s?|columns|channels?|sensors?",
    re.IGNORECASE,
)
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Array:
    """An array in a file, under a `group` such as `run1/temperatures`. A matrix may have `labels` for its columns."""

    group: str
    name: str
    shape: tuple[int, ...]
    read: Reader
    #: One for all columns, or one for each.
    units: Sequence[str] = ()
    labels: Sequence[str] = ()
    #: Whether the file itself says that this is the time.
    is_time: bool = False
    #: How it was read, to be said if it is used.
    note: str = ""

    @property
    def path(self) -> str:
        return within(self.group, self.name)


@dataclass
class _Table:
    name: str
    time: Array | None
    columns: list[Array]
    #: The tables that were joined into this one, if they have times of their own.
    parts: list["_Table"] = field(default_factory=list)


def within(group: str, name: str) -> str:
    return f"{group}/{name}".strip("/")


def has_time_name(name: str) -> bool:
    stem, unit = split_unit(name)
    return bool(_TIME.fullmatch(stem)) and unit not in KELVIN


def as_text(value: object) -> str:
    """Decode a name or an attribute, which a file may hold as bytes."""
    if not isinstance(value, bytes):
        return str(value).strip()
    try:
        return value.decode().strip("\0 ")
    except UnicodeDecodeError:
        return value.decode("cp1252", "replace").strip("\0 ")


def with_labels(arrays: Sequence[Array], texts: Sequence[Array]) -> list[Array]:
    """Give each matrix the names and the units of its columns, where arrays of text in its group list them."""
    lists: dict[tuple[str, str, int], Array] = {}
    for text in texts:
        for key in (key for key, names in (("labels", LABELS), ("units", UNITS)) if names.fullmatch(text.name)):
            lists.setdefault((text.group, key, prod(text.shape)), text)
    labelled, used = [], set()
    for array in arrays:
        shape = sorted(size for size in array.shape if size > 1)
        for key in ("labels", "units") if len(shape) == 2 else ():
            if not getattr(array, key) and (
                found := lists.get((array.group, key, shape[0])) or lists.get((array.group, key, shape[1]))
            ):
                entries: dict[str, Any] = {key: [as_text(entry) for entry in np.ravel(found.read())]}
                array = replace(array, **entries)
                used.add(found.path)
        labelled.append(array)
    return [array for array in labelled if array.path not in used]


def to_table(arrays: Iterable[Array], left: list[str], request: Request, label: str) -> Extracted:
    """Choose a table and write it out. `left` names what the reader could not use, and `label` the kind of file."""
    usable = []
    for array in arrays:
        if prod(array.shape) > 0 and sum(size > 1 for size in array.shape) <= 2:
            usable.append(array)
        elif prod(array.shape):
            left.append(f"{array.path} ({len(array.shape)} dimensions)")
    if not usable:
        raise InputError(f"this {label} holds no table{f'; it has {listed(left)}' if left else ''}")
    if request.matrix:
        return _matrix(usable, request, label)
    tables = _tables(columns_of(usable))
    table = _choose(tables, request)
    columns = [column for part in table.parts or [table] for column in (part.time, *part.columns) if column]
    notes = [f"{f'{table.name!r} of ' if table.name.strip('/') else ''}{'an' if label[0] in 'AH' else 'a'} {label}"]
    notes += dict.fromkeys(column.note for column in columns if column.note)
    used = {id(column.read) for column in columns}
    left += [t.name if t.name != "/" else c.path for t in tables for c in t.columns if id(c.read) not in used]
    return Extracted(_written(table, request.decimal), [*notes, *not_read(left)], has_header=True)


def columns_of(arrays: Sequence[Array]) -> list[Array]:
    """Split each matrix into columns. An array that is empty, or has more dimensions, is kept as it is."""
    lengths = {prod(array.shape) for array in arrays if array.is_time or has_time_name(array.name)}
    return [column for array in arrays for column in _split(array, lengths)]


def _split(array: Array, lengths: set[int]) -> Iterator[Array]:
    """Tell the axis of the samples by the labels, or by the `lengths` of the file's times, or as the longer one."""
    shape = [size for size in array.shape if size > 1]
    if len(shape) > 2 or 0 in array.shape:
        yield array
        return
    if len(shape) < 2:
        name = array.labels[0] if len(array.labels) == 1 else array.name
        yield replace(array, name=name, shape=(prod(array.shape),), read=cache(partial(_flat, array.read)))
        return
    counts = (len(array.labels), len(array.units), *sorted(set(shape) - lengths), min(shape))
    axis = int(shape[1] == next(count for count in counts if count in shape))
    check_cells(shape[axis] * 1000)  # Each column costs as much as many cells.
    whole = cache(lambda: np.moveaxis(np.reshape(_flat(array.read), shape), axis, 0))
    for k in range(shape[axis]):
        name = array.labels[k] if len(array.labels) == shape[axis] else f"{array.name}_{k + 1}"
        units = array.units[k : k + 1] if len(array.units) == shape[axis] else array.units[: len(array.units) == 1]
        yield Array(array.group, name, (shape[1 - axis],), partial(_row, whole, k), units, note=array.note)


def _flat(read: Reader) -> Any:
    values = read()
    return (
        values.astype(values.dtype.newbyteorder("="), copy=False).ravel() if isinstance(values, np.ndarray) else values
    )


def _row(read: Reader, position: int) -> Any:
    return read()[position]


def _tables(columns: Sequence[Array]) -> list[_Table]:
    groups: dict[tuple[str, int], list[Array]] = defaultdict(list)
    for column in columns:
        groups[column.group, column.shape[0]].append(column)
    lengths = Counter(group for group, rows in groups if rows > 1)
    tables = []
    for (group, rows), own in groups.items():
        times = [c for c in own if c.is_time] or [c for c in own if has_time_name(c.name)]
        time = times[0] if times and rows > 1 else None
        data = [column for column in own if column is not time]
        is_whole = (rows > 1 and lengths[group] == 1) or not lengths[group]
        tables.append(_Table((group or "/") if is_whole else within(group, (data or own)[0].name), time, data))
    timed = [table for table in tables if table.time]
    for table in (table for table in tables if not table.time and table.columns[0].shape[0] > 1):
        clocks = [t.time for t in timed if t.time and t.time.shape == table.columns[0].shape]
        above = [clock for clock in clocks if f"{table.columns[0].group}/".startswith(f"{clock.group}/".lstrip("/"))]
        table.time = (
            max(above, key=lambda clock: len(clock.group)) if above else clocks[0] if len(clocks) == 1 else None
        )
    for table in (table for table in tables if table.time and len(table.columns) == 1):
        if (column := table.columns[0]).group and _GENERIC.fullmatch(column.name):
            table.columns = [replace(column, name=column.group.rpartition("/")[2])]
    return [table for table in tables if table.columns] or tables


def _choose(tables: list[_Table], request: Request) -> _Table:
    if request.sheet is not None:
        ends = {table.name[: found.start()] for table in tables for found in re.finditer("(?<=.)/", table.name)}
        wanted = named(request.sheet, [*(table.name for table in tables), *sorted(ends)], "group or variable")
        tables = [table for table in tables if f"{table.name}/".startswith(f"{wanted}/")]
    timed = [table for table in tables if table.time]
    if len(timed) > 1 and (joined := _joined(timed)):
        tables = [joined, *(table for table in tables if not table.time)]
    by_name = {table.name: table for table in tables}
    scores = {name: _score(table, request.expect) for name, table in by_name.items()}
    return by_name[best(scores, "groups or variables")]


def _score(table: _Table, expect: Sequence[str]) -> tuple[int, ...]:
    columns = [column for column in (table.time, *table.columns) if column]
    expected = matches([[column.name for column in columns]], expect)[0]
    return expected, table.time is not None, columns[0].shape[0] > 1, True


def _joined(tables: list[_Table]) -> _Table | None:
    """Join tables if they can only be different channels of one recording, and not several runs of the same."""
    columns = [column for table in tables for column in table.columns]
    clocks = list({id(table.time): table.time for table in tables if table.time}.values())
    if len({column.name for column in columns}) < len(columns) or len({_unit(clock) for clock in clocks}) > 1:
        return None
    check_cells(sum(clock.shape[0] for clock in clocks))
    times, name = [pd.Index(clock.read()) for clock in clocks], listed((table.name for table in tables), 6)
    if all(time.equals(times[0]) for time in times):
        return _Table(name, clocks[0], columns)
    kinds = {(time.dtype.kind.replace("i", "f").replace("u", "f"), getattr(time, "tz", None) is None) for time in times}
    if len(kinds) > 1 or not all(t.dtype.kind in "fiuMm" and t.is_monotonic_increasing and t.is_unique for t in times):
        return None
    return _Table(name, clocks[0], columns, tables) if max(t[0] for t in times) <= min(t[-1] for t in times) else None


def _unit(column: Array) -> str:
    unit = "".join(column.units) or split_unit(column.name)[1] or ""
    return as_unit(unit) or unit


def _written(table: _Table, decimal: str) -> str:
    columns = [column for column in (table.time, *table.columns) if column]
    check_cells(sum(column.shape[0] for column in columns))
    if table.parts:
        clocks = [pd.Index(part.time.read()) for part in table.parts if part.time]
        time = clocks[0].append(clocks[1:]).unique().sort_values()
        check_cells(len(time) * len(columns))
        values = [pd.Series(time)]
        for part, clock in zip(table.parts, clocks, strict=True):
            values += [_series(column).set_axis(clock).reindex(time) for column in part.columns]
    else:
        values = [_series(column) for column in columns]
    units = ["s" if cells.dtype.kind == "m" else "" if cells.dtype.kind == "M" else None for cells in values]
    header = "\t".join(quoted(_title(column, unit)) for column, unit in zip(columns, units, strict=True))
    return f"{header}\n{_lines(values, decimal)}"


def _title(column: Array, unit: str | None) -> str:
    """Put the unit into a column's name, in the place of any that it has. `unit` overrules the file's."""
    stem, written = split_unit(column.name)
    unit = re.sub(r"[\[\]]", "", column.units[0] if column.units else "").strip() if unit is None else unit
    if not unit or unit == "1" or (as_unit(unit) or unit) == written:
        return column.name
    return f"{stem if written and as_unit(written) else column.name} [{as_unit(unit) or unit}]"


def _series(column: Array) -> Any:
    values = column.read()
    return pd.Series(values.astype(object) if values.dtype.kind in "SU" else values).reset_index(drop=True)


def _lines(columns: Sequence[Any], decimal: str) -> str:
    chunks = []
    for first in range(0, len(columns[0]), _ROWS_AT_ONCE):
        cells = [_cells(column.iloc[first : first + _ROWS_AT_ONCE], decimal) for column in columns]
        chunks.append("\n".join(map("\t".join, zip(*cells, strict=True))) + "\n")
    return "".join(chunks)


def _cells(values: Any, decimal: str) -> list[str]:
    """Write each distinct value once. A float gets the fewest digits that give it back in its own precision."""
    if values.dtype.kind == "m":
        values = values.dt.total_seconds()
    codes, distinct = pd.factorize(values.astype(np.float32) if values.dtype == np.float16 else values)
    if distinct.dtype.kind == "M":
        texts = _date_times(distinct)
    elif distinct.dtype.kind in "fiu":
        numbers = distinct.to_numpy()
        written = map(repr, numbers.tolist()) if numbers.dtype.itemsize == 8 else numbers.astype(str).tolist()
        texts = [text.removesuffix(".0").replace(".", decimal) for text in written]
    else:
        texts = [_other(value, decimal) for value in distinct]
    return list(np.array([*texts, ""], object)[codes])


def _date_times(moments: Any) -> list[str]:
    """Write date-times to the microsecond, each with its offset from UTC if they have a zone."""
    if moments.tz:
        return [moment.isoformat(" ") for moment in moments.tz_convert("UTC").round("us").tz_convert(moments.tz)]
    written = np.datetime_as_string(moments.round("us").to_numpy(), "us").tolist()
    return [text.replace("T", " ").removesuffix(".000000") for text in written]


def _other(value: object, decimal: str) -> str:
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    return quoted(as_text(value)) if isinstance(value, str | bytes) else quoted(str(value).replace(".", decimal))


def _matrix(arrays: Sequence[Array], request: Request, label: str) -> Extracted:
    """Write one array as it is stored, without names."""
    by_path = {array.path: array for array in arrays}
    if request.sheet is None:
        path = best({path: (prod(array.shape) > 1, True) for path, array in by_path.items()}, "variables")
    else:
        path = named(request.sheet, list(by_path), "variable")
    shape = [size for size in by_path[path].shape if size > 1]
    check_cells(prod(shape))
    columns = np.reshape(_flat(by_path[path].read), [*shape, 1, 1][:2]).T
    text = _lines([_series(Array("", "", column.shape, column.copy)) for column in columns], request.decimal)
    return Extracted(text, [f"{path!r} of the {label}"])
