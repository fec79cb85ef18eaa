"""One side of one parameter's profile. The signed root of the rise in chi^2 is near to linear, so steps go by it."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from correlate.analysis.likelihood import Likelihood
from correlate.problem.runners import FAILURES
from solver.arrays import Floats

#: Steps to the end of the interval if all is linear, the most steps, and the longest as a share of the range.
STEPS, MOST_STEPS, LONGEST = 4, 40, 0.1
#: The walk goes on to this many times the root at which the interval ends.
BEYOND = 1.2
#: The end is found to this share of that root, in so many refits at most.
ACCURACY, MOST_REFINEMENTS = 2e-3, 12


@dataclass(frozen=True)
class Walk:
    """(coordinate, rise in chi^2) going outwards, and where the interval ends. It is open if that is the bound."""

    points: list[tuple[float, float]]
    end: float
    is_open: bool


@dataclass(frozen=True)
class _Stop:
    point: Floats
    #: NaN if there is no solution.
    rise: float

    @property
    def root(self) -> float:
        return float(np.sqrt(max(self.rise, 0))) if np.isfinite(self.rise) else np.inf


def walk(likelihood: Likelihood, task: tuple[int, int, float, float]) -> Walk:
    """`task` is the parameter, the direction, the distance that the linear interval expects, and the root to reach."""
    k, direction, expected, limit = task
    stops, step = [_Stop(likelihood.best, 0.0)], min(max(expected, 1e-9) / STEPS, LONGEST)
    solved, bound = stops[:], float(direction > 0)
    while stops[-1].point[k] != bound and len(stops) <= MOST_STEPS and solved[-1].root < BEYOND * limit:
        place = float(np.clip(stops[-1].point[k] + direction * step, 0, 1))
        stops.append(stop := _refit(likelihood, k, place, solved[-2:]))
        gained = abs(stop.root - solved[-1].root) if np.isfinite(stop.rise) else 0.0
        step = min(step * np.clip(limit / STEPS / max(gained, 1e-9), 0.5, 2.5), LONGEST)
        solved += [stop] if np.isfinite(stop.rise) else []

    last = max(n for n, stop in enumerate(stops) if stop.root <= limit)
    is_open, end = last == len(stops) - 1, bound
    if not is_open:
        end = _crossing(likelihood, k, stops[last], stops[last + 1], limit, stops)
    points = sorted(((float(stop.point[k]), stop.rise) for stop in stops[1:]), key=lambda point: direction * point[0])
    return Walk(points, end, is_open)


def _crossing(likelihood: Likelihood, k: int, inner: _Stop, outer: _Stop, limit: float, stops: list[_Stop]) -> float:
    """False position, kept away from the ends of the bracket. Adds its refits to `stops`."""
    for _ in range(MOST_REFINEMENTS):
        share = (limit - inner.root) / (outer.root - inner.root) if np.isfinite(outer.rise) else 0.5
        if min(limit - inner.root, outer.root - limit) < ACCURACY * limit:
            return float(inner.point[k] + share * (outer.point[k] - inner.point[k]))
        place = inner.point[k] + np.clip(share, 0.05, 0.95) * (outer.point[k] - inner.point[k])
        stops.append(stop := _refit(likelihood, k, float(place), [outer, inner]))
        inner, outer = (stop, outer) if stop.root <= limit else (inner, stop)
    return float(inner.point[k])


def _refit(likelihood: Likelihood, k: int, place: float, near: list[_Stop]) -> _Stop:
    """With coordinate k at `place`, from the line through the stops `near` or from the last of them."""
    first, last, others = near[0].point, near[-1].point, np.arange(likelihood.best.size) != k

    # The cube is shifted to [1, 2], since SciPy sizes its first trust region by the start's norm.
    def point(shifted: Floats) -> Floats:
        return np.insert(shifted - 1, k, place)

    def residuals(shifted: Floats) -> Floats:
        with suppress(*FAILURES):
            return likelihood.residuals(point(shifted))
        return np.full(likelihood.root.size, np.inf)

    def jacobian(shifted: Floats) -> Floats:
        return likelihood.jacobian(point(shifted))[:, others]

    ahead = last + (last - first) * (place - last[k]) / ((last[k] - first[k]) or np.inf)
    starts = [np.clip(start[others], 1e-9, 1 - 1e-9) + 1 for start in (ahead, last)]
    with np.errstate(all="ignore"):
        chi_square, best = min(((np.sum(residuals(one) ** 2), one) for one in starts), key=lambda pair: pair[0])
        if others.any() and np.isfinite(chi_square):
            with suppress(*FAILURES, ValueError):  # a Jacobian that is not finite
                tolerance = 1e-4 / max(likelihood.least, 100)
                found = least_squares(residuals, best, jacobian, (1, 2), ftol=tolerance, xtol=1e-12, max_nfev=60)
                chi_square, best = 2 * found.cost, found.x
    return _Stop(point(best), float(chi_square - likelihood.least) if np.isfinite(chi_square) else np.nan)
