"""The likelihood on which the estimates, intervals, profiles and posterior all rest.

Let z be the residuals, weighted as the fit weighs them. The fit moves z within the span U of its Jacobian, and there
the noise model gives its covariance S, with weights and correlated logs allowed for. So

    chi^2 = (U'z)' S^-1 (U'z) + |z - U U'z|^2 / s^2 + the priors' chi^2

where s^2 is the mean variance in S. For independent readings weighted by 1 / sigma^2 this is the usual chi^2.

The estimates do not lean on all of S, which is only a model of errors that are often the thermal model's own. The
parameters without a prior minimise the fitness, as ever. What they cannot absorb of U'z is weighed against the priors
by its covariance. The few components of chi^2 that such an estimate leaves unused are left out of the likelihood, so
that it has its least at the estimate, and its curvature is the inverse of the estimate's sandwich covariance.

There is one exception. Steady cases beside a long log have a share of the fitness that is far beyond their worth. If
all sigmas are stated and the residuals bear them out, S is no mere model and is used whole: generalised least squares.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from correlate.analysis.uncertainty.noise import IMPLAUSIBLE, Projection, orthonormal
from correlate.problem.objective import Objective
from correlate.problem.runners import FAILURES
from solver.arrays import Bools, Floats

#: Stated priors are taken at their word unless the readings are less likely than this under them.
REFUTED = 1e-5


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood of points in the unit cube, with the noise as it is estimated at the `values`."""

    objective: Objective
    values: Floats
    #: The residuals at the values, K.
    misfit: Floats
    projection: Projection
    #: All errors are taken as this many times their size, because readings and priors disagree.
    widening: float = 1.0
    #: Whether chi^2 is the sum that the estimates minimise, and not the one that gives their intervals.
    estimating: bool = False

    @classmethod
    def at(cls, objective: Objective, values: Floats) -> Likelihood:
        """Linearise the model at the values of a fit."""
        return cls.linearised(objective, values)[0].widened()

    @classmethod
    def linearised(cls, objective: Objective, values: Floats, free: Bools | None = None) -> tuple[Likelihood, Floats]:
        """Return the likelihood, and the residuals' Jacobian in the unit cube: 0 for unknowns that are not `free`."""
        residuals, jacobian = objective.problem.linearise(values)
        jacobian *= objective.space.slope(values) * (1 if free is None else free)
        found = cls(objective, values, residuals, Projection.at(objective, residuals, jacobian))
        # A wrong model's sensors or cases ask for different values. Weighed as noise, that would pass for a conflict
        # with the priors, and would drive the nuisance quantities. A true conflict shows under the fit's weights too.
        if found.projection.is_uneven and found.conflict[0] < IMPLAUSIBLE:
            found = replace(found, projection=Projection.at(objective, residuals, jacobian, by_noise=False))
        return found, jacobian

    @cached_property
    def conflict(self) -> tuple[float, float]:
        """The chance of readings so far from what priors and bounds allow, and Birge's ratio sqrt(chi^2 / n)."""
        if not self.objective.prior.index.size:
            return 1.0, 1.0
        weighted = self._inverse_root @ (self.projection.span.T @ (self.projection.root * self.misfit))
        left = np.r_[weighted, self.objective.prior.residuals(self.values)]
        rows = self._rows(self._inverse_root)
        absorbed = orthonormal(rows[:, (self.best > 0) & (self.best < 1)])[0]
        left -= absorbed @ (absorbed.T @ left)
        freedom = max(left.size - absorbed.shape[1], 1)
        return float(special.chdtrc(freedom, left @ left)), float(np.sqrt(left @ left / freedom))

    def widened(self) -> Likelihood:
        """Widen all errors by Birge's ratio if the readings refute the priors."""
        chance, ratio = self.conflict
        return replace(self, widening=ratio) if chance < REFUTED else self

    @cached_property
    def best(self) -> Floats:
        return self.objective.space.point(self.values)

    @property
    def freedom(self) -> float:
        """The degrees of freedom of the noise's size, which are all but infinite where that is known."""
        return min(self.projection.noise.freedom, 1e9)

    @cached_property
    def residuals_here(self) -> Floats:
        return self.whitened(self.values, self.misfit)

    @cached_property
    def least(self) -> float:
        """chi^2 at `best`."""
        return float(self.residuals_here @ self.residuals_here)

    @cached_property
    def all_information(self) -> Floats:
        """The whitened Jacobian, with a row for each direction of the span and then one for each prior."""
        return self._rows(self._whitening) / self.widening

    def _rows(self, whitening: Floats) -> Floats:
        known = self.objective.prior.jacobian(self.values) * self.objective.space.slope(self.values)
        return np.vstack([whitening @ self.projection.coordinates, known])

    @cached_property
    def by_sigma(self) -> bool:
        """Whether the estimates weigh each reading by its stated sigma, and not by its case's share of the fitness."""
        linear = self.projection
        if not linear.is_uneven or linear.noise.notes or self.objective.loss != "squares":
            return False
        return self.objective.problem.weighs_by_sigma and self.conflict[0] > IMPLAUSIBLE

    @cached_property
    def information(self) -> Floats:
        """The Jacobian G of the `reduced` residuals, for which G'G is the inverse of the estimates' covariance."""
        return np.asarray(self.all_information - self._unused @ (self._unused.T @ self.all_information))

    def reduced(self, whitened: Floats) -> Floats:
        """Return the components of whitened residuals that the unknowns can change, to first order."""
        count = self.misfit.size
        return np.concatenate([whitened[..., :count] @ self.projection.span, whitened[..., count:]], axis=-1)

    @cached_property
    def _across(self) -> float:
        """1 / s."""
        linear = self.projection
        return float(linear.variances.mean() ** -0.5) if linear.variances.size else 1 / float(linear.root.max())

    @cached_property
    def _inverse_root(self) -> Floats:
        """S^-1/2."""
        return np.asarray((self.projection.axes / np.sqrt(self.projection.variances)) @ self.projection.axes.T)

    @cached_property
    def _weighing(self) -> Floats:
        """What the estimates take for S^-1/2: 1 / s for the parameters without a prior, and S across them."""
        if self.by_sigma:
            return self._inverse_root
        linear = self.projection
        plain = orthonormal(np.delete(linear.coordinates, self.objective.prior.index, axis=1))[0]
        rest = _complement(plain)
        turned = rest.T @ linear.axes * np.sqrt(linear.variances)
        axes, deviations, _ = np.linalg.svd(turned, full_matrices=False)
        return np.asarray(self._across * plain @ plain.T + (rest @ axes / deviations) @ (rest @ axes).T)

    @property
    def _whitening(self) -> Floats:
        return self._weighing if self.estimating else self._inverse_root

    @cached_property
    def _unused(self) -> Floats:
        """An orthonormal basis of the reduced residuals' components on which the estimates do not depend."""
        linear, rows = self.projection, self.all_information * self.widening
        same = np.allclose(self._weighing, self._inverse_root, rtol=0, atol=1e-3 * self._across)
        if self.estimating or same or not self.objective.prior.index.size:
            return np.empty((len(rows), 0))
        root = (linear.axes * np.sqrt(linear.variances)) @ linear.axes.T
        used = np.vstack([root @ self._weighing @ self._weighing @ linear.coordinates, rows[len(root) :]])
        return _complement(orthonormal(used)[0])

    def whiten(self, readings: Floats, priors: Floats) -> Floats:
        """Whiten and join the readings' and the priors' residuals, or their derivatives, along the last axis."""
        span, weighted = self.projection.span, readings * self.projection.root
        along = weighted @ span
        reduced = np.concatenate([along @ self._whitening, priors], axis=-1)
        inside, known = np.split(reduced - (reduced @ self._unused) @ self._unused.T, [span.shape[1]], axis=-1)
        whitened = self._across * weighted + (inside - self._across * along) @ span.T
        return np.asarray(np.concatenate([whitened, known], axis=-1) / self.widening)

    def whitened(self, values: Floats, residuals: Floats) -> Floats:
        return self.whiten(residuals, self.objective.prior.residuals(values))

    def residuals(self, point: Floats) -> Floats:
        """Return the whitened residuals, whose squares add up to chi^2."""
        values = self.objective.space.values(point)
        return self.whitened(values, self.objective.problem.residuals(values))

    def jacobian(self, point: Floats) -> Floats:
        objective, values = self.objective, self.objective.space.values(point)
        whitened = self.whiten(objective.problem.linearise(values)[1].T, objective.prior.jacobian(values).T)
        return np.asarray(whitened.T * objective.space.slope(values))

    def moved_to(self, point: Floats) -> Likelihood:
        """Solve at another point, and keep the linearisation and the noise."""
        values = np.where(point == self.best, self.values, self.objective.space.values(point))
        return replace(self, values=values, misfit=self.objective.problem.residuals(values))

    def minimum(
        self, start: Floats, solves: int, free: Bools | None = None, shift: Floats | float = 0.0, gain: float = 1e-4
    ) -> tuple[Floats, float]:
        """Search the `free` coordinates for the least |residuals + shift|^2, and return the point and that sum."""
        from scipy.optimize import least_squares

        moving = np.ones(start.size, bool) if free is None else free

        # The cube is shifted to [1, 2], since SciPy sizes its first trust region by the start's norm.
        def point(shifted: Floats) -> Floats:
            moved = start.copy()
            moved[moving] = shifted - 1
            return moved

        def residuals(shifted: Floats) -> Floats:
            with suppress(*FAILURES):
                return self.residuals(point(shifted)) + shift
            return np.full(self.residuals_here.size, np.inf)

        def jacobian(shifted: Floats) -> Floats:
            return self.jacobian(point(shifted))[:, moving]

        first, tolerance = np.clip(start[moving], 1e-9, 1 - 1e-9) + 1, gain / max(self.least, 100)
        with np.errstate(all="ignore"):
            with suppress(*FAILURES, ValueError):  # no solution at the start, or a Jacobian that is not finite
                if moving.any():
                    found = least_squares(
                        residuals, first, jacobian, (1, 2), ftol=tolerance, xtol=1e-12, max_nfev=solves
                    )
                    return point(found.x), float(2 * found.cost)
            return point(first), float(np.sum(residuals(first) ** 2))

    def population(self, points: Floats) -> Floats:
        """Return the whitened residuals for each row of `points`, which are NaN where there is no solution."""
        values = self.objective.space.values(points)
        with np.errstate(all="ignore"):
            return self.whitened(values, self.objective.problem.population(values))

    def rise(self, points: Floats) -> Floats:
        """Return chi^2 minus that of the fit for each row of `points`, or infinity where there is no solution."""
        with np.errstate(all="ignore"):
            chi_square = np.sum(self.population(points) ** 2, axis=-1)
        return np.where(np.isfinite(chi_square), chi_square - self.least, np.inf)

    def log_density(self, rise: Floats) -> Floats:
        """Return the log density with the unknown noise level integrated out, which gives Student's t."""
        share = rise / self.freedom
        tail = np.log1p(np.maximum(share, 0)) + np.minimum(share, 0)
        return np.asarray(-(self.freedom + self.projection.span.shape[1]) / 2 * tail)


def _complement(basis: Floats) -> Floats:
    """Return an orthonormal basis of all that is orthogonal to the columns of an orthonormal one."""
    return np.asarray(np.linalg.qr(basis, "complete").Q[:, basis.shape[1] :])
