"""Finding the columns that give a log's time, and reading the time of each row from them."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from correlate.core.errors import InputError
from correlate.core.units import SECONDS, seconds_in
from correlate.core.wording import on_lines
from correlate.formats.tables import Table
from correlate.formats.tables.cells import Texts, each, is_missing, is_number, is_timestamp
from correlate.formats.tables.grid import ordinary_numbers
from correlate.formats.tables.names import as_unit, fold, split_unit
from correlate.formats.tables.quantities import is_quantity
from correlate.logs.clock import GARBLED, Clock, TimeCells, UnreadTimeError, numeric_clock, to_utc, unix_scale
from correlate.logs.column_names import is_time_name, time_part
from correlate.logs.options import LogFile
from correlate.logs.timestamps import is_stamp, text_clock
from correlate.logs.titles import stated_interval
from solver.arrays import Floats, Ints

_LOOSE = re.compile(r"(?<![a-z])(time|date|epoch|unix|utc|elapsed|zeit|millis|timestamp|uptime|m?jd$)", re.IGNORECASE)
_IN_ORDER = ["year", "month", "day", "hour", "minute", "second", "millisecond"]


@dataclass(frozen=True)
class Times:
    """The times in a table. For each, `rows` has its row, and `owner` the index in `columns` of what gives it.

    `columns` has several entries where each channel has its own column of time, and none where rows are counted.
    """

    clock: Clock
    cells: TimeCells
    rows: Ints
    owner: Ints
    columns: list[list[str]]


def read_times(table: Table, options: LogFile, titles: Sequence[Sequence[str]]) -> Times:
    """Read the time of each row: from the columns that the `time` key names, or the likely ones, or an interval."""
    columns = [] if options.interval else _named(table, options) if options.time else _find(table)
    if not (columns or options.interval or table.header_line) and _are_ticks(table.plain_numbers(table.columns[0])):
        return _in_ticks(table, options, titles)
    if not columns:
        return _counted(table, options, stated_interval(titles))
    columns = [names + _companions(table, names) for names in columns]
    firsts = table.texts([names[0] for names in columns])
    name, written = " + ".join(columns[0]), np.concatenate([_written(table, names, options) for names in columns])
    numeric = written.dtype != object
    text = np.concatenate(firsts) if numeric else written
    kept = np.flatnonzero(text.astype(bool))
    if not kept.size:
        raise InputError(f"the column of time, '{name}', is empty", table.path)
    table.notes.append(f"time from '{name}'" + " and the like, one for each channel" * (len(columns) > 1))
    if len(columns) == 1 and len(kept) < table.rows:
        table.notes.append(f"skipped {on_lines(np.delete(table.lines, kept), 'row')} without a time")
    if table.cut_off and kept[0] < table.rows - 1:
        table.notes.append(f"skipped line {table.lines[-1]}, which is cut off")
        kept = kept[kept % table.rows < table.rows - 1]
    last = columns[0][len(columns[0]) == 2 and not _is_fraction(table, columns[0][1])]
    given = {table.find(column): unit for column, unit in options.units.items()}.get(last)
    unit = (as_unit(given) or given) if given else table.unit(last) if len(columns[0]) < 3 else None
    every = TimeCells(name, unit, text, np.tile(table.lines, len(columns)), table.path, table.notes)
    clock, kept = _clock_of_readable(table, every, written if numeric else None, kept, options, titles)
    if _is_fraction(table, fraction := columns[0][-1]) and len(columns) == 1 < len(columns[0]):
        scale = 1e-3 if time_part(fraction) == "millisecond" else 1.0
        clock = replace(clock, seconds=clock.seconds + scale * np.nan_to_num(table.plain_numbers(fraction)[kept]))
    cells = every.take(kept)
    return Times(to_utc(clock, cells, options.timezone), cells, kept % table.rows, kept // table.rows, columns)


def _are_ticks(values: Floats) -> bool:
    """Tell whether numbers look like a microcontroller's milliseconds: whole, not round, in even large steps."""
    steps = np.diff(values := values[np.isfinite(values)])
    if len(steps) < 5 or (values % 1).any() or not (values % 10).any():
        return False
    usual = np.median(steps)
    return bool(usual >= 200 and (np.abs(steps - usual) < 0.1 * usual).mean() >= 0.9)


def _in_ticks(table: Table, options: LogFile, titles: Sequence[Sequence[str]]) -> Times:
    """Take the first column of a log without names for the time, in milliseconds unless a key gives its unit."""
    name = table.columns[0]
    times = read_times(table, options.model_copy(update={"time": name, "time_unit": options.time_unit or "ms"}), titles)
    doubt = f"'{name}' rises like a count of milliseconds, and is taken as the time; to be sure, give `time_unit`"
    return replace(times, clock=replace(times.clock, doubt="" if options.time_unit else doubt))


def _clock_of_readable(
    table: Table,
    every: TimeCells,
    numbers: Floats | None,
    kept: Ints,
    options: LogFile,
    titles: Sequence[Sequence[str]],
) -> tuple[Clock, Ints]:
    """Read the clock, leaving out remarks in the column of time and a small share of damaged rows."""
    skipped, damaged, noted = list[int](), 0, len(table.notes)
    stated, again = stated_interval(titles), {cell for row in titles for cell in row}
    while True:
        cells = every.take(kept)
        try:
            if numbers is None:
                clock = text_clock(cells, options)
            else:
                clock = numeric_clock(numbers[kept], cells, options, stated)
            break
        except UnreadTimeError as error:
            del table.notes[noted:]
            unread = [cell for cell in cells.text[error.rows] if cell not in again]  # Settings may be written again.
            if len(unread) > len(kept) / 2 + 20 or error.rows.all():
                raise
            damaged += sum(bool(re.match(r"[-+]?\d", cell)) or is_stamp(cell) for cell in unread)
            if damaged > GARBLED * len(kept):
                raise
            _refuse_new_header(
                table, kept[error.rows][:1000][list(map(is_time_name, cells.text[error.rows][:1000]))] % table.rows
            )
            skipped += cells.lines[error.rows].tolist()
            kept = kept[~error.rows]
    if skipped:
        table.notes.append(f"skipped {on_lines(sorted(set(skipped)), 'row')} whose time cannot be read")
    return clock, kept


def _refuse_new_header(table: Table, rows: Ints) -> None:
    """Refuse a second header with other names, below which the columns may hold something else."""
    for row in rows[:100]:
        cells = {name: table.text(name)[row] for name in table.columns[:20]}
        words = [cell for cell in cells.values() if cell and not is_quantity(cell) and not is_stamp(cell)]
        if len(words) >= max(2, len(cells) / 2) and any(cell not in name for name, cell in cells.items()):
            cause = "another header starts here; read one table with `header` and `last_line`"
            raise InputError(cause, table.path, int(table.lines[row]))


def _counted(table: Table, options: LogFile, stated: tuple[float, int] | None) -> Times:
    """Time the rows by their interval, in a log that has no column of time."""
    if not (options.interval or stated):
        cause = f"no column looks like the time ({', '.join(table.columns[:12])}); name it as `time`"
        raise InputError(f"{cause}, or give the `interval` between rows", table.path)
    step = options.interval_seconds or (stated[0] if stated else 0.0)
    first = table.columns[0]
    counter, rows = table.plain_numbers(first), np.arange(table.rows - table.cut_off)
    remarks = table.filled(first) & np.isnan(counter)
    worded = [row for row in np.flatnonzero(remarks)[:100] if not is_missing(table.text(first)[row])]
    if worded and not options.interval and not remarks.all():
        cause = "the rows are interrupted here, and have no time; read one run with `last_line`"
        raise InputError(cause, table.path, int(table.lines[worded[0]]))
    steps = np.diff(counter)
    counts = steps.size and (steps > 0).all() and np.median(steps) == 1 and not (counter % 1).any()
    source = "as told" if options.interval or not stated else f"as line {stated[1]} says"
    table.notes.append(f"there is no column of time, so the rows are {step:g} s apart, {source}")
    cells = TimeCells("row", None, np.full(len(rows), "", object), table.lines[rows], table.path, table.notes)
    return Times(
        Clock("elapsed", step * (counter[rows] if counts else rows.astype(float))), cells, rows, np.zeros_like(rows), []
    )


def _sampled(table: Table, name: str) -> Floats:
    values = ordinary_numbers(np.array(table.sample(name), object), table.decimal)
    return values[~np.isnan(values)]


def _typical(table: Table, name: str) -> str:
    """Choose a cell that stands for its column: one of the first, unless they are remarks or missing."""
    cells = [cell for cell in table.sample(name, 40) or [table.first(name)] if not is_missing(cell)] or [""]
    if is_number(cells[0]):
        return cells[0]
    values = [cell for cell in cells if is_number(cell) or is_stamp(cell)]
    return values[0] if 2 * len(values) >= len(cells) or (values and values[0] == cells[0]) else cells[0]


def _named(table: Table, options: LogFile) -> list[list[str]]:
    names = [table.require(name) for name in options.time_names]
    if len(names) == 1 and not options.time_format and names[0] in (pair := _date_and_clock(table, _stamps(table))):
        return [pair]  # Either half alone would lose the other.
    names = names[:-1] if names[1:] and _is_fraction(table, names[-1]) else names
    return [(len(names) == 2 and _date_and_clock(table, {name: _typical(table, name) for name in names})) or names]


def _stamps(table: Table) -> dict[str, str]:
    cells = {name: _typical(table, name) for name in table.unique}
    return {name: cell for name, cell in cells.items() if is_stamp(cell)}


def _date_and_clock(table: Table, stamps: dict[str, str]) -> list[str]:
    """Find the first column of dates and the nearest with the time of day. XLSX dates end in 00:00:00."""
    clocks = [name for name, cell in stamps.items() if re.match(r"\D{0,4}\d\d?:\d", cell)]
    dates = [name for name, cell in stamps.items() if ":" not in cell.removesuffix(" 00:00:00")]
    dates = [name for name in dates if ":" not in "".join(table.sample(name)).replace(" 00:00:00", "")]
    if not dates or not clocks:
        return []
    place = table.columns.index
    return [dates[0], min(clocks, key=lambda name: (not is_time_name(name), abs(place(name) - place(dates[0]) - 0.5)))]


def _find(table: Table) -> list[list[str]]:
    stamps = _stamps(table)
    if pair := _date_and_clock(table, stamps):
        return [pair]
    numeric = [name for name in table.unique if name not in stamps and is_number(_typical(table, name))]
    exact = [name for name in numeric if is_time_name(name)]
    timed = [name for name, cell in stamps.items() if ":" in cell or (is_timestamp(cell) and "T" in cell)]
    timed += [name for name in stamps if name not in timed and ":" in "".join(table.sample(name))]
    if not timed and (parts := _parts(table, numeric, list(stamps), exact)):
        return [parts]
    loose = [
        name
        for name in numeric
        if _LOOSE.search(name) or split_unit(name)[0] == "t" or fold(name) in SECONDS.keys() - {"d", "h"}
    ]
    unnamed = not table.header_line or is_number(table.columns[0])
    candidates = [
        [name for name in timed if not re.match(r"\d+:\d", stamps[name])],
        timed,
        exact,
        _advancing(table, loose),
        _advancing(table, [name for name in numeric if seconds_in(table.unit(name))]),
        list(stamps),
        _advancing(table, [name for name in numeric[:50] if unix_scale(_sampled(table, name)) in (1, 1e-3)]),
        [name for name in table.unique if is_time_name(name) and table.first(name)],
        [name for name in table.columns[:1] if unnamed and name in numeric and _is_elapsed(table.plain_numbers(name))],
    ]
    moving = (_advancing(table, names, 0) if table.rows > 1 else names for names in candidates)
    found = next(filter(None, moving), None) or next(filter(None, candidates), [])
    if len(found) <= 1:
        return [found] if found else []
    if _one_for_each_channel(table, found):
        return [[name] for name in found]
    return [[_choose(table, found, found[0] in stamps)]]


def _is_elapsed(values: Floats) -> bool:
    """Tell whether numbers without a name are plainly a time: not a count, and rising evenly from zero."""
    steps = np.diff(values)
    if len(steps) < 4 or not (steps > 0).all() or not np.isfinite(values).all():
        return False
    usual = np.median(steps)
    return bool((values % 1).any() and 0 <= values[0] <= 2 * usual and np.median(np.abs(steps - usual)) < 0.1 * usual)


def _advancing(table: Table, names: list[str], share: float = 0.7) -> list[str]:
    """Keep the columns that change and, for numbers, that go one way in at least a `share` of their steps."""

    def advances(name: str) -> bool:
        keys = table.keys(name)
        if not share:
            return bool((keys != keys[0]).any())
        values = table.plain_numbers(name)
        steps = np.diff(values[~np.isnan(values)])
        return len(keys) < 2 or max((steps > 0).sum(), (steps < 0).sum()) >= max(share * (steps != 0).sum(), 1)

    return list(filter(advances, names))


def _one_for_each_channel(table: Table, names: list[str]) -> bool:
    """Tell whether columns of time that differ only by a number each stand before the same number of other columns."""
    places = [*map(table.columns.index, names), len(table.columns)]
    gaps = np.diff(places)
    alike = len({re.sub(r"[\W\d_]", "", name) for name in names}) == 1
    return bool(alike and gaps.min() > 1 and (gaps[:-1] == gaps[0]).all())


def _choose(table: Table, names: list[str], stamped: bool) -> str:
    """Choose among several columns of time, where the choice is plain or does not matter."""
    exact = [name for name in names if is_time_name(name)]
    if stamped:
        distinct = {name: len(set(table.text(name)[:2000])) for name in names}
        chosen = next(name for name in (*exact, *names) if 2 * distinct[name] >= max(distinct.values()))
    elif dated := [name for name in names if unix_scale(_sampled(table, name))]:
        chosen = dated[0]
    elif scaled := _in_different_units(table, names):
        chosen = scaled
    else:
        raise InputError(f"several columns may be the time ({', '.join(names[:12])}); name it as `time`", table.path)
    others = ", ".join(name for name in names[:6] if name != chosen)
    table.notes.append(f"other columns have times too ({others}); to use one of them, name it as `time`")
    return chosen


def _in_different_units(table: Table, names: list[str]) -> str | None:
    """Give the column of the finest unit, if all of them hold the same time in units of their own."""
    sizes = {name: seconds_in(table.unit(name) or name) or 0.0 for name in names}
    spans = [size * np.ptp(values) if (values := _sampled(table, name)).size else 0 for name, size in sizes.items()]
    same = len(set(sizes.values())) == len(names) and min(spans) > 0.9 * max(spans)
    return min(names, key=sizes.__getitem__) if same else None


def _parts(table: Table, numeric: list[str], dates: list[str], exact: list[str]) -> list[str]:
    """Find the columns of a time that is written in parts, such as the year, month, day and hour."""
    named = {part: name for name in reversed(table.columns) if (part := time_part(name)) and table.first(name)}
    if not table.header_line and (unnamed := _unnamed_parts(table, numeric)):
        return unnamed
    for part, limit in ("hour", 2400), ("minute", 59), ("second", 60.999), ("day", 366):
        values = _sampled(table, named[part]) if part in named else np.zeros(1)
        if not values.size or values.max() > limit or values.min() < 0 or (part != "second" and (values % 1).any()):
            del named[part]
    if "max" in map(fold, table.columns) and fold(named.get("minute", "")) == "min":
        del named["minute"]
    dated = {"month", "day"} <= named.keys() or {"year", "day of year"} <= named.keys()
    timed = {"hour", "minute"} <= named.keys() or ("hour" in named and bool(dates or "day" in named))
    whole = [name for name in exact if name not in named.values()]
    if "day" in named and "minute" not in named and not dates and _advancing(table, whole, 1):
        return []  # The parts are too coarse to stand for a column that is named as the time.
    if dated or (timed and not exact):
        date = dates[:1] if not dated else []
        keep = [*_IN_ORDER[3:6], *([] if date else [*_IN_ORDER[:3], "day of year"])]
        return [*date, *(name for name in table.columns if name in {named.get(part) for part in keep})]
    dates = dates or [name for name in exact if re.fullmatch(r"20\d\d[01]\d[0-3]\d", _typical(table, name))]
    clocks = [name for name in exact if dates and _clock_digits(table, name, dated=True)]
    return [dates[0], clocks[0]] if clocks else []


def _unnamed_parts(table: Table, numeric: list[str]) -> list[str]:
    """Find by their ranges the parts of a time that starts with the year, in the first or second column."""
    samples = [_sampled(table, name) for name in numeric[:8]]

    def fit(start: int, *ranges: tuple[int, int]) -> bool:
        pairs = zip(samples[start:], ranges, strict=False)
        within = (((v >= low) & (v <= high) & (v % 1 == 0)).all() for v, (low, high) in pairs)
        return len(numeric) > start + len(ranges) and all(within)

    year, to_minutes = (1970, 2100), [(1, 12), (1, 31), (0, 24), (0, 59)]
    for start in 0, 1:
        if fit(start, year, *to_minutes):
            return numeric[start : start + 5 + fit(start + 5, (0, 60))]
        if (
            fit(start, year, (1, 366), (0, 2400))
            and (clock := samples[start + 2]).max(initial=0) > 99
            and (clock % 100 < 60).all()
        ):
            return numeric[start : start + 3]  # the day of the year, and hhmm
    return []


def _companions(table: Table, names: list[str]) -> list[str]:
    """Find the columns that complete a time stamp: AM or PM, and the fraction of a second."""
    later = table.columns[max(map(table.columns.index, names)) + 1 :]
    if not later or (len(names) == 1 and is_number(_typical(table, names[0]))):
        return []
    if _is_half_day(table, later[0]):
        return [later[0]]
    fractions = [name for name in later if time_part(name) == "fraction"] or later[:1]
    whole = not re.search(r":\d\d[.,]\d*[1-9]", " ".join(table.sample(names[-1])))
    return [fractions[0]] if whole and _is_fraction(table, fractions[0]) else []


def _is_half_day(table: Table, name: str) -> bool:
    cells = {cell.upper() for cell in table.sample(name)}
    return bool(cells) and cells <= {"AM", "PM"}


def _is_fraction(table: Table, name: str) -> bool:
    limit = {"millisecond": 1000, "fraction": 1, "second": 1}.get(time_part(name) or "")
    if limit is None or not (values := _sampled(table, name)).size:
        return False
    return bool(values.min() >= 0 and values.max() < limit)


def _written(table: Table, names: list[str], options: LogFile) -> NDArray[Any]:
    """Give the time of each row as one number, or as one text that joins its columns."""
    names = names[:-1] if names[1:] and _is_fraction(table, names[-1]) else names
    if "%" in (options.time_format or ""):
        return _joined([table.text(name) for name in names])
    typical = [_typical(table, name) for name in names]
    numeric = [not is_stamp(cell) and (is_number(cell) or not cell) for cell in typical]
    if len(names) == 1 and numeric[0]:
        compact = None if options.time_format or options.time_unit else _compact(table, names[0])
        return table.plain_numbers(names[0]) if compact is None else compact
    if not any(numeric):
        return _joined([table.text(name) for name in names])
    if len(names) == 2 and (width := _clock_digits(table, names[1], dated=True)) and is_time_name(names[1]):
        return _joined([table.text(names[0]), _as_clock(table.plain_numbers(names[1]), width)])
    return _from_parts(table, names)


def _joined(columns: list[Texts]) -> Texts:
    """Join dates to the rest of the time. Some people write the date only when it changes."""
    if len(columns) == 1:
        return columns[0]
    dates = each(str.removesuffix, columns[0], " 00:00:00")
    text = dates[np.maximum.accumulate(np.arange(len(dates)) * dates.astype(bool))]
    for column in columns[1:]:
        text = text + " " + column
    return np.where(columns[1].astype(bool), text, "")


def _formatted(values: Floats, form: str) -> Texts:
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return np.asarray(np.array([form % value for value in distinct], object)[codes], object)


def _clock_text(hour: Floats, minute: Floats, second: Floats) -> Texts:
    return np.asarray(_formatted(hour, "%.0f:") + _formatted(minute, "%02.0f:") + _formatted(second, "%09.6f"), object)


def _as_clock(digits: Floats, width: int) -> Texts:
    """Write a time of day that is given as the number hhmm or hhmmss with colons."""
    digits = digits * 100 if width == 4 else digits
    return _clock_text(digits // 10000, digits // 100 % 100, digits % 100)


def _clock_digits(table: Table, name: str, *, dated: bool = False) -> int:
    """Give 4 or 6 if a column of numbers is a time of day written as hhmm or hhmmss, and otherwise 0."""
    values = table.plain_numbers(name)[:5000]
    values = values[~np.isnan(values)]
    if len(values) < 2 or values.min() < 0 or values.max() > 240000 or (values % 100 >= 60).any():
        return 0
    width = 6 if values.max() > 2400 or "ss" in name.lower() else 4
    if (width == 6 and (values // 100 % 100 >= 60).any()) or seconds_in(table.unit(name)):
        return 0
    padded = dated and all(len(cell.split(".")[0]) == width for cell in table.text(name)[:200])
    steps, true = np.diff(values), np.diff(values // 10000 * 3600 + values // 100 % 100 * 60 + values % 100)
    leaps = (steps != true) & (true > 0)  # from 59 to 100, which counting would not do
    even = leaps.sum() >= 2 and (steps == true).any() and np.median(true[leaps]) <= 1.5 * np.median(true[steps == true])
    hourly = dated and not (values % 100).any() and (steps < 0).any()
    return width if "hhmm" in name.lower() or padded or hourly or (even and (dated or width == 6)) else 0


def _compact(table: Table, name: str) -> Texts | None:
    """Write out numbers that are dates and times without separators, such as 20240314100000, or give None."""
    cells = table.sample(name)
    for pattern in "%Y%m%d%H%M%S", "%Y%m%d%H%M", "%y%m%d%H%M%S", "%Y%m%d%H", "%Y%m%d":
        width = len(pattern) + 2 * ("Y" in pattern)
        if cells and all(len(cell) == width and cell.isdigit() and cell[0] == "2" for cell in cells):
            moments = pd.to_datetime(table.text(name), format=pattern, errors="coerce")
            if moments.notna().mean() >= 1 - GARBLED and 2000 <= moments.min().year <= moments.max().year < 2070:
                table.notes.append(f"'{name}' is read as {pattern}; if it is a count, give `time_unit`")
                return np.array(np.datetime_as_string(moments.to_numpy(), "s"), object)
    if width := _clock_digits(table, name):
        table.notes.append(f"'{name}' is read as {'hhmmss'[:width]}; if it is a count, give `time_unit`")
        return _as_clock(table.plain_numbers(name), width)
    return None


def _from_parts(table: Table, names: list[str]) -> Texts:
    """Compose the time from columns for its parts, known by their names or else given from the year down."""
    date = names[0] if is_stamp(_typical(table, names[0])) else None
    rest = [name for name in names if name != date]
    parts = {time_part(name): name for name in rest}
    if None in parts or len(parts) < len(rest):
        parts = dict(zip(_IN_ORDER[3 if date or len(rest) < 3 else 0 :], rest, strict=False))
        if not date and len(rest) == 3 and (table.plain_numbers(rest[2]) > 99).any():
            parts = dict(zip(("year", "day of year", "hour"), rest, strict=True))
    value = {part: table.plain_numbers(name) for part, name in parts.items()}
    zero = np.zeros(table.rows)
    hour, minute, second = (value.get(part, zero) for part in _IN_ORDER[3:6])
    if "minute" not in value and (hour > 24).any():
        hour, minute = hour // 100, hour % 100
    year = value.get("year", zero) + np.where(value.get("year", zero) < 100, 2000, 0)
    if date:
        days = table.text(date)
    elif "month" in value and "day" in value:
        months = {str(k): month for k, month in enumerate(calendar.month_abbr)}
        written = np.where(np.isnan(value["month"]), table.text(parts["month"]), _formatted(value["month"], "%.0f"))
        days = each(months.get, written, written) + _formatted(value["day"], " %.0f")
        days = days + _formatted(year, " %.0f") if "year" in value else days
    elif "year" in value and (day := value.get("day of year", value.get("day"))) is not None:
        days = _formatted(year, "%.0f") + _formatted(day, "-%03.0f")
    else:
        days, hour = None, hour + 24 * value.get("day", zero)
    clock = _clock_text(hour, minute, second)
    return clock if days is None else _joined([days, clock])
