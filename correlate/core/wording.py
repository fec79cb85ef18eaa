"""Counts, line numbers and durations as they are written in messages."""

from collections.abc import Collection, Iterable
from itertools import islice

_LINES_SHOWN = 5


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as `1 row` or `3,000 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def on_lines(lines: Collection[object], noun: str) -> str:
    """Write a count with its first few line numbers, such as `2 blank rows (lines 4, 9)`."""
    shown = ", ".join(map(str, islice(lines, _LINES_SHOWN))) + (", ..." if len(lines) > _LINES_SHOWN else "")
    return f"{counted(len(lines), noun)} ({'line' if len(lines) == 1 else 'lines'} {shown})"


def duration_text(seconds: float) -> str:
    """Write a duration so that people can read it and type it back."""
    if abs(seconds) >= 3600:
        return f"{round(seconds / 3600, 2):g} h"
    return f"{round(seconds, 1 if abs(seconds) > 10 else 3):g} s"


def percent(probability: float) -> str:
    """Write a probability in per cent, and never as certain or impossible."""
    return "> 99%" if probability > 0.99 else "< 1%" if probability < 0.01 else f"{probability:.0%}"


def listed(names: Iterable[str], most: int = 12) -> str:
    """Join the first few names for a message."""
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(name[:100] for name in distinct[:most]) + more
