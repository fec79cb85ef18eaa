"""Compiling a model, and the heat balance F(T, p) with its derivatives."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from solver.arrays import Bools, Floats, Ints
from solver.expressions.parse import parse
from solver.expressions.scope import bind
from solver.expressions.tape import Partials, Tape
from solver.expressions.tree import Expr
from solver.model.model import Model
from solver.model.parts import Quantity
from solver.network.auxiliary import add_auxiliary_nodes
from solver.network.links import link, potentials
from solver.network.local import localise
from solver.network.readout import Readout


def resolve(
    model: Model,
    parameters: Sequence[str],
    inputs: Mapping[str, Quantity] | None,
    outputs: Sequence[Quantity],
) -> tuple[Model, list[Expr]]:
    """The model and outputs in terms of parameters, time and named nodes alone."""
    definitions = {**model.constants, **{name: parse(value) for name, value in (inputs or {}).items()}}
    bound = model.mapped(lambda terms: bind(terms, definitions, parameters))
    return localise(bound), bind([parse(output) for output in outputs], definitions, parameters)


def compile_network(
    model: Model,
    parameters: Sequence[str] = (),
    inputs: Mapping[str, Quantity] | None = None,
    outputs: Sequence[Quantity] = (),
) -> "Network":
    """Compile for steady state. `parameters` stay free, `inputs` define the other names in the model.

    `outputs` are expressions such as `T(box)` or `flow(box, plate)`, read from each solution.
    """
    model, readings = add_auxiliary_nodes(*resolve(model, parameters, inputs, outputs), steady=True)
    return Network(model, parameters, readings)


class Network:
    """F = Q - L T - sigma R T^4 in W at each node, for any values of the parameters."""

    def __init__(
        self,
        model: Model,
        parameters: Sequence[str],
        outputs: Sequence[Expr] = (),
        anchor: str = "a boundary",
    ) -> None:
        self.model, self.anchor = model, anchor
        self.parameters = tuple(parameters)
        self.size = len(model.nodes)
        self.links = link(model, steady=True)
        self.tape = Tape(self.links.value.terms, parameters, model.index)
        self.readout = Readout(outputs, parameters, model.index)
        self.held: Bools = model.nodes.boundary.given
        self.connected: set[bytes] = set()

    @property
    def depends_on_temperature(self) -> bool:
        """Whether any coupling, load or boundary does."""
        return bool(self.tape.nodes.size)

    def boundaries(self, terms: Floats) -> Floats:
        """The value of each held node."""
        first = len(self.model.couplings) + len(self.model.loads)
        links = slice(first, first + np.count_nonzero(self.held))
        return self.links.value.scale[links] * terms[self.links.value.term[links]]

    def to_rows(self, carried: Floats) -> Floats:
        """What the links bring to each node, less what they take."""
        gained = np.bincount(self.links.gain, carried, self.size + 1)
        return (gained - np.bincount(self.links.loss, carried, self.size + 1))[:-1].astype(float)


class Balance:
    """A network at one set of temperatures. `registers` come from `network.tape.load(parameters)`."""

    def __init__(self, network: Network, registers: Floats, temperatures: Floats) -> None:
        self.network, self.temperatures = network, temperatures
        self._registers = registers.copy()
        links, tape = network.links, network.tape
        self.terms = tape.read(self._registers, temperatures[tape.nodes])
        self.values: Floats = links.value.scale * self.terms[links.value.term]
        u = potentials(temperatures, network.model.stefan_boltzmann)
        # Differences first: L T would lose the weak couplings' share to rounding in the strong ones.
        self._drive = u[links.high] - u[links.low]

    @property
    def flows(self) -> Floats:
        """What each link carries, W."""
        return self.values * self._drive

    @cached_property
    def residual(self) -> Floats:
        return self.network.to_rows(self.flows)

    def jacobian(self) -> tuple[Ints, Ints, Floats]:
        """dF/dT in W/K as (row, column, value). Repeated positions add up."""
        network, links, n = self.network, self.network.links, self.network.size
        slope = np.zeros(3 * n + 2)
        slope[:n], slope[n : 2 * n] = 1, 4 * network.model.stefan_boltzmann * self.temperatures**3
        row, column, entry, potential = links.stencil
        diagonal = np.bincount(links.gain, self.values * slope[links.low], n + 1)
        diagonal += np.bincount(links.loss, self.values * slope[links.high], n + 1)
        each = np.arange(n)
        parts = [(row, column, self.values[entry] * slope[potential]), (each, each, -diagonal[:n])]
        if network.depends_on_temperature:
            through_terms = self._chain(network.tape.by_temperature, self._partials[1], n).tocoo()
            parts.append((through_terms.row, through_terms.col, through_terms.data))
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        return rows, columns, values

    def by_parameters(self) -> Floats:
        """dF/dp, nodes by parameters."""
        network = self.network
        chained = self._chain(network.tape.by_parameter, self._partials[0], len(network.parameters))
        return np.asarray(chained.toarray())

    @cached_property
    def _partials(self) -> tuple[Floats, Floats]:
        return self.network.tape.differentiate(self._registers)

    def _chain(self, partials: Partials, slopes: Floats, columns: int) -> sparse.csr_array:
        """dF/d(term) times d(term)/d(variable)."""
        links, n, count = self.network.links, self.network.size, self.terms.size
        carried = links.value.scale * self._drive
        rows, terms = np.concatenate([links.gain, links.loss]), np.tile(links.value.term, 2)
        by_term = sparse.coo_array((np.concatenate([carried, -carried]), (rows, terms)), (n + 1, count))
        by_variable = sparse.csr_array((slopes, (partials.root, partials.variable)), (count, columns))
        return (by_term.tocsr() @ by_variable)[:n]
