"""The least-squares problem: each case's readings as flat arrays, and their residuals and Jacobian."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from correlate.problem.clock import Clocks
from correlate.problem.runners import Runner
from correlate.problem.threads import side_by_side
from solver.arrays import Bools, Floats, Ints
from solver.model.columns import Texts

#: The work that a fit may spend on checking itself, in couplings and nodes times result times, what a solve costs
#: besides, and the limits of that in solves.
SPARE_WORK, OVERHEAD, MIN_SOLVES, MAX_SOLVES = 1e7, 2000, 2, 1000


@dataclass(frozen=True)
class Points:
    """phi^2 = sum(share * (to_kelvin * (model - measured))^2).

    `to_kelvin` is 1 for a temperature. For another quantity it makes its sigma count as a typical
    thermocouple's. `sigma` is in those kelvin, and NaN where none is given.
    """

    sensor: Texts
    time: Floats
    measured: Floats
    is_temperature: Bools
    to_kelvin: Floats
    sigma: Floats
    share: Floats
    #: From a solution's outputs, time by time, to the model's value at each point.
    selection: sparse.csr_array

    def __len__(self) -> int:
        return self.measured.size

    @property
    def sensor_starts(self) -> Ints:
        """The first point of each sensor, whose points are consecutive."""
        return np.flatnonzero(np.r_[True, self.sensor[1:] != self.sensor[:-1]])

    def residuals(self, predicted: Floats) -> Floats:
        """Return model minus measured, in K. A further axis may run over candidates."""
        return np.asarray((self.to_kelvin * (predicted.T - self.measured)).T)

    def phi(self, predicted: Floats) -> float:
        return float(np.sqrt(self.share @ self.residuals(predicted) ** 2))


def shares(weights: Floats, critical: Bools) -> Floats:
    """Share the weight half among all readings and half among any critical ones (van Zijl 2013, section III)."""
    parts = [part / part.sum() for part in (weights, weights * critical) if part.sum() > 0]
    return np.asarray(np.mean(parts, axis=0)) if parts else weights


T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Comparison:
    """One case's solver and readings. The first outputs at each time are the `sensors`."""

    name: str
    fitted: bool
    runner: Runner
    points: Points
    sensors: tuple[str, ...]
    #: NaN alone in a steady case.
    times: Floats
    clocks: Clocks | None = None

    def predict(self, values: Floats) -> Floats:
        """Return the model's value at each point, in its sensor's unit."""
        return self.at_points(self.runner.outputs(values))

    def at_points(self, outputs: Floats) -> Floats:
        """Return the model's value at each point, from the runner's outputs."""
        return np.asarray(self.points.selection @ self._as_stamped(outputs))

    def _as_stamped(self, outputs: Floats) -> Floats:
        return self.clocks.shifted(outputs) if self.clocks else outputs

    def readings(self, values: Floats) -> Floats:
        """Return what every sensor would read, measured or not, as times by sensors."""
        return self.by_sensor(self.runner.outputs(values))

    def by_sensor(self, outputs: Floats) -> Floats:
        return self._as_stamped(outputs).reshape(self.times.size, -1)[:, : len(self.sensors)]

    def linearise(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the residuals in K, and their derivatives by the parameters."""
        points, (outputs, jacobian) = self.points, self.runner.linearise(values)
        if self.clocks:
            outputs, jacobian = self.clocks.linearised(outputs, jacobian)
        selected = points.selection @ jacobian  # it may be hundreds of megabytes, and so is not copied again
        if not points.is_temperature.all():
            selected *= points.to_kelvin[:, None]
        return points.residuals(points.selection @ outputs), selected

    def population(self, candidates: Floats) -> Floats:
        """Return residuals by candidates, from parameters by candidates."""
        selection = self.points.selection
        outputs = self.runner.population(candidates, selection.shape[1])
        if self.clocks:
            outputs = np.column_stack([self.clocks.shifted(column) for column in outputs.T])
        return self.points.residuals(selection @ outputs)


def for_each(cases: Sequence[Comparison], work: Callable[[Comparison], T]) -> list[T]:
    """Apply `work` to every case, the heavy ones in parallel threads."""
    return side_by_side(work, cases, sum(case.runner.heavy for case in cases))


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
        """The stated standard deviation of each residual, in K, or NaN where none is given."""
        return np.concatenate([comparison.points.sigma for comparison in self.fitted])

    @cached_property
    def weighs_by_sigma(self) -> bool:
        """Whether every reading that counts has a sigma, and nothing else sets its weight within its case."""
        each = ((own.share * own.sigma**2)[own.share > 0] for own in (case.points for case in self.fitted))
        return all(np.allclose(ratios / ratios[:1], 1) for ratios in each)

    @property
    def batch(self) -> int:
        return min(comparison.runner.batch for comparison in self.fitted)

    @property
    def solves_allowed(self) -> float:
        """How many solves a fit may spend on checking itself, which does not depend on the machine's speed."""
        sizes = ((len(c.runner.model.couplings) + len(c.runner.model.nodes)) * c.times.size for c in self.fitted)
        return float(np.clip(SPARE_WORK / sum(size + OVERHEAD for size in sizes), MIN_SOLVES, MAX_SOLVES))

    @property
    def differenced(self) -> bool:
        return any(comparison.runner.differenced for comparison in self.comparisons)

    @property
    def jacobian_cost(self) -> int:
        """How many further evaluations a Jacobian takes."""
        return len(self.parameters) * self.differenced

    def residuals(self, values: Floats) -> Floats:
        return np.concatenate(for_each(self.fitted, lambda case: case.points.residuals(case.predict(values))))

    def linearise(self, values: Floats) -> tuple[Floats, Floats]:
        residuals, jacobians = zip(*for_each(self.fitted, lambda case: case.linearise(values)), strict=True)
        return np.concatenate(residuals), np.concatenate(jacobians) if jacobians[1:] else jacobians[0]

    def population(self, candidates: Floats) -> Floats:
        """Return candidates by residuals, from candidates by parameters. One without a solution has NaN."""
        columns = np.ascontiguousarray(candidates.T)
        return np.concatenate([case.population(columns) for case in self.fitted]).T

    def fitness(self, values: Floats) -> float:
        return float(np.sqrt(self.weights @ self.residuals(values) ** 2))
