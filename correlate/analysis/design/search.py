"""The search for a design, by bounded Gauss-Newton steps and SciPy's SLSQP, on exact derivatives.

Limits come before targets, and targets before the objective. Where limits cannot be kept, the nearest design is the
one whose worst excess is least. The unknowns are scaled to the unit cube.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import lsq_linear, minimize

from correlate.analysis.design.evaluation import Evaluation, Rows
from correlate.core.errors import ComputationError, InputError
from correlate.problem.space import Space
from solver.arrays import Floats, Ints

#: Further starts, which are tried if the first fails or if there is an objective, which may have several minima.
STARTS = 4
#: If all those fail, so many more points are solved, and the best two are starts.
SCREENED = 27
#: With more unknowns than this, further starts are tried only after a failure.
FEW = 12
#: What a point that has no solution counts as, K.
UNSOLVED = 1e6
#: SLSQP is stopped after so many more solves than steps. Its line searches fail on a plateau, or in noise.
MAX_WASTED = 25
MAX_STEPS, MAX_ROUNDS = 60, 12

Function: TypeAlias = Callable[[Evaluation], Rows]


@dataclass
class Search:
    """A design is met if its errors are within `tolerance` and its excess is below 0. It aims `inside` that, K.

    `variables` has for each unknown the position of its variable, so that a further start gives a law one value.
    """

    evaluate: Callable[[Floats], Evaluation]
    space: Space
    variables: Ints
    tolerance: float
    inside: float
    has_objective: bool
    #: After each evaluation that found a solution, the worst error or excess, K.
    history: list[float] = field(default_factory=list)
    _last: tuple[bytes | None, Evaluation | None] = (None, None)
    _model: Evaluation | None = None
    _failure: Exception | None = None

    def at(self, point: Floats) -> Evaluation | None:
        """Evaluate a point, with derivatives by its coordinates. Return None if it has no solution."""
        if point.tobytes() != self._last[0]:
            self._last = point.tobytes(), self._solved(self.space.values(np.clip(point, 0, 1)))
            if found := self._last[1]:
                self.history.append(max(_worst(abs(found.errors.values)), _worst(found.excess.values)))
        return self._last[1]

    def _solved(self, values: Floats) -> Evaluation | None:
        try:
            found = self.evaluate(values)
        except (ComputationError, InputError) as error:
            self._failure = self._failure or error
            return None
        for rows in (found.errors, found.excess, found.objective):
            rows.jacobian[:] *= self.space.slope(values)
            if not np.isfinite(rows.table).all():
                self._failure = self._failure or ComputationError("a target, a limit or the objective is not finite")
                return None
        self._model = found
        return found

    def rank(self, point: Floats) -> tuple[float, ...]:
        """Order designs: by their excess, their errors beyond the tolerance, the objective, and the change made."""
        if (found := self.at(point)) is None:
            return (np.inf,)
        errors = np.abs(found.errors.values)
        weights = np.maximum(target_weights(found, point, self.tolerance), RECOVERING)
        missed = np.linalg.norm(weights * np.maximum(errors - self.tolerance, 0))
        return _worst(found.excess.values), float(missed), found.objective.values[0], float(np.linalg.norm(errors))

    def run(self, start: Floats, thorough: bool = True) -> Floats:
        """Return the best point that is found from `start` and, if need be, from others."""
        if not start.size:
            return start
        ranked: list[tuple[tuple[float, ...], Floats]] = []
        for point in chain([start], self._starts(ranked) if thorough else ()):
            if self.at(point) is not None:
                found = self._from(point)
                ranked.append((self.rank(found), found))
                if self._is_final(found, ranked[-1][0]):
                    break
        if not ranked:
            assert self._failure
            raise self._failure
        # A later start has to be better by more than rounding, so that the design stays near the nominal one.
        best = ranked[0]
        for later in ranked[1:]:
            best = later if is_better(later[0], best[0]) else best
        return best[1]

    def _is_final(self, point: Floats, rank: tuple[float, ...]) -> bool:
        found = self.at(point)
        assert found
        weights = target_weights(found, point, self.tolerance)
        is_held = _worst(np.abs(found.errors.values[weights == 1])) <= self.tolerance
        is_met = not rank[0] and is_held and (not weights.size or (weights == 1).any())
        return bool(is_met and (not self.has_objective or point.size > FEW))

    def _starts(self, ranked: list[tuple[tuple[float, ...], Floats]]) -> Iterator[Floats]:
        """Yield further starts. A controller that is saturated at each of the first gives no slope to follow."""
        from scipy.stats import qmc  # it takes a second, which every page of an analysis would wait for

        spread = qmc.Sobol(int(self.variables.max()) + 1, scramble=False).random(1 + STARTS + SCREENED)
        spread = spread[:, self.variables]
        yield from spread[1 : STARTS + 1]
        if self.variables.size <= FEW and all(any(rank[:2]) for rank, _ in ranked):
            yield from sorted([spread[0], 1 - spread[0], *spread[STARTS + 1 :]], key=self.rank)[:2]

    def _from(self, point: Floats) -> Floats:
        point = self._least_squares(point)
        found = self.at(point)
        assert found
        if _worst(found.excess.values) > 0:
            point = self._least_excess(point)
            if self.rank(point)[0] > 0:
                return point
            if found.errors.values.size:
                weights = target_weights(found, point, self.tolerance)[:, None]
                point = self._minimised(point, lambda e: _half_square(Rows(weights * e.errors.table)), [self._limits])
        if self.has_objective and not self.rank(point)[1]:
            point = self._optimised(point)
        return point

    def _limits(self, found: Evaluation) -> Rows:
        return Rows(found.excess.table + self.inside * np.eye(1, found.excess.table.shape[1]))

    def _least_squares(self, point: Floats) -> Floats:
        """Lessen the errors and the excess by Gauss-Newton steps within the bounds, damped where they fail.

        The weights of a law's errors change from step to step, which SciPy's own least squares would not allow.
        """
        damping, found = 1e-6, self.at(point)
        for _ in range(MAX_STEPS):
            assert found
            weights = target_weights(found, point, self.tolerance)
            rows = self._residuals(found, weights)
            cost, pull = rows.values @ rows.values, damping * (np.abs(rows.jacobian).max(initial=0.0) or 1.0)
            system = np.vstack([rows.jacobian, pull * np.eye(point.size)]), np.pad(-rows.values, (0, point.size))
            step = lsq_linear(*system, (-point, 1 - point), "bvls").x
            promised = cost - np.sum((rows.values + rows.jacobian @ step) ** 2)
            if promised <= 1e-4 * cost or cost < (self.inside / 10) ** 2:
                break
            trial = self.at(moved := _on_bounds(point + step))
            if trial and np.sum(self._residuals(trial, weights).values ** 2) < cost:
                point, found, damping = moved, trial, max(damping / 10, 1e-6)
            else:
                damping = max(4 * damping, 0.01)
        return point

    def _residuals(self, found: Evaluation, weights: Floats) -> Rows:
        excess = self._limits(found).table
        return Rows(np.concatenate([weights[:, None] * found.errors.table, excess * (excess[:, :1] > 0)]))

    def _least_excess(self, point: Floats) -> Floats:
        """Minimise z such that every excess is at most z, and z at least 0."""
        values, jacobian = self._split(self._limits)
        worst = max(_worst(values(point)), self.inside)
        constraint = {
            "type": "ineq",
            "fun": lambda x: x[-1] * worst - values(x[:-1]),
            "jac": lambda x: np.column_stack([-jacobian(x[:-1]), np.full(values(x[:-1]).size, worst)]),
        }
        gradient = np.eye(1, point.size + 1, point.size)[0]
        ended = _slsqp(lambda x: x[-1], lambda _: gradient, np.append(point, 1.0), [constraint], 1.0, 1e-10)[:-1]
        return min(point, ended, key=lambda x: self.rank(x)[0])

    def _optimised(self, point: Floats) -> Floats:
        """Minimise the objective within the limits, with each target's error no larger than it is."""
        found = self.at(point)
        assert found
        allowed = np.eye(1, 1 + point.size) * np.maximum(np.abs(found.errors.values), self.inside)[:, None]

        def targets(found: Evaluation) -> Rows:
            return Rows(np.concatenate([found.errors.table - allowed, -found.errors.table - allowed]))

        return self._minimised(point, lambda e: e.objective, [self._limits, targets])

    def _minimised(self, point: Floats, cost: Function, at_most_zero: list[Function]) -> Floats:
        values, jacobian = self._split(cost)
        size = float(np.linalg.norm(jacobian(point))) or abs(float(values(point)[0])) or 1.0
        pairs = [pair for pair in map(self._split, at_most_zero) if pair[0](point).size]
        constraints = [{"type": "ineq", "fun": lambda x, f=f: -f(x), "jac": lambda x, j=j: -j(x)} for f, j in pairs]
        radius, scaled = 1.0, (lambda x: values(x)[0] / size, lambda x: jacobian(x)[0] / size)
        for _ in range(MAX_ROUNDS):
            # A long step may end where a limit is broken and flat, as at a heater's full duty, and is then shortened.
            ended = _slsqp(*scaled, point, constraints, radius, self.inside * 1e-4)
            is_kept = all(_worst(excess(ended)) < self.inside for excess, _ in pairs)
            if not (is_kept and values(ended) <= values(point)):
                radius /= 4
                continue
            point, step = ended, np.abs(ended - point).max()
            if step < 0.99 * radius or radius == 1:
                break
        return point

    def _split(self, function: Function) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
        """Return the values and the derivatives of rows, as functions of a point."""

        def values(point: Floats) -> Floats:
            found = self.at(point)
            assert self._model
            return function(found).values if found else np.full(function(self._model).values.size, UNSOLVED)

        def jacobian(point: Floats) -> Floats:
            found = self.at(point) or self._model
            assert found
            return function(found).jacobian

        return values, jacobian


#: The weight of the errors on the way back to the target. It is so small that they are lessened at no cost to others.
RECOVERING = 0.01
#: A sensitivity that grows by less than this share of the largest is not being driven.
FAINT = 1e-6


def target_weights(found: Evaluation, point: Floats, tolerance: float) -> Floats:
    """Weigh each error: 0 if no law acts on it, RECOVERING while it comes back from such a stretch, and else 1.

    A law acts at a time if the sensitivity to its next point is growing, and that point is free to move the right way.
    It cannot hold a target through an eclipse, or while it is on a bound. Plain least squares would overshoot before
    and after such a stretch to make up for it, which is what a steering law is there to prevent.
    """
    errors, jacobian = found.errors.values, found.errors.jacobian
    weights, faint = np.ones(errors.size), FAINT * np.abs(jacobian).max(initial=0.0)
    for row, (before, ahead) in found.steering.items():
        if abs(errors[row]) > tolerance:
            growth = jacobian[row, ahead] - jacobian[before, ahead] * (before != row)
            is_driven = growth * np.sign(jacobian[row, ahead]) > faint
            room = np.where(errors[row] * growth < 0, 1 - point[ahead], point[ahead])
            weights[row] = np.any(is_driven & (room > 0))
    for row, (before, _) in [*found.steering.items()] * 2:  # twice, for a stretch across the end of a period
        if weights[row] and weights[before] < 1 and errors[row] * np.sign(errors[before]) > tolerance:
            weights[row] = RECOVERING
    return weights


def is_better(rank: tuple[float, ...], other: tuple[float, ...]) -> bool:
    """Compare two ranks by the first figure in which they differ by more than rounding."""
    for a, b in zip(rank[:3], other[:3], strict=False):
        if (a == 0) != (b == 0) or not np.isclose(a, b, 1e-6, 0):
            return a < b
    return False


def _slsqp(
    cost: Callable[..., Any],
    gradient: Callable[..., Any],
    start: Floats,
    constraints: list[Any],
    radius: float,
    tolerance: float,
) -> Floats:
    """Minimise within the unit cube, and within `radius` of the start."""
    bounds, options = np.clip(start[:, None] + [-radius, radius], 0, 1), {"maxiter": MAX_STEPS, "ftol": tolerance}
    keys = {"method": "SLSQP", "bounds": bounds, "constraints": constraints, "options": options}
    reached, wasted = start, 0

    def tried(point: Floats) -> Any:
        nonlocal wasted
        if (wasted := wasted + 1) > MAX_WASTED:
            raise StopIteration
        return cost(point)

    def accepted(point: Floats) -> Any:
        nonlocal reached, wasted
        reached, wasted = point.copy(), wasted - 1
        return gradient(point)

    with suppress(StopIteration):
        reached = minimize(tried, start, jac=accepted, **keys).x
    return _on_bounds(reached)


def _on_bounds(point: Floats) -> Floats:
    return np.asarray(np.where(np.minimum(point, 1 - point) < 1e-9, np.round(point), point))


def _worst(values: Floats) -> float:
    return float(values.max(initial=0.0))


def _half_square(rows: Rows) -> Rows:
    return Rows(np.append(rows.values @ rows.values / 2, rows.values @ rows.jacobian)[None])
