"""The genetic algorithm of van Zijl 2013, section VI.

pygad runs the generations and carries the elite over with its known costs. The operators are given to it as
array operations on the search's generator: the built-in ones are slow and lack the paper's selection.
"""

import logging
import math
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from correlate.optimisers.genes import BinaryGenes, Crossover, RealGenes
from correlate.optimisers.interface import Landscape
from correlate.section import Section
from solver.arrays import Floats, Ints

Genes = NDArray[Any]


class Options(Section):
    """The keys under `fit: {ga: ...}`. The defaults are the paper's."""

    population: int = Field(default=256, ge=4, le=100_000)
    """Individuals in a generation."""
    genes: Literal["binary", "real"] = "binary"
    """Whether a parameter is a string of bits or a real number."""
    bits: int = Field(default=7, ge=1, le=52)
    """The resolution of a binary gene: 2^bits values from bound to bound."""
    crossover: Crossover = "single_point"
    """Whether parents exchange all that follows one cut, or each bit or real gene with even chances."""
    mutation: float = Field(default=0.001, ge=0, le=1)
    """The chance that a bit flips, or that a real gene takes a random step."""
    immigration: float = Field(default=0.02, ge=0, le=0.5)
    """The share of each generation that is drawn afresh."""
    elite: float = Field(default=0.05, ge=0, le=0.5)
    """The share of each generation, the fittest, that survives unchanged."""
    selection_ratio: float = Field(default=2.0, ge=1)
    """How many times as likely to breed the fittest is as the least fit."""


def default_budget(dimension: int, options: Options) -> int:
    """The paper's 100 generations."""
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


class _Breeder:
    """The callbacks, with the arguments that pygad passes."""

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
