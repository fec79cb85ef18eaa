"""States, heater duties, heat flows, lags and integrals as extra nodes, so that the solvers know of nodes alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solver.errors import ModelError
from solver.expressions.functions import clip, duty
from solver.expressions.operators import Op
from solver.expressions.parse import parse
from solver.expressions.tree import Expr, mask, mean, substitute, temperature, total, walk
from solver.model.model import Model
from solver.model.parts import ADVECTIVE, RADIATIVE, Heater, Load, Node
from solver.model.selection import joining, select_nodes
from solver.network.radiosity import reflected_flow
from solver.network.states import SPAN, saturations, with_state_nodes
from solver.spelling import composed, repeated

_HIDDEN_STATES = mask(Op.FLOW, Op.DUTY, Op.LAG, Op.INTEGRAL)

#: In steady state a thermostat holds the middle of its dead band, to within this width (K).
#: Some width is needed to share the load between two heaters on one sensor.
IDEAL_BAND = 1e-6
#: Kelvin of control error that weigh as much as a full duty in choosing whether a heater is saturated.
_ERROR_SCALE = 1e3


def add_auxiliary_nodes(model: Model, outputs: Sequence[Expr], steady: bool) -> tuple[Model, list[Expr]]:
    """Replace heaters and stateful operations by auxiliary nodes, which are the same steady or transient."""
    model, outputs = with_state_nodes(model, outputs, steady)
    heaters = {composed(heater.name): heater for heater in model.heaters}
    if len(heaters) < len(model.heaters):
        raise ModelError(f"there are two heaters called '{repeated(heater.name for heater in model.heaters)}'")
    loads = [
        Load(node, parse(heater.power) * duty(heater.name) / len(heater.nodes), label=heater.name)
        for heater in model.heaters
        for node in heater.nodes
    ]
    settings = model.terms
    model = replace(model, heaters=()).extended(loads)
    found = walk([*model.terms, *settings, *outputs], _HIDDEN_STATES)
    states = [part for part in found if mask(part.op) & _HIDDEN_STATES]
    if not states:
        return model, list(outputs)
    name = {state: f"<{state.op.name.lower()} {k}>" for k, state in enumerate(states)}
    nodes = []
    for state in states:
        if state.op is Op.FLOW:
            model, heat = _heat_flow(model, *state.payload)
            nodes.append(Node(name[state], boundary=heat))
        else:
            nodes.append(_node(state, name[state], heaters, steady))
    model = model.extended(nodes, auxiliary=True)
    read = {state: temperature(name[state]) for state in states}
    # A state inside another is replaced first, so the outer one is met in that form.
    for state in (state for state in states if state.args):
        read[Expr(state.op, tuple(substitute(state.args, read)))] = read[state]
    return model.mapped(lambda terms: substitute(terms, read)), substitute(outputs, read)


def corners(model: Model) -> list[Expr]:
    """List what changes sign where a state or a heater's duty saturates, in a transient with its auxiliary nodes."""
    signals = model.nodes.boundary[model.signals].terms
    duties = [term.args[0].args[0] for term in signals if term.op is Op.MIN and term.args[0].op is Op.MAX]
    of_duties = [SPAN * (unclipped - limit) for unclipped in duties for limit in (0, 1)]
    return [*of_duties, *(corner for state in model.states for corner in saturations(state))]


def _node(state: Expr, name: str, heaters: dict[str, Heater], steady: bool) -> Node:
    own = temperature(name)
    if state.op is Op.LAG:
        return Node(name, capacity=state.args[1], power=state.args[0] - own)
    if state.op is Op.INTEGRAL:
        return Node(name, boundary=0.0) if steady else Node(name, capacity=1.0, power=state.args[0])
    if composed(state.payload) not in heaters:
        raise ModelError(f"there is no heater '{state.payload}'")
    heater = heaters[composed(state.payload)]
    return Node(name, boundary=_steady_duty(heater, own) if steady else _transient_duty(heater))


def _control(heater: Heater) -> tuple[Expr, Expr, Expr]:
    sensed = mean([temperature(node) for node in heater.sensors or heater.nodes])
    return sensed, parse(heater.on_below), parse(heater.off_above)


def _transient_duty(heater: Heater) -> Expr:
    sensed, low, high = _control(heater)
    if heater.proportional:
        return clip((high - sensed) / (high - low), 0, 1)
    return Expr(Op.LATCH, (low - sensed, sensed - high), heater.initially_on)


def _steady_duty(heater: Heater, own: Expr) -> Expr:
    """Return the duty d = clip(d + e / scale, 0, 1): the control error e is 0, or d is at the limit e pushes it to.

    Newton's method on this is an active-set method. On d = clip(e / band) it would jump between the limits.
    """
    sensed, low, high = _control(heater)
    band = high - low if heater.proportional else parse(IDEAL_BAND)
    error = (low + high) / 2 - sensed - band * (own - 0.5)
    return clip(own + error / _ERROR_SCALE, 0, 1)


def _heat_flow(model: Model, sources: Sequence[str], targets: Sequence[str]) -> tuple[Model, Expr]:
    ends = select_nodes(model, sources), select_nodes(model, targets)
    forward, backward = joining(model, *ends)
    grown, reflected = reflected_flow(model, *ends)
    couplings, names = model.couplings, model.nodes.name
    if reflected is None and not (forward | backward).any():
        raise ModelError(f"no coupling joins {', '.join(sources)} to {', '.join(targets)}")
    # An advective coupling brings heat to its target alone.
    direction = forward.astype(float) - (backward & (couplings.kind != ADVECTIVE))
    flows = [] if reflected is None else [reflected]
    for entry in np.flatnonzero(direction).tolist():
        a, b = temperature(names[couplings.source[entry]]), temperature(names[couplings.target[entry]])
        drive = model.stefan_boltzmann * (a**4 - b**4) if couplings.kind[entry] == RADIATIVE else a - b
        flows.append(couplings.value.entry(entry) * drive * float(direction[entry]))
    return grown, total(flows)
