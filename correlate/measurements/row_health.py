"""Faults of whole rows: stale repeats and gaps."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import median_filter

from correlate.formats.tables.notes import counted
from correlate.measurements.finding import Finding, duration_text, runs, spans_text
from correlate.measurements.recording import Recording
from solver.arrays import Bools

_GAP = 5  # usual steps
_CHANCE = 1e-4  # of a false finding in a log
_NEARBY = 20  # rows


def row_findings(start: float, recording: Recording, label: str) -> Iterator[Finding]:
    """The stale rows and the gaps of a recording that begins at `start`."""
    time = start + recording.time
    stale = stale_rows(recording)
    first, last = runs(stale)
    if spans := tuple(zip(time[first].tolist(), time[last].tolist(), strict=True)):
        message = f"{counted(int(stale.sum()), 'row')}{label} only repeat the row above, at {spans_text(spans)}"
        yield Finding(None, "stale", message, spans[0][0], spans[-1][1], spans)
    steps = np.diff(time)
    if len(steps) < 3:
        return
    usual = np.maximum(median_filter(steps, 11, mode="mirror"), np.median(steps))  # The rate may change.
    gaps = np.flatnonzero(steps > _GAP * usual)
    if spans := tuple(zip(time[gaps].tolist(), time[gaps + 1].tolist(), strict=True)):
        longest = duration_text(float(steps[gaps].max()))
        message = f"{counted(len(spans), 'gap')}{label} of up to {longest}, at {spans_text(spans)}"
        yield Finding(None, "gap", message, spans[0][0], spans[-1][1], spans)


def stale_rows(recording: Recording) -> Bools:
    """The rows that repeat the one above in every column, where chance or a steady state would not."""
    stale = np.zeros(len(recording.time), bool)
    series = [column.values for column in recording.columns.values() if np.isfinite(column.values).any()]
    changes = [np.diff(np.nan_to_num(values, nan=-1e30)) for values in series]
    changes = [change for change in changes if change.any() and not (change > 0).all()]  # Not counters.
    if not changes:
        return stale
    moved = np.array([change != 0 for change in changes])
    fresh = np.flatnonzero(moved.any(axis=0))
    first, last = runs(moved.sum(axis=0) == 0)
    if not 0 < len(first) <= len(stale) / 10 or len(fresh) < _NEARBY:  # Many runs: a coarse sensor.
        return stale
    # The chance that a row repeats, judged by how often each column changed in the fresh rows before the run.
    end = np.maximum(fresh.searchsorted(first), _NEARBY)
    before = fresh[end[:, None] - np.arange(_NEARBY, 0, -1)]
    chance = (1 - moved[:, before].sum(axis=2) / (_NEARBY + 1)).prod(axis=0)
    # Rows that settle creep by the last digit first. One channel alone is stuck, rather than the rows stale.
    sizes = (np.abs(change) for change in changes)
    abrupt = sum(np.median(size[before[:, -5:]], axis=1) > 1.5 * size[size > 0].min() for size in sizes)
    for at in np.flatnonzero((abrupt >= 2) & (chance ** (last - first + 1) * len(stale) < _CHANCE)):
        stale[first[at] + 1 : last[at] + 2] = True
    return stale
