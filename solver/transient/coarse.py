"""Coarse forms of a transient, and the checks of a coarse solution against the accurate one.

A coarse form reads logged inputs without their noise, so that its steps need not end at every row, and allows a larger
error. It serves a search. Nothing is taken from it for a result unless the accurate solution bears it out.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from solver.arrays import Floats, Ints
from solver.expressions.curve import Curve
from solver.expressions.operators import Op
from solver.expressions.tree import TIMED, walk
from solver.transient.history import History
from solver.transient.smoothing import smooth
from solver.transient.transient import ACCURACY, Transient

#: A coarse form's accuracy is this share of the standard deviation of the temperatures that are read, up to so many K.
OF_SWING, MAX_ERROR = 0.05, 0.3
#: At no node that is read may its RMS error be more than this share of that accuracy.
RMS_SHARE = 0.2
#: What it misses may be this share of one parameter's effect, and this share of the weakest combination's. The
#: second error is across that combination, not along it, so the intervals change by half its square.
OF_COLUMN, OF_COMBINATION = 0.02, 0.15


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
