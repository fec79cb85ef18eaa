"""Reading a clock from text: date-times, times of day and durations. Each distinct date is parsed only once."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
from dateutil import parser

from correlate.core import units
from correlate.core.wording import on_lines
from correlate.formats.tables.cells import Texts, is_timestamp, to_ascii
from correlate.logs.clock import DAY, Clock, TimeCells
from correlate.logs.options import LogFile
from solver.arrays import Bools, Floats, Ints

EPOCH = datetime(1970, 1, 1)
_NUMERIC = re.compile(r"(?:[^\W\d]+\W+)?(\d{1,4})([-/.:_]) ?(\d\d?)[-/.:_] ?(\d{1,4})\.?")
_DAY_OF_YEAR = re.compile(r"(\d{4})[-/:](\d{3})")
# A part that the text lacks is taken from the default, so it shows as a difference between these.
_DEFAULTS = datetime(2000, 1, 1), datetime(2004, 3, 2)
_CHUNK = 50_000
# What precedes the clock; hours; minutes; seconds; a fraction, which BenchLink puts after a colon; the rest.
_STAMP = re.compile(
    r"(?:(\d{4}:\d{3}:|\d{4}:\d\d:\d\d |(?:.*?[^\d:])??)(\d{1,6}):(\d\d?)(?::(\d\d?))?([.,:]\d+)?)?(.*)", re.ASCII
)
#: A countdown, days before the clock, or a duration in several units.
_SPAN = re.compile(r"-\d+:\d\d:|-?\d+ ?d(ays?)?\b|\d+ ?(h|m|min) ?[\d.]+ ?[ms]")
_LONGEST_STAMP = 80
_MAX_SHAPES = 2000
_ZEROS = str.maketrans("123456789", "0" * 9)
_BASIC = re.compile(r"^(\d{8})[T_ -]?(\d\d)(\d\d)(\d\d)", re.M)
_DASHED = re.compile(r"^(\d{4}[-_.]\d\d[-_.]\d\d|\d\d?[./]\d\d?[./]\d{4})[T_ -](\d\d?)[-_.](\d\d)[-_.](\d\d)", re.M)
_MORNING = r"a$|a\.? ?m\b\.?|(?:dop|vorm|ap|de|π\.μ)\.|fm\b|上午|午前|오전"
_AFTERNOON = r"p$|p\.? ?m\b\.?|(?:odp|nachm|ip|du|μ\.μ)\.|em\b|下午|午後|오후"
#: The months whose names in other Western languages do not begin as in English.
_MONTHS = {
    "Jan": "ene|gen|jän",
    "Feb": "fév|fev",
    "Mar": "mär|mrz|mrt|maa",
    "Apr": "avr|abr",
    "May": "mai|mei|mag|maj",
    "Jun": "juin|giu",
    "Jul": "juil|lug",
    "Aug": "aoû|ago",
    "Sep": "set",
    "Oct": "okt|ott|out",
    "Dec": "dez|déc|dic|des",
}
_HALF_DAY = re.compile(rf"(?<![a-z])(?:({_MORNING})|({_AFTERNOON}))", re.I)
_ZONE = re.compile(r"\s*(?:(?:UTC|GMT)?([-+])(\d\d?):?(\d\d)?|([A-Z]{1,4})\b)")
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "JST": 9}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}


@dataclass(frozen=True)
class _Stamps:
    """The parts of each stamp. `dates[date]` is the text of its date, empty if it has none."""

    dates: list[str]
    date: Ints
    #: Seconds from midnight, reading 10:05 as hours and minutes. NaN if there is no clock, -1 if a wrong one.
    clock: Floats
    #: Seconds ahead of UTC, or NaN.
    zone: Floats
    #: Whether the clock has two parts only, and whether it has a fraction or AM/PM to explain them.
    short: Bools
    fractional: bool
    half_days: bool


def is_stamp(cell: str) -> bool:
    """Tell whether a cell looks like a date, a time of day or both, in any of the forms that can be read."""
    if len(cell) > _LONGEST_STAMP or re.fullmatch(r"\D*|-?\d+([.,]\d*)?", cell):
        return False
    cell = _HALF_DAY.sub("", _in_english(to_ascii(cell))).strip("[] ")
    cell = re.sub(r"^-?(\d+ ?d(ays?)?,? )?(?=\d+:\d\d:)", "", cell)  # a countdown, or days before the clock
    return is_timestamp(cell) or bool(_DASHED.match(cell) or re.fullmatch(r"\d{8}[T_ -]\d{6}(\.\d+)?Z?", cell))


def _in_english(text: str) -> str:
    """Rewrite the names of months, and East Asian dates, as they are in English."""
    text = re.sub(r"(\d+) ?[年년] ?(\d+) ?[月월] ?(\d+) ?[日일]", r"\1-\2-\3", text)
    for month, others in _MONTHS.items() if re.search(r"[^\W\d]{3}", text) else ():
        text = re.sub(rf"(?<=[- .])(?:{others}|{month})[^\W\d]*\.?(?=[- ]\d\d)", month, text, flags=re.IGNORECASE)
    return text


def text_clock(cells: TimeCells, options: LogFile) -> Clock:
    """Read the clock from a column of text."""
    if "%" in (options.time_format or ""):
        return _by_pattern(cells, str(options.time_format))
    middle = (len(cells.text) - 1) // 2
    if re.fullmatch(r"[-+]?[\d.,]+ ?[A-Za-z]+", cells.text[middle]):
        return _durations(cells)
    if _SPAN.match(cells.text[0]) or _SPAN.match(cells.text[middle]):
        spans = pd.to_timedelta(cells.text, errors="coerce")
        cells.refuse_unread(spans.isna())
        return Clock("elapsed", np.asarray(spans.total_seconds()))
    stamps = _split_stamps(cells.text)
    cells.refuse_unread(stamps.clock < 0)
    timed = stamps.date[~np.isnan(stamps.clock)]
    if not timed.size or stamps.dates[timed[len(timed) // 2]]:
        return _dated(stamps, cells, options.day_first)
    cells.refuse_unread((stamps.date != timed[len(timed) // 2]) | np.isnan(stamps.clock))
    if stamps.short.all() and _minutes_first(stamps, cells, options):
        return Clock("elapsed", _unwrapped(stamps.clock / 60, 3600, cells))
    if options.time_format == "elapsed" or stamps.clock.max() > DAY:
        return Clock("elapsed", stamps.clock)
    return Clock("daily", _unwrapped(stamps.clock, DAY, cells))


def _durations(cells: TimeCells) -> Clock:
    seconds = np.full(len(cells.text), np.nan)
    for row, cell in enumerate(cells.text):
        with suppress(ValueError):
            seconds[row] = units.seconds(cell.replace(",", "."))
    cells.refuse_unread(~np.isfinite(seconds))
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


def _minutes_first(stamps: _Stamps, cells: TimeCells, options: LogFile) -> bool:
    """Tell whether 10:05 is minutes and seconds."""
    unit = (options.time_unit or cells.unit or "").lower()
    if unit.startswith("h") or stamps.half_days:
        return False
    told = unit.startswith(("min", "mm:")) or stamps.fractional
    cells.refuse(np.array([not told]), "may be hh:mm or mm:ss; give `time_unit: h` or `time_unit: min`")
    return True


def _unwrapped(seconds: Floats, period: float, cells: TimeCells) -> Floats:
    """Unwrap a time that starts again after each period, as a time of day does at midnight."""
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


def _dated(stamps: _Stamps, cells: TimeCells, day_first: bool | None) -> Clock:
    within = np.nan_to_num(stamps.clock) - np.nan_to_num(stamps.zone)
    if yearless := _without_year(stamps.dates):
        return _within_a_year(np.array(yearless)[stamps.date], within, cells)
    days = _days(stamps, cells, day_first)
    zoned = ~np.isnan(stamps.zone)
    cells.refuse(zoned != zoned[0], "differs from the first row in having a time zone or not")
    cells.refuse_unread(stamps.clock > DAY)
    if len(days) > 1:
        days = _likely_orders(days, within, stamps.dates[stamps.date[0]], cells)
    elif day_first is None and _is_ambiguous(stamps.dates[stamps.date[0]]):
        cells.notes.append(f"the dates are read with the {next(iter(days))} first, as no other order fits them all")
    first = next(iter(days.values()))
    if not stamps.half_days and np.nanmax(stamps.clock, initial=0) < 13 * 3600:
        steps = np.diff(first + within, prepend=first[0] + within[0])
        back = (steps < -9 * 3600) & (stamps.clock >= 3600) & (np.roll(stamps.clock, 1) >= 12 * 3600)
        cause = "seems to be on a 12-hour clock without AM and PM; export the log with a 24-hour clock"
        cells.refuse(back & (first == np.roll(first, 1)) & (np.median(steps) > 0), cause)
    zone = timezone(timedelta(seconds=np.clip(stamps.zone[0], 1 - DAY, DAY - 1))) if zoned[0] else None
    zeros = {True: float(days.get("day", first)[0]), False: float(days.get("month", first)[0])}
    return Clock("dated", first - first[0] + within, zeros, zone)


def _without_year(dates: list[str]) -> list[float]:
    """Give the seconds from New Year to each date, if they are written like `Mar 14`, without a year."""
    if len(dates) > 400 or not all(
        re.fullmatch(r"(\w{3},? )?[A-Za-z]{3,9} +\d\d?|\d\d?[- ][A-Za-z]{3,9}", d) for d in dates
    ):
        return []
    common, leap = ([_midnight(f"{text} {year}", "day") for text in dates] for year in (2001, 2004))
    return leap if np.isnan(common).any() else common


def _within_a_year(days: Floats, within: Floats, cells: TimeCells) -> Clock:
    cells.refuse_unread(np.isnan(days))
    cells.notes.append("the dates have no year, so February has 28 days unless its 29th is logged")
    years = np.cumsum(np.diff(days, prepend=days[0]) < -300 * DAY)
    return Clock("daily", days - days[0] + 365 * DAY * years + within)


def _is_ambiguous(text: str) -> bool:
    found = _NUMERIC.fullmatch(text)
    return bool(found and len(found[1]) < 4)


def _days(stamps: _Stamps, cells: TimeCells, day_first: bool | None) -> dict[str, Floats]:
    """Find the start of each row's day, for each part that may come first: the day, the month or the year."""
    typical = stamps.dates[stamps.date[len(stamps.date) // 2]]
    orders = ["day", "month"] if day_first is None else ["day" if day_first else "month"]
    short_year = (found := _NUMERIC.fullmatch(typical)) and len(found[1]) == len(found[4]) == 2
    readings = {}
    for order in orders + ["year"] * bool(short_year) if _is_ambiguous(typical) else orders[:1]:
        days, failures = np.full(len(stamps.dates), np.nan), 0
        for code, text in enumerate(stamps.dates):
            days[code] = _midnight(text, order)
            if (failures := failures + np.isnan(days[code])) > _MAX_SHAPES:
                break
        readings[order] = days[stamps.date]
    # Dates such as 14-03-24 hardly ever have the year first, unless that brings them closer together.
    spans = {
        order: np.nanmax(days, initial=-np.inf) - np.nanmin(days, initial=np.inf) for order, days in readings.items()
    }
    if "year" in readings and not 0 < spans["year"] < min(abs(spans[order]) for order in orders):
        del readings["year"]
    unread = min((np.isnan(days) for days in readings.values()), key=np.count_nonzero)
    cells.refuse_unread(unread, "" if day_first is None else ", or change `day_first`")
    return {order: days for order, days in readings.items() if not np.isnan(days).any()}


def _likely_orders(days: dict[str, Floats], within: Floats, example: str, cells: TimeCells) -> dict[str, Floats]:
    """Keep the order in which the log runs on across midnight, or all of them if elapsed time is the same."""
    first, *others = (each - each[0] for each in days.values())
    differing = np.any([first != other for other in others], axis=0)
    dotted = "." in example and "day" in days
    unbroken = [order for order, each in days.items() if _runs_on(each, within)] if differing.any() else []
    if len(unbroken) == 1:
        cells.notes.append(f"the dates are read with the {unbroken[0]} first, as only then do the rows run on")
        return {unbroken[0]: days[unbroken[0]]}
    if dotted and np.ptp(days["day"]) <= min(np.ptp(each) for each in days.values()):
        cells.notes.append("the dates are read with the day first, as is usual with dots; if not, give `day_first`")
        return {"day": days["day"]}
    cells.refuse(
        differing & ("year" in days), "may have its year first; give `time_format`, such as '%y-%m-%d %H:%M:%S'"
    )
    cause = "may have the day or the month first, and elapsed time depends on it; give `day_first`: true or false"
    cells.refuse(differing, cause)
    if len({each[0] for each in days.values()}) > 1:
        cells.notes.append("day or month first cannot be told, which does not matter to elapsed time")
    return days


def _runs_on(days: Floats, within: Floats) -> bool:
    """Tell whether the date changes between rows no further apart than others, or twice from one day to the next."""
    order = np.argsort(days + within, kind="stable")
    steps, changes = np.diff((days + within)[order]), np.diff(days[order]) != 0
    usual = steps[~changes & (steps > 0)]
    if not usual.size or not changes.any():
        return False
    limit = min(max(10 * np.median(usual), usual.max()), DAY / 2)
    return bool(steps[changes].min() <= limit or (changes.sum() >= 2 and steps[changes].max() <= 2 * DAY))


def _split_stamps(cells: Texts) -> _Stamps:
    """Take stamps apart, a chunk at a time to bound the memory."""
    contexts: dict[str, int] = {}
    chunks = [_split(cells[at : at + _CHUNK], contexts) for at in range(0, len(cells), _CHUNK)]
    context, hours, minutes, seconds, fraction = np.concatenate(chunks, axis=1)
    dates, halves, zones = zip(*map(_context, contexts), strict=True)
    date, distinct = pd.factorize(np.array(dates, object))
    codes = context.astype(np.intp)
    half = np.array(halves)[codes]
    short = np.isnan(seconds)
    wrong = (minutes > 59) | (seconds > 60) | ((half >= 0) & (hours > 12))
    hours = np.where(half >= 0, hours % 12 + 12 * half, hours)
    clock = 3600 * hours + 60 * minutes + np.nan_to_num(seconds) + np.nan_to_num(fraction) * (1 + 59 * short)
    return _Stamps(
        dates=list(distinct),
        date=date[codes],
        clock=np.where(wrong, -1, clock),
        zone=np.array(zones)[codes],
        short=short,
        fractional=not np.isnan(fraction).all(),
        half_days=max(halves) >= 0,
    )


def _split(cells: Texts, contexts: dict[str, int]) -> Floats:
    """Give the context, hours, minutes, seconds and fraction of each stamp.

    Stamps that differ only in their digits have their parts in the same places, so NumPy reads all of them at once.
    """
    text = "\n".join(cells)
    if text.count("\n") >= len(cells):
        text = "\n".join(cell.replace("\n", " ") for cell in cells)
    text = to_ascii(f"<{text}>")[1:-1]
    for pattern in (pattern for pattern in (_BASIC, _DASHED) if pattern.search(text[:200])):
        text = pattern.sub(r"\1 \2:\3:\4", text)
    kinds, shapes = pd.factorize(np.array(text.translate(_ZEROS).split("\n"), object))
    lines = np.array(text.split("\n"), f"U{max(min(max(map(len, shapes)), _LONGEST_STAMP), 1)}")
    parts = np.full((5, len(cells)), np.nan)
    parts[0] = contexts.setdefault("?\n", len(contexts)) if len(shapes) > _MAX_SHAPES else 0
    members = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
    for shape, rows in zip(shapes[:_MAX_SHAPES], members, strict=False):
        found = _STAMP.match(shape[:_LONGEST_STAMP])
        assert found  # Every part of the pattern is optional.
        characters = lines[rows].view(np.uint32).reshape(len(rows), -1)
        for part in (part for part in range(2, 6) if found[part]):
            start, end = found.start(part) + (part == 5), found.end(part)
            value = (characters[:, start:end] - 48.0) @ 10.0 ** np.arange(end - start)[::-1]
            # After a colon, a fraction is a count of milliseconds.
            decimals = max(end - start, 3 if found[part][0] == ":" else 0) if part == 5 else 0
            parts[part - 1, rows] = value / 10.0**decimals
        start, end = max(found.start(2), 0), found.start(6)
        characters[:, start:end] = 0
        changes = np.append(True, (characters[1:] != characters[:-1]).any(axis=1))
        around = (f"{line[:start]}\n{line[end:]}" for line in lines[rows[changes]].tolist())
        parts[0, rows] = np.array([contexts.setdefault(each, len(contexts)) for each in around])[changes.cumsum() - 1]
    return parts


def _context(context: str) -> tuple[str, int, float]:
    """Read the date, the half of the day (0 for AM, 1 for PM, else -1) and the zone from the text round a time."""
    before, after = context.split("\n")
    half, zone = -1, float("nan")
    if found := _HALF_DAY.match(after.lstrip()):
        half, after = int(bool(found[2])), after.lstrip()[found.end() :]
    elif (found := _HALF_DAY.search(before)) and not before[found.end() :].strip():
        half, before = int(bool(found[2])), before[: found.start()]
    before = before.lstrip("[")
    if before and (found := _ZONE.match(after)) and (found[1] or found[4] in _ZONE_HOURS):
        hours = int(found[2]) + int(found[3] or 0) / 60 if found[1] else _ZONE_HOURS[found[4]]
        zone, after = (-3600 if found[1] == "-" else 3600) * hours, after[found.end() :]
    before = re.sub(r"(?<=\d)T$", "", before)
    return _in_english(f"{before.strip(' ,_:-') or before.strip()} {after}".strip(" ]")), half, zone


def _midnight(text: str, first: str) -> float:
    """Give the seconds from 1970 to the start of a date, or NaN if it is none with that part `first`."""
    with suppress(ValueError, OverflowError):
        return (_date(text, first) - EPOCH.date()).days * DAY
    return float("nan")


def _date(text: str, leading: str) -> date:
    if found := _DAY_OF_YEAR.fullmatch(text):
        return date(int(found[1]), 1, 1) + timedelta(int(found[2]) - 1)
    if found := _NUMERIC.fullmatch(text):
        first, second, last = int(found[1]), int(found[3]), int(found[4])
        if len(found[1]) == 4 or leading == "year":
            return date(first + 2000 * (first < 100), second, last)
        year = last if len(found[4]) > 2 else last + (2000 if last < 70 else 1900)
        return date(year, second, first) if leading == "day" else date(year, first, second)
    if not re.search(r"[A-Za-z]{3}|^\d{8}$", text):
        raise ValueError(text)
    one, other = (parser.parse(text, default=default, ignoretz=True).date() for default in _DEFAULTS)
    if one != other:
        raise ValueError(text)
    return date(one.year, one.month, one.day)
