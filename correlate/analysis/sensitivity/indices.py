"""Morris and Sobol indices through SALib, over the unit cube, so that a log scale is sampled in the logarithm."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from correlate.analysis.uncertainty import Z95
from correlate.analysis.views import MOST_NUMBERS
from correlate.errors import InputError, require_extra
from solver.arrays import Floats

RESAMPLES = 100
#: Of each case. Drawing a larger sample would itself take minutes.
MOST_SOLVES = 2_000_000
#: A reading that varies by less than this, in K, is constant: the solvers are no more exact.
CONSTANT = 1e-6


class Method(ABC):
    """`points` is blocks by rows by parameters. A block is of use only if all its rows have a solution."""

    #: The default number of blocks, the indices, and that by which the parameters are ranked.
    samples: int
    columns: tuple[str, ...]
    ranking: str

    def __init__(self, size: int, samples: int | None, seed: int) -> None:
        self.size, self.seed = size, seed
        if (count := samples or self.samples) * (size + 2) > min(MOST_SOLVES, MOST_NUMBERS // size):
            raise InputError(f"{count:,} samples of {size} parameters are too many to solve and hold; take fewer")
        self.points = self._sample(count)

    @property
    def _problem(self) -> dict[str, Any]:
        return {"num_vars": self.size, "names": [f"x{k}" for k in range(self.size)], "bounds": [[0, 1]] * self.size}

    @property
    def _generator(self) -> np.random.Generator:
        # Given the seed 0, SALib would draw from NumPy's global state.
        return np.random.default_rng(self.seed)

    @abstractmethod
    def _sample(self, count: int) -> Floats: ...

    @abstractmethod
    def analyse(self, points: Floats, readings: Floats) -> Floats:
        """`columns` by parameters, for all the `readings` together. Those are blocks by rows by outputs."""


class Morris(Method):
    """Elementary effects, in the reading's unit for a change across the range. For several outputs, their RMS."""

    samples, columns, ranking = 32, ("mu_star", "mu_star_margin", "mu", "sigma"), "mu_star"

    def _sample(self, count: int) -> Floats:
        points = require_extra("SALib.sample.morris", "analysis").sample(self._problem, count, seed=self._generator)
        return np.asarray(points).reshape(count, self.size + 1, self.size)

    def analyse(self, points: Floats, readings: Floats) -> Floats:
        analyse = require_extra("SALib.analyze.morris", "analysis").analyze
        each = []
        for output in readings.reshape(-1, readings.shape[-1]).T:
            found = analyse(self._problem, points.reshape(-1, self.size), output, RESAMPLES, seed=self._generator)
            each.append([np.asarray(found[key], float) for key in ("mu_star", "mu_star_conf", "mu", "sigma")])
        indices = np.sqrt(np.mean(np.square(each), axis=0))
        indices[2] = np.mean(each, axis=0)[2]
        return np.asarray(indices)


class Sobol(Method):
    """Shares of the variance. For several outputs, shares of the sum of their variances.

    That sum does not change under a rotation, so the outputs' few principal components stand for them all.
    `spread` is the standard deviation that a parameter causes, sqrt(total * variance).
    """

    samples, columns, ranking = 512, ("first", "first_margin", "total", "total_margin", "spread"), "total"

    def _sample(self, count: int) -> Floats:
        count = 1 << (count - 1).bit_length()  # the sequence is balanced only in powers of two
        sample = require_extra("SALib.sample.sobol", "analysis").sample
        points = sample(self._problem, count, calc_second_order=False, seed=self._generator)
        return np.asarray(points).reshape(count, self.size + 2, self.size)

    def analyse(self, points: Floats, readings: Floats) -> Floats:
        analyse = require_extra("SALib.analyze.sobol", "analysis").analyze
        components = _principal(readings.reshape(-1, readings.shape[-1]))
        variances = components.var(axis=0)
        # The same resamples for every component, so that they can be added up.
        first, total = np.zeros((2, 1 + RESAMPLES, self.size))
        for component, share in zip(components.T, variances / variances.sum(), strict=True):
            if np.ptp(component.reshape(len(points), -1)[:, [0, -1]]) > CONSTANT:
                found = analyse(self._problem, component, False, RESAMPLES, keep_resamples=True, seed=self._generator)
                first += share * np.vstack([found["S1"], found["S1_conf_all"]])
                total += share * np.vstack([found["ST"], found["ST_conf_all"]])
        margins = [Z95 * index[1:].std(axis=0, ddof=1) for index in (first, total)]
        spread = np.sqrt(total[0] * variances.sum() / readings.shape[-1])
        return np.array([first[0], margins[0], total[0], margins[1], spread])


def _principal(outputs: Floats) -> Floats:
    """The components that hold all but 0.01% of the variance."""
    left, strengths, _ = np.linalg.svd(outputs - outputs.mean(axis=0), full_matrices=False)
    remaining = np.cumsum(strengths[::-1] ** 2)[::-1]
    return np.asarray((left * strengths)[:, (remaining > 1e-4 * remaining[0]) & (strengths > CONSTANT)])


METHODS: dict[str, type[Method]] = {"morris": Morris, "sobol": Sobol}
