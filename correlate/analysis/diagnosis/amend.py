"""A campaign that has certain faults, with the size of each as a further tuned parameter."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from correlate.analysis.diagnosis.faults import ROOM, ROOM_KELVIN, Fault
from correlate.campaign.campaign import Campaign
from correlate.campaign.case import Case
from correlate.campaign.parameters import Parameter
from solver import Coupling, Load, Model, Node
from solver.arrays import Bools
from solver.expressions.tree import Expr, number, substitute, symbol
from solver.model.parts import COUPLING_KINDS
from solver.model.values import Values


def amended(
    campaign: Campaign, faults: Sequence[Fault], sizes: Mapping[str, Parameter], values: Mapping[str, float]
) -> Campaign:
    """Only the fitted cases are kept. Solves start from `values`. Each case's own entries keep their places."""
    renamed = {
        symbol(f.names[0]): symbol(f.names[0]) * symbol(f.symbol) if f.factor else symbol(f.names[0]) + symbol(f.symbol)
        for f in faults
        if f.form == "value"
    }

    def changed(terms: Sequence[Expr]) -> Sequence[Expr]:
        return substitute(terms, renamed) if renamed else terms

    cases = {}
    for case in (case for case in campaign.cases.values() if case.fitted):
        case = _with_terms(replace(case, model=_with_entries(case.model, faults)), changed)
        for fault in (fault for fault in faults if fault.kind == "sensor"):
            case = _with_sensor(case, fault)
        cases[case.name] = case
    known = {name: number(size.value) for name, size in sizes.items()} | {n: number(v) for n, v in values.items()}
    parameters = {**campaign.parameters, **sizes}
    return replace(campaign, cases=cases, parameters=parameters, values=_mapped(campaign.values, changed) | known)


def _mapped(terms: Mapping[str, Expr], changed: Callable[[Sequence[Expr]], Sequence[Expr]]) -> dict[str, Expr]:
    return dict(zip(terms, changed(list(terms.values())), strict=True))


def _with_terms(case: Case, changed: Callable[[Sequence[Expr]], Sequence[Expr]]) -> Case:
    model = replace(case.model.mapped(changed), constants=_mapped(case.model.constants, changed))
    case = replace(case, model=model, inputs=_mapped(case.inputs, changed))
    return _reading(case, _mapped({name: sensor.reading for name, sensor in case.sensors.items()}, changed))


def _reading(case: Case, readings: Mapping[str, Expr]) -> Case:
    sensors = {name: replace(s, reading=readings.get(name, s.reading)) for name, s in case.sensors.items()}
    measurements = tuple(replace(m, sensor=sensors[m.sensor.name]) for m in case.measurements)
    return replace(case, sensors=sensors, measurements=measurements)


def _with_sensor(case: Case, fault: Fault) -> Case:
    if not all(name in case.sensors for name in fault.names) or fault.detail not in ("", case.name):
        return case
    name, other = fault.names[0], fault.names[-1]
    first = {m.sensor.name: number(float(m.values[0])) for m in case.measurements if m.sensor.name in fault.names}
    if fault.form == "swapped":
        case = _restarted(case, first, {name: first.get(other), other: first.get(name)})
        return _reading(case, {name: case.sensors[other].reading, other: case.sensors[name].reading})
    if fault.form == "dead":
        section = case.sensors[name].section.model_copy(update={"weight": 0.0})
        case = replace(case, sensors={**case.sensors, name: replace(case.sensors[name], section=section)})
        return _reading(_restarted(case, first, {name: None}), {})
    case = _restarted(case, first, {name: first[name] - symbol(fault.symbol)} if first else {})
    return _reading(case, {name: case.sensors[name].reading + symbol(fault.symbol)})


def _restarted(case: Case, first: Mapping[str, Expr], true: Mapping[str, Expr | None]) -> Case:
    """A node that started at a faulty sensor's `first` reading starts at the `true` one, or else in balance."""
    initial = case.model.nodes.initial
    for name, reading in first.items() if case.times is not None else ():
        nodes = case.model.positions(case.sensors[name].nodes)
        nodes = nodes[initial.scale[nodes] == reading.value]
        initial = initial.replaced(nodes, Values.of([true[name]] * nodes.size))
    return replace(case, model=replace(case.model, nodes=replace(case.model.nodes, initial=initial)))


def entries(model: Model, fault: Fault) -> Bools:
    """The couplings, loads or nodes that the fault scales."""
    couplings, at = model.couplings, [model.index.get(name, -1) for name in fault.names]
    if fault.form == "coupling":
        joined = (couplings.source == at[0]) & (couplings.target == at[1])
        joined |= (couplings.source == at[1]) & (couplings.target == at[0])
        return np.asarray(joined & (couplings.kind == COUPLING_KINDS.index(fault.detail)))
    if fault.form in ("coupling_group", "load_group"):
        return np.asarray((couplings if fault.kind == "coupling" else model.loads).label == fault.label)
    return np.asarray((model.loads.node if fault.form == "load" else np.arange(len(model.nodes))) == at[0])


def _scaled(values: Values, model: Model, faults: Sequence[Fault], *forms: str) -> Values:
    """All at once, so that a column of millions is copied once for any number of faults."""
    chosen = {fault: np.flatnonzero(entries(model, fault)) for fault in faults if fault.form in forms}
    if not chosen:
        return values
    touched = np.unique(np.concatenate(list(chosen.values())))
    part = values[touched]
    for fault, found in chosen.items():
        part = part.times(np.searchsorted(touched, found), symbol(fault.symbol))
    return values.replaced(touched, part)


def _with_entries(model: Model, faults: Sequence[Fault]) -> Model:
    boundary, added = model.nodes.boundary, list[Node | Coupling | Load]()
    for fault in (f for f in faults if all(name in model.index or name == ROOM for name in f.names)):
        size = symbol(fault.symbol)
        if fault.form == "boundary" and boundary.given[node := model.index[fault.names[0]]]:
            boundary = boundary.replaced(np.array([node]), Values.of([boundary.entry(node) + size]))
        elif fault.form == "missing_load":
            added.append(Load(fault.names[0], size))
        elif fault.form == "missing_coupling":
            source, target = fault.names
            added.append(Coupling(source, target, "radiative" if fault.detail == "radiative" else "conductive", size))
    if ROOM not in model.index and any(isinstance(part, Coupling) and part.target == ROOM for part in added):
        added.append(Node(ROOM, boundary=ROOM_KELVIN))
    scaled = replace(
        model,
        nodes=replace(
            model.nodes, boundary=boundary, capacity=_scaled(model.nodes.capacity, model, faults, "capacity")
        ),
        couplings=replace(
            model.couplings, value=_scaled(model.couplings.value, model, faults, "coupling", "coupling_group")
        ),
        loads=replace(model.loads, power=_scaled(model.loads.power, model, faults, "load", "load_group")),
    )
    return scaled.extended(added) if added else scaled
