"""A whole population iterated against the one Jacobian of the nominal solution, as matrix products."""

import numpy as np

from solver.arrays import Bools, Floats
from solver.kernels.population import mix, residuals
from solver.network.links import potentials
from solver.steady.state import SteadyState

#: On the error of a temperature, K.
TOLERANCE = 4e-7
ITERATIONS = 60
MEMORY = 4


class Chord:
    """T <- T - J0^-1 F(T), accelerated by Anderson mixing. Candidates run along the last axis."""

    def __init__(self, anchor: SteadyState) -> None:
        self.network, self._anchor = anchor.network, anchor
        links = self.network.links
        self._links = np.column_stack([links.high, links.low, links.gain, links.loss, links.value.term])
        self._physical = (~(self.network.held | self.network.model.nodes.auxiliary)).astype(float)
        self._conducting = np.unique(links.value.term[: len(self.network.model.couplings)])
        self._inverse = anchor.factors.approximate_inverse()

    def __call__(self, registers: Floats, temperatures: Floats) -> Bools:
        """Overwrite the temperatures, and say which candidates have converged."""
        network, tape, (n, lanes) = self.network, self.network.tape, temperatures.shape
        sigma, scales = network.model.stefan_boltzmann, network.links.value.scale
        u, residual, size = potentials(temperatures, sigma), np.zeros((n + 1, lanes)), np.empty(lanes)
        history, norms = np.zeros((3, MEMORY, n, lanes)), np.zeros((MEMORY + 1, lanes))
        terms = tape.read(registers, temperatures[tape.nodes])
        tolerance = TOLERANCE * self._softness(terms, temperatures)
        for iteration in range(ITERATIONS):
            residuals(self._links, scales, terms, sigma, temperatures, u, residual)
            mix(temperatures, self._inverse(residual[:n]), history, norms, iteration, self._physical, size)
            if not (size > tolerance).any():
                break
            if network.depends_on_temperature:
                terms = tape.read(registers, temperatures[tape.nodes])
        return (size <= tolerance) & np.isfinite(temperatures).all(axis=0)

    def _softness(self, terms: Floats, temperatures: Floats) -> Floats:
        """The least ratio of a conductance to its nominal value: a step understates the error by up to that."""
        nominal = self._anchor.balance.terms[self._conducting, None]
        weakest = np.min(np.abs(terms[self._conducting] / nominal), axis=0, initial=1, where=nominal != 0)
        ratio = temperatures / self._anchor.temperatures[:, None]
        coldest = np.min(ratio, axis=0, initial=1, where=self._physical[:, None] > 0)
        return np.asarray(np.maximum(weakest * coldest**3, 1e-4))
