"""Compiling a model for a transient."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.errors import ModelError
from solver.expressions.parse import parse
from solver.expressions.tape import Tape
from solver.expressions.tree import TIME, number, substitute
from solver.model.edits import with_initial
from solver.model.model import Model
from solver.model.parts import Quantity
from solver.network.auxiliary import add_auxiliary_nodes
from solver.network.links import Links, link
from solver.network.network import Network, parameter_names, resolve
from solver.network.readout import Readout
from solver.network.runs import Runs
from solver.steady.state import ROOM_TEMPERATURE
from solver.transient.events import Events
from solver.transient.schedule import Schedule


@dataclass(frozen=True)
class Integration:
    """`tolerance` bounds the error of a step, in K. With `step` (s), no step is longer and none is checked."""

    method: Literal["esdirk", "crank-nicolson"] = "esdirk"
    _: KW_ONLY
    tolerance: float = 1e-4
    step: float | None = None

    def __post_init__(self) -> None:
        if self.method not in ("esdirk", "crank-nicolson"):
            raise ModelError(f"'{self.method}' is no method of integration; use esdirk or crank-nicolson")
        if not (0 < self.tolerance < np.inf and (self.step is None or 0 < self.step < np.inf)):
            raise ModelError("the tolerance and the step of an integration are above 0")
        if self.method == "crank-nicolson" and not self.step:
            raise ModelError("crank-nicolson needs a step")


@dataclass(frozen=True, eq=False)
class Transient:
    """A model over a span of time. `start` is the steady network that gives the first temperatures."""

    model: Model
    parameters: tuple[str, ...]
    links: Links
    tape: Tape
    switches: Floats
    readout: Readout
    start: Network
    times: Floats
    schedule: Schedule
    #: How many of the tape's roots say on which flank of a table a temperature is.
    flanks: int
    integration: Integration
    periodic: bool

    @cached_property
    def runs(self) -> Runs:
        return Runs.of(self.links)


def compile_transient(
    model: Model,
    times: ArrayLike,
    parameters: Sequence[str] = (),
    *,
    inputs: Mapping[str, Quantity] | None = None,
    outputs: Sequence[Quantity] = (),
    initial: Quantity | None = None,
    periodic: bool = False,
    integration: Integration | None = None,
) -> Transient:
    """Compile for results at `times` (s), the first of which is the start.

    Nodes start at their own `initial`, else at this one, else in balance with the others. With `periodic` those
    are a first guess, and the solution is the one that ends where it began. The rest is as in `compile_steady`.
    """
    instants, parameters = np.array(times, dtype=float), parameter_names(parameters)
    if instants.ndim != 1 or instants.size < 2 or not (np.isfinite(instants).all() and np.all(np.diff(instants) > 0)):
        raise ModelError("a transient needs two or more times, strictly increasing")
    if initial is not None or periodic:
        unset = np.flatnonzero(~model.nodes.initial.given)
        model = with_initial(model, unset, parse(ROOM_TEMPERATURE if initial is None else initial))
    resolved = resolve(model, parameters, inputs, outputs)
    model, readings = add_auxiliary_nodes(*resolved, steady=False)
    links, events = link(model, steady=False), Events(instants[0], instants[-1])
    terms = [*events.extract(links.value.terms), *events.flanks]
    terms += [*(switch.guard for switch in events.switches), *(switch.update for switch in events.switches)]
    return Transient(
        model,
        parameters,
        links,
        Tape(terms, parameters, model.index, len(events.switches)),
        np.array([switch.initial for switch in events.switches]),
        Readout(readings, parameters, model.index),
        _start(add_auxiliary_nodes(*resolved, steady=True)[0], parameters, instants[0]),
        instants,
        Schedule(instants, events, links.value.terms, parameters),
        len(events.flanks),
        integration or Integration(),
        periodic,
    )


def _start(model: Model, parameters: Sequence[str], time: float) -> Network:
    model = model.mapped(lambda terms: substitute(terms, {TIME: number(time)}))
    nodes = model.nodes
    given = np.flatnonzero(nodes.initial.given & ~nodes.boundary.given)
    held = replace(nodes, boundary=nodes.boundary.replaced(given, nodes.initial[given]))
    return Network(replace(model, nodes=held), parameters, anchor="a boundary or a known start temperature")
