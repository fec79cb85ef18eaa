"""What the search minimises: the fitness, changed by priors and by a robust loss if there are any."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from correlate.campaign.campaign import Campaign
from correlate.campaign.schema.campaign import FitSection
from correlate.problem.problem import Problem
from correlate.problem.runners import FAILURES
from correlate.problem.space import Space, probes
from solver.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Prior:
    """The priors' residuals, in standard deviations."""

    index: Ints
    mean: Floats
    log: Bools
    whitening: Floats

    @classmethod
    def of(cls, campaign: Campaign, parameters: Sequence[str]) -> Prior:
        """Return the campaign's priors, for vectors of values that follow `parameters`."""
        known = campaign.prior
        index = np.array([parameters.index(name) for name in known.names], np.intp)
        return cls(index, known.mean, np.array(known.log, bool), known.whitening)

    def residuals(self, values: Floats) -> Floats:
        known = values[..., self.index]
        return np.asarray((np.log(known, out=known, where=self.log) - self.mean) @ self.whitening.T)

    def jacobian(self, values: Floats) -> Floats:
        jacobian = np.zeros((len(self.whitening), values.size))
        jacobian[:, self.index] = self.whitening / np.where(self.log, values[self.index], 1)
        return jacobian


#: Where no sigma is given, the scatter is estimated from the residuals and one imagined reading this far off (K).
#: Without that reading, a model that can match the data exactly would ignore its priors.
ASSUMED_SIGMA = 0.5
#: A long Jacobian is reduced in blocks of this many rows, which fit the cache.
BLOCK_ROWS = 2048

#: rho(z) and rho'(z) for z = (residual / scale)^2, as in scipy.optimize.least_squares.
LOSSES: dict[str, Callable[[Floats], tuple[Floats, Floats]]] = {
    "huber": lambda z: (np.where(z <= 1, z, 2 * np.sqrt(z) - 1), 1 / np.sqrt(np.maximum(z, 1))),
    "soft_l1": lambda z: (2 * z / (np.sqrt(1 + z) + 1), 1 / np.sqrt(1 + z)),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z)),
}


@dataclass(frozen=True, eq=False)
class Objective:
    """The cost follows from the misfit m^2 = sum(weights * rho(residuals)) and the priors' chi^2:

        cost^2 = m^2 + chi^2 / sum(1 / sigma^2)                 where every sensor has a sigma
        cost^2 = c log(1 + m^2 / c) + c chi^2 / (N + 1)         otherwise, with c = ASSUMED_SIGMA^2 / N

    Each is the posterior's peak, the second with the unknown scatter eliminated. Points are in the unit cube.
    """

    problem: Problem
    space: Space
    prior: Prior
    loss: str = "squares"
    loss_scale: float = 1.0

    @classmethod
    def of(cls, campaign: Campaign, problem: Problem, settings: FitSection | None = None) -> Objective:
        prior, settings = Prior.of(campaign, problem.parameters), settings or campaign.section.fit
        return cls(problem, Space.of(campaign.parameters.values()), prior, settings.loss, settings.loss_scale)

    def scores(self, points: Floats) -> Floats:
        """Return (cost, fitness) for each point, by the fast path. Both are infinite where there is no solution."""
        values = self.space.values(points)
        return self._scores(values, self.problem.population(values))

    def score(self, point: Floats) -> Floats:
        """Return the (cost, fitness) of one point, from a full solve."""
        values = self.space.values(point)
        try:
            return self._scores(values, self.problem.residuals(values))
        except FAILURES:
            return np.full(2, np.inf)

    def _scores(self, values: Floats, residuals: Floats) -> Floats:
        with np.errstate(all="ignore"):
            misfit = self.robust(residuals)[0] @ self.problem.weights
            cost = self._with_prior(misfit, np.sum(self.prior.residuals(values) ** 2, axis=-1))[0]
            scores = np.sqrt(np.stack([cost, residuals**2 @ self.problem.weights], axis=-1))
        return np.where(np.isfinite(scores).all(axis=-1, keepdims=True), scores, np.inf)

    def robust(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Return the loss in K^2, and the weight that it leaves to each residual."""
        if self.loss not in LOSSES:
            return residuals**2, np.ones(residuals.shape[-1])
        loss, weight = LOSSES[self.loss]((residuals / self.loss_scale) ** 2)
        return loss * self.loss_scale**2, weight

    @cached_property
    def _precision(self) -> float:
        return float(np.sum(self.problem.sigma[self.problem.weights > 0] ** -2.0))

    def _with_prior(self, misfit: Floats, chi_square: Floats) -> tuple[Floats, Floats, Floats]:
        """Return cost^2, and its derivatives by m^2 and by chi^2."""
        if not self.prior.index.size:
            return misfit, np.ones(()), np.zeros(())
        if np.isfinite(self._precision):
            return misfit + chi_square / self._precision, np.ones(()), np.array(1 / self._precision)
        count = np.count_nonzero(self.problem.weights)
        floor = ASSUMED_SIGMA**2 / count
        cost = floor * (np.log1p(misfit / floor) + chi_square / (count + 1))
        return cost, floor / (floor + misfit), np.array(floor / (count + 1))

    def row_weights(self, values: Floats, residuals: Floats) -> tuple[float, Floats]:
        """Return the cost, and the weights of readings and priors with which least squares has its gradient."""
        loss, left = self.robust(residuals)
        known = self.prior.residuals(values)
        cost, by_misfit, by_prior = self._with_prior(loss @ self.problem.weights, known @ known)
        return float(np.sqrt(cost)), np.r_[by_misfit * self.problem.weights * left, np.full(known.size, by_prior)]

    @property
    def differenced(self) -> bool:
        return self.problem.differenced

    @cached_property
    def readings(self) -> int:
        return max(int(np.count_nonzero(self.problem.weights)), 1)

    @cached_property
    def sigma(self) -> float:
        return float(np.nan_to_num(np.sqrt(self.problem.weights @ self.problem.sigma**2)))

    @property
    def roughness(self) -> float:
        return max(case.runner.noise for case in self.problem.fitted)

    def distance_to_zero(self, point: Floats) -> Floats:
        values = self.space.values(point)
        return np.where((self.space.low >= 0) & (values > 0), values / self.space.slope(values), 1)

    def residuals(self, point: Floats) -> Floats:
        return self.problem.residuals(self.space.values(point))

    def resolution(self, point: Floats) -> float:
        return self.problem.fitted[0].runner.resolution(self.space.values(point))

    def probes(self, point: Floats) -> tuple[Floats, Floats]:
        values = self.space.values(point)
        return probes(self.space, values, self.problem.fitted[0].runner.step(values))

    def weighted(self, point: Floats, residuals: Floats, jacobian: Floats) -> Floats:
        """Return the weighted Jacobian, by the coordinates, with the weighted residuals as its last column."""
        values = self.space.values(point)
        stacked = np.vstack([jacobian, self.prior.jacobian(values) * self.space.slope(values)])
        rows = np.column_stack([stacked, np.r_[residuals, self.prior.residuals(values)]])
        return np.asarray(np.sqrt(self.row_weights(values, residuals)[1])[:, None] * rows)

    def linear_model(self, point: Floats, borrowed: tuple[Objective, Floats] | None = None) -> Floats:
        """Return A with cost(point + step)^2 = |(cost, 0, 0, ...) + A step|^2 in the Gauss-Newton approximation.

        This is the Jacobian rotated so that the residuals point along the first axis: it has at most one row more
        than there are parameters, however long the logs are. The Jacobian may be `borrowed` from another form of this
        objective, or from another point.
        """
        source, place = borrowed or (self, point)
        values, there = self.space.values(point), self.space.values(place)
        try:
            residuals, jacobian = source.problem.linearise(there)
            if source is not self or not np.array_equal(there, values):
                residuals = self.problem.residuals(values)
        except FAILURES:
            return np.zeros((point.size + 1, point.size))
        cost, weights = self.row_weights(values, residuals)
        root, count = np.sqrt(weights)[:, None], residuals.size

        def blocks() -> Iterator[Floats]:
            for rows in (slice(first, min(first + BLOCK_ROWS, count)) for first in range(0, count, BLOCK_ROWS)):
                yield root[rows] * np.column_stack([residuals[rows], jacobian[rows]])
            yield root[count:] * np.column_stack([self.prior.residuals(values), self.prior.jacobian(there)])

        triangle = _triangle(blocks, count > BLOCK_ROWS)
        triangle[0] *= triangle[0, 0] / cost if cost else 1
        return np.asarray(triangle[:, 1:] * self.space.slope(there))


def _triangle(blocks: Callable[[], Iterator[Floats]], is_long: bool) -> Floats:
    """Return R of the QR decomposition of the stacked blocks.

    If they are long and well conditioned, the Cholesky factor of X'X is the same to eight digits, and far quicker.
    """
    if is_long:
        gram = np.sum([block.T @ block for block in blocks()], axis=0)
        sizes = np.sqrt(np.diag(gram))
        if np.all((sizes > 0) & (sizes < np.inf)) and np.linalg.eigvalsh(gram / np.outer(sizes, sizes))[0] > 1e-8:
            return np.asarray(np.linalg.cholesky(gram).T)
    return np.asarray(np.linalg.qr(np.vstack([np.linalg.qr(block, mode="r") for block in blocks()]), mode="r"))
