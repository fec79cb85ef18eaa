"""How the genetic algorithm codes a point, and the operators on that code. A row is an individual."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from solver.arrays import Bools, Floats, Ints

Crossover: TypeAlias = Literal["single_point", "uniform"]


def swapped(rng: np.random.Generator, pairs: int, length: int, crossover: Crossover) -> Bools:
    """The places of a chromosome that each pair of parents exchanges."""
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
        """Two complementary children a pair. A cut may fall inside a parameter."""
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
    """One real number a parameter. What an operator pushes out of [0, 1] lands on the bound."""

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
