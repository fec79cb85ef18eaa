"""A steady solution, and what follows from it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.caching import cached_property
from solver.errors import ModelError
from solver.linalg.factors import Factors
from solver.linalg.iterative import TOLERANCE
from solver.linalg.solvers import factorise
from solver.model.columns import Couplings
from solver.model.parts import ADVECTIVE
from solver.network.balance import Balance
from solver.network.network import Network
from solver.network.radiosity import real_flows
from solver.network.soundness import refuse_unsound
from solver.network.states import SPAN
from solver.spelling import composed
from solver.steady.newton import converge

ROOM_TEMPERATURE = 293.15


@dataclass(frozen=True)
class EnergyBalance:
    """Heat in W that enters the free nodes: as loads, from each boundary, and with the fluid."""

    #: The sum of the loads, W.
    loads: float
    #: The heat from each boundary, W.
    boundaries: dict[str, float]
    #: The heat that fluids bring, W.
    advected: float

    @property
    def imbalance(self) -> float:
        """The sum of all heat that enters, W. It is near zero in a steady state."""
        return self.loads + sum(self.boundaries.values()) + self.advected


class SteadyState:
    """A steady solution. Arrays run over the model's nodes and couplings in order, with auxiliary nodes last."""

    def __init__(self, balance: Balance, nearby: Factors, parameters: Floats) -> None:
        self.balance, self._nearby, self.parameters = balance, nearby, parameters
        self.network = balance.network
        #: The temperature of each node, K.
        self.temperatures = balance.temperatures

    def __getitem__(self, node: str) -> float:
        """Return a node's temperature in K."""
        return float(self.temperatures[self.network.model.positions([node])[0]])

    @cached_property
    def factors(self) -> Factors:
        return factorise(self.balance.jacobian(), self._nearby)

    @cached_property
    def sensitivities(self) -> Floats:
        """Return dT/dp = -(dF/dT)^-1 dF/dp, nodes by parameters, by one back-substitution for each."""
        return -self.factors.solve(self.balance.by_parameters())

    @cached_property
    def _rough_sensitivities(self) -> Floats:
        return -self.factors.solve(self.balance.by_parameters(), 1e-2)

    def predicted(self, parameters: Floats) -> Floats:
        """Guess the temperatures (nodes by candidates) from parameters by candidates.

        It is of first order in (p - p0) / sqrt(p p0): halfway between linear in a load and in a resistance.
        """
        nominal, start = self.parameters[:, None], self.temperatures[:, None]
        ratio = np.divide(parameters, nominal, out=np.ones(parameters.shape), where=nominal != 0)
        change = (parameters - nominal) / np.sqrt(np.where(ratio > 0, np.maximum(ratio, 0.1), 1))
        reach = np.where(self.network.model.signals[:, None], 0, start)
        return np.asarray(start + np.minimum(np.maximum(self._rough_sensitivities @ change, -0.4 * reach), 0.5 * reach))

    def moved_to(self, parameters: Floats) -> "SteadyState":
        """Solve for other values of the parameters, starting from this solution."""
        guess = self.predicted(parameters[:, None])[:, 0]
        # Where values depend on temperature, a bold guess might end on another of several solutions.
        guess = self.temperatures if self.network.depends_on_temperature else guess
        return solve_steady(self.network, parameters, guess=guess)

    @property
    def outputs(self) -> Floats:
        """Return the value of each expression that was compiled as an output."""
        readout = self.network.readout
        return readout.values(self.parameters, self.temperatures[readout.nodes])

    @property
    def states(self) -> dict[str, float]:
        """Return the value of each State, in its own unit."""
        rows = self.network.monitor.state_values(self.parameters, lambda nodes: self.temperatures[None, nodes])
        return {name: float(row[0]) for name, row in rows.items()}

    @property
    def warnings(self) -> list[str]:
        """Describe each valid range that the solution leaves."""
        ranges = self.network.monitor.advised
        return ranges.breaches(self.parameters, self.temperatures[ranges.nodes, None])

    @property
    def output_sensitivities(self) -> Floats:
        """Return the derivatives of the outputs, outputs by parameters."""
        return self.linearised_outputs()

    def linearised_outputs(self, tolerance: float = TOLERANCE) -> Floats:
        """Return dy/dp, by an adjoint solve for each node that is read if those are fewer than the parameters."""
        nodes, by_parameters = self.network.readout.nodes, self.balance.by_parameters()
        if nodes.size < by_parameters.shape[1]:
            read = np.zeros((self.network.size, nodes.size))
            read[nodes, np.arange(nodes.size)] = 1
            of_nodes = -self.factors.solve(read, tolerance, transposed=True).T @ by_parameters
        else:
            of_nodes = -self.factors.solve(by_parameters, tolerance)[nodes]
        return self.network.readout.sensitivities(self.parameters, self.temperatures[nodes], of_nodes)

    @property
    def heat_flows(self) -> Floats:
        """Return the heat in W through each coupling, from its source to its target."""
        return self.balance.flows[: len(self.network.model.couplings)]

    @cached_property
    def real_flows(self) -> tuple[Couplings, Floats]:
        """Return the couplings and their heat in W, with radiosity nodes replaced by exchange between surfaces."""
        values = self.balance.values[: self.heat_flows.size]
        return real_flows(self.network.model, values, self.heat_flows, self.temperatures**4)

    @property
    def energy_balance(self) -> EnergyBalance:
        """The heat that enters the free nodes, by its source."""
        model, held = self.network.model, self.network.held
        free = ~held & ~model.nodes.auxiliary
        couplings, flows = self.real_flows
        source, target, fluid = couplings.source, couplings.target, couplings.kind == ADVECTIVE
        given = np.bincount(source, flows * (~fluid & free[target]), held.size)
        given -= np.bincount(target, flows * (~fluid & free[source]), held.size)
        loads = self.balance.flows[len(model.couplings) :][: len(model.loads)]
        heated, brought = free[model.loads.node], model.loads.advected
        # What a fluid gives to a wall that is a boundary leaves the model there.
        carried = loads * (brought & ~model.nodes.auxiliary[model.loads.node])
        given = given - np.bincount(model.loads.node, carried * ~heated, held.size)
        boundaries = np.flatnonzero(held & ~model.nodes.auxiliary)
        return EnergyBalance(
            loads=float(loads[heated & ~brought].sum()),
            boundaries={model.nodes.name[k]: float(given[k]) for k in boundaries},
            advected=float(flows[fluid & free[target]].sum() + carried.sum()),
        )


def parameter_vector(names: tuple[str, ...], values: Mapping[str, float] | ArrayLike) -> Floats:
    if isinstance(values, Mapping):
        named = {composed(name): value for name, value in values.items()}
        if set(named) != set(names):
            raise ModelError(f"the parameters are {list(names)}, and the values are for {list(values)}")
        values = [named[name] for name in names]
    vector = np.array(values, dtype=float)
    if vector.shape != (len(names),):
        raise ModelError(f"expected a value for each of {len(names)} parameters, by name or in their order")
    return vector


def first_balance(network: Network, registers: Floats, guess: ArrayLike | None) -> Balance:
    """Return the balance at the guess, with the boundaries at their own temperatures."""
    if guess is not None and np.shape(guess) not in ((), (network.size,)):
        raise ModelError("a guess is one temperature, or the temperatures of an earlier solution")
    signals = network.model.signals
    temperatures = np.full(network.size, ROOM_TEMPERATURE if guess is None else guess, dtype=float)
    temperatures[~signals] = np.maximum(temperatures[~signals], 1e-3)
    if guess is None or np.ndim(guess) == 0:
        temperatures[signals] = 0.5
        temperatures[network.monitor.nodes] = SPAN / 2
    fixed = network.boundaries(network.tape.read(registers.copy(), temperatures[network.tape.nodes]))
    temperatures[network.held & ~signals] = fixed[~signals[network.held]]
    if guess is None or np.ndim(guess) == 0:
        network.monitor.guess(registers[: network.tape.time], temperatures)
    return Balance(network, registers, temperatures)


def solve_steady(
    network: Network, /, values: Mapping[str, float] | ArrayLike = (), *, guess: ArrayLike | None = None
) -> SteadyState:
    """Find the steady state of a compiled network.

    Args:
        network: What `compile_steady` returned.
        values: The parameters' values, by name or in their order, in the SI units in which the model uses them.
        guess: One temperature in K for all nodes, or the `temperatures` of an earlier solution.

    Returns:
        The state: `state[node]` and `temperatures` in K, `sensitivities` in K per unit of each parameter,
        `heat_flows` and `energy_balance` in W, `outputs` and `output_sensitivities`.

    >>> from solver import Coupling, Model, Node, compile_steady
    >>> parts = Node("box", power=10), Node("plate", boundary=300), Coupling("box", "plate", "conductive", "g")
    >>> state = solve_steady(compile_steady(Model.of(parts), ["g"]), {"g": 0.5})
    >>> print(f"{state['box']:.1f} K, {state.sensitivities[0, 0]:.1f} K per W/K")
    320.0 K, -40.0 K per W/K
    """
    vector = parameter_vector(network.parameters, values)
    registers = network.tape.load(vector)
    with np.errstate(all="ignore"):
        balance = first_balance(network, registers, guess)
        refuse_unsound(network, balance.terms)
    solved = SteadyState(*converge(balance, registers), vector)
    if network.monitor.may_refuse:
        network.monitor.required.refuse(vector, solved.temperatures[network.monitor.required.nodes, None])
    return solved
