"""Gaussian conditioning on the sensors, averaged over how large each family of error may be.

With residuals r, their covariance S and the nodes' covariance C with them, a node moves by C S^-1 r and its
variance falls by C S^-1 C'. Each combination of sizes is weighted by the likelihood of r.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import special

from correlate.analysis.prediction.model_error import Spread
from solver.arrays import Floats

#: The sizes that are equally likely beforehand: the relative error, the stray error at a typical node (K), and
#: each sensor's own offset (K), such as from its mounting, which says nothing of the nodes around it.
RELATIVE = np.geomspace(0.005, 0.8, 9)
STRAY = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0)
OFFSET = (0.0, 0.0, 0.5, 2.0)
#: A combination of sizes with less weight than this is left out of the nodes' bands.
NEGLIGIBLE = 2e-4


@dataclass(frozen=True)
class Band:
    value: Floats
    low: Floats
    high: Floats


def condition(parameters: Spread, faults: Sequence[Spread], residuals: Floats, sigma: Floats) -> tuple[Band, Band]:
    """The correction to each node, and that to each sensor's reading as told by all the other sensors.

    `residuals` are measured - model, and `faults` the relative and the stray family.
    """
    spreads, moving = [parameters, *faults], faults[1].variance[faults[1].variance > 1e-20]
    typical = np.median(moving) if moving.size else 1.0
    sizes = np.array([(1, a**2, b**2 / typical, c**2) for a, b, c in product(RELATIVE, STRAY, OFFSET)])
    sizes, repeats = np.unique(sizes, axis=0, return_counts=True)
    among = np.array([*(spread.among_sensors for spread in spreads), np.eye(residuals.size)])

    def precision(size: Floats) -> Floats:
        return np.asarray(np.linalg.inv(np.tensordot(size, among, 1) + np.diag(sigma**2)), float)

    pulls, diagonals, likelihood = np.empty((len(sizes), residuals.size)), [], np.log(repeats)
    for k, inverse in enumerate(map(precision, sizes)):
        pulls[k] = inverse @ residuals
        diagonals.append(np.diag(inverse).copy())
        likelihood[k] += (np.linalg.slogdet(inverse)[1] - residuals @ pulls[k]) / 2

    # Leaving a sensor out needs no new solve, and its reading is taken out of the weights too.
    own = 1 / np.array(diagonals)
    without = special.softmax(likelihood[:, None] + (np.log(own) + pulls**2 * own) / 2, axis=0)
    left_out = _mixture(without, residuals - pulls * own, own)

    kept = np.flatnonzero(special.softmax(likelihood) > NEGLIGIBLE)
    means, variances = np.empty((2, kept.size, parameters.variance.size))
    for row, k in enumerate(kept.tolist()):
        scaled = list(zip(sizes[k], spreads, strict=False))
        cross = sum(size * spread.with_sensors for size, spread in scaled)
        means[row] = cross @ pulls[k]
        variances[row] = sum(size * spread.variance for size, spread in scaled)
        variances[row] -= np.sum((cross @ precision(sizes[k])) * cross, axis=1)
    return _mixture(special.softmax(likelihood[kept])[:, None], means, variances), left_out


def _mixture(weights: Floats, means: Floats, variances: Floats) -> Band:
    """The mean and the central 95% of a mixture of normals, which run along the first axis."""
    deviations = np.sqrt(np.maximum(variances, 1e-16))
    edges = []
    for share in (0.025, 0.975):
        each = means + special.ndtri(share) * deviations
        low, high = each.min(axis=0), each.max(axis=0)
        for _ in range(20):
            middle = (low + high) / 2
            below = np.sum(weights * special.ndtr((middle - means) / deviations), axis=0) < share
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        edges.append((low + high) / 2)
    return Band(np.sum(weights * means, axis=0), *edges)
