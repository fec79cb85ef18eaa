"""Selecting a model's entries by name, pattern or label, and replacing or scaling their values."""

import fnmatch
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solver.arrays import Bools, Ints
from solver.errors import ModelError
from solver.expressions.tree import Expr
from solver.model.columns import Texts
from solver.model.model import Model
from solver.model.parts import RADIATIVE
from solver.model.values import Values
from solver.spelling import composed


def _everywhere(selection: Ints, value: Expr) -> Values:
    return Values.scaled(np.ones(selection.size), value)


def with_initial(model: Model, nodes: Ints, value: Expr) -> Model:
    initial = model.nodes.initial.replaced(nodes, _everywhere(nodes, value))
    return replace(model, nodes=replace(model.nodes, initial=initial))


def with_boundary(model: Model, nodes: Ints, value: Expr) -> Model:
    boundary = model.nodes.boundary.replaced(nodes, _everywhere(nodes, value))
    return replace(model, nodes=replace(model.nodes, boundary=boundary))


def with_capacity(model: Model, nodes: Ints, value: Expr) -> Model:
    capacity = model.nodes.capacity.replaced(nodes, _everywhere(nodes, value))
    return replace(model, nodes=replace(model.nodes, capacity=capacity))


def scale_capacities(model: Model, nodes: Ints, factor: Expr) -> Model:
    return replace(model, nodes=replace(model.nodes, capacity=model.nodes.capacity.times(nodes, factor)))


def scale_couplings(model: Model, couplings: Ints, factor: Expr) -> Model:
    value = model.couplings.value.times(couplings, factor)
    return replace(model, couplings=replace(model.couplings, value=value))


def replace_couplings(model: Model, couplings: Ints, value: Expr) -> Model:
    """Give each pair of nodes this value. Couplings in parallel between a pair share it."""
    ends = np.sort([model.couplings.source[couplings], model.couplings.target[couplings]], axis=0)
    _, pair, parallel = np.unique(ends[0] * len(model.nodes) + ends[1], return_inverse=True, return_counts=True)
    values = model.couplings.value.replaced(couplings, Values.scaled(1 / parallel[pair], value))
    return replace(model, couplings=replace(model.couplings, value=values))


def scale_loads(model: Model, loads: Ints, factor: Expr) -> Model:
    """Scale these loads, but for what a fluid or a store brings, which it takes from elsewhere."""
    loads = loads[model.loads.sources[loads]]
    return replace(model, loads=replace(model.loads, power=model.loads.power.times(loads, factor)))


def light_on(node: str, kind: str) -> str:
    """Return the name of the state by which a node's solar cells read its light of one kind, `solar` or `albedo`."""
    return f"{node}.{kind} light"


def scale_light(model: Model, loads: Ints, factor: Expr) -> Model:
    """Scale the light on the solar cells of the nodes that have these loads, where the loads are sunlight or albedo."""
    states = {state.name: state for state in model.states}
    if not states:
        return model
    chosen, others = model.loads[loads], model.loads[np.setdiff1d(np.arange(len(model.loads)), loads)]
    for node, kind in dict.fromkeys(zip(chosen.node.tolist(), chosen.kind, strict=True)):
        if light := states.get(light_on(name := model.nodes.name[node], kind)):
            if np.any((others.node == node) & (others.kind == kind)):
                raise ModelError(f"'{name}' has solar cells, so scale all its {kind} loads or none", [name])
            states[light.name] = replace(light, value=factor * light.terms["value"])
    return replace(model, states=tuple(states.values()))


def scale_emissivity(model: Model, nodes: Bools, ratio: Expr) -> Model:
    """Scale the emissivity of `nodes`. As GR_ij = eps_i eps_j A_i F_ij, the ratio applies once for each end.

    Infrared absorbed from a planet follows the emissivity too.
    """
    radiative = model.couplings.kind == RADIATIVE
    for end in (model.couplings.source, model.couplings.target):
        model = scale_couplings(model, np.flatnonzero(radiative & nodes[end]), ratio)
    return scale_loads(model, np.flatnonzero(nodes[model.loads.node] & (model.loads.kind == "planet")), ratio)


def matching(entries: Texts, pattern: str) -> Bools:
    """Mark the entries that match, where `*` stands for any text and `?` for one character."""
    regex = re.compile(fnmatch.translate(composed(pattern).replace("[", "[[]")))
    found = {entry for entry in set(entries) if regex.match(composed(entry))}
    return np.fromiter(map(found.__contains__, entries), bool, len(entries))


def select_nodes(model: Model, patterns: Sequence[str]) -> Bools:
    """Mark nodes by name or, where no name matches, by label. Each pattern must find one."""
    selected = np.zeros(len(model.nodes), bool)
    for pattern in patterns:
        if pattern in model.index:
            selected[model.index[pattern]] = True
            continue
        found = matching(model.nodes.name, pattern) & ~model.nodes.auxiliary
        if not found.any():
            found = matching(model.nodes.label, pattern) & (model.nodes.label != "")
        if not found.any():
            raise ModelError(f"there is no node '{pattern}'", [pattern])
        selected |= found
    return selected


def joining(model: Model, sources: Bools, targets: Bools) -> tuple[Bools, Bools]:
    """Mark the couplings written from `sources` to `targets`, and those written the other way."""
    source, target = model.couplings.source, model.couplings.target
    return sources[source] & targets[target], targets[source] & sources[target]
