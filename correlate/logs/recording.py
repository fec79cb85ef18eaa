"""One logger's file: its rows in order of time, and its columns as numbers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from correlate.core.errors import InputError, suggestion
from correlate.core.units import KELVIN, seconds
from correlate.formats.tables import Table
from correlate.formats.tables.cells import is_number
from correlate.formats.tables.names import NameIndex, as_unit, split_unit
from correlate.formats.tables.quantities import Quantities, is_value_name, unit_columns
from correlate.logs import titles
from correlate.logs.clock import GARBLED, Clock, past_midnight
from correlate.logs.column_names import is_temperature, may_be_temperature
from correlate.logs.fill_values import find_fills
from correlate.logs.layout import LogTable, read_log_table
from correlate.logs.options import LogFile
from correlate.logs.ordering import in_order
from correlate.logs.series import find_tags, holds_values, split_series, take_turns
from correlate.logs.time_column import Times, read_times
from solver.arrays import Bools, Floats, Ints

_LONGEST = 1e10  # s
_NOTES_ON_ORDER = 5
#: Columns that are no dead channel when they are empty.
_NO_CHANNEL = re.compile(r"(comment|remark|note|event|marker|result)s?|X_Value.*", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """The samples of a column as they are written, NaN where missing, at seconds from the recording's start."""

    unit: str | None
    time: Floats
    written: Floats
    hold: bool = False
    #: Which samples are fill values. None where the user has said what is missing, so that none are sought.
    fills: Bools | None = None
    #: Why the unit may well be wrong, if it may.
    doubt: str = ""

    @cached_property
    def values(self) -> Floats:
        """The samples, with NaN for the fill values too."""
        return (
            self.written if self.fills is None or not self.fills.any() else np.where(self.fills, np.nan, self.written)
        )

    @cached_property
    def as_temperature(self) -> "Column":
        """The column once it is known to be a temperature, in which more fill values can be told."""
        if self.fills is None:
            return self
        return replace(self, fills=self.fills | find_fills(self.time, self.values, temperature=True))

    @cached_property
    def as_input(self) -> "Column":
        """The column once it is used as something else, so that only a unit of its own makes it a temperature."""
        if self.unit in KELVIN and not self.doubt:
            return self
        fills = None if self.fills is None else find_fills(self.time, self.written, temperature=False)
        return replace(self, fills=fills, unit=None if self.doubt else self.unit)


@dataclass(frozen=True)
class Recording:
    """The content of one logger's file. Names carry the file's prefix."""

    path: Path
    names: tuple[str, ...]
    time_names: tuple[str, ...]
    #: What the `time` key would be for reading the file in the same way, if it can say that.
    time_key: str | list[str] | None
    rows: int
    clock: Clock
    #: The earliest stamp on `clock`, with the logger's offset, and the time from that to the latest.
    start: float
    duration: float
    #: The time of each row that is used, from the earliest. Of several series, that of the longest.
    time: Floats
    columns: dict[str, Column]
    #: Why each of the other columns is not numbers.
    unreadable: dict[str, InputError]
    notes: list[str]
    #: Why the names may well stand above the wrong numbers, if they may.
    doubt: str = ""

    @cached_property
    def other_than_temperatures(self) -> dict[str, Column]:
        return {name: column for name, column in self.columns.items() if not is_temperature(name, column.unit)}


@dataclass(frozen=True)
class _Series:
    """Rows that share a time axis, by their positions among the table's times, and each channel's column."""

    picks: Ints
    channels: dict[str, str]
    #: Channels to drop if they never change, since they only describe a series of a long table.
    optional: frozenset[str] = frozenset()


@dataclass
class _Channels:
    """The channels of a file, as its series are read one after another."""

    columns: dict[str, Column] = field(default_factory=dict)
    unreadable: dict[str, InputError] = field(default_factory=dict)
    longest: Floats = field(default_factory=lambda: np.zeros(0))


def read_recording(options: LogFile, folder: Path) -> Recording:
    """Read one file of a log."""
    read = read_log_table(folder / options.file, options)
    table = read.table
    if not table.rows:
        raise InputError("there are column names but no rows", table.path)
    if options.growing and table.rows < 2:
        raise InputError("there is only one row yet", table.path)
    times = read_times(table, options, read.titles)
    if read.printed:
        times = replace(times, clock=past_midnight(times.clock, times.cells))
    start = float(times.clock.seconds.min())
    times.cells.refuse(~(times.clock.seconds - start < _LONGEST), "is centuries after the first row; check `time_unit`")
    stamps = np.round(times.clock.seconds - start, 6)
    time_names = [name for names in times.columns for name in names]
    series, tags = _find_series(read, times, stamps, options)
    found = _read_series(table, times, stamps, series, tags, options)
    if not stamps.any() and len(found.longest) > 2:
        cause = "the time is the same in every row; name another column as `time`, or give the `interval` between rows"
        raise InputError(cause, table.path)
    listed = (name for each in series for name in each.channels if name in found.columns or name in found.unreadable)
    names = list(dict.fromkeys([*time_names, *listed] if tags else table.columns))
    columns = with_fills_marked(_with_keys(found.columns, names, read, options, set(time_names)), options.prefix)
    simple = len(times.columns) == 1 and len(time_names) <= 2 and not read.sparse and not times.clock.doubt
    return Recording(
        path=table.path,
        names=tuple(options.prefix + name for name in names),
        time_names=tuple(options.prefix + name for name in time_names),
        time_key=(time_names if time_names[1:] else time_names[0]) if simple else None,
        rows=len(found.longest) if len(series) > 1 else table.rows - _remarks(table, times),
        clock=times.clock,
        start=start + seconds(options.time_offset),
        duration=float(stamps.max()) if times.columns or not tags else float(found.longest[-1]),
        time=found.longest,
        columns=columns,
        unreadable={options.prefix + name: error for name, error in found.unreadable.items()},
        notes=table.notes,
        doubt=read.doubt,
    )


def _remarks(table: Table, times: Times) -> int:
    """Count the rows that have something other than a time in the column of time."""
    if not times.columns:
        return 0
    return max(int(table.filled(times.columns[0][0]).sum()) - len(times.rows) - table.cut_off, 0)


def _find_series(read: LogTable, times: Times, stamps: Floats, options: LogFile) -> tuple[list[_Series], list[str]]:
    """Split the rows into series, and give the tag columns that name them."""
    table, timing = read.table, {name for names in times.columns for name in names}
    if len(times.columns) > 1:
        starts = [0, *(table.columns.index(names[0]) for names in times.columns[1:]), len(table.columns)]
        spans = ({name: name for name in table.columns[a:b]} for a, b in pairwise(starts))
        return [_Series(np.flatnonzero(times.owner == k), span) for k, span in enumerate(spans)], []
    others = [name for name in table.unique if name not in timing]
    if options.series is not None:
        tags = [table.require(name) for name in options.series]
    else:
        units = set(unit_columns(table, {name for name in others if holds_values(table, name)}).values())
        tags = find_tags(table, [name for name in others if name not in units], times.rows, stamps)
    series = list(_long(table, [name for name in others if name not in tags], tags, times.rows)) if tags else []
    if tags:
        by = ", ".join(f"'{tag}'" for tag in tags)
        table.notes.append(f"a long table of {len(series)} series, named by {by}; if it is none, give `series: []`")
    if not tags or (options.series is None and take_turns([each.picks for each in series], stamps)):
        series.append(_Series(np.arange(len(times.rows)), {name: name for name in table.columns if name not in tags}))
    return [part for each in series for part in (_filled(table, each, times) if read.sparse else [each])], tags


def _long(table: Table, others: list[str], tags: list[str], rows: Ints) -> Iterator[_Series]:
    values = [name for name in others if table.first(name) and holds_values(table, name)]
    main = next(filter(is_value_name, values), values[0] if len(values) == 1 else None)
    for label, picks in split_series(table, tags, rows).items():
        channels = {label if name == main else f"{label} {name}": name for name in values}
        yield _Series(picks, channels, frozenset(channels.keys() - {label} if main else ()))


def _filled(table: Table, series: _Series, times: Times) -> Iterator[_Series]:
    """Split a series of a sparse table into those channels that have samples in the same rows."""
    groups: dict[bytes, _Series] = {}
    timing = {name for names in times.columns for name in names}
    for name, column in series.channels.items():
        filled = table.filled(column)[times.rows[series.picks]]
        if filled.any() and column not in timing:
            part = _Series(series.picks[filled], {}, series.optional)
            groups.setdefault(filled.tobytes(), part).channels[name] = column
    yield from groups.values() or [series]


def _read_series(
    table: Table, times: Times, stamps: Floats, series: list[_Series], tags: list[str], options: LogFile
) -> _Channels:
    """Read each series, in order of time. A column of remarks must not stop the log, so its error is kept."""
    found, timing = _Channels(), {name for names in times.columns for name in names}
    sources, notes = _sources(table, series, timing), list[str]()
    for each in (each for each in series if each.picks.size):
        values = {}
        for name, column in each.channels.items():
            try:
                if isinstance(source := sources[column], InputError):
                    raise source
                values[name] = source.of(times.rows[each.picks], name, garbled=GARBLED)
            except InputError as error:
                found.unreadable[name] = error
                if column not in timing:
                    table.notes.append(f"not usable{f' (line {error.line})' if error.line else ''}: {error.cause}")
        values = {n: v for n, v in values.items() if n not in each.optional or len(np.unique(v[0])) > 1}
        cells = replace(times.cells.take(each.picks), notes=notes)
        own = (
            stamps[each.picks]
            if times.columns or not tags
            else options.interval_seconds * np.arange(len(each.picks), dtype=np.float64)
        )
        order, time = in_order(own, [numbers for numbers, _ in values.values()], cells, sort=options.sort)
        for name, (numbers, unit) in values.items():
            named = split_unit(name)[1] if tags else None
            found.columns[name] = Column(unit or named, time, numbers[order])
        found.longest = max(found.longest, time, key=len)
    table.notes += list(dict.fromkeys(notes))[: None if len(series) == 1 else _NOTES_ON_ORDER]
    return found


def _sources(table: Table, series: list[_Series], timing: set[str]) -> dict[str, Quantities | InputError]:
    columns = list(dict.fromkeys(column for each in series for column in each.channels.values()))
    unique = set(table.unique).intersection(columns) - timing
    units = unit_columns(table, {name for name in unique if holds_values(table, name)})
    unit_names = set(units.values())
    sources: dict[str, Quantities | InputError] = {}
    for column in columns:
        try:
            if column in timing and not is_number(table.first(column)):
                raise InputError(f"column '{column}' is the log's clock, and not numbers", table.path)
            if _NO_CHANNEL.fullmatch(column) and not table.first(column):
                raise InputError(f"column '{column}' is empty", table.path)
            sources[column] = Quantities(table, column, units.get(column))
        except InputError as error:
            sources[column] = error
    for each in series:
        for name in (name for name, column in list(each.channels.items()) if column in unit_names):
            del each.channels[name]
    table.notes += [f"the unit of '{column}' is read from '{unit}'" for column, unit in units.items()]
    return sources


def _with_keys(
    columns: dict[str, Column], names: list[str], read: LogTable, options: LogFile, timing: set[str]
) -> dict[str, Column]:
    """Give each column its unit from the keys or the titles, and say whether it is held and may have fill values."""
    table, index = read.table, NameIndex(names, read.table.path)

    def require(name: str) -> str:
        if (found := index.find(name) or table.find(name)) is None:
            raise InputError(f"there is no column '{name}'{suggestion(name, names)}", table.path)
        return found

    held = set(map(require, options.hold))
    told = set(map(require, options.missing)) if isinstance(options.missing, dict) else set()
    unsought = held | told | timing
    units = _twin_units(columns)
    for name, unit in options.units.items():
        every = [found] if (found := require(name)) in columns else list(columns) * (found not in names)
        units |= dict.fromkeys(every, as_unit(unit) or unit)
    titled, doubts = _titled_units({n: c for n, c in columns.items() if n not in timing}, read)
    return {
        name: replace(
            column,
            unit=units.get(name) or titled.get(name, column.unit),
            doubt="" if name in units else doubts.get(name, ""),
            hold=name in held,
            fills=None if name in unsought else np.zeros(len(column.time), bool),
        )
        for name, column in columns.items()
    }


def _titled_units(columns: dict[str, Column], read: LogTable) -> tuple[dict[str, str], dict[str, str]]:
    """Find units in the lines above the data for the columns that have none, and say which are in doubt and why."""
    bare = [name for name, column in columns.items() if may_be_temperature(name, column.unit) and not column.unit]
    above = [row if line != read.table.header_line else [] for line, row in enumerate(read.titles, 1)]
    found = {name: unit for name in bare[:500] if (unit := titles.channel_unit(above, name))}
    doubts = {}
    if bare and (common := titles.common_unit(above)):
        known = {name for name, column in columns.items() if is_temperature(name, column.unit)}
        doubt = f"line {common[1]} is taken to put all sensors and boundaries in {common[0]}; to be sure, give `units`"
        doubts = dict.fromkeys(set(bare) - found.keys() if not known else (), doubt)
        found = {name: common for name in bare if name in known or not known} | found
    read.table.notes += [f"'{name}' is taken to be in {unit}, from line {line}" for name, (unit, line) in found.items()]
    return {name: unit for name, (unit, _) in found.items()}, doubts


def _twin_units(columns: dict[str, Column]) -> dict[str, str]:
    """Give units to columns named `… C` and `… F`, where they hold the same temperature in those two scales."""
    units: dict[str, str] = {}
    for name, celsius in columns.items():
        twin = columns.get(other := f"{name[:-1]}F") if name.endswith("C") else None
        if twin is not None and twin.time is celsius.time:
            apart = np.abs(1.8 * celsius.written + 32 - twin.written)
            if 2 * (apart < 1.5).sum() > len(apart):
                units |= {name: "degC", other: "degF"}
    return units


def with_fills_marked(columns: dict[str, Column], prefix: str) -> dict[str, Column]:
    """Mark the fill values of each column, and put the prefix before its name."""
    sought = {name: column for name, column in columns.items() if column.fills is not None}
    thermometers = {name for name, column in sought.items() if is_temperature(name, column.unit)}
    marked = {name: find_fills(c.time, c.written, temperature=name in thermometers) for name, c in sought.items()}
    axes: dict[int, list[str]] = {}
    for name in thermometers:
        axes.setdefault(id(sought[name].time), []).append(name)
    # A row is lost where all temperatures are 0, and that stands out of one of them.
    for names in axes.values():
        lost = np.all([sought[name].written == 0 for name in names], axis=0) & np.any(
            [marked[n] for n in names], axis=0
        )
        marked |= {name: marked[name] | lost for name in names}
    return {prefix + name: replace(column, fills=marked.get(name)) for name, column in columns.items()}
