"""Differential evolution, run by SciPy on whole populations and restarted when one has collapsed."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from correlate.core.section import Section
from correlate.optimisers.interface import Landscape
from correlate.optimisers.mc import sample
from solver.arrays import Floats

# SciPy redraws a value that leaves its box, so it would never land on a bound. It gets a box wider by this
# much on each side, and what falls in the margin is evaluated on the bound.
MARGIN = 0.05
# Stands in for an infinite cost, with a square that is still finite. SciPy takes a population of infinite
# costs for one not yet evaluated, and would pay for it again in every generation.
FAILED = 1e150

Weight = Annotated[float, Field(gt=0, lt=2)]


class Options(Section):
    """The keys under `fit: {de: ...}`."""

    population: int | None = Field(default=None, ge=6, le=100_000)
    """The total number of individuals. The default is 5 for each parameter, and at least 20."""
    strategy: Literal[
        "best1bin", "best2bin", "rand1bin", "rand2bin", "randtobest1bin", "currenttobest1bin",
        "best1exp", "best2exp", "rand1exp", "rand2exp", "randtobest1exp", "currenttobest1exp",
    ] = "best1bin"  # fmt: skip
    """SciPy's name of the rule by which a trial is formed."""
    mutation: Weight | tuple[Weight, Weight] = (0.5, 1.0)
    """The differential weight F, or a range from which it is drawn for each generation."""
    recombination: float = Field(default=0.9, ge=0, le=1)
    """The chance that a trial takes a value from the mutant."""
    tolerance: float = Field(default=1e-9, ge=0, le=1)
    """A fresh population starts when the costs' standard deviation falls to this share of their mean."""


def default_budget(dimension: int, options: Options) -> int:
    """Return the evaluations for 300 generations."""
    return 300 * _population(dimension, options)


def minimise(search: Landscape, options: Options) -> None:
    """Evolve one population after another until the budget is spent."""
    try:
        while search.remaining > 0:
            _evolve(search, options)
    except RuntimeError as error:
        # SciPy takes these for a misuse of its own interface, which would hide an InputError's message.
        if isinstance(error.__cause__, ValueError | TypeError) and type(error) is RuntimeError:
            raise error.__cause__ from None
        raise


def _population(dimension: int, options: Options) -> int:
    return options.population or max(20, 5 * dimension)


def _evolve(search: Landscape, options: Options) -> None:
    from scipy.optimize import differential_evolution

    def costs(columns: Floats) -> Floats:
        return np.minimum(search.evaluate(np.clip(columns.T, 0.0, 1.0, order="C")), FAILED)

    size = _population(search.dimension, options)
    differential_evolution(
        costs,
        bounds=[(-MARGIN, 1 + MARGIN)] * search.dimension,
        init=sample(search.rng, size, search.dimension, "lhs"),
        maxiter=(search.remaining - 1) // size,
        strategy=options.strategy,
        mutation=options.mutation,
        recombination=options.recombination,
        tol=options.tolerance,
        rng=search.rng,
        vectorized=True,
        updating="deferred",
        polish=False,
    )
