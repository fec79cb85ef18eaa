"""Test functions with known minima, behind the optimisers' interface. Each has a least cost of 0."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from correlate.optimisers.interface import BudgetSpent
from solver.arrays import Floats


def sphere(points: Floats) -> Floats:
    """Least at 0.3 on each axis."""
    return ((points - 0.3) ** 2).sum(axis=1)


def rastrigin(points: Floats) -> Floats:
    """On [-5.12, 5.12]: least at the centre, with a local minimum near each point of whole numbers."""
    x = 10.24 * points - 5.12
    return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)


def rosenbrock(points: Floats) -> Floats:
    """On [-2, 2]: a curved valley, least at 0.75 on each axis."""
    x = 4 * points - 2
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)


def schwefel(points: Floats) -> Floats:
    """On [-500, 500]: least at 420.97, far from the second best minimum, which costs 118.4 an axis more."""
    x = 1000 * points - 500
    return (418.9828872724338 - x * np.sin(np.sqrt(np.abs(x)))).sum(axis=1)


class Terrain:
    """A Landscape that keeps all it was asked."""

    def __init__(self, cost: Callable[[Floats], Floats], dimension: int, budget: int, seed: int = 1) -> None:
        self.cost, self.dimension, self.remaining = cost, dimension, budget
        self.start = np.full(dimension, 0.9)
        self.rng = np.random.default_rng(seed)
        self.batches: list[Floats] = []
        self.history: list[dict[str, float]] = []

    def evaluate(self, points: Floats) -> Floats:
        covered = points[: self.remaining].copy()
        self.remaining -= len(covered)
        self.batches.append(covered)
        if len(covered) < len(points):
            raise BudgetSpent
        return self.cost(covered)

    def record(self, **coefficients: float) -> None:
        self.history.append(coefficients)

    def searched_by(self, method, **options) -> "Terrain":
        with suppress(BudgetSpent):
            method.minimise(self, method.Options(**options))
        return self

    @property
    def points(self) -> Floats:
        return np.vstack([np.empty((0, self.dimension)), *self.batches])

    @property
    def least_cost(self) -> float:
        return float(self.cost(self.points).min())
