"""Bounded trust-region least squares on the exact Jacobian (Branch, Coleman and Li 1999, by SciPy)."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from correlate.optimisers import broyden
from correlate.optimisers.nearest import as_good, nearest_to_nominal
from correlate.section import Section
from solver.arrays import Floats

if TYPE_CHECKING:
    from correlate.search.search import Candidate, Search

#: A cost below this, in K, is the solver's own rounding.
EXACT = 1e-9
#: A parameter that ends this near a bound, as a share of its range, is tried on it.
NEAR_BOUND = 1e-4
#: The method must start strictly inside the bounds, and its first steps are as small as the distance to them.
INSIDE = 1e-6


class Options(Section):
    """The keys under `fit: {lsq: ...}`. They hold for polishing too."""

    tolerance: float = Field(default=1e-7, ge=1e-15, le=0.1)
    """Stop when a step gains less than this share of the squared cost."""


class _NothingToGain(Exception):
    pass


def default_budget(dimension: int, options: Options) -> int:
    return 200 + 20 * dimension


def minimise(search: Search, options: Options) -> None:
    descend(search, search.start, options)


def descend(search: Search, start: Floats, options: Options) -> None:
    """Go downhill from `start`, and add where that ends to the search's optima."""
    if search.objective.problem.fitted[0].runner.differenced:
        broyden.descend(search, start, broyden.Options())
        return
    visited: list[Candidate] = []

    # SciPy sizes its first trust region by the start's norm, so the cube is shifted from 0. Not so far, though,
    # that a value far below its upper bound would lose its digits.
    shift = np.where(start > 0, np.minimum(1e3 * start, 1), 1)

    def point(shifted: Floats) -> Floats:
        return np.where(shifted == start + shift, start, shifted - shift)

    def residuals(shifted: Floats) -> Floats:
        visited.append(search.solve(point(shifted)))
        if visited[-1].cost < EXACT or np.isinf(visited[0].cost):
            raise _NothingToGain
        return np.append(visited[-1].cost, np.zeros(2 * start.size))

    def jacobian(shifted: Floats) -> Floats:
        model = search.linear_model(point(shifted))
        if not model.any():
            raise _NothingToGain
        # Without full rank SciPy would step to the edge of the trust region, along what is undetermined.
        return np.vstack([model, 1e-10 * np.abs(model).max() * np.eye(start.size)])

    from scipy.optimize import least_squares

    first = np.where((start > 0) & (start < 1), start, np.clip(start, INSIDE, 1 - INSIDE)) + shift
    solve = partial(
        least_squares, bounds=(shift, shift + 1), ftol=options.tolerance, xtol=1e-14, gtol=None, max_nfev=10**9
    )
    with suppress(_NothingToGain), np.errstate(all="ignore"):
        solve(residuals, first, jacobian)
    reached = min(visited, key=lambda candidate: candidate.cost)
    if np.isfinite(reached.cost):
        search.settle(nearest_to_nominal(search, _on_bounds(search, reached)))


def _on_bounds(search: Search, reached: Candidate) -> Candidate:
    """The method stays strictly inside, so a parameter that presses against a bound is put on it."""
    near = np.minimum(reached.point, 1 - reached.point) < NEAR_BOUND
    if not near.any() or reached.cost < EXACT:
        return reached
    model, step = search.linear_model(reached.point), np.round(reached.point) - reached.point
    gain = -2 * reached.cost * model[0] * step - step**2 * np.sum(model**2, axis=0)
    pressed = near & (gain > -1e-12 * reached.cost**2)
    trial = search.solve(np.where(pressed, np.round(reached.point), reached.point))
    return trial if as_good(trial.cost, reached.cost) else reached
