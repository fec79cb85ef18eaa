"""A model's response in one case, in the terms in which a detailed and a reduced model are compared."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from solver.arrays import Floats
from solver.expressions.functions import duty, integral, maximum
from solver.expressions.parse import parse
from solver.expressions.tape import Tape
from solver.expressions.tree import Expr
from solver.model.model import Model
from solver.model.parts import ADVECTIVE, RADIATIVE, Heater
from solver.model.values import Values
from solver.network.network import Network, compile_steady
from solver.steady.state import solve_steady
from solver.transient.history import solve_transient
from solver.transient.methods import Integration
from solver.transient.transient import Transient, compile_transient

#: A thermostat that switches this often in a case is cycling.
CYCLING = 3
#: The narrowest band in K of a proportional heater that stands for a thermostat. A narrower one could oscillate too.
NARROWEST_BAND = 5.0


@dataclass(frozen=True, eq=False)
class LoadCase:
    """A model with the inputs of one case. `times` are those of its results in s, or None if it is steady."""

    model: Model
    inputs: Mapping[str, Expr] = field(default_factory=dict)
    times: Floats | None = None
    periodic: bool = False
    integration: Integration | None = None

    def compiled(self, parameters: Sequence[str], outputs: Sequence[Expr]) -> Network | Transient:
        if self.times is None:
            return compile_steady(self.model, parameters, inputs=self.inputs, outputs=outputs)
        return compile_transient(
            self.model,
            self.times,
            parameters,
            inputs=self.inputs,
            outputs=outputs,
            periodic=self.periodic,
            integration=self.integration,
        )

    def mean_of(self, value: Expr) -> Expr:
        """Return an output whose last value is the mean of `value` over the case."""
        return value if self.times is None else integral(value) / float(np.ptp(self.times))

    @property
    def heater_powers(self) -> list[Expr]:
        """List outputs that end at each heater's mean power in W."""
        return [self.mean_of(parse(heater.power) * duty(heater.name)) for heater in self.model.heaters]

    def with_proportional_heaters(self) -> "LoadCase":
        """Return the case with a proportional heater for each thermostat, so that two models stay in step."""
        return replace(self, model=replace(self.model, heaters=tuple(map(_proportional, self.model.heaters))))


def _proportional(heater: Heater) -> Heater:
    if heater.proportional:
        return heater
    low, high = parse(heater.on_below), parse(heater.off_above)
    wider = maximum(NARROWEST_BAND - (high - low), 0) / 2
    return replace(heater, on_below=low - wider, off_above=high + wider, proportional=True)


@dataclass(frozen=True, eq=False)
class Response:
    """The solution of a case. Arrays have a row for each time, and a single one in steady state."""

    case: LoadCase
    #: The model as it was compiled, and the temperatures of its nodes in K. The case's own nodes come first.
    compiled: Model
    states: Floats
    #: Each heater's mean power and its full power, W.
    heater_powers: Floats
    ratings: Floats
    #: Whether a thermostat cycles, so that two models soon are out of step.
    cycling: bool
    readings: Floats
    #: How often the heat balance was evaluated.
    evaluations: int

    @property
    def temperatures(self) -> Floats:
        return self.states[:, : len(self.case.model.nodes)]

    def _terms(self, values: Values) -> Floats:
        """Evaluate the terms of a column of the compiled model, as terms by times."""
        tape, times = Tape(values.terms, (), self.compiled.index), self.case.times
        return tape.read(
            tape.load(np.empty((0, 1)), np.zeros(1) if times is None else times), self.states.T[tape.nodes]
        )

    @cached_property
    def _coupling_terms(self) -> Floats:
        return self._terms(self.compiled.couplings.value)

    def _of_couplings(self, terms: Floats) -> Floats:
        value, count = self.compiled.couplings.value, len(self.case.model.couplings)
        return value.scale[:count] * terms[value.term[:count]]

    @cached_property
    def values(self) -> Floats:
        """Return each coupling's mean value, in W/K or m2."""
        return self._of_couplings(self._coupling_terms.mean(axis=1))

    @property
    def extremes(self) -> tuple[Floats, Floats]:
        """Return the least and the largest size of each coupling's value."""
        sizes = np.abs(self._coupling_terms)
        return np.abs(self._of_couplings(sizes.min(axis=1))), np.abs(self._of_couplings(sizes.max(axis=1)))

    @cached_property
    def conductances(self) -> Floats:
        """Return each coupling's conductance in W/K at the mean temperatures, with radiation linearised."""
        model, mean = self.case.model, self.temperatures.mean(axis=0)
        a, b = mean[model.couplings.source], mean[model.couplings.target]
        radiative = model.stefan_boltzmann * (a + b) * (a * a + b * b)
        return self.values * np.where(model.couplings.kind == RADIATIVE, radiative, 1.0)

    @cached_property
    def capacities(self) -> Floats:
        """Return each node's mean capacity in J/K. One that a steady case leaves undefined counts as 0."""
        capacity = self.compiled.nodes.capacity[np.arange(len(self.case.model.nodes))]
        return np.asarray(np.nan_to_num(capacity.scale * self._terms(capacity).mean(axis=1)[capacity.term]))

    @property
    def peak_loads(self) -> Floats:
        """Return for each node the sum of the largest sizes of its loads, W."""
        loads, size = self.compiled.loads, len(self.case.model.nodes)
        peaks = np.abs(loads.power.scale) * np.abs(self._terms(loads.power)).max(axis=1)[loads.power.term]
        return np.bincount(loads.node, np.nan_to_num(peaks), size)[:size].astype(float)

    def interface_fluxes(self, interfaces: Mapping[str, Sequence[str]]) -> Floats:
        """Return the heat in W that each set of boundary nodes gives to all other nodes, as times by sets."""
        model, value = self.case.model, self.compiled.couplings.value
        side = np.full(len(model.nodes), -1)
        for k, nodes in enumerate(interfaces.values()):
            side[model.positions(nodes)] = k
        source, target, kind = model.couplings.source, model.couplings.target, model.couplings.kind
        crossing = np.flatnonzero(side[source] != side[target])
        source, target, kind = source[crossing], target[crossing], kind[crossing]
        plain, n = self.temperatures.T, side.size
        potentials, offset = np.r_[plain, model.stefan_boltzmann * plain**4], n * (kind == RADIATIVE)
        flows = (potentials[source + offset] - potentials[target + offset]) * self._coupling_terms[value.term[crossing]]
        # Row 0 takes the free nodes. A fluid is felt by its target alone.
        signs = np.r_[kind != ADVECTIVE, -np.ones(crossing.size)] * np.tile(value.scale[crossing], 2)
        where = 1 + np.r_[side[source], side[target]], np.tile(np.arange(crossing.size), 2)
        return np.asarray(sparse.csr_array((signs, where), (1 + len(interfaces), crossing.size)) @ flows)[1:].T


def respond(case: LoadCase, readings: Sequence[Expr] = ()) -> Response:
    """Solve a case, and read these further outputs at each time."""
    heaters = case.model.heaters
    ratings = [case.mean_of(parse(heater.power)) for heater in heaters]
    switches = [duty(heater.name) for heater in heaters if not heater.proportional]
    compiled = case.compiled((), [*case.heater_powers, *ratings, *switches, *readings])
    if isinstance(compiled, Network):
        state = solve_steady(compiled)
        states, outputs, evaluations = state.temperatures[None], state.outputs[None], 1
    else:
        history = solve_transient(compiled)
        states, outputs, evaluations = history.temperatures, history.outputs, history.evaluations
    powers, full, duties, read = np.split(outputs, np.cumsum([len(heaters), len(heaters), len(switches)]), axis=1)
    cycling = bool(((np.abs(np.diff(duties, axis=0)) > 0.5).sum(axis=0) >= CYCLING).any())
    return Response(case, compiled.model, states, powers[-1], full[-1], cycling, read, evaluations)
