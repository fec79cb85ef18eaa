"""Heat flows with each mesh as one node, and each of its held boundaries as another."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from correlate.analysis.flows import Flows
from solver import Model, Node
from solver.fem.part import meshed_parts
from solver.model.columns import Couplings
from solver.model.parts import ADVECTIVE, COUPLING_KINDS
from solver.model.values import Values


def by_parts(flows: Flows) -> Flows:
    """The couplings within a mesh mean nothing one by one, and would crowd out the joints between parts."""
    model, couplings = flows.model, flows.model.couplings
    if not (parts := meshed_parts(model)):
        return flows
    names = model.nodes.name.copy()
    for part in parts.values():
        names[model.positions(part.nodes)] = part.name
        for label, points in part.held.items():
            names[model.positions(part.nodes[points])] = label
    group, merged = pd.factorize(names)
    free = np.bincount(group, ~model.nodes.boundary.given) > 0
    ends, heat = np.array([group[couplings.source], group[couplings.target]]), flows.through()
    turned = (ends[0] > ends[1]) & (couplings.kind != ADVECTIVE)
    ends, heat, between = np.where(turned, ends[::-1], ends), np.where(turned, -heat, heat), ends[0] != ends[1]
    shape = (merged.size, merged.size, len(COUPLING_KINDS))
    routes, route = np.unique(np.ravel_multi_index((*ends, couplings.kind), shape)[between], return_inverse=True)
    source, target, kind = np.unravel_index(routes, shape)
    joined = replace(Couplings.between(source, target, 0, Values.scaled(np.ones(routes.size))), kind=kind)
    lumped = Model.of(Node(name, boundary=None if loose else 0.0) for name, loose in zip(merged, free, strict=True))
    boundaries: dict[str, float] = defaultdict(float)
    for name, watts in flows.boundaries.items():
        boundaries[names[model.index[name]]] += watts
    summed = np.asarray(np.bincount(route, heat[between]), float)
    return replace(flows, model=replace(lumped, couplings=joined), through=lambda: summed, boundaries=dict(boundaries))
