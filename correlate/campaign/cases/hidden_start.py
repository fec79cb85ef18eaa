"""What start temperatures do not tell: a controller's integral, and how much of a material has melted."""

from dataclasses import replace

import numpy as np

from correlate.campaign.model.reading import at_temperature
from correlate.campaign.schema.cases import CaseSection
from correlate.campaign.source.scope import Scope
from solver import Heater, Model
from solver.expressions.functions import clip, duty, flow
from solver.expressions.operators import Op
from solver.expressions.parse import parse
from solver.expressions.scope import bind
from solver.expressions.tree import ZERO, Expr, apply, temperature, total

#: A start this near a melting range that is narrower than twice as much leaves the melt fraction open, K.
UNSURE = 0.5


def with_hidden_start(model: Model, case: str, section: CaseSection, inputs: dict[str, Expr], scope: Scope) -> Model:
    """Complete the start of a transient, whose model has its start temperatures."""
    if section.initial == "periodic" or not (model.nodes.initial.given & model.nodes.free).any():
        return model
    _warn_of_melting_start(model, inputs, case, scope)
    is_logged = bool(section.log or section.measured) and section.initial in (None, "measured")
    return _with_regulating_start(model, case, scope) if is_logged else model


def _with_regulating_start(model: Model, case: str, scope: Scope) -> Model:
    """Start each PID heater's integral at the duty that would hold the measured start steady, and say so.

    That is right for a log that begins in regulation, and for one that begins soaked with the heater off.
    """
    heaters, states = {f"{heater.name}.integral": heater for heater in model.heaters}, []
    for state in model.states:
        if (heater := heaters.get(state.name)) and state.idle is not None and state.initial is None:
            state = replace(state, initial=_holding_duty(model, heater, scope))
            cause = f"the integral of '{heater.name}' starts at the duty that would hold the first readings steady"
            advice = "If they were changing, give it an `initial_duty`, which may be a tuned parameter"
            scope.findings.warn("assumed_start", f"{cause}. {advice}", scope.places.heaters.get(heater.name), case)
        states.append(state)
    return replace(model, states=tuple(states))


def _holding_duty(model: Model, heater: Heater, scope: Scope) -> Expr:
    """Return the heat that the heated and sensed nodes lose without this heater, over its power."""
    names, couplings, loads = model.nodes.name, model.couplings, model.loads
    inside = np.isin(names, [*heater.nodes, *heater.sensors]) & ~model.nodes.boundary.given
    is_coupled = np.any(inside[couplings.source] != inside[couplings.target])
    lost = flow(names[inside].tolist(), names[~inside & ~model.nodes.auxiliary].tolist()) if is_coupled else ZERO
    gained = []
    for k in np.flatnonzero(inside[loads.node] & (loads.kind != "stored")).tolist():
        gained += at_temperature([loads.power.entry(k)], scope, temperature(names[loads.node[k]]))
    for other in (other for other in model.heaters if other is not heater and other.nodes):
        gained.append(parse(other.power) * duty(other.name) * float(inside[model.positions(other.nodes)].mean()))
    return clip((lost - total(gained)) / apply(Op.MAX, parse(heater.power), 1e-12), 0, 1)


def _warn_of_melting_start(model: Model, inputs: dict[str, Expr], case: str, scope: Scope) -> None:
    """Warn where a given start is too near a narrow melting range to tell the melt fraction."""
    unsaid = {state.name for state in model.states if state.idle is None}
    for name, (node, middle, half, place) in scope.places.melting.items():
        if f"{name}.enthalpy" in unsaid and model.nodes.initial.given[k := model.index[node]]:
            terms = bind([model.nodes.initial.entry(k) - middle, half], {**scope.definitions, **inputs})
            off, reach = (np.inf if term.value is None else abs(term.value) for term in terms)
            if reach < UNSURE and off < reach + UNSURE:
                cause = f"'{node}' starts {off:.2g} K from the melting point, which does not tell how much has melted"
                scope.findings.warn("assumed_start", f"{cause}; give '{name}' an `initial_melt_fraction`", place, case)
