"""Coarse forms of a transient, and the checks of a coarse solution against the accurate one.

A coarse form reads logged inputs without their noise, so that its steps need not end at every row, and allows a larger
error. It serves a search. Nothing is taken from it for a result unless the accurate solution bears it out.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import solveh_banded

from solver.arrays import Floats, Ints
from solver.expressions.curve import Curve
from solver.expressions.operators import Op
from solver.expressions.tree import TIMED, walk
from solver.transient.history import History
from solver.transient.transient import ACCURACY, Transient

#: A coarse form's accuracy is this share of the standard deviation of the temperatures that are read, up to so many K.
OF_SWING, MAX_ERROR = 0.05, 0.3
#: At no node that is read may its RMS error be more than this share of that accuracy.
RMS_SHARE = 0.2
#: What it misses may be this share of one parameter's effect, and this share of the weakest combination's. The
#: second error is across that combination, not along it, so the intervals change by half its square.
OF_COLUMN, OF_COMBINATION = 0.02, 0.15
#: A piece of a smoothed log may miss it by the larger of these shares of its range and of its size, beyond the noise.
OF_RANGE, OF_SIZE = 3e-3, 2e-4
#: No piece has more points than this, which bounds the rounds of splitting.
LONGEST = 4096


def coarse_forms(accurate: History) -> Iterator[Transient]:
    """Yield coarse forms of the transient that has this solution, the cheapest first."""
    transient, read = accurate.transient, _free_nodes_read(accurate.transient)
    if read.size and transient.accuracy is None:  # it amplifies errors
        yield _within(_with_smooth_logs(transient, {}), ACCURACY)
    elif read.size:
        accuracy = float(np.clip(OF_SWING * _temperatures(accurate, read).std(axis=0).mean(), ACCURACY, MAX_ERROR))
        yield _within(_with_smooth_logs(transient, {}), accuracy)
        yield _within(transient, accuracy)


def coarsened_like(transient: Transient, coarse: Transient) -> Transient:
    """Return the coarse form that matches that of another compilation of the same case."""
    return _within(_with_smooth_logs(transient, coarse.smoothed) if coarse.smoothed else transient, coarse.accuracy)


def _within(transient: Transient, accuracy: float | None) -> Transient:
    return replace(transient, accuracy=accuracy, may_coarsen=False)


def follows(coarse: History, accurate: History) -> bool:
    """Say whether a coarse solution is as close to the accurate one as it is meant to be, and cheaper."""
    errors = np.sqrt(np.mean(_difference(coarse, accurate) ** 2, axis=0))
    allowed = RMS_SHARE * max(coarse.transient.accuracy or 0, MAX_ERROR / 3)
    return bool(np.all(errors <= allowed) and coarse.evaluations < 0.7 * accurate.evaluations)


def has_good_sensitivities(coarse: History, accurate: History) -> bool:
    """Say whether a coarse solution's sensitivities can stand for those of the accurate one at the same values.

    The coarse solution misses a small, quick part of the response. That part changes with a parameter's logarithm by
    about its own size at most, so its size bounds what the sensitivities miss. That holds only for
    temperatures, where errors are not amplified, and where dF/dT has no edge such as a heater's saturation.
    """
    transient = accurate.transient
    events, reads_others = transient.schedule.events, transient.model.nodes.auxiliary[coarse.nodes].any()
    if transient.accuracy is None or events.centres or events.flanks or events.corners or reads_others:
        return False
    columns = coarse.sensitivities.reshape(-1, coarse.parameters.size)
    scales = np.where(coarse.parameters == 0, 1, np.abs(coarse.parameters))
    gram = columns.T @ columns * np.outer(scales, scales)
    # A shift of the start only decays, and has no quick response to the inputs that could be missed.
    shifting = False if transient.start_shifts is None else transient.start_shifts.any(axis=0)
    acting = np.flatnonzero(np.where(shifting, 0, gram.diagonal()))
    if not acting.size or not np.isfinite(gram).all():
        return False
    missed, weakest = np.sum(_difference(coarse, accurate) ** 2), np.linalg.eigvalsh(gram[np.ix_(acting, acting)])[0]
    return bool(missed <= min(OF_COLUMN**2 * gram.diagonal()[acting].min(), OF_COMBINATION**2 * weakest))


def _free_nodes_read(transient: Transient) -> Ints:
    """Return the nodes that the outputs read, but for boundaries, whose noise no parameter changes."""
    read = transient.readout.nodes
    return np.asarray(read[~transient.model.nodes.boundary.given[read]])


def _difference(coarse: History, accurate: History) -> Floats:
    read = _free_nodes_read(accurate.transient)
    return _temperatures(coarse, read) - _temperatures(accurate, read)


def _temperatures(history: History, nodes: Ints) -> Floats:
    """Return the nodes' temperatures. For an integral, such as a block's mean is taken from, return its rate."""
    values, is_integral = history.of(nodes), history.transient.integrals[nodes]
    return np.where(is_integral, np.gradient(values, history.times, axis=0), values) if is_integral.any() else values


def _with_smooth_logs(transient: Transient, known: Mapping[Curve, Curve]) -> Transient:
    events, terms = transient.schedule.events, transient.links.value.terms
    # A held column that a condition or a table reads is a mode, whose mean would be no mode at all.
    readers = [part for part in walk(terms, TIMED) if part.op in (Op.GREATER, Op.FLOOR, Op.LOOKUP, Op.WHERE)]
    read = (argument for reader in readers for argument in reader.args[: 1 if reader.op is Op.WHERE else 2])
    modes = {part.payload for part in walk(read, TIMED) if part.op is Op.LOOKUP and part.payload.hold}
    smoothed = {log: known.get(log) or smooth(log, events.start, events.end) for log in events.logs if log not in modes}
    events = replace(events, logs=[smoothed.get(log, log) for log in events.logs])
    return replace(transient, schedule=replace(transient.schedule, events=events), smoothed=smoothed)


def smooth(log: Curve, start: float, end: float) -> Curve:
    """Return the least-squares fit to a log between two times, on as few of its points as keep its features."""
    first, last = max(np.searchsorted(log.x, start, "right") - 1, 0), np.searchsorted(log.x, end)
    x, y = log.x[first : last + 1], log.y[first : last + 1]
    if x.size < 16 or not np.isfinite(y).all():
        return log
    knots = _knots(x, y, log.hold)
    if knots.size > 0.5 * np.count_nonzero((log.breaks >= x[0]) & (log.breaks <= x[-1])):
        return log
    if log.hold:
        means = np.add.reduceat(y[:-1] * np.diff(x), knots[:-1]) / np.diff(x[knots])
        return Curve(x[knots], np.append(means, y[-1]), hold=True)
    return Curve(x[knots], _projected(x, y, knots))


def _knots(x: Floats, y: Floats, hold: bool) -> Ints:
    """Split pieces until neither a residual nor the running sum of residuals is more than noise would give."""
    noise = 1.4826 * np.median(np.abs(np.diff(y, 2))) / np.sqrt(6)
    allowed = max(OF_RANGE * np.ptp(y), OF_SIZE * np.abs(y).max())
    knots = [np.append(np.arange(0, x.size - 1, LONGEST), x.size - 1)]
    low, high = knots[0][:-1], knots[0][1:]
    while (long := high - low > 1).any():
        low, high = low[long], high[long]
        counts = high - low + (not hold)
        starts = np.cumsum(counts) - counts
        points = np.arange(counts.sum()) + np.repeat(low - starts, counts)
        residuals = _residuals(x[points], y[points], starts, counts, hold)
        sums = np.abs(np.cumsum(residuals))
        is_poor = np.maximum.reduceat(np.abs(residuals), starts) > allowed + 5 * noise
        is_poor |= np.maximum.reduceat(sums, starts) > 0.1 * allowed * counts + 1.5 * noise * np.sqrt(counts)
        # A step is where the running sum turns, and a corner where the log is furthest from its chord.
        ends = np.union1d(low, high)
        score = sums if hold else np.abs(y[points] - np.interp(x[points], x[ends], y[ends]))
        best = np.flatnonzero(score == np.repeat(np.maximum.reduceat(score, starts), counts))
        margin = np.maximum((high - low) // 16, 1)
        middle = np.clip(points[best[np.searchsorted(best, starts)]] + hold, low + margin, high - margin)[is_poor]
        knots.append(middle)
        low, high = np.append(low[is_poor], middle), np.append(middle, high[is_poor])
    return np.sort(np.concatenate(knots))


def _residuals(x: Floats, y: Floats, starts: Ints, counts: Ints, hold: bool) -> Floats:
    """Subtract from each piece its mean, or its regression line."""
    x, y = (values - np.repeat(np.add.reduceat(values, starts) / counts, counts) for values in (x, y))
    return y if hold else y - x * np.repeat(np.add.reduceat(x * y, starts) / np.add.reduceat(x * x, starts), counts)


def _projected(x: Floats, y: Floats, knots: Ints) -> Floats:
    """Return the values at the knots whose line has the log's integral against each knot's hat function."""
    counts, widths = np.diff(knots), np.diff(x[knots])
    before, after = ((ends - np.repeat(x[knots[:-1]], counts)) / np.repeat(widths, counts) for ends in (x[:-1], x[1:]))
    whole = np.add.reduceat(np.diff(x) * (y[:-1] + y[1:]) / 2, knots[:-1])
    moments = np.diff(x) * (before * (2 * y[:-1] + y[1:]) + after * (y[:-1] + 2 * y[1:])) / 6
    rising = np.add.reduceat(moments, knots[:-1])
    mass = np.array([np.r_[0, widths] / 6, (np.r_[0, widths] + np.r_[widths, 0]) / 3])
    return np.asarray(solveh_banded(mass, np.r_[whole - rising, 0] + np.r_[0, rising]))
