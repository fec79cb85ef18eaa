"""Calendar dates as people write them, in each order of day and month that they allow."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta

from dateutil import parser

DAY = 86400.0
EPOCH = datetime(1970, 1, 1)

_NUMERIC = re.compile(r"(?:[^\W\d]+\W+)?(\d{1,4})([-/.:]) ?(\d\d?)[-/.:] ?(\d{1,4})")
_DAY_OF_YEAR = re.compile(r"(\d{4})[-/:](\d{3})")
# A part that the text lacks is taken from the default, so it shows as a difference between these.
_DEFAULTS = datetime(2000, 1, 1), datetime(2004, 3, 2)


def midnight(text: str, day_first: bool) -> float:
    """The seconds from 1970 to the start of a date, or NaN if it is none in that order."""
    with suppress(ValueError, OverflowError):
        return (_date(text, day_first) - EPOCH.date()).days * DAY
    return float("nan")


def _date(text: str, day_first: bool) -> date:
    if found := _DAY_OF_YEAR.fullmatch(text):
        return date(int(found[1]), 1, 1) + timedelta(int(found[2]) - 1)
    if found := _NUMERIC.fullmatch(text):
        first, second, last = int(found[1]), int(found[3]), int(found[4])
        if len(found[1]) == 4:
            return date(first, second, last)
        year = last if len(found[4]) > 2 else last + (2000 if last < 70 else 1900)
        return date(year, second, first) if day_first else date(year, first, second)
    if not re.search(r"[A-Za-z]{3}|^\d{8}$", text):
        raise ValueError(text)
    one, other = (parser.parse(text, default=default, ignoretz=True).date() for default in _DEFAULTS)
    if one != other:
        raise ValueError(text)
    return date(one.year, one.month, one.day)


def orders(texts: list[str], day_first: bool | None) -> list[bool]:
    """The values of `day_first` worth trying. Dates with dots have the day first everywhere."""
    if day_first is not None:
        return [day_first]
    found = _NUMERIC.fullmatch(texts[0])
    return [True, False] if found and len(found[1]) < 4 and found[2] != "." else [True]


def year_may_lead(texts: list[str]) -> bool:
    """Whether dates with a short year, taken to be last, look like 24-03-01, 24-03-02 with it first."""
    parts = [found for text in texts if (found := _NUMERIC.fullmatch(text)) and len(found[1] + found[4]) <= 4]
    return len({found[1] for found in parts}) == 1 and len({found[4] for found in parts}) > 1
