"""Compiling a model for steady state."""

from collections.abc import Mapping, Sequence

import numpy as np

from solver.arrays import Bools, Floats, Ints
from solver.caching import cached_property
from solver.errors import ModelError
from solver.expressions.parse import parse
from solver.expressions.scope import bind
from solver.expressions.tree import Expr
from solver.model.model import Model
from solver.model.parts import Quantity
from solver.network.auxiliary import add_auxiliary_nodes
from solver.network.links import feedback, link
from solver.network.local import localise
from solver.network.monitor import Monitor
from solver.network.readout import LongTape, Readout
from solver.network.runs import Runs
from solver.network.states import determined
from solver.spelling import composed, repeated


def parameter_names(parameters: Sequence[str]) -> tuple[str, ...]:
    if isinstance(parameters, str):
        raise ModelError(f"the parameters are a list: write [{parameters!r}]")
    names = tuple(map(composed, parameters))
    if len(set(names)) < len(names):
        raise ModelError(f"the parameter '{repeated(names)}' is listed twice")
    return names


def resolve(
    model: Model,
    parameters: Sequence[str],
    inputs: Mapping[str, Quantity] | None,
    outputs: Sequence[Quantity],
) -> tuple[Model, list[Expr]]:
    """Rewrite the model and outputs in terms of parameters, time and named nodes alone."""
    if isinstance(outputs, str):
        raise ModelError(f"the outputs are a list: write [{outputs!r}]")
    if not len(model.nodes):
        raise ModelError("the model has no nodes")
    definitions = {**model.constants, **{composed(name): parse(value) for name, value in (inputs or {}).items()}}
    bound = model.mapped(lambda terms: bind(terms, definitions, parameters))
    return localise(bound), bind([parse(output) for output in outputs], definitions, parameters)


def compile_steady(
    model: Model,
    parameters: Sequence[str] = (),
    *,
    inputs: Mapping[str, Quantity] | None = None,
    outputs: Sequence[Quantity] = (),
) -> "Network":
    """Compile a model once, so that `solve_steady` can solve it for any values of its parameters.

    Args:
        model: The thermal network.
        parameters: The names in the model that stay free.
        inputs: A number or an expression for each other name, in the SI unit in which the model uses it.
        outputs: Expressions to read from each solution, such as `T(box)` in K or `flow(box, plate)` in W.

    Returns:
        The compiled network, which can be pickled.

    >>> from solver import Coupling, Node
    >>> parts = Node("box", power="q"), Node("plate", boundary=300), Coupling("box", "plate", "conductive", "g")
    >>> compile_steady(Model.of(parts), ["g"], inputs={"q": 10}, outputs=["T(box)"]).parameters
    ('g',)
    """
    parameters = parameter_names(parameters)
    model, readings = add_auxiliary_nodes(*resolve(model, parameters, inputs, outputs), steady=True)
    return Network(model, parameters, readings)


class Network:
    """The compiled heat balance F = Q - L T - sigma R T^4, in W at each node, for any values of the parameters."""

    def __init__(
        self,
        model: Model,
        parameters: Sequence[str],
        outputs: Sequence[Expr] = (),
        anchor: str = "a boundary",
    ) -> None:
        model = determined(model)
        self.model, self.anchor = model, anchor
        #: The names of the parameters, in the order of their values.
        self.parameters = tuple(parameters)
        self.size = len(model.nodes)
        self.links = link(model, steady=True)
        self.tape = LongTape(self.links.value.terms, parameters, model.index)
        self.readout = Readout(outputs, parameters, model.index)
        self.held: Bools = model.nodes.boundary.given
        self.connected: set[bytes] = set()
        self.monitor = Monitor(model, parameters)

    @property
    def depends_on_temperature(self) -> bool:
        """Say whether any coupling, load or boundary depends on a temperature."""
        return bool(self.tape.nodes.size)

    @cached_property
    def may_run_away(self) -> bool:
        """Say whether a load on hardware depends on a temperature of hardware, other than through a heater's duty."""
        partials, model = self.tape.by_temperature, self.model
        loads = self.links.value.term[len(model.couplings) :][: len(model.loads)][model.nodes.free[model.loads.node]]
        return bool(np.isin(partials.root[model.nodes.free[partials.variable]], loads).any())

    @cached_property
    def algebraic(self) -> Ints:
        """Return the nodes of the states that have a balance, and if there are any, the other signals that are held."""
        balances = self.monitor.algebraic
        return np.union1d(balances, np.flatnonzero(self.held & self.model.signals)) if balances.size else balances

    @cached_property
    def runs(self) -> Runs:
        return Runs.of(self.links)

    @cached_property
    def feedback(self) -> tuple[Ints, Ints]:
        return feedback(self.runs.term, self.tape)

    def boundaries(self, terms: Floats) -> Floats:
        """Return the value of each held node."""
        first = len(self.model.couplings) + len(self.model.loads)
        links = slice(first, first + np.count_nonzero(self.held))
        return self.links.value.scale[links] * terms[self.links.value.term[links]]
