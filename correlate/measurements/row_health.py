"""Faults of whole rows: stale repeats and gaps."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import median_filter

from correlate.formats.tables.notes import counted
from correlate.measurements.finding import Finding, duration_text, runs, spans_text
from correlate.measurements.recording import Recording
from solver.arrays import Bools

_GAP = 5  # usual steps
_CHANCE = 0.01  # of a false finding in a log
_NEARBY = 20  # rows


def row_findings(start: float, recording: Recording, label: str) -> Iterator[Finding]:
    """The stale rows and the gaps of a recording that begins at `start`."""
    time = start + recording.time
    stale = stale_rows(recording)
    first, last = runs(stale)
    if spans := tuple(zip(time[first].tolist(), time[last].tolist(), strict=True)):
        message = (
            f"{counted(int(stale.sum()), 'row')}{label} only repeat the row above, at {spans_text(spans)}"
        )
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
    moved = np.array([change != 0 for change in changes if not (change > 0).all()])  # Not clocks or counters.
    if not moved.size:
        return stale
    repeated = ~moved.any(axis=0)
    fresh = np.flatnonzero(~repeated)
    first, last = runs(repeated)
    if len(first) > len(stale) / 10 or len(fresh) < _NEARBY:  # A coarse sensor, not a fault.
        return stale
    # The chance that a column keeps its value, judged by the fresh rows before the run.
    totals = np.cumsum(np.pad(moved[:, fresh], ((0, 0), (1, 0))), axis=1, dtype=np.int32)
    end = np.maximum(fresh.searchsorted(first), _NEARBY)
    keeps = 1 - (totals[:, end] - totals[:, end - _NEARBY]) / (_NEARBY + 1)
    chance = np.maximum(keeps.prod(axis=0), 1 - _NEARBY / (fresh[end - 1] - fresh[end - _NEARBY] + 1))
    length = last - first + 1
    lively = (keeps < 0.5).sum(axis=0) >= 2  # One channel alone is stuck, rather than the rows stale.
    # Telemetry that has been stale once is stale again, however closely the stretches follow.
    certain = lively & (keeps.prod(axis=0) * len(stale) < _CHANCE**2)
    unlikely = lively & (chance < 0.2) & (chance**length * len(stale) < _CHANCE**3)
    for at in np.flatnonzero(certain | unlikely):
        stale[first[at] + 1 : last[at] + 2] = True
    return stale
