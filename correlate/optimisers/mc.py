"""Monte Carlo: spend the budget on points spread over the whole box (van Zijl 2013, section V)."""

from typing import Literal, TypeAlias

import numpy as np

from correlate.core.section import Section
from correlate.optimisers.interface import Landscape
from solver.arrays import Floats

Sampling: TypeAlias = Literal["uniform", "lhs", "sobol"]

BATCH = 1024
# A larger budget is spent on several designs, so that memory does not grow with it.
MAX_DESIGN = 2**18


class Options(Section):
    """The keys under `fit: {mc: ...}`."""

    sampling: Sampling = "uniform"
    """The sampling: independent `uniform` draws, a Latin hypercube (`lhs`) or a scrambled `sobol` sequence."""


def default_budget(dimension: int, options: Options) -> int:
    """Return the paper's number of trials."""
    return 10_000


def minimise(search: Landscape, options: Options) -> None:
    """Draw the design whole, since its strata hold only for the whole, and evaluate it in batches."""
    while search.remaining > 0:
        points = sample(search.rng, min(search.remaining, MAX_DESIGN), search.dimension, options.sampling)
        for first in range(0, len(points), BATCH):
            search.evaluate(points[first : first + BATCH])


def sample(rng: np.random.Generator, count: int, dimension: int, sampling: Sampling) -> Floats:
    """Draw `count` points in the unit cube, one to a row."""
    if sampling == "uniform" or count == 0 or dimension == 0:
        return rng.random((count, dimension))
    if sampling == "lhs":
        return _latin_hypercube(rng, count, dimension)
    return _sobol(rng, count, dimension)


def _latin_hypercube(rng: np.random.Generator, count: int, dimension: int) -> Floats:
    """x_ij = (p_j(i) + u_ij) / count, with a permutation p_j for each axis.

    Written out because importing scipy.stats for it would take longer than a small fit.
    """
    strata = rng.permuted(np.tile(np.arange(count), (dimension, 1)), axis=1).T
    points: Floats = (rng.random((count, dimension)) + strata) / count
    return points


def _sobol(rng: np.random.Generator, count: int, dimension: int) -> Floats:
    from scipy.stats import qmc

    # Given a generator, SciPy spawns from its seed, which would ignore what has been drawn so far.
    sequence = qmc.Sobol(dimension, rng=int(rng.integers(2**63)))
    # SciPy warns if the first draw is not a power of two. The leading points are the same either way.
    points: Floats = np.vstack([sequence.random(1), sequence.random(count - 1)])
    return points
