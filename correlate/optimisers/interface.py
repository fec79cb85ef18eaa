"""What an optimiser sees of a correlation: a cost to minimise over the unit cube.

An optimiser is a module with

    class Options(Section)                              its keys in the campaign file
    def default_budget(dimension, options) -> int       evaluations, where the user sets none
    def minimise(search, options) -> None

Bounds, log scales, the budget, parallelism, checkpoints and keeping the best point are the search's business.
`minimise` must be a pure function of `search.rng` and the costs, since a resumed run replays it.
"""

from typing import Protocol

import numpy as np

from solver.arrays import Floats


class BudgetSpent(Exception):
    """Ends an optimiser that asks for more evaluations than are left. Optimisers let it pass."""


class Landscape(Protocol):
    """A cost over [0, 1]^dimension."""

    @property
    def dimension(self) -> int: ...

    @property
    def start(self) -> Floats:
        """The nominal point, already evaluated."""

    @property
    def rng(self) -> np.random.Generator:
        """The only source of randomness."""

    @property
    def remaining(self) -> int:
        """Evaluations left in the budget."""

    def evaluate(self, points: Floats) -> Floats:
        """The cost of each row, infinite where the model does not converge. Each row is one evaluation.

        Where the budget does not cover all rows, the leading ones are evaluated and BudgetSpent is raised.
        """

    def record(self, **coefficients: float) -> None:
        """Add a row to the history of the method's own coefficients."""
