"""The default optimiser: multistart least squares, from the nominal values and the best of a Latin hypercube."""

from functools import partial

import numpy as np
from pydantic import Field

from correlate.optimisers import de, lsq
from correlate.optimisers.interface import SmoothLandscape
from correlate.optimisers.mc import sample
from solver.arrays import Floats

#: Two starts are distinct if their coordinates differ by this much, as an RMS.
DISTINCT = 0.2
#: No start is made with fewer evaluations than this.
MIN_STEPS = 15
#: Local searches that end at this many different costs have probably missed other optima.
MULTIMODAL = 3
#: With more parameters than this a descent is costly, as it is on a model with a coarse form or a thermostat.
MANY = 50
#: The default sample of a costly search, or of one with a long log.
COSTLY_SAMPLES = 64
#: Those of a costly search whose first descent has left only noise. They can find a rival, but nothing much better.
CONFIRMING_SAMPLES, CONFIRMING_STARTS = 16, 2


class Options(lsq.Options):
    """The keys under `fit: {auto: ...}`."""

    samples: int | None = Field(default=None, ge=0)
    """The number of points in the Latin hypercube. The default is 16 for each parameter and at least 64. An expensive
    model or a long log has fewer."""
    starts: int = Field(default=5, ge=0)
    """The number of sample points from which least squares starts, in addition to the nominal values."""


def _samples(dimension: int, options: Options) -> int:
    return max(64, 16 * dimension) if options.samples is None else options.samples


def default_budget(dimension: int, options: Options) -> int:
    return _samples(dimension, options) + (options.starts + 1) * lsq.default_budget(dimension, options)


def minimise(search: SmoothLandscape, options: Options) -> None:
    """Search from the nominal values first, as that is the best use of a small budget, and then from the sample."""
    most, coarse = lsq.default_budget(search.dimension, options), search.coarse
    with search.allowance(most):
        lsq.minimise(search, options)
    if search.dimension > max(search.objective.readings, MANY) and search.is_settled and search.leaves_only_noise():
        return  # countless other points fit as well, and this one was reached from the nominal values
    known, starts = len(coarse.optima), []
    with search.allowance(search.remaining - (coarse is not search) * lsq.FINISH):
        starts = _starts(search, options)
        explore = partial(lsq.explore, options=options, basins=lsq.known_basins(coarse))
        coarse.from_each(explore, starts, search.remaining // max(len(starts), 1))
    others = coarse.optima[known:]
    lsq.take_over(search, others, options)
    for start in (search.start, *starts[:2]) if others else ():
        lsq.grow_window(search, start, options)
    if _is_multimodal(search) and not ((search.windows or _is_costly(search)) and search.leaves_only_noise()):
        with search.allowance(search.remaining - min(most, search.remaining // 4)):
            de.minimise(coarse, de.Options())
    if coarse is not search and not coarse.is_settled and coarse.best.cost < search.best.cost:
        search.solve(coarse.best.point)
    if not search.is_settled:
        lsq.descend(search, search.best.point, options)


def _is_costly(search: SmoothLandscape) -> bool:
    return search.coarse is not search or search.dimension > MANY or search.has_thermostat


def _starts(search: SmoothLandscape, options: Options) -> list[Floats]:
    """Screen a Latin hypercube, and return its best points that lie apart."""
    size, count = _samples(search.dimension, options), options.starts
    confirming = _is_costly(search) and search.leaves_only_noise()
    if options.samples is None and (_is_costly(search) or search.windows):
        size = CONFIRMING_SAMPLES if confirming else COSTLY_SAMPLES
    if confirming and "starts" not in options.model_fields_set:
        count = CONFIRMING_STARTS
    points = sample(search.rng, min(size, search.remaining // 2), search.dimension, "lhs")
    costs = search.coarse.evaluate(points)
    count, chosen = min(count, max(search.remaining // MIN_STEPS, 1)), list[Floats]()
    for point in points[np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]]:
        if len(chosen) < count and all(np.sqrt(np.mean((point - other) ** 2)) > DISTINCT for other in chosen):
            chosen.append(point)
    return chosen


def _is_multimodal(search: SmoothLandscape) -> bool:
    costs = np.sort([optimum.cost for optimum in search.optima])
    return bool(1 + np.count_nonzero(costs[1:] > 1.001 * costs[:-1] + 1e-3) >= MULTIMODAL)
