"""Fewer points that draw the same line."""

import numpy as np

from solver.arrays import Floats, Ints

_NONE = np.empty(0, np.intp)


def decimate(time: Floats, values: Floats, bins: int, breaks: Ints = _NONE) -> tuple[Floats, Floats]:
    """The lowest and the highest value in each of `bins` equal stretches of time, so that no spike is lost.

    A NaN lifts the pen before each index in `breaks`, but not within a stretch, where no gap could be seen.
    """
    kept = np.arange(time.size)
    if time.size > 2 * bins:
        first = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], bins, endpoint=False)))
        stretches = zip(first, np.split(values, first[1:]), strict=True)
        extremes = [start + k for start, part in stretches for k in (part.argmin(), part.argmax())]
        breaks = np.intersect1d(breaks, first)
        kept = np.unique(np.concatenate([[0, time.size - 1], extremes, breaks - 1, breaks]))
    lifted = np.searchsorted(kept, breaks)
    return np.insert(time[kept], lifted, np.nan), np.insert(values[kept], lifted, np.nan)


def gaps(time: Floats, hidden: list[tuple[float, float]]) -> Ints:
    """The index of each sample that follows an unusually long pause, or a `hidden` stretch of time."""
    if time.size < 2:
        return _NONE
    steps = np.diff(time)
    found = np.r_[np.flatnonzero(steps > 10 * np.median(steps)) + 1, np.searchsorted(time, [a for a, _ in hidden])]
    return np.unique(found[(found > 0) & (found < time.size)]).astype(np.intp)
