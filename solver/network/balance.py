"""The heat balance F(T, p), with its derivatives."""

import numpy as np
from scipy import sparse

from solver.arrays import Floats
from solver.caching import cached_property
from solver.network.jacobian import Jacobian
from solver.network.links import potentials
from solver.network.network import Network


class Balance:
    """A network at one set of temperatures. `registers` come from `network.tape.load(parameters)`."""

    def __init__(self, network: Network, registers: Floats, temperatures: Floats) -> None:
        self.network, self.temperatures = network, temperatures
        self._registers = registers.copy()
        self.terms = network.tape.read(self._registers, temperatures[network.tape.nodes])
        self._potentials = potentials(temperatures, network.model.stefan_boltzmann)

    @cached_property
    def values(self) -> Floats:
        """Each link's conductance or load."""
        value = self.network.links.value
        return value.scale * self.terms[value.term]

    @property
    def flows(self) -> Floats:
        """What each link carries, W."""
        links = self.network.links
        return self.values * (self._potentials[links.high] - self._potentials[links.low])

    @cached_property
    def _drives(self) -> Floats:
        return self.network.runs.drives(self._potentials)

    @cached_property
    def _run_terms(self) -> Floats:
        return self.terms[self.network.runs.term]

    @cached_property
    def _partials(self) -> tuple[Floats, Floats]:
        return self.network.tape.differentiate(self._registers)

    @cached_property
    def residual(self) -> Floats:
        """F, W."""
        return np.asarray(np.bincount(self.network.runs.row, self._run_terms * self._drives, self.network.size), float)

    def jacobian(self) -> Jacobian:
        network, runs, n = self.network, self.network.runs, self.network.size
        slopes = 4 * network.model.stefan_boltzmann * self.temperatures**3
        by_own = np.bincount(runs.own, self._run_terms * runs.totals, 2 * n)
        each, linear = np.arange(n), runs.linear
        diagonal = -by_own[:n] - by_own[n : 2 * n] * slopes
        parts = [(linear.rows, linear.columns, linear.values(self.terms)), (each, each, diagonal)]
        if network.depends_on_temperature:
            run, partial = network.feedback
            felt = network.tape.by_temperature.variable[partial]
            parts.append((runs.row[run], felt, self._drives[run] * self._partials[1][partial]))
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        return Jacobian(n, rows, columns, values, runs.radiative, runs.radiative.values(self.terms), slopes)

    def by_parameters(self) -> Floats:
        """dF/dp = dF/d(term) d(term)/dp, nodes by parameters."""
        runs, partials, n = self.network.runs, self.network.tape.by_parameter, self.network.size
        terms, count = self.terms.size, len(self.network.parameters)
        if n * terms <= 10 * runs.row.size + 50_000:
            by_parameter = np.zeros((terms, count))
            by_parameter[partials.root, partials.variable] = self._partials[0]
            return np.bincount(runs.row * terms + runs.term, self._drives, n * terms).reshape(n, terms) @ by_parameter
        by_term = sparse.coo_array((self._drives, (runs.row, runs.term)), (n, terms))
        slopes = sparse.coo_array((self._partials[0], (partials.root, partials.variable)), (terms, count))
        return np.asarray((by_term @ slopes).toarray())
