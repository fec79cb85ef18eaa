"""Finding fill values: the numbers, such as 0 or -999, that a logger writes where it has no reading.

A fill value is exact, and the channel jumps to it and back. A real temperature reaches a value by its usual steps.
"""

import numpy as np

from solver.arrays import Bools, Floats, Ints

#: Nines, and the limits of 16-bit integers at the usual scales.
_NINES = [9 * int("1" * digits) / 10**decimals for digits in range(3, 8) for decimals in range(digits - 2)]
_LIMITS = [limit / 10**decimals for limit in (32767, 32768, 65535) for decimals in range(3)]
_CONVENTIONAL = {sign * value for value in (*_NINES, *_LIMITS, 6999, 7999, 8888, 888.8) for sign in (1, -1)}
#: What common sensors and services give for a temperature that they do not have.
_OF_THERMOMETERS = _CONVENTIONAL | {-127.0, -196.6, -99.0, -99.9, -99.99, -200.0, -273.15, -273.0, 2047.75, 1023.75}
#: Those to which a boundary may also be set.
_SET_LEVELS = {0.0, -99.0, -200.0, -273.0, -273.15}
_BELOW_ANY_SCALE = -460.0
_JUMP = 5  # usual steps
_LEAST_JUMP = 1.0  # degrees
_KINDS = 3  # of fill values in one channel
_FEW_ROWS, _SCHEDULE_ROWS = 20, 100
_LEVEL_GAP = 2.0  # degrees
_SCHEDULE_STEP = 300.0  # s, in which a temperature may go anywhere


def runs(marked: Bools) -> tuple[Ints, Ints]:
    """Find the first and the last index of each run of marked entries."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2] - 1


def is_short(time: Floats) -> bool:
    """Tell whether rows are so few, or few and far apart, that they may be a schedule in which any jump is meant."""
    rows = len(time)
    return bool(rows < _FEW_ROWS or (rows < _SCHEDULE_ROWS and np.ptp(time) >= _SCHEDULE_STEP * (rows - 1)))


def _is_typed(time: Floats, values: Floats) -> bool:
    """Tell whether rows far apart take only levels far apart, as a schedule of any length does and no sensor does."""
    if len(time) < 2 or np.ptp(time) < _SCHEDULE_STEP * (len(time) - 1):
        return False
    return bool((np.diff(np.unique(values[np.isfinite(values) & (values != 0)])) >= _LEVEL_GAP).all())


def find_fills(time: Floats, values: Floats, *, temperature: bool) -> Bools:
    """Mark the fill values among a channel's samples.

    Zeros count only in a temperature, since a supply can be off, and not in a short table or a schedule.
    """
    short = (is_short(time) and not _drops_out(values)) or _is_typed(time, values)
    fills = values < _BELOW_ANY_SCALE if temperature else np.zeros(len(values), bool)
    for _ in range(_KINDS):
        rest = ~fills & ~np.isnan(values)
        kept = values if rest.all() else values[rest]
        candidates = [v for v in _candidates(kept, temperature) if not short or v in _OF_THERMOMETERS - _SET_LEVELS]
        found = (_jumps(kept, value) if temperature else _outliers(kept, value) for value in candidates)
        if (marked := next((each for each in found if each.any()), None)) is None:
            break
        fills[rest] = marked
    return fills


def _drops_out(values: Floats) -> bool:
    """Tell whether a channel that changes in most rows is 0 for many in a row. A schedule holds all levels, or none."""
    first, last = runs(values == 0)
    rest = values[values != 0]
    return bool(len(rest) >= _FEW_ROWS and (last - first >= 4).any() and np.diff(rest).astype(bool).mean() > 0.5)


def _candidates(values: Floats, temperature: bool) -> list[float]:
    """List the values that may be fill values, the likeliest first: among zeros, a steady reading stands out too."""
    ends = [float(values.min()), float(values.max())] if values.size else []
    likely = [value for value in ends if value in _OF_THERMOMETERS] + [0.0] * temperature
    return list(dict.fromkeys(likely + [value for value in ends if 2 * (values == value).sum() < len(values)]))


def _outliers(values: Floats, value: float) -> Bools:
    """Mark a conventional fill value that lies far outside all else, in a channel of any kind."""
    if value not in _CONVENTIONAL:
        return np.zeros(len(values), bool)
    marked: Bools = values == value
    rest = values[~marked]
    if not rest.size:
        return marked & (-value in _NINES)
    apart = np.abs(rest - value).min() > 3 * np.ptp(rest) + abs(value) / 2
    return marked & (apart and (value < 0 or len(np.unique(rest)) > 2))  # Two levels may be off and full scale.


def _jumps(values: Floats, value: float) -> Bools:
    """Mark the runs of a value that a temperature jumps to or from, if that shows it to be a fill value."""
    marked: Bools = values == value
    conventional, none = value in _OF_THERMOMETERS, np.zeros(len(values), bool)
    if marked.sum() < (1 if conventional or value == 0 else 3):
        return none
    rest = values[~marked]
    if not rest.size:
        return marked & ((abs(value) > 900 and conventional) or value == -127)
    first, last = runs(marked)
    steps = np.abs(np.diff(rest))
    if value in _SET_LEVELS and np.count_nonzero(steps) < 3 and (last - first).min() >= 2:
        return none  # A few levels, each held: the schedule of a boundary.
    if not (conventional or steps.any() or (len(first) >= 5 and np.median(last - first) < 3 and value == 0)):
        return none  # Two levels: a coarse sensor, or a boundary that is switched.
    after = last + 1 - np.cumsum(last - first + 1)  # For each run, the index in `rest` of the sample after it.
    usual, near = _usual_steps(steps, after)
    offsets = rest[np.clip([after - 1, after], 0, len(rest) - 1)] - value
    sides, least = np.abs(offsets), _LEAST_JUMP if steps.any() else _JUMP
    at_end = (after == 0) | (after == len(rest))
    # At an end, a fast start looks like one jump. Many returns to the same side need not each be so large.
    factor = np.where(at_end & (first == last) & (not conventional), 10, 1)
    clear = sides.min(axis=0) > factor * np.maximum(_JUMP * near, least)
    dips = ~at_end & (offsets.prod(axis=0) > 0) & (sides.min(axis=0) > np.maximum(_JUMP / 2 * near, least))
    if clear.sum() < (1 if conventional or value == 0 else 3) and (value != 0 or (last - first + 1)[dips].sum() < 5):
        return none
    # Where the channel is near the value, only a reading that fits between its neighbours is taken to be real.
    filled = sides.max(axis=0) > max(2 * usual, _LEAST_JUMP / 2)
    marked[marked] = np.repeat(filled, last - first + 1)
    return marked


def _usual_steps(steps: Floats, after: Ints) -> tuple[float, Floats]:
    """Give the size of a channel's larger steps, and for each run the same or the largest step beside it.

    The steps across the runs, before each index in `after`, span several samples. They count only if few others do.
    """
    across = np.zeros(len(steps) + 2, bool)
    across[after] = True
    across = across[1:-1] & ((~across[1:-1]).sum() >= 5)
    resolution = float(steps[steps > 0].min()) if steps.any() else 0.0
    usual = max(float(np.quantile(steps[~across], 0.9)), resolution) if steps.size else 0.0
    beside = np.clip(after[:, None] + np.array([-3, -2, 0, 1]), -1, len(steps))
    return usual, np.maximum(np.append(steps * ~across, 0.0)[beside].max(axis=1), usual)


def doubtful_zeros(time: Floats, values: Floats) -> Bools:
    """Mark the zeros that stand out of a schedule, or together out of a temperature that moves too fast for each to.

    The latter are far more frequent than the values next to them, and not reached by the last digit, as ice is.
    """
    zeros: Bools = values == 0
    if (len(values) < _SCHEDULE_ROWS or _is_typed(time, values)) and (jumps := _jumps(values, 0.0)).any():
        return jumps
    if len(runs(zeros)[0]) < 5 or len((found := np.unique(values[~zeros], return_counts=True))[0]) < 5:
        return zeros & False
    levels, counts = found
    expected = counts[np.argsort(np.abs(levels))[:4]].mean()
    jump = np.median(np.abs(np.diff(values))[zeros[1:] != zeros[:-1]])
    abrupt = jump > max(2 * np.diff(levels).min(), _LEAST_JUMP)
    return zeros & bool(abrupt and zeros.sum() > 2 * expected + 3 * np.sqrt(expected))
