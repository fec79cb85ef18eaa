"""The part of the readings' noise that a fit can absorb, on which the intervals and the likelihood both rest."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from correlate.analysis.noise import Noise, noise_of
from correlate.problem.objective import Objective
from solver.arrays import Floats


@dataclass(frozen=True, eq=False)
class Projection:
    """With `root` the square roots of the rows' weights, root J = span @ slopes, and the columns of `span` are
    orthonormal. The weighted errors' components along them have the covariance axes @ diag(variances) @ axes'."""

    root: Floats
    span: Floats
    slopes: Floats
    noise: Noise
    variances: Floats
    axes: Floats

    @classmethod
    def at(cls, objective: Objective, values: Floats, residuals: Floats, jacobian: Floats) -> Self:
        """`jacobian` is by the unit cube's coordinates. It has the readings' rows, and may have the priors' too."""
        count = residuals.size
        root = np.sqrt(objective.row_weights(values, residuals)[1][: len(jacobian)])
        span, strengths, directions = np.linalg.svd(root[:, None] * jacobian, full_matrices=False)
        seen = strengths > 1e-10 * strengths.max(initial=1e-300)
        span, active = span[:, seen], root[:count] > 0
        basis, absorbed = root[:, None] * span, span[:count] / np.where(active, root[:count], np.inf)[:, None]
        # Under a robust loss, a reading pulls as if it were only this far off.
        damped = residuals * np.sqrt(objective.robust(residuals)[1])
        noise = noise_of(objective.problem, damped, basis[:count], absorbed, active)
        if np.isfinite(noise.freedom) and (len(jacobian) > count or np.any(noise.covariance != noise.estimated)):
            noise = noise.as_normal()  # Student's t is not for priors, nor for stated sigmas
        variances, axes = np.linalg.eigh(noise.covariance + basis[count:].T @ basis[count:])
        variances = np.maximum(variances, 1e-14 * variances.max(initial=0))
        return cls(root, span, strengths[seen, None] * directions[seen], noise, variances, axes)

    @property
    def information(self) -> Floats:
        """G such that G'G is the inverse of the sandwich covariance."""
        return np.asarray((self.axes / np.sqrt(self.variances)).T @ self.slopes)
