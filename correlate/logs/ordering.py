"""Putting a log's rows in order of time, each at a time of its own, without losing any."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from correlate.core.wording import on_lines
from correlate.logs.clock import TimeCells
from solver.arrays import Bools, Floats, Ints

#: The width of a step that is written as two rows at one time, in seconds.
_STEP = 1e-3


def in_order(time: Floats, columns: list[Floats], cells: TimeCells, *, sort: bool) -> tuple[Ints, Floats]:
    """Choose the rows to use, and give them strictly increasing times."""
    rows = np.arange(len(time))
    steps = np.diff(time)
    if (steps < 0).sum() > 4 * (steps > 0).sum():
        cells.notes.append("the rows run from newest to oldest, and were reversed")
        rows = rows[::-1]
    if (back := np.diff(time[rows]) < 0).any():
        if not sort:
            _refuse_restart(time, rows, columns, cells)
        cells.notes.append(f"sorted by time, which runs back at {on_lines(cells.lines[rows[1:][back]], 'row')}")
        rows = rows[np.argsort(time[rows], kind="stable")]
    if (np.diff(time[rows]) > 0).all():
        return rows, time[rows]
    copies = _copies(time, rows, columns)
    if tick := _coarse_tick(time[rows], time[rows[~copies]]):
        return rows, _spread(time[rows], tick, cells)
    if copies.any():
        cells.notes.append(f"skipped {on_lines(cells.lines[rows[copies]], 'exact copy')} of another row")
    rows = rows[~copies]
    return rows, _as_steps(time[rows], cells.lines[rows], cells)


def _same_values(columns: Iterable[Floats], rows: Ints, above: Ints) -> Bools:
    """Mark the rows that have the values of their partners in every column."""
    same = np.ones(len(rows), bool)
    for values in columns:
        same &= (values[rows] == values[above]) | (np.isnan(values[rows]) & np.isnan(values[above]))
    return same


def _copies(time: Floats, rows: Ints, columns: list[Floats]) -> Bools:
    return np.append(False, _same_values([time, *columns], rows[1:], rows[:-1]))


def _refuse_restart(time: Floats, rows: Ints, columns: list[Floats], cells: TimeCells) -> None:
    """Refuse a clock that was set back or restarted, since sorting would shuffle two runs together."""
    starts = np.flatnonzero(np.diff(time[rows]) < 0) + 1
    if len(starts) > max(1, len(rows) // 10):
        return
    for earlier, later in pairwise(np.split(rows, starts)):
        old = earlier[(time[earlier] >= time[later[0]]) & (time[earlier] <= time[later[-1]])]
        new = later[(time[later] >= time[earlier[0]]) & (time[later] <= time[earlier[-1]])]
        copied = len(old) == len(new) and _same_values([time, *columns], old, new).all()
        if min(len(old), len(new)) >= 3 and not copied:
            cause = (
                "goes back to a time already logged, as when a clock is reset; read one run with "
                "`first_line` and `last_line`, or give `sort: true` if the rows are only out of order"
            )
            cells.refuse(np.arange(len(time)) == later[0], cause)


def _coarse_tick(time: Floats, without_copies: Floats) -> float | None:
    """Return the resolution of a clock too coarse for its logger, known by most stamps being shared."""
    stamps, counts = np.unique(time, return_counts=True)
    if len(stamps) < 2:
        return None
    ticks = np.diff(stamps)
    regular = len(stamps) >= 10 and np.median(ticks) < 1.01 * ticks.min()
    differing = (np.diff(without_copies) == 0).any()
    shared = np.median(counts) >= 3 or (regular and differing and (counts > 1).mean() > 0.25)
    return float(np.median(ticks)) if shared else None


def _ranks(time: Floats) -> tuple[Ints, Ints, Floats]:
    """Give each row its rank among the rows of its stamp, their number, and the time to the next stamp."""
    stamps, first, group, counts = np.unique(time, return_index=True, return_inverse=True, return_counts=True)
    return np.arange(len(time)) - first[group], counts[group], np.diff(stamps, append=np.inf)[group]


def _spread(time: Floats, tick: float, cells: TimeCells) -> Floats:
    place, count, room = _ranks(time)
    cells.notes.append(
        f"about {len(time) / (place == 0).sum():.2g} rows share each stamp; "
        f"they are spread evenly over the {tick:g} s that follow it"
    )
    return time + place / count * np.minimum(room, tick)


def _as_steps(time: Floats, lines: Ints, cells: TimeCells) -> Floats:
    """Turn rows that share a stamp into a step. The last keeps its time, so a held column changes just then."""
    place, count, room = _ranks(time)
    if place.any():
        shared = on_lines(lines[place > 0], "row")
        cells.notes.append(f"{shared} with the time of the row above but other values: both kept, as a step")
    width = min(_STEP, float(room.min()) / 4)
    return time + width * np.where(time == time[0], place, place + 1 - count) / np.maximum(count - 1, 1)
