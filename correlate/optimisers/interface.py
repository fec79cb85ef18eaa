"""What an optimiser sees of a correlation: a cost to minimise over the unit cube.

An optimiser is a module with

    class Options(Section)                              its keys in the campaign file
    def default_budget(dimension, options) -> int       evaluations, where the user sets none
    def minimise(search, options) -> None

A method that needs only costs takes a `Landscape`, and one that follows slopes a `SlopedLandscape`.
Bounds, log scales, the budget, parallelism, checkpoints and keeping the best point are the search's business.
`minimise` must be a pure function of `search.rng` and the costs, since a resumed run replays it.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Candidate:
    point: Floats
    cost: float
    fitness: float


class Misfit(Protocol):
    """What a local method may know of the cost besides its value. Nothing here counts as an evaluation."""

    @property
    def differenced(self) -> bool:
        """Whether slopes cost further solves."""

    def distance_to_zero(self, point: Floats) -> Floats:
        """For each positive value, by its present slope. 1 for the others."""

    def residuals(self, point: Floats) -> Floats:
        """K, at a point that has been evaluated."""

    def resolution(self, point: Floats) -> float:
        """The rounding of the residuals, K."""

    def probes(self, point: Floats) -> tuple[Floats, Floats]:
        """Where to take differences, a row for each parameter: the side to try first, and the other."""

    def weighted(self, point: Floats, residuals: Floats, jacobian: Floats) -> Floats:
        """[J r], with the priors' rows, weighted so that |r + J step|^2 changes as cost^2 does."""


class SlopedLandscape(Landscape, Protocol):
    """A landscape for methods that go downhill. `search.Search` says what each of these does."""

    best: Candidate
    optima: list[Candidate]

    @property
    def objective(self) -> Misfit: ...

    @property
    def is_settled(self) -> bool: ...

    def solve(self, point: Floats) -> Candidate: ...

    def linear_model(self, point: Floats) -> Floats: ...

    def settle(self, optimum: Candidate) -> None: ...

    def allowance(self, evaluations: int) -> AbstractContextManager[None]: ...

    def from_each(self, descend: "Descent", starts: Sequence[Floats], allowance: int) -> None: ...


Descent = Callable[[SlopedLandscape, Floats], None]
