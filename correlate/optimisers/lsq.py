"""Bounded least squares from one start, by the steps of `trust_region`.

Where the model has a coarse form, most steps are taken on that. The last are on the accurate residuals, and the
accurate Jacobian only confirms the end.
"""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from correlate.core.section import Section
from correlate.optimisers import broyden
from correlate.optimisers.interface import EQUAL_KELVIN, EQUAL_SHARE, Candidate, SmoothLandscape, as_good
from correlate.optimisers.trust_region import NEGLIGIBLE, Basin, gain, iterate
from solver.arrays import Floats

#: The tolerance on a coarse model, and the evaluations that are kept from it for the accurate one.
COARSE_TOLERANCE, FINISH = 1e-3, 6
#: The most evaluations for one window of the logs.
WINDOW_STEPS = 30
#: An optimum of the coarse model is finished if its cost is within this factor of the best, plus this many kelvin.
RIVAL_FACTOR, RIVAL_KELVIN = 1.2, 0.05
#: The longest move along a valley before going back down into it, and the shortest worth making.
MAX_MOVE, MIN_MOVE = 0.15, 2e-3
MAX_MOVES = 30


class Options(Section):
    """The keys under `fit: {lsq: ...}`. They hold for polishing too."""

    tolerance: float = Field(default=1e-7, ge=1e-15, le=0.1)
    """The search stops when a step is predicted to gain less than this fraction of the squared cost."""


def default_budget(dimension: int, options: Options) -> int:
    return 200 + 20 * dimension


def minimise(search: SmoothLandscape, options: Options) -> None:
    """Descend from the best point. A model with a thermostat is fitted over growing windows first."""
    start = search.best.point
    if search.has_thermostat:
        grow_window(search, start, options)
    if not (search.is_settled and search.leaves_only_noise()):
        descend(search, start, options)


def descend(search: SmoothLandscape, start: Floats, options: Options) -> None:
    """Go downhill from `start`, and add where that ends to the search's optima."""
    if search.objective.differenced:
        broyden.descend(search, start, broyden.Options())
        return
    here, coarse = search.solve(start), search.coarse
    if coarse is not search and search.remaining > 2 * FINISH:
        end = _explored(coarse, start, options, search.remaining - FINISH)
        here = min(search.solve(end), here, key=lambda candidate: candidate.cost)
    _finish(search, here.point, options)


def explore(search: SmoothLandscape, start: Floats, options: Options, basins: Sequence[Basin] = ()) -> None:
    """Descend on this landscape alone, and record the optimum unless the way leads into one of the `basins`."""
    tolerance = max(options.tolerance, COARSE_TOLERANCE * search.is_approximate)
    if end := iterate(search, search.solve(start), tolerance, basins=basins):
        search.settle(_nearest_to_nominal(search, end))


def _finish(search: SmoothLandscape, start: Floats, options: Options) -> None:
    """Descend on the accurate residuals from near an optimum, with coarse Jacobians until the last."""
    here, tolerance, costly = search.solve(start), options.tolerance, search.coarse is not search
    if costly and np.isfinite(here.cost) and "tolerance" not in options.model_fields_set:
        tolerance = max(tolerance, min(NEGLIGIBLE / search.independent_readings(here.point), EQUAL_SHARE))
    if end := iterate(search, here, tolerance, rough=costly):
        search.settle(_nearest_to_nominal(search, end))


def known_basins(search: SmoothLandscape) -> list[Basin]:
    return [Basin(optimum, search.linear_model(optimum.point)) for optimum in search.optima]


def take_over(search: SmoothLandscape, optima: Sequence[Candidate], options: Options) -> None:
    """Record optima of the coarse model as the accurate one's. Only those that may be the best are finished."""
    for optimum in sorted(optima, key=lambda optimum: optimum.cost) if search.coarse is not search else ():
        if optimum.cost < RIVAL_FACTOR * search.best.cost + RIVAL_KELVIN:
            _finish(search, optimum.point, options)
        elif np.isfinite((solved := search.solve(optimum.point)).cost):
            search.settle(solved)


def grow_window(search: SmoothLandscape, start: Floats, options: Options) -> None:
    """Unless only noise is left, fit ever longer beginnings of the logs, each from the last one's optimum.

    A model that cycles, as under a thermostat, has a false optimum for every cycle that it slips over a long log.
    Over a few cycles it has none, and each window finds the period well enough for the next.
    """
    coarse, known = search.coarse, len(search.coarse.optima)
    if not search.windows or search.leaves_only_noise():
        return
    with search.allowance(search.remaining - FINISH):
        for window in search.windows:
            start = _explored(window, start, options, min(WINDOW_STEPS, search.remaining // 2))
        if coarse.solve(start).cost < RIVAL_FACTOR * coarse.best.cost:
            explore(coarse, start, options, known_basins(coarse))
    take_over(search, coarse.optima[known:], options)


def _explored(search: SmoothLandscape, start: Floats, options: Options, evaluations: int) -> Floats:
    """Return where a descent of so many evaluations ends."""
    known = len(search.optima)
    with search.allowance(evaluations):
        explore(search, start, options)
    return (search.optima[-1] if search.optima[known:] else search.best).point


def _nearest_to_nominal(search: SmoothLandscape, optimum: Candidate) -> Candidate:
    """Find the point nearest to the nominal one among those that fit equally well.

    It takes Gauss-Newton steps across the valley, and steps towards the nominal point along the Jacobian's null space.
    """
    nearest = here = optimum
    for _ in range(MAX_MOVES if np.abs(optimum.point - search.start).max() > MIN_MOVE else 0):
        model = search.linear_model(here.point)
        across, along = _valley_steps(model, here, search.start, optimum.cost)
        on_floor, length = as_good(here.cost - search.objective.roughness, optimum.cost), np.abs(along).max()
        if on_floor and _distance(search, here) < _distance(search, nearest):
            nearest = here
        if length < MIN_MOVE and (on_floor or gain(model, here.cost, across) < 1e-2 * EQUAL_SHARE * here.cost**2):
            break
        move = along * min(1, MAX_MOVE / length) if length >= MIN_MOVE else 0
        here = search.solve(here.point + across * min(1, MAX_MOVE / np.abs(across).max(initial=1e-300)) + move)
        if np.isinf(here.cost):
            break
    return nearest


def _distance(search: SmoothLandscape, candidate: Candidate) -> float:
    return float(np.linalg.norm(candidate.point - search.start))


def _valley_steps(model: Floats, here: Candidate, nominal: Floats, least: float) -> tuple[Floats, Floats]:
    flat = 1e-4 * least + max(1e-8 * np.abs(model).max(), EQUAL_KELVIN)
    free = np.ones(nominal.size, bool)
    while True:
        across, along = np.zeros((2, nominal.size))
        left, singular_values, directions = np.linalg.svd(model[:, free], full_matrices=False)
        steep = singular_values > flat
        across[free] = -directions[steep].T @ (left[0, steep] * here.cost / singular_values[steep])
        way = (nominal - here.point)[free]
        along[free] = way - directions[steep].T @ (directions[steep] @ way)
        # A parameter on a bound stays there if the step would take it outside.
        blocked = free & (((here.point <= 0) & (across + along < 0)) | ((here.point >= 1) & (across + along > 0)))
        if not blocked.any():
            return across, along
        free &= ~blocked
