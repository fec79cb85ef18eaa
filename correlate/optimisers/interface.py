"""What an optimiser sees of a correlation: a cost to minimise over the unit cube.

An optimiser is a module with

    class Options(Section)                              its keys in the campaign file
    def default_budget(dimension, options) -> int       evaluations, where the user sets none
    def minimise(search, options) -> None

A method that needs only costs takes a `Landscape`, and one that uses the Jacobian a `SmoothLandscape`.
Bounds, log scales, the budget, parallelism, checkpoints and keeping the best point are left to the search.
`minimise` must be a pure function of `search.rng` and the costs, since a resumed run replays it.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from solver.arrays import Floats

#: Costs count as equal within this share, plus this many kelvin.
EQUAL_SHARE, EQUAL_KELVIN = 1e-5, 1e-6


def as_good(cost: float, best: float) -> bool:
    return cost <= best * (1 + EQUAL_SHARE) + EQUAL_KELVIN


class BudgetSpent(Exception):
    """Raised when an optimiser asks for more evaluations than are left. Optimisers do not catch it."""


class Landscape(Protocol):
    """A cost function over [0, 1]^dimension, with a budget of evaluations."""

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
        """Return the cost of each row, which is one evaluation. It is infinite where the model does not converge.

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
    """The residuals behind the cost, as a local method may read them. Nothing here counts as an evaluation."""

    @property
    def differenced(self) -> bool:
        """Whether the Jacobian needs finite differences, and so further solves."""

    @property
    def readings(self) -> int:
        """The number of readings that have a weight."""

    @property
    def sigma(self) -> float:
        """The RMS, in K, that the stated noise alone would give the residuals. It is 0 unless all state theirs."""

    @property
    def roughness(self) -> float:
        """How far, in K, a solver's choice of steps can move the cost between two points that lie close."""

    def distance_to_zero(self, point: Floats) -> Floats:
        """Return the step in the unit cube that would take each positive value to 0, and 1 for the other values."""

    def residuals(self, point: Floats) -> Floats:
        """Return the residuals in K at a point that has been evaluated."""

    def resolution(self, point: Floats) -> float:
        """Return the rounding error of the residuals, in K."""

    def probes(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the points for finite differences, a row for each parameter: first choices, then fallbacks."""

    def weighted(self, point: Floats, residuals: Floats, jacobian: Floats) -> Floats:
        """Return [J r] with the priors' rows, weighted so that |r + J step|^2 changes as cost^2 does."""


class SmoothLandscape(Landscape, Protocol):
    """A landscape with a Jacobian, for local methods. `search.Search` documents the members."""

    best: Candidate
    optima: list[Candidate]

    @property
    def objective(self) -> Misfit: ...

    @property
    def is_settled(self) -> bool: ...

    def solve(self, point: Floats) -> Candidate: ...

    @property
    def failures(self) -> int: ...

    @property
    def has_thermostat(self) -> bool: ...

    @property
    def has_costly_jacobian(self) -> bool: ...

    @property
    def is_approximate(self) -> bool: ...

    @property
    def coarse(self) -> "SmoothLandscape": ...

    @property
    def windows(self) -> Sequence["SmoothLandscape"]: ...

    def linear_model(self, point: Floats, *, rough: bool = False, at: Floats | None = None) -> Floats: ...

    def independent_readings(self, point: Floats) -> float: ...

    def leaves_only_noise(self) -> bool: ...

    def settle(self, optimum: Candidate) -> None: ...

    def allowance(self, evaluations: int) -> AbstractContextManager[None]: ...

    def from_each(self, descend: "Descent", starts: Sequence[Floats], allowance: int) -> None: ...


Descent = Callable[[SmoothLandscape, Floats], None]
