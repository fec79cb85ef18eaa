"""The genetic algorithm of van Zijl 2013, section VI.

pygad runs the generations and carries the elite over with its known costs. The operators are given to it as
array operations on the search's generator: the built-in ones are slow and lack the paper's selection.
In every array of genes, a row is an individual.
"""

import logging
import math
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from correlate.core.section import Section
from correlate.optimisers.interface import Landscape
from solver.arrays import Bools, Floats, Ints

Genes: TypeAlias = NDArray[Any]
Crossover: TypeAlias = Literal["single_point", "uniform"]


class Options(Section):
    """The keys under `fit: {ga: ...}`. The defaults are the paper's."""

    population: int = Field(default=256, ge=4, le=100_000)
    """The number of individuals in a generation."""
    genes: Literal["binary", "real"] = "binary"
    """The coding of a parameter: a string of bits, or a real number."""
    bits: int = Field(default=7, ge=1, le=52)
    """The resolution of a binary gene: 2^bits values from bound to bound."""
    crossover: Crossover = "single_point"
    """With `single_point`, parents exchange all genes after one cut. With `uniform`, each place has an even chance."""
    mutation: float = Field(default=0.001, ge=0, le=1)
    """The chance that a bit flips, or that a real gene takes a random step."""
    immigration: float = Field(default=0.02, ge=0, le=0.5)
    """The fraction of each generation that is new random individuals."""
    elite: float = Field(default=0.05, ge=0, le=0.5)
    """The fraction of each generation, the fittest, that survives unchanged."""
    selection_ratio: float = Field(default=2.0, ge=1)
    """The chance that the fittest individual breeds, divided by the chance of the least fit."""


def default_budget(dimension: int, options: Options) -> int:
    """Return the evaluations for the paper's 100 generations."""
    return 100 * options.population


def minimise(search: Landscape, options: Options) -> None:
    """Breed generations until the budget is spent."""
    if search.remaining == 0:
        return
    import pygad

    breeder = _Breeder(search, options)
    elite = round(options.elite * options.population)
    founders = breeder.code.draw(options.population)
    pygad.GA(
        initial_population=founders,
        gene_type=founders.dtype.type,
        # A copy of an elite costs nothing, so a population of copies would never spend the budget.
        num_generations=2 * math.ceil(search.remaining / (options.population - elite)),
        num_parents_mating=options.population,
        keep_elitism=elite,
        keep_parents=0,
        fitness_func=breeder.fitness,
        fitness_batch_size=options.population,
        parent_selection_type=breeder.select,
        crossover_type=breeder.cross,
        mutation_type=breeder.mutate,
        on_generation=breeder.stop_if_spent,
        suppress_warnings=True,
        logger=_silent_logger(),
    ).run()


def breeding_chances(fitness: Floats, ratio: float) -> Floats:
    """p_i is proportional to ratio^(r_i / (n - 1)), where the rank r is 0 for the least fit."""
    weights = np.empty(len(fitness))
    weights[np.argsort(-fitness, kind="stable")] = np.geomspace(1, 1 / ratio, len(fitness))
    weights[np.isinf(fitness)] = 1 / ratio  # however many fail, each of them is the least fit
    return weights / float(weights.sum())


def choose_parents(rng: np.random.Generator, chances: Floats, count: int) -> Ints:
    """Stochastic universal sampling, shuffled: each is chosen count * p_i times, rounded up or down.

    With a selection this mild, the luck of a roulette wheel would outweigh it.
    """
    pointers = (rng.random() + np.arange(count)) / count
    return rng.permutation(np.searchsorted(np.cumsum(chances)[:-1], pointers, side="right"))


def swapped(rng: np.random.Generator, pairs: int, length: int, crossover: Crossover) -> Bools:
    """Draw the positions of a chromosome that each pair of parents exchanges."""
    if crossover == "uniform":
        return rng.integers(2, size=(pairs, length), dtype=np.bool_)
    return np.arange(length) >= rng.integers(1, max(length, 2), size=(pairs, 1))


@dataclass(frozen=True)
class BinaryGenes:
    """A string of `bits` bits a parameter, most significant first: x = k / (2^bits - 1).

    A parameter's bits are packed into the one integer k, because pygad loops over genes in Python.
    """

    rng: np.random.Generator
    dimension: int
    bits: int

    def draw(self, count: int) -> Ints:
        return self.rng.integers(2**self.bits, size=(count, self.dimension), dtype=np.intp)

    def decode(self, genes: Ints) -> Floats:
        return genes / float(2**self.bits - 1)

    def cross(self, mothers: Ints, fathers: Ints, crossover: Crossover) -> Ints:
        """Make two complementary children from each pair. A cut may fall inside a parameter."""
        places = swapped(self.rng, len(mothers), self.dimension * self.bits, crossover)
        exchanged = (mothers ^ fathers) & self._pack(places)
        return np.vstack([mothers ^ exchanged, fathers ^ exchanged])

    def mutate(self, genes: Ints, rate: float) -> Ints:
        """Flip each bit with the chance `rate`."""
        return genes ^ self._pack(self.rng.random((len(genes), self.dimension * self.bits)) < rate)

    def _pack(self, strings: Bools) -> Ints:
        packed: Ints = strings.reshape(-1, self.dimension, self.bits) @ (1 << np.arange(self.bits)[::-1])
        return packed


@dataclass(frozen=True)
class RealGenes:
    """Each parameter is coded as one real number. A value that an operator pushes out of [0, 1] lands on the bound."""

    rng: np.random.Generator
    dimension: int

    DISTRIBUTION_INDEX = 2.0
    MUTATION_SIGMA = 0.1

    def draw(self, count: int) -> Floats:
        return self.rng.random((count, self.dimension))

    def decode(self, genes: Floats) -> Floats:
        return genes

    def cross(self, mothers: Floats, fathers: Floats, crossover: Crossover) -> Floats:
        """Simulated binary crossover: children at (m + f) / 2 +- beta (m - f) / 2.

        beta = u^(+-1 / (eta + 1)), so children are as likely to lie outside their parents as between them.
        It changes sign in the places that the pair exchanges.
        """
        exponent = self.rng.choice([-1.0, 1.0], size=mothers.shape) / (self.DISTRIBUTION_INDEX + 1)
        spread = (1 - self.rng.random(mothers.shape)) ** exponent
        spread[swapped(self.rng, len(mothers), self.dimension, crossover)] *= -1
        middle, offset = (mothers + fathers) / 2, spread * (mothers - fathers) / 2
        children: Floats = np.clip(np.vstack([middle + offset, middle - offset]), 0.0, 1.0)
        return children

    def mutate(self, genes: Floats, rate: float) -> Floats:
        """Give each gene a Gaussian step with the chance `rate`."""
        steps = self.rng.normal(0.0, self.MUTATION_SIGMA, genes.shape) * (self.rng.random(genes.shape) < rate)
        mutated: Floats = np.clip(genes + steps, 0.0, 1.0)
        return mutated


class _Breeder:
    """These are pygad's callbacks, with the arguments that it passes."""

    def __init__(self, search: Landscape, options: Options) -> None:
        self.search, self.options = search, options
        self.code = (
            BinaryGenes(search.rng, search.dimension, options.bits)
            if options.genes == "binary"
            else RealGenes(search.rng, search.dimension)
        )

    def fitness(self, engine: Any, genes: Genes, indices: list[int]) -> Floats:
        return -self.search.evaluate(self.code.decode(genes))

    def select(self, fitness: Floats, count: int, engine: Any) -> tuple[Genes, Ints]:
        chances = breeding_chances(fitness, self.options.selection_ratio)
        parents = choose_parents(self.search.rng, chances, count)
        return engine.population[parents], parents

    def cross(self, parents: Genes, shape: tuple[int, int], engine: Any) -> Genes:
        pairs = math.ceil(shape[0] / 2)
        return self.code.cross(parents[:pairs], parents[-pairs:], self.options.crossover)[: shape[0]]

    def mutate(self, children: Genes, engine: Any) -> Genes:
        """Mutate, then let immigrants take the places of some children."""
        mutated: Genes = self.code.mutate(children, self.options.mutation)
        immigrants = min(round(self.options.immigration * self.options.population), len(children))
        mutated[:immigrants] = self.code.draw(immigrants)
        return mutated

    def stop_if_spent(self, engine: Any) -> str | None:
        return None if self.search.remaining else "stop"


def _silent_logger() -> logging.Logger:
    """pygad logs a traceback for each exception that passes. This logger is outside the user's hierarchy."""
    logger = logging.Logger("pygad")
    logger.disabled = True
    return logger
