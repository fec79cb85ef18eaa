"""Rows among the data that are not data: blank rows, comments, repeated headers and totals."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from correlate.core.wording import on_lines
from correlate.formats.tables.cells import is_value, number
from correlate.formats.tables.grid import Grid
from correlate.formats.tables.header import is_comment
from solver.arrays import Bools

_TOTAL = re.compile(r"(grand )?totals?:?|sum(me)?:?", re.IGNORECASE)
_SUMMARY = re.compile(rf"{_TOTAL.pattern}|(average|avg|mean|min(imum)?|max(imum)?|end( of \w+)?):?", re.I)


def skip(grid: Grid, rows: Bools, noun: str, notes: list[str]) -> None:
    """Drop rows, and say so."""
    if rows.any():
        notes.append(f"skipped {on_lines(grid.lines[rows], noun)}")
        grid.drop(rows)


def comments(grid: Grid) -> Bools:
    """Mark the rows that are comments."""
    if b"#" not in grid.source.data and b"```" not in grid.source.data:
        return np.zeros(len(grid.lines), bool)
    codes, distinct = pd.factorize(grid.text(0))
    marked: Bools = np.array([is_comment(cell) for cell in distinct], bool)[codes]
    return marked


def repeats(grid: Grid, row: Sequence[str]) -> Bools:
    """Mark the rows that equal the given one."""
    same = np.full(len(grid.lines), any(row))
    for column, cell in enumerate(row):
        if same.any():
            same &= grid.text(column) == cell
    return same


def summaries(grid: Grid) -> Bools:
    """Mark the last rows, where they hold totals or statistics of those above."""
    labels = grid.text(next((column for column in range(grid.width) if grid.filled(column).any()), 0))
    end = len(labels)
    if end > 1 and is_value(labels[0]):
        while end > 1 and _SUMMARY.fullmatch(labels[end - 1]):
            end -= 1
    elif end > 2 and _TOTAL.fullmatch(labels[-1]) and any(_adds_up(grid, at) for at in range(grid.width)):
        end -= 1  # Among names, `total` may be one more, so the sums must prove it.
    return np.arange(len(labels)) >= end


def _adds_up(grid: Grid, column: int) -> bool:
    *above, total = (number(cell, grid.decimal, decimal_given=True) or 0.0 for cell in grid.text(column))
    return total != 0 and abs(sum(above) - total) <= 1e-3 * abs(total)
