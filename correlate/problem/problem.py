"""Model against measurements, for all cases."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TypeVar

import numpy as np

from correlate.problem.points import Points
from correlate.problem.runners import Runner
from solver.arrays import Floats

T = TypeVar("T")

#: How many cases may be solved at once.
THREADS = ContextVar("threads", default=1)


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    """Kept, since each new thread would get a heap of its own and hold on to hundreds of megabytes."""
    return ThreadPoolExecutor(threads)


@dataclass(frozen=True, eq=False)
class Comparison:
    """One case. The first outputs at each time are the `sensors`."""

    name: str
    fitted: bool
    runner: Runner
    points: Points
    sensors: tuple[str, ...]
    #: NaN alone in a steady case.
    times: Floats

    def predict(self, values: Floats) -> Floats:
        """The model's value at each point, in its sensor's unit."""
        return np.asarray(self.points.selection @ self.runner.outputs(values))

    def readings(self, values: Floats) -> Floats:
        """Times by sensors, measured or not."""
        return self.runner.outputs(values).reshape(self.times.size, -1)[:, : len(self.sensors)]

    def linearise(self, values: Floats) -> tuple[Floats, Floats]:
        """The residuals in K, and their derivatives by the parameters."""
        points, (outputs, slopes) = self.points, self.runner.linearise(values)
        return points.residuals(points.selection @ outputs), points.to_kelvin[:, None] * (points.selection @ slopes)

    def population(self, candidates: Floats) -> Floats:
        """Residuals by candidates, from parameters by candidates."""
        selection = self.points.selection
        return self.points.residuals(selection @ self.runner.population(candidates, selection.shape[1]))


@dataclass(frozen=True, eq=False)
class Problem:
    """Vectors of values follow `parameters`. Vectors of residuals run through the fitted cases in order.

    fitness^2 = sum(weights * residuals^2), the mean of phi^2 over the fitted cases.
    """

    parameters: tuple[str, ...]
    nominal: Floats
    comparisons: Sequence[Comparison]

    @cached_property
    def fitted(self) -> list[Comparison]:
        return [comparison for comparison in self.comparisons if comparison.fitted and len(comparison.points)]

    @cached_property
    def weights(self) -> Floats:
        return np.concatenate([comparison.points.share for comparison in self.fitted]) / len(self.fitted)

    @cached_property
    def sigma(self) -> Floats:
        """Of each residual, NaN where none is given."""
        return np.concatenate([comparison.points.sigma for comparison in self.fitted])

    @property
    def batch(self) -> int:
        return min(comparison.runner.batch for comparison in self.fitted)

    def _each(self, work: Callable[[Comparison], T]) -> list[T]:
        """Heavy cases are solved side by side in threads, as their time is spent outside the interpreter."""
        threads = min(THREADS.get(), sum(case.runner.heavy for case in self.fitted))
        if threads < 2:
            return [work(case) for case in self.fitted]
        futures = [_pool(threads).submit(work, case) for case in self.fitted]
        try:
            return [future.result() for future in futures]
        finally:  # after a failure or Ctrl-C, no case may still be running
            wait([future for future in futures if not future.cancel()])

    def residuals(self, values: Floats) -> Floats:
        return np.concatenate(self._each(lambda case: case.points.residuals(case.predict(values))))

    def linearise(self, values: Floats) -> tuple[Floats, Floats]:
        residuals, jacobians = zip(*self._each(lambda case: case.linearise(values)), strict=True)
        return np.concatenate(residuals), np.concatenate(jacobians)

    def population(self, candidates: Floats) -> Floats:
        """Candidates by residuals, from candidates by parameters. NaN for one that has no solution."""
        columns = np.ascontiguousarray(candidates.T)
        return np.concatenate([case.population(columns) for case in self.fitted]).T

    def fitness(self, values: Floats) -> float:
        return float(np.sqrt(self.weights @ self.residuals(values) ** 2))
