"""Bounded least squares for a solver that is slow and gives no Jacobian.

The Jacobian is measured by forward differences and then corrected from each step (Broyden 1965):

    J += (dr - J dx) dx' / (dx' dx)

It is measured again only when steps stop gaining, and to confirm the end. Every probe is an evaluation.
"""

import numpy as np
from pydantic import Field

from correlate.core.section import Section
from correlate.optimisers.interface import Candidate, SmoothLandscape
from solver.arrays import Floats

#: The trust region at first, and the smallest worth a run, in the unit cube.
FIRST_RADIUS, MIN_RADIUS = 0.25, 1e-9
#: So many poor steps in a row have the Jacobian measured again. If it is fresh, so many failures end the search.
PATIENCE, MAX_FAILURES = 2, 6


class Options(Section):
    """The keys under `fit: {broyden: ...}`."""

    tolerance: float = Field(default=1e-4, ge=1e-15, le=0.1)
    """The search stops when a step is predicted to gain less than this fraction of the squared cost, or less than the
    rounding of the output."""


def default_budget(dimension: int, options: Options) -> int:
    return 40 + 10 * dimension


def minimise(search: SmoothLandscape, options: Options) -> None:
    descend(search, search.best.point, options)


def descend(search: SmoothLandscape, start: Floats, options: Options) -> None:
    """Go downhill from `start`, and add where that ends to the search's optima."""
    if np.isinf((here := search.solve(start)).cost):
        return
    radius = FIRST_RADIUS
    while True:
        reached, radius = _follow(search, here, _jacobian(search, here.point), radius, options)
        if reached is here:
            search.settle(here)
            return
        here = reached


def _follow(
    search: SmoothLandscape, start: Candidate, jacobian: Floats, radius: float, options: Options
) -> tuple[Candidate, float]:
    """Take steps on one measured Jacobian while they gain, and return the last point and the trust radius."""
    here, residuals, poor, trusted = start, search.objective.residuals(start.point), 0, radius
    floor = search.objective.resolution(start.point) ** 2 / 12
    while poor < (MAX_FAILURES if here is start else PATIENCE) and radius > MIN_RADIUS:
        step, promised = _step(search, here.point, residuals, jacobian, radius)
        if promised <= options.tolerance * here.cost**2 + floor:
            break
        trial, length = search.solve(here.point + step), float(np.linalg.norm(step))
        ratio = (here.cost**2 - trial.cost**2) / promised
        poor = poor + 1 if ratio < 0.1 else 0
        radius = length / 2 if ratio < 0.1 else max(radius, 2 * length) if ratio > 0.5 else radius
        if np.isinf(trial.cost):
            radius /= 2
            continue
        reached = search.objective.residuals(trial.point)
        # A Jacobian that was measured here is better than any secant to a point that proved worse.
        if ratio > 0 or here is not start:
            jacobian = jacobian + np.outer(reached - residuals - jacobian @ step, step) / length**2
        if ratio > 0:
            here, residuals, trusted = trial, reached, radius
    return here, trusted


def _jacobian(search: SmoothLandscape, point: Floats) -> Floats:
    """Measure the Jacobian by differences in the unit cube. A parameter whose probes both fail gets a zero column."""
    here = search.objective.residuals(point)
    jacobian, wanted = np.zeros((here.size, point.size)), np.ones(point.size, bool)
    for side in search.objective.probes(point):
        shift = np.diag(side) - point
        tried = np.flatnonzero(wanted & (np.abs(shift) > 1e-13))
        for k in tried[np.isfinite(search.evaluate(side[tried]))]:
            jacobian[:, k], wanted[k] = (search.objective.residuals(side[k]) - here) / shift[k], False
    return jacobian


def _step(
    search: SmoothLandscape, point: Floats, residuals: Floats, jacobian: Floats, radius: float
) -> tuple[Floats, float]:
    """Return the damped step within the bounds and `radius`, and the fall in cost^2 that it predicts."""
    from scipy.optimize import lsq_linear

    size, rows = point.size, search.objective.weighted(point, residuals, jacobian)
    triangle = np.asarray(np.linalg.qr(rows, mode="r"))
    if not (scale := float(np.abs(triangle[:, :-1]).max())):
        return np.zeros(size), 0.0
    matrix, target = triangle[:, :-1] / scale, -triangle[:, -1] / scale
    for damping in 1e-6 * 1.5 ** np.arange(90):
        damped = np.vstack([matrix, damping * np.eye(size)]), np.r_[target, np.zeros(size)]
        step = np.clip(point + lsq_linear(*damped, (-point, 1 - point), "bvls", 1e-14).x, 0, 1) - point
        if np.linalg.norm(step) <= radius:
            break
    change = matrix @ step
    return step, scale**2 * float(change @ (2 * target - change))
