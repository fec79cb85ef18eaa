"""Putting expressions in the place of a model's entries, or multiplying them."""

from dataclasses import replace

import numpy as np

from solver.arrays import Bools, Ints
from solver.expressions.tree import Expr
from solver.model.model import Model
from solver.model.parts import RADIATIVE
from solver.model.values import Values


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
    return replace(model, loads=replace(model.loads, power=model.loads.power.times(loads, factor)))


def scale_emissivity(model: Model, nodes: Bools, ratio: Expr) -> Model:
    """GR_ij = eps_i eps_j A_i F_ij without reflections: the ratio applies once for each end among `nodes`.

    Infrared absorbed from a planet follows the emissivity too.
    """
    radiative = model.couplings.kind == RADIATIVE
    for end in (model.couplings.source, model.couplings.target):
        model = scale_couplings(model, np.flatnonzero(radiative & nodes[end]), ratio)
    return scale_loads(model, np.flatnonzero(nodes[model.loads.node] & (model.loads.kind == "planet")), ratio)
