"""Time stamps in text, split into date, time of day and zone. Each distinct date is parsed only once."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from correlate.formats.tables.cells import Texts, typed
from solver.arrays import Bools, Floats, Ints

_CHUNK = 50_000
# What precedes the clock; hours; minutes; seconds; a fraction, which BenchLink puts after a colon; the rest.
_STAMP = re.compile(
    r"^(?:(\d{4}:\d{3}:|\d{4}:\d\d:\d\d |(?:.*?[^\d:\n])??)(\d{1,6}):(\d\d?)(?::(\d\d?))?([.,:]\d+)?)?(.*)$",
    re.M,
)
_BASIC = re.compile(r"^(\d{8})[T_ ]?(\d\d)(\d\d)(\d\d)", re.M)
_HALF_DAY = re.compile(r"\s*([ap])\.? ?m\b\.?", re.I)
_ZONE = re.compile(r"\s*(?:(?:UTC|GMT)?([-+])(\d\d?):?(\d\d)?|([A-Z]{1,4})\b)")
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "JST": 9}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}


@dataclass(frozen=True)
class Stamps:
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


def split_stamps(cells: Texts) -> Stamps:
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
    return Stamps(
        dates=list(distinct),
        date=date[codes],
        clock=np.where(wrong, -1, clock),
        zone=np.array(zones)[codes],
        short=short,
        fractional=not np.isnan(fraction).all(),
        half_days=max(halves) >= 0,
    )


def _split(cells: Texts, contexts: dict[str, int]) -> Floats:
    text = "\n".join(cells)
    if text.count("\n") >= len(cells):
        text = "\n".join(cell.replace("\n", " ") for cell in cells)
    text = typed(f"<{text}>")[1:-1]
    if _BASIC.match(text):
        text = _BASIC.sub(r"\1 \2:\3:\4", text)
    before, *parts, after = np.array(_STAMP.findall(text), object).T
    codes, distinct = pd.factorize(before + "\n" + after)
    rows = [np.array([contexts.setdefault(context, len(contexts)) for context in distinct], float)[codes]]
    for part in parts:
        codes, distinct = pd.factorize(part)
        rows.append(np.array([_number(digits) for digits in distinct])[codes])
    return np.array(rows)


def _number(digits: str) -> float:
    if digits.startswith(":"):  # A count of milliseconds.
        return float(digits[1:]) / 10.0 ** max(3, min(len(digits) - 1, 20))
    return float(digits.replace(",", ".") or "nan")


def _context(context: str) -> tuple[str, int, float]:
    """From the text around a clock: the date, AM (0), PM (1) or neither (-1), and the zone."""
    before, after = context.split("\n")
    half, zone = -1, float("nan")
    if found := _HALF_DAY.match(after):
        half, after = int(found[1] in "pP"), after[found.end() :]
    if before and (found := _ZONE.match(after)) and (found[1] or found[4] in _ZONE_HOURS):
        hours = int(found[2]) + int(found[3] or 0) / 60 if found[1] else _ZONE_HOURS[found[4]]
        zone, after = (-3600 if found[1] == "-" else 3600) * hours, after[found.end() :]
    before = re.sub(r"(?<=\d)T$", "", before)
    return f"{before.strip(' ,_:-') or before.strip()} {after}".strip(), half, zone
