"""A logger's clock: reading it from elapsed time, Unix time or serial dates, and converting local time to UTC."""

import re
from dataclasses import dataclass, field, replace
from datetime import UTC, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from correlate.core.errors import InputError
from correlate.core.units import SECONDS, seconds_in
from correlate.core.wording import on_lines
from correlate.formats.tables.cells import Texts
from correlate.formats.tables.names import fold
from correlate.logs.options import LogFile
from solver.arrays import Bools, Floats, Ints

DAY = 86400.0
#: The share of a log's rows that may be damaged and skipped. More are a sign that the file is misread.
GARBLED = 0.01
_UNIX_SECONDS = 6e8, 4.2e9  # 1989 to 2103
_EXCEL_DAYS = 32_000, 73_000  # 1987 to 2099
_EXCEL_1970 = 25569
#: Counts from other epochs: their name, their range in this century, their unit in s, and their count in 1970.
_EPOCHS = [
    ("a MATLAB date number", 730_000, 767_000, DAY, 719_529.0),
    ("a Julian date", 2_451_000, 2_488_000, DAY, 2_440_587.5),
    (".NET ticks", 6.3e17, 6.6e17, 1e-7, 6.21355968e17),
]
_HOUR = 3600.0
_MONTHS = [3, 4, 9, 10, 11]
_SUNDAY = 6


@dataclass(frozen=True)
class Clock:
    """The time of each row: since some start, since midnight, or on a calendar."""

    kind: Literal["elapsed", "daily", "dated"]
    seconds: Floats
    #: If dated: the seconds from 1970 to the zero of `seconds`, for each possible value of `day_first`.
    zeros: dict[bool, float] = field(default_factory=dict)
    #: The zone in which the stamps are written, if known. The zeros are then in UTC.
    zone: tzinfo | None = None
    #: Why the unit that was taken may well be wrong, if it may.
    doubt: str = ""


class UnreadTimeError(InputError):
    """An error about cells that are no times at all, which `rows` marks, so that a few can be skipped."""

    rows: Bools


@dataclass(frozen=True)
class TimeCells:
    """The cells that give the time, with what is needed to report on them."""

    name: str
    unit: str | None
    text: Texts
    lines: Ints
    path: Path
    notes: list[str]

    def take(self, rows: Ints) -> "TimeCells":
        """Keep some of the cells."""
        return replace(self, text=self.text[rows], lines=self.lines[rows])

    def refuse_unread(self, rows: Bools, advice: str = "") -> None:
        """Raise an UnreadTimeError about the marked rows, if any."""
        try:
            self.refuse(
                rows, "is not a time that can be read; correct it, or give `time_format`, `first_line` or `last_line`"
            )
        except InputError as error:
            unread = UnreadTimeError(error.cause + advice, error.file, error.line)
            unread.rows = rows
            raise unread from None

    def refuse(self, rows: Bools, cause: str) -> None:
        """Raise an InputError about the first of the marked rows, if any."""
        if rows.any():
            row = int(rows.argmax())
            cause = f"'{self.text[row][:60]}' in column '{self.name}' {cause}"
            raise InputError(cause, self.path, int(self.lines[row]))


def past_midnight(clock: Clock, cells: TimeCells) -> Clock:
    """Add a day where the time of day starts again under the same date, up to the next row with another date."""
    steps = np.diff(clock.seconds, prepend=clock.seconds[0])
    same = np.diff(clock.seconds // DAY, prepend=np.nan) == 0
    if not (turns := same & (steps < -0.75 * DAY)).any():
        return clock
    cells.notes.append(f"the clock passes midnight without a new date at {on_lines(cells.lines[turns], 'row')}")
    days = np.cumsum(turns)
    return replace(clock, seconds=clock.seconds + DAY * (days - np.maximum.accumulate(days * ~same)))


def numeric_clock(values: Floats, cells: TimeCells, options: LogFile, interval: tuple[float, int] | None) -> Clock:
    """Read the clock from a column of numbers. `interval` is that between rows in s, with the line that states it."""
    cells.refuse_unread(~(np.abs(values) < 1e30))
    scale = _scale(cells, options, _usual_step(values))
    if not (options.time_format or options.time_unit) and (dated := _other_epoch(values, scale, cells)):
        return dated
    style = options.time_format or _style(values, scale, cells, bool(options.time_unit))
    start = float(values.min())
    if style == "excel":
        cells.notes.append(f"'{cells.name}' is a spreadsheet's count of days, rounded to the millisecond")
        zero = round((start - _EXCEL_1970) * DAY, 3)
        return Clock("dated", np.round((values - start) * DAY, 3), {True: zero, False: zero})
    if style == "unix":
        # A week of milliseconds since a start is as large as a Unix time.
        odd = not (scale or options.time_format) and unix_scale(values) == 1 and not 1.1e9 < start < 2.2e9
        scale, doubt = scale or unix_scale(values) or 1.0, _doubt_of_seconds(values, cells) if odd else ""
        cells.notes.append(f"'{cells.name}' is Unix time in units of {scale:g} s")
        return Clock("dated", (values - start) * scale, {True: start * scale, False: start * scale}, UTC, doubt)
    if scale is None and interval and (scale := _scale_by_interval(values, interval[0])):
        cells.notes.append(
            f"'{cells.name}' is in units of {scale:g} s, to agree with the interval on line {interval[1]}"
        )
    elif scale is None:
        cells.notes.append(f"'{cells.name}' has no unit and is taken as seconds; if not, give `time_unit`")
        return Clock("elapsed", values, doubt=_doubt_of_seconds(values, cells))
    else:
        cells.notes.append(f"'{cells.name}' is elapsed time in units of {scale:g} s")
    return Clock("elapsed", values * (scale or 1.0))


def _scale(cells: TimeCells, options: LogFile, step: float) -> float | None:
    """Find the seconds in a unit of the column, where that is stated. `step` is the usual one between its numbers."""
    unit = cells.unit if (cells.unit or "").lower() not in ("utc", "unix", "epoch") else None
    if options.time_unit:
        return SECONDS[options.time_unit]
    if multiple := re.search(r"[(\[/x] ?(0?[.,]\d+|10+) ?(m?s|sec)\b", cells.name):
        size = float(multiple[1].replace(",", "."))  # Above 0, 10, 20, `Time (10 s steps)` gives no multiple.
        return SECONDS[multiple[2]] * (1.0 if abs(step - size) < 0.1 * size else size)
    if unit:
        known = seconds_in(fold(unit))
        cells.refuse(np.array([not known]), f"is in '{unit}', which is no known unit of time; give `time_unit`")
        return known
    if cells.name.startswith("X_Value"):  # LabVIEW's
        return 1.0
    words = re.findall(r"[A-Zμ]?[a-z]+|[A-Z]+", cells.name)
    return next(filter(None, (seconds_in(word) for word in words if word != "d")), None)


def _usual_step(values: Floats) -> float:
    steps = np.abs(np.diff(values))
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def _scale_by_interval(values: Floats, interval: float) -> float | None:
    """Find the unit in which the rows are the stated interval apart. A short one may be that of averaged samples."""
    step = _usual_step(values)
    units = (1.0, 1e-3, 60.0, 3600.0, DAY) if interval >= 0.1 else (1.0,)
    return next((unit for unit in units if abs(step * unit / interval - 1) < 0.1), None)


def _doubt_of_seconds(values: Floats, cells: TimeCells) -> str:
    """Say so if numbers without a unit look like a count of milliseconds, or like fractions of a larger unit."""
    step, taken = _usual_step(values), f"'{cells.name}' has no unit and is taken as seconds"
    if len(values) > 2 and step >= 200 and not (values % 1).any() and (values % 10).any():
        advice = "may be in milliseconds; give `time_unit: ms` or `time_unit: s`"
        return f"{taken}, but with steps of {step:g} it {advice}"
    if len(values) > 2 and 0 < step < 0.02 and np.ptp(values) < 5:
        return f"{taken}, but then the log lasts only {np.ptp(values):g} s; give `time_unit`: s, min, h or d"
    return ""


def _other_epoch(values: Floats, scale: float | None, cells: TimeCells) -> Clock | None:
    for name, low, high, unit, in_1970 in _EPOCHS:
        start, step = float(values.min()), _usual_step(values)
        if scale in (None, unit) and low < start <= values.max() < high and (unit < 1 or scale or 0 < step < 0.05):
            cells.notes.append(taken := f"'{cells.name}' is taken as {name}; if not, give `time_unit`")
            sure = unit < 1 or scale or re.search("(?<!up)date|matlab|julian", cells.name, re.IGNORECASE)
            zero = round((start - in_1970) * unit, 3)
            return Clock(
                "dated", np.round((values - start) * unit, 3), {True: zero, False: zero}, None, "" if sure else taken
            )
    return None


def unix_scale(values: Floats) -> float | None:
    """Find the unit, in s, in which the numbers are a Unix time of these decades, if there is one."""
    low, high = _UNIX_SECONDS
    middle = np.median(values) if values.size else 0
    return next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if low < middle * unit < high), None)


def _style(values: Floats, scale: float | None, cells: TimeCells, told: bool) -> str:
    if (unix := unix_scale(values)) and scale in (None, unix):
        return "unix"
    if scale in (None, 1) and not told and _EXCEL_DAYS[0] < values.min() <= values.max() < _EXCEL_DAYS[1]:
        if scale is None and re.search("(?<!up)date", cells.name.lower()):
            return "excel"
        dense = len(values) > 1 and np.median(np.abs(np.diff(values))) < (0.005 if scale else 0.05)
        cause = "may be seconds or a spreadsheet's count of days; give `time_unit: s` or `time_format: excel`"
        cells.refuse(np.array([dense]), cause)
    return "elapsed"


def to_utc(clock: Clock, cells: TimeCells, zone: str | None) -> Clock:
    """Convert the clock to UTC if its zone is known. If it is not, refuse what looks like a daylight saving change."""
    if clock.kind != "dated":
        return clock
    outside = np.abs(clock.seconds + clock.zeros[True]) > 7e9
    cells.refuse(outside, "is centuries from today; correct it, or give `time_format`")
    if clock.zone:
        return replace(clock, zone=ZoneInfo(zone)) if zone else clock
    if zone:
        return _localised(clock, cells, ZoneInfo(zone))
    if named := re.search(r"UTC ?(?:([-+])(0?\d|1[0-4])(?::?([0-5]\d))?)?", f"{cells.name} {cells.unit}".upper()):
        ahead = (3600 * int(named[2] or 0) + 60 * int(named[3] or 0)) * (-1 if named[1] == "-" else 1)
        zeros = {order: zero - ahead for order, zero in clock.zeros.items()}
        return replace(clock, zeros=zeros, zone=timezone(timedelta(seconds=ahead)))
    if "GMT" in cells.name:  # A clock that never changes.
        return clock
    cause = (
        "is an hour out of step with the row above, as when clocks change for daylight saving; "
        "give `timezone`, such as Europe/Berlin, or UTC if this logger's clock does not change"
    )
    for zero in set(clock.zeros.values()):
        cells.refuse(_looks_like_change(clock.seconds + zero), cause)
    return clock


def _looks_like_change(local: Floats) -> Bools:
    steps = np.diff(local, prepend=local[0])
    moving = steps[steps != 0]  # The series of a long table share their stamps.
    usual = float(np.median(moving)) if len(moving) > 1 else 0.0
    jumps: Bools = np.abs(np.abs(steps - usual) - _HOUR) <= min(max(abs(usual), 2.0), _HOUR / 2)
    jumps[0] = False
    when = pd.to_datetime(local[jumps], unit="s")
    jumps[jumps] = (when.day_of_week == _SUNDAY) & (when.hour <= 4) & when.month.isin(_MONTHS)
    return jumps


def _localised(clock: Clock, cells: TimeCells, zone: ZoneInfo) -> Clock:
    ahead = {order: _utc_offsets(clock.seconds + zero, zone) for order, zero in clock.zeros.items()}
    cells.refuse(np.isnan(ahead[True]) & np.isnan(ahead[False]), f"does not exist in the `timezone` {zone.key}")
    change = ahead[True] - ahead[True][0]
    cause = "may have the day or the month first, and daylight saving depends on it; give `day_first`"
    cells.refuse(change != ahead[False] - ahead[False][0], cause)
    if change.any():
        cells.notes.append(f"the clocks of {zone.key} change at line {cells.lines[(change != 0).argmax()]}")
    zeros = {order: zero - float(ahead[order][0]) for order, zero in clock.zeros.items()}
    return Clock("dated", clock.seconds - change, zeros, zone)


def _utc_offsets(local: Floats, zone: ZoneInfo) -> Floats:
    """Find the UTC offset of each local time, in s. In the repeated hour, winter starts where time runs back."""
    naive = pd.to_datetime(np.floor(local), unit="s")
    summer, winter = (
        np.asarray((naive.tz_localize(UTC) - aware).total_seconds(), float).copy()
        for aware in (naive.tz_localize(zone, np.full(len(local), dst), "NaT") for dst in (True, False))
    )
    twice = np.flatnonzero(np.abs(summer - winter) > 0)
    for night in np.split(twice, np.flatnonzero(np.abs(np.diff(local[twice])) > DAY) + 1):
        steps = np.diff(local[night])
        if steps.size and (steps.min() < 0 or steps.tolist() == [0]):
            later = night[steps.argmin() + 1 :]
            summer[later] = winter[later]
    return summer
