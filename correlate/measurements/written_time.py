"""Time written as text: date-times, times of day, and durations."""

import re
from datetime import UTC, timedelta, timezone

import numpy as np
import pandas as pd

from correlate import units
from correlate.formats.tables.notes import on_lines
from correlate.measurements import dates
from correlate.measurements.clock import Clock, TimeCells
from correlate.measurements.dates import DAY
from correlate.measurements.options import LogFile
from correlate.measurements.stamps import Stamps, split_stamps
from solver.arrays import Floats

_UNREAD = "is not a time that can be read; correct it, or give `time_format`, `first_line` or `last_line`"


def written_clock(cells: TimeCells, options: LogFile) -> Clock:
    """The clock of a column of text."""
    if "%" in (options.time_format or ""):
        return _by_pattern(cells, str(options.time_format))
    if re.fullmatch(r"[-+]?[\d.,]+ ?[A-Za-z]+", cells.text[0]):
        return _durations(cells)
    if re.match(r"-\d+:\d\d:|-?\d+ ?d(ays?)?\b", cells.text[0]):  # a countdown, or days before the clock
        spans = pd.to_timedelta(cells.text, errors="coerce")
        cells.refuse(spans.isna(), _UNREAD)
        return Clock("elapsed", np.asarray(spans.total_seconds()))
    stamps = split_stamps(cells.text)
    cells.refuse(stamps.clock < 0, _UNREAD)
    if stamps.dates[stamps.date[0]]:
        return _dated(stamps, cells, options.day_first)
    cells.refuse((stamps.date != stamps.date[0]) | np.isnan(stamps.clock), _UNREAD)
    if stamps.short.all() and _minutes_first(stamps, cells, options):
        return Clock("elapsed", _unwrapped(stamps.clock / 60, 3600, cells))
    if options.time_format == "elapsed" or stamps.clock.max() > DAY:
        return Clock("elapsed", stamps.clock)
    return Clock("daily", _unwrapped(stamps.clock, DAY, cells))


def _durations(cells: TimeCells) -> Clock:
    seconds = np.full(len(cells.text), np.nan)
    for row, cell in enumerate(cells.text):
        try:
            seconds[row] = units.seconds(cell.replace(",", "."))
        except ValueError:
            break
    cells.refuse(~np.isfinite(seconds), _UNREAD)
    return Clock("elapsed", seconds)


def _by_pattern(cells: TimeCells, pattern: str) -> Clock:
    try:
        moments = pd.to_datetime(cells.text, format=pattern, errors="coerce", utc=True)
    except (ValueError, re.error):
        moments = pd.DatetimeIndex([None] * len(cells.text))
    cells.refuse(moments.isna(), f"does not fit the `time_format` '{pattern}'")
    seconds = np.asarray((moments - moments[0].normalize()).total_seconds())
    if not re.search("%[djcx]", pattern):
        return Clock("daily", _unwrapped(seconds, DAY if re.search("%[HIX]", pattern) else 3600, cells))
    zero = moments[0].normalize().timestamp()
    return Clock("dated", seconds, {True: zero, False: zero}, UTC if "%z" in pattern.lower() else None)


def _minutes_first(stamps: Stamps, cells: TimeCells, options: LogFile) -> bool:
    """Whether 10:05 is minutes and seconds."""
    unit = (options.time_unit or cells.unit or "").lower()
    if unit.startswith("h") or stamps.half_days:
        return False
    told = unit.startswith(("min", "mm:")) or stamps.fractional
    cells.refuse(np.array([not told]), "may be hh:mm or mm:ss; give `time_unit: h` or `time_unit: min`")
    return True


def _unwrapped(seconds: Floats, period: float, cells: TimeCells) -> Floats:
    """Time on a dial that starts again after each period."""
    if seconds.max() > period:
        return seconds
    steps = np.diff(seconds, prepend=seconds[0])
    turns = (steps < -0.75 * period).astype(int)
    if turns.any() or np.median(steps) < 0:  # Rows out of order cross midnight backwards too.
        turns -= steps > 0.75 * period
    cause = "is hours before the row above: a new day or a 12-hour clock? Add the date, and give both as `time`"
    cells.refuse((steps < -0.25 * period) & (turns == 0), cause)
    if turns.any():
        event = "passes midnight" if period == DAY else "starts a new hour"
        cells.notes.append(f"the clock {event} at {on_lines(cells.lines[turns != 0], 'row')}")
    return seconds + period * np.cumsum(turns, dtype=np.float64)


def _dated(stamps: Stamps, cells: TimeCells, day_first: bool | None) -> Clock:
    zoned = ~np.isnan(stamps.zone)
    cells.refuse(zoned != zoned[0], "differs from the first row in having a time zone or not")
    cells.refuse(stamps.clock > DAY, _UNREAD)
    within = np.nan_to_num(stamps.clock) - np.nan_to_num(stamps.zone)
    days = _days(stamps, cells, day_first)
    first, last = days[next(iter(days))], days[next(reversed(days))]
    cause = "may have the day or the month first, and elapsed time depends on it; give `day_first`: true or false"
    cells.refuse(first - first[0] != last - last[0], cause)
    if first[0] != last[0]:
        cells.notes.append("day or month first cannot be told, which does not matter to elapsed time")
    zone = timezone(timedelta(seconds=np.clip(stamps.zone[0], 1 - DAY, DAY - 1))) if zoned[0] else None
    zeros = {order: float(days.get(order, first)[0]) for order in (True, False)}
    return Clock("dated", first - first[0] + within, zeros, zone)


def _days(stamps: Stamps, cells: TimeCells, day_first: bool | None) -> dict[bool, Floats]:
    """The start of each row's day, in each order of day and month that suits every row."""
    cause = "may have its year first; give `time_format`, such as '%y-%m-%d %H:%M:%S'"
    cells.refuse(np.array([dates.year_may_lead(stamps.dates)]), cause)
    readings = {}
    for order in dates.orders(stamps.dates, day_first):
        days = np.full(len(stamps.dates), np.nan)
        for code, text in enumerate(stamps.dates):
            days[code] = dates.midnight(text, order)
            if np.isnan(days[code]):
                break
        readings[order] = days[stamps.date]
    best = max(readings.values(), key=lambda days: int(np.isfinite(days).sum()))
    cells.refuse(np.isnan(best), _UNREAD if day_first is None else f"{_UNREAD}, or change `day_first`")
    return {order: days for order, days in readings.items() if not np.isnan(days).any()}
