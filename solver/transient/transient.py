"""Compiling a model for a transient."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Bools, Floats, Ints
from solver.errors import ModelError
from solver.expressions.curve import Curve
from solver.expressions.operators import Op
from solver.expressions.parse import parse
from solver.expressions.tape import Tape
from solver.expressions.tree import STATEFUL, TIME, mask, number, substitute
from solver.model.model import Model
from solver.model.parts import Quantity
from solver.model.selection import with_initial
from solver.network.auxiliary import add_auxiliary_nodes, corners
from solver.network.links import Links, link
from solver.network.monitor import Monitor
from solver.network.network import Network, parameter_names, resolve
from solver.network.readout import Readout
from solver.network.states import node_of, refuse_undetermined, with_held
from solver.steady.state import ROOM_TEMPERATURE
from solver.transient.events import Events
from solver.transient.methods import Control, Integration
from solver.transient.schedule import Schedule

#: How far a result may be from the converged solution where no integration is stated, K.
ACCURACY = 0.02
#: Up to this many links times times, a solve takes milliseconds even at the default tolerance of an Integration.
SMALL_WORK = 500_000


@dataclass(frozen=True, eq=False)
class Transient:
    """A model over a span of time. `start` is the steady network that gives the first temperatures."""

    model: Model
    #: The names of the parameters, in the order of their values.
    parameters: tuple[str, ...]
    links: Links
    #: Its roots are the links' terms, then the flanks, corners, centres, guards and updates of the schedule's events.
    tape: Tape
    readout: Readout
    monitor: Monitor
    start: Network
    schedule: Schedule
    periodic: bool
    integration: Integration
    #: The error in K within which the solver chooses its own steps, or None if it follows `integration`.
    accuracy: float | None
    #: The smooth curves that stand in for logged inputs in a coarse transient.
    smoothed: Mapping[Curve, Curve] = field(default_factory=dict)
    #: Whether the work is worth a coarse transient, and no integration was stated.
    may_coarsen: bool = False
    #: Nodes by parameters: what a unit of each adds to the start, K. Far cheaper than expressions for many nodes.
    start_shifts: Floats | None = None

    @property
    def times(self) -> Floats:
        """The times of the results, s."""
        return self.schedule.results

    @property
    def instants(self) -> Floats:
        """Return the times at which to read formulas, so that those that step agree with the states that they read.

        A result is that just after a step of the inputs, and the last one that just before.
        """
        if not self.model.states:
            return self.times
        sides = np.append(np.ones(self.times.size - 1), -1)
        return np.asarray(self.times + sides * 1e-13 * np.abs(self.times).max())

    @property
    def control(self) -> Control:
        return Control.stated(self.integration) if self.accuracy is None else Control.within(self.accuracy)

    @property
    def integrals(self) -> Bools:
        """Mark the states that feed nothing back, and may grow without bound."""
        nodes = self.model.nodes
        is_felt = np.isin(np.arange(len(nodes)), self.tape.nodes)
        return np.asarray(self.model.signals & ~nodes.boundary.given & ~is_felt & (nodes.capacity.scale != 0))

    def at(self, rows: Ints) -> "Transient":
        """Return the transient with the results of these rows alone, the first of which must be the start."""
        return replace(self, schedule=replace(self.schedule, results=self.times[rows]))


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
    """Compile a model once, so that `solve_transient` can integrate it for any values of its parameters.

    Args:
        model: The thermal network.
        times: The increasing times of the results in s, the first of which is the start.
        parameters: The names in the model that stay free.
        inputs: A number, or an expression that may use the time `t` in s, for each other name, in SI units.
        outputs: Expressions to read at each time, such as `T(box)` in K or `flow(box, plate)` in W.
        initial: The start temperature in K of nodes that have none. Without it they start in balance.
        periodic: Whether to find the solution that ends where it began. Start temperatures are then a guess.
        integration: The method and its tolerance or step. Without it, results are within 0.02 K of converged ones.

    Returns:
        The compiled transient, which can be pickled.

    >>> from solver import Node
    >>> model = Model.of([Node("box", capacity="c", power="q")])
    >>> compile_transient(model, [0, 60, 120], ["c"], inputs={"q": "5 * (t < 60)"}, initial=293.15).parameters
    ('c',)
    """
    instants, parameters = np.array(times, dtype=float), parameter_names(parameters)
    if instants.ndim != 1 or instants.size < 2 or not (np.isfinite(instants).all() and np.all(np.diff(instants) > 0)):
        raise ModelError("a transient needs two or more times, strictly increasing")
    if initial is not None or periodic:
        unset = np.flatnonzero(~model.nodes.initial.given)
        model = with_initial(model, unset, parse(ROOM_TEMPERATURE if initial is None else initial))
    resolved = resolve(model, parameters, inputs, outputs)
    model, readings = add_auxiliary_nodes(*resolved, steady=False)
    refuse_undetermined(model, steady=False)
    links, events = link(model, steady=False), Events(instants[0], instants[-1])
    smooth_terms = events.extract(links.value.terms, corners(model))
    events.ignore_centres({node_of(state) for state in model.states if not state.reported or state.balance is not None})
    terms = [*smooth_terms, *events.flanks, *events.corners, *events.centres]
    terms += [*(switch.guard for switch in events.switches), *(switch.update for switch in events.switches)]
    schedule = Schedule.of(instants, events, links.value.terms, smooth_terms, parameters, model.index)
    is_large = integration is None and (len(links) + 50) * schedule.fixed.times.size > SMALL_WORK
    return Transient(
        model,
        parameters,
        links,
        Tape(terms, parameters, model.index, len(events.switches)),
        Readout(readings, parameters, model.index),
        Monitor(model, parameters),
        _start(add_auxiliary_nodes(*resolved, steady=True)[0], parameters, instants[0]),
        schedule,
        periodic,
        integration or Integration(),
        ACCURACY if is_large and not periodic and not _amplifies_errors(model, events) else None,
        may_coarsen=is_large and not periodic,
    )


def _amplifies_errors(model: Model, events: Events) -> bool:
    """Say whether a small error may grow: in the phase of a thermostat's cycles, or on leaving a peak of capacity."""
    if any(switch.guard.uses & mask(Op.TEMPERATURE) for switch in events.switches):
        return True
    return bool((events.flanks or events.centres) and model.nodes.capacity.uses(STATEFUL).any())


def _start(model: Model, parameters: Sequence[str], time: float) -> Network:
    model = model.mapped(lambda terms: substitute(terms, {TIME: number(time)}))
    nodes = model.nodes
    given = np.flatnonzero(nodes.initial.given & ~nodes.boundary.given)
    held = replace(nodes, boundary=nodes.boundary.replaced(given, nodes.initial[given]))
    model = replace(model, nodes=held, ranges=())
    if not nodes.auxiliary[given].all():
        model = with_held(model, [s for s in model.states if s.idle is not None and s.initial is None], "idle")
    return Network(model, parameters, anchor="a boundary or a known start temperature")
