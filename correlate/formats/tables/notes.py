"""Wording shared by the notes on how a file was read."""

from collections.abc import Sequence

from solver.arrays import Ints

_SHOWN = 5


def counted(count: int, noun: str) -> str:
    """Such as `1 row` or `3 rows`."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def on_lines(lines: Ints | Sequence[int], noun: str) -> str:
    """Such as `2 blank rows (lines 4, 9)`."""
    shown = ", ".join(str(line) for line in lines[:_SHOWN]) + (", ..." if len(lines) > _SHOWN else "")
    return f"{counted(len(lines), noun)} ({'line' if len(lines) == 1 else 'lines'} {shown})"
