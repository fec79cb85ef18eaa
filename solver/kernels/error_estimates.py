"""Judging the step last tried: its error, that of results within it, and what it may have passed over."""

from solver.kernels.balance import read_potentials, set_time
from solver.kernels.lu import substitute
from solver.kernels.system import Method, Work

#: A term that lies outside its values at both ends of a step, by this share of them, has a peak within the step.
PROMINENCE = 1e-3
MAX_AMPLIFICATION = 1e4
#: A corner is passed only by more than this many K, since a solution may rest on one.
BEYOND_CORNER = 1e-4


def _rate_error(w: Work, method: Method, node: int) -> float:
    difference = 0.0
    for stage in range(method.stages):
        difference += method.error[stage] * w.state.rates[stage * w.size + node]
    return difference


def heat_error(w: Work, method: Method, h: float) -> float:
    """Return the unfiltered error in K where a capacity has changed: its slope looks stiff, but damps no error."""
    capacities, error = w.system.capacities, 0.0
    for k in range(capacities.count):
        if w.lightest[k] >= 0 and abs(w.after[capacities.other[k]] / w.before[capacities.other[k]] - 1) > PROMINENCE:
            error = max(error, abs(h * _rate_error(w, method, capacities.place[k])))
    return error


def step_error(w: Work, method: Method, h: float, enough: float) -> float:
    """Estimate the largest error in K, filtered by the iteration matrix so that stiff nodes do not inflate it.

    The trapezoidal rule's estimate holds without the filter too, at half the size. Below `enough`, that is returned.
    """
    x, n, weights, error = w.state, w.size, w.system.weights, 0.0
    for node in range(n):
        difference = _rate_error(w, method, node)
        x.residual[node] = w.capacities[node] * difference * (1 / method.gamma)
        error = max(error, abs(h * difference) * weights[node] if w.capacities[node] != 0 else 0.0)
    if error / 2 < enough:
        return error / 2
    substitute(w.system.pattern, w.factors.values, x.residual)
    error = 0.0
    for node in range(n):
        error = max(error, abs(x.residual[node]) * weights[node])
    return error


def dense_error(w: Work, method: Method) -> float:
    """Estimate the largest error in K of a result that is interpolated within the step."""
    error = 0.0
    for node in range(w.size):
        first = second = 0.0
        for stage in range(method.stages):
            first += method.dense[6 * stage + 4] * w.state.stages[stage * w.size + node]
            second += method.dense[6 * stage + 5] * w.state.stages[stage * w.size + node]
        error = max(error, (abs(first) + abs(second)) * w.system.weights[node])
    return error


def note_terms(w: Work, starting: bool) -> None:
    """Keep the terms' values at the end of a step, or at its start, if there are peaks to watch for."""
    system, kept = w.system, w.before if starting else w.after
    for k in range(system.first_guard + system.switches if system.first_guard > system.first_flank else 0):
        kept[k] = w.registers[system.terms[k]]


def flanks_passed(w: Work) -> float:
    """Return the most flanks of any table that the step has passed. A bend counts as a small fraction."""
    most = 0.0
    for k in range(w.system.first_flank, w.system.first_corner):
        most = max(most, abs(w.after[k] - w.before[k]))
    return most


def amplification(w: Work) -> float:
    """Return the factor by which an error made within a peak of capacity will grow: it is heat that is kept."""
    capacities, most = w.system.capacities, 1.0
    for k in range(capacities.count if w.system.first_guard > w.system.first_flank else 0):
        before, after = abs(w.before[capacities.other[k]]), abs(w.after[capacities.other[k]])
        w.lightest[k] = min(w.lightest[k], before)
        most = max(most, max(before, after) / w.lightest[k])
    return min(most, max(min(MAX_AMPLIFICATION, 1e9 * w.tolerance), 1.0))


def centres_passed(w: Work) -> int:
    """Count the centres that formulas in temperature have passed, at each of which there may be a corner."""
    count = 0
    for k in range(w.system.first_centre, w.system.first_guard):
        count += w.before[k] * w.after[k] < 0
    return count


def first_corner(w: Work) -> float:
    """Return the share of the step at which a state or a duty first enters or leaves saturation, or 1."""
    earliest = 1.0
    for k in range(w.system.first_corner, w.system.first_centre):
        if w.before[k] * w.after[k] <= 0 and abs(w.after[k]) > BEYOND_CORNER:
            earliest = min(earliest, w.before[k] / (w.before[k] - w.after[k]))
    return earliest


def hidden_peak(w: Work, method: Method, h: float) -> float:
    """Return the share of the step at which a formula in temperature has a peak that its ends do not show, or 1.

    The formulas are sampled wherever one of their centres has changed sign.
    """
    system, x, earliest = w.system, w.state, 1.0
    for k in range(system.first_centre, system.first_guard):
        share = w.before[k] / (w.before[k] - w.after[k])
        if share > 1e-6 and share < earliest - 1e-6:
            for node in range(w.size):
                end = x.stages[(method.stages - 1) * w.size + node]
                x.potentials[node] = x.stages[node] + share * (end - x.stages[node])
            set_time(w, w.time + share * h)
            read_potentials(w)
            if _stands_out(w, 0, system.first_flank) or _stands_out(w, system.first_guard, system.switches):
                earliest = share
    return earliest


def _stands_out(w: Work, first: int, count: int) -> bool:
    for k in range(first, first + count):
        value, a, b = w.registers[w.system.terms[k]], w.before[k], w.after[k]
        if max(value - max(a, b), min(a, b) - value) > PROMINENCE * max(abs(a), abs(b)):
            return True
    return False
