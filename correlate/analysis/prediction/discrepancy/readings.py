"""A fit's residuals, arranged for the estimate of the discrepancy by sensor and case, with their Jacobian."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from correlate.analysis.uncertainty.estimation import Estimate
from correlate.analysis.uncertainty.noise import MIN_LOG_READINGS, MIN_SIGMA
from correlate.analysis.uncertainty.outliers import channel_in
from correlate.problem.objective import ASSUMED_SIGMA
from correlate.problem.problem import Problem
from solver.arrays import Bools, Floats, Ints

#: Longer logs are thinned to about this many readings in all, though to no fewer than the second figure each.
MAX_READINGS, MIN_THINNED = 50_000, 144


class Series(NamedTuple):
    """One sensor's readings in one case are these `rows` of `Readings`. Noise is in K, and NaN if it is not known."""

    case: int
    sensor: str
    rows: Ints
    #: The stated sigma, and the white noise: that of a log's second differences, or else the sigma.
    sigma: float
    white: float
    is_log: bool
    #: If not, its kelvin are those that it counts for in the fitness.
    is_temperature: bool = True

    @property
    def unknown_noise(self) -> float:
        """Return how large the rest of the noise may be: a log's correlated part, or a sigma that is not stated."""
        return ASSUMED_SIGMA if np.isnan(self.sigma) else self.sigma * self.is_log

    def noise(self, level: float) -> float:
        """Return the noise of one reading if the unknown part is at this `level`. It is never below a stated sigma."""
        return float(
            np.fmax(np.hypot(np.nan_to_num(self.white, nan=MIN_SIGMA), level * self.unknown_noise), self.sigma)
        )


@dataclass(frozen=True, eq=False)
class Readings:
    """The rows are the trusted readings and then the priors. The columns are the unknowns that are not on a bound."""

    series: list[Series]
    #: The readings' positions among all the fit's residuals, and their times, which are 0 in a steady case.
    index: Ints
    time: Floats
    residuals: Floats
    jacobian: Floats
    weights: Floats
    #: Which of the fit's unknowns the columns are.
    free: Bools

    @classmethod
    def of(cls, best: Estimate, outliers: Collection[str]) -> Self:
        """Gather them from a fit's estimate, without the channels that it set aside."""
        objective, values, residuals, linear = (
            best.objective,
            best.unknowns,
            best.likelihood.misfit,
            best.likelihood.projection,
        )
        problem, space, prior, weights = objective.problem, objective.space, objective.prior, linear.root**2
        # Under a robust loss, a reading counts as if it were only this far off.
        damped = residuals * np.sqrt(objective.robust(residuals)[1])
        stride, series, index, count = -(-residuals.size // MAX_READINGS), [], [np.empty(0, np.intp)], 0
        thermal = np.concatenate([case.points.is_temperature for case in problem.fitted])
        for case, sensor, rows in _trusted(problem, weights, outliers):
            index.append(kept := rows[:: min(stride, max(rows.size // MIN_THINNED, 1))])
            weights[kept] *= rows.size / kept.size
            sigma, is_log = float(problem.sigma[rows[0]]), rows.size >= MIN_LOG_READINGS
            is_log &= problem.fitted[case].times.size > 1
            white = max(np.sqrt(np.mean(np.diff(damped[kept], 2) ** 2) / 6), MIN_SIGMA) if is_log else sigma
            series.append(
                Series(case, sensor, count + np.arange(kept.size), sigma, white, is_log, bool(thermal[rows[0]]))
            )
            count += kept.size
        chosen, point = np.concatenate(index), space.point(values)
        free = np.minimum(point, 1 - point) > 1e-7
        # The estimate weighs the priors against the noise as it is, correlated or not.
        against = linear.variances.mean() if linear.variances.size else weights.max()
        return cls(
            series,
            chosen,
            np.nan_to_num(np.concatenate([case.points.time for case in problem.fitted])[chosen]),
            np.r_[damped[chosen], prior.residuals(values)],
            np.vstack([best.jacobian[chosen], prior.jacobian(values) * space.slope(values)])[:, free],
            np.r_[weights[chosen], np.full(len(prior.whitening), against)],
            free,
        )

    @cached_property
    def normal(self) -> Floats:
        """Return J'WJ, with the bounds as a weak prior so that it can be inverted."""
        ridge = max(self.weights @ self.residuals**2, MIN_SIGMA**2 * self.weights[: self.index.size].sum())
        whole = self.jacobian.T * self.weights @ self.jacobian
        return np.asarray(whole + np.eye(len(whole)) * max(ridge / self.index.size, 1e-13 * whole.max(initial=0)))

    @property
    def cases(self) -> int:
        """The number of cases that have readings."""
        return len({one.case for one in self.series})

    def drifting(self, level: float) -> float:
        """Return from 0 to 1 how plainly a log's noise at this `level` is more than white.

        It is 0 up to 1.5 times the white noise, and 1 from twice that noise.
        """
        ratios = [np.hypot(1, level * one.unknown_noise / one.white) for one in self.series if one.is_log]
        return float(np.clip(2 * max(ratios, default=0) - 3, 0, 1))

    def by_row(self, values: Collection[float]) -> Floats:
        """Spread a value for each series over its rows. The priors' rows get 0."""
        each = np.repeat(list(values), [one.rows.size for one in self.series])
        return np.pad(each.astype(float), (0, self.residuals.size - each.size))

    def sensor_noise(self, level: float) -> dict[str, float]:
        """Return each thermometer's noise in K, as the RMS over its cases."""
        found: dict[str, list[float]] = {}
        for one in (one for one in self.series if one.is_temperature):
            found.setdefault(one.sensor, []).append(one.noise(level))
        return {sensor: float(np.sqrt(np.mean(np.square(each)))) for sensor, each in found.items()}


def _trusted(problem: Problem, weights: Floats, outliers: Collection[str]) -> Iterator[tuple[int, str, Ints]]:
    """Yield the case, the sensor and the rows of each series that has a weight and was not set aside."""
    first = 0
    for k, case in enumerate(problem.fitted):
        sensor = case.points.sensor
        for own in np.split(np.arange(sensor.size), np.flatnonzero(sensor[1:] != sensor[:-1]) + 1):
            name, rows = sensor[own[0]], first + own[weights[first + own] > 0]
            if rows.size and name not in outliers and channel_in(name, case.name) not in outliers:
                yield k, name, rows
        first += sensor.size
