"""Bounded least squares for a solver that is slow and gives no slopes.

The Jacobian is measured by forward differences and then corrected from each step (Broyden 1965):

    J += (dr - J dx) dx' / (dx' dx)

It is measured again only when steps stop gaining, and to confirm the end. Every probe is an evaluation.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from correlate.section import Section
from solver.arrays import Floats

if TYPE_CHECKING:
    from correlate.search.search import Candidate, Search

#: The trust region at first, and the smallest worth a run, in the unit cube.
FIRST_RADIUS, SMALLEST_RADIUS = 0.25, 1e-9
#: The rounding (K) and the finite-difference step of our own solver.
OWN_RESOLUTION, OWN_STEP = 1e-8, 1e-5
#: So many poor steps in a row have the Jacobian measured again. If it is fresh, so many failures end the search.
PATIENCE, MOST_FAILURES = 2, 6


class Options(Section):
    """The keys under `fit: {broyden: ...}`."""

    tolerance: float = Field(default=1e-4, ge=1e-15, le=0.1)
    """Stop when a step promises less than this share of the squared cost, or less than the output's rounding."""


def default_budget(dimension: int, options: Options) -> int:
    return 40 + 10 * dimension


def minimise(search: Search, options: Options) -> None:
    descend(search, search.start, options)


def descend(search: Search, start: Floats, options: Options) -> None:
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
    search: Search, start: Candidate, jacobian: Floats, radius: float, options: Options
) -> tuple[Candidate, float]:
    """Steps on one measured Jacobian, while they gain. Gives where they end, and the radius to go on with."""
    here, residuals, poor, trusted = start, _residuals(search, start.point), 0, radius
    floor = _precision(search, start.point)[0] ** 2 / 12
    while poor < (MOST_FAILURES if here is start else PATIENCE) and radius > SMALLEST_RADIUS:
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
        reached = _residuals(search, trial.point)
        # Slopes that were measured here are better than any secant to a point that proved worse.
        if ratio > 0 or here is not start:
            jacobian = jacobian + np.outer(reached - residuals - jacobian @ step, step) / length**2
        if ratio > 0:
            here, residuals, trusted = trial, reached, radius
    return here, trusted


def _residuals(search: Search, point: Floats) -> Floats:
    """Of a point that has been evaluated. An external solver's output is in the cache."""
    return search.objective.problem.residuals(search.objective.space.values(point))


def _precision(search: Search, point: Floats) -> tuple[float, float]:
    """The rounding of the outputs, and the step that suits it."""
    from correlate.external.runner import ExternalRunner

    runner, values = search.objective.problem.fitted[0].runner, search.objective.space.values(point)
    if isinstance(runner, ExternalRunner):
        return runner.resolution(values), runner.step(values)
    return OWN_RESOLUTION, OWN_STEP


def _jacobian(search: Search, point: Floats) -> Floats:
    """By the coordinates. Where a probe fails the other side is tried, and after that the parameter is held."""
    from correlate.problem.differences import probes

    space, here = search.objective.space, _residuals(search, point)
    jacobian, wanted = np.zeros((here.size, point.size)), np.ones(point.size, bool)
    for side in probes(space, space.values(point), _precision(search, point)[1]):
        shift = np.diag(side) - point
        tried = np.flatnonzero(wanted & (np.abs(shift) > 1e-13))
        for k in tried[np.isfinite(search.evaluate(side[tried]))]:
            jacobian[:, k], wanted[k] = (_residuals(search, side[k]) - here) / shift[k], False
    return jacobian


def _step(search: Search, point: Floats, residuals: Floats, jacobian: Floats, radius: float) -> tuple[Floats, float]:
    """The damped step within the bounds that is no longer than `radius`, and the fall in cost^2 that it promises."""
    from scipy.optimize import lsq_linear

    objective, size = search.objective, point.size
    values = objective.space.values(point)
    root = np.sqrt(objective.row_weights(values, residuals)[1])
    slopes = np.vstack([jacobian, objective.prior.jacobian(values) * objective.space.slope(values)])
    rows = root[:, None] * np.column_stack([slopes, np.r_[residuals, objective.prior.residuals(values)]])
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
