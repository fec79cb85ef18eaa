"""Assembling a meshed part into nodes with capacities, and the conductances between them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from solver.arrays import Floats, Ints
from solver.expressions.tree import ZERO, Expr, split_scale, total
from solver.model.columns import Couplings, Nodes
from solver.model.model import Model
from solver.model.parts import CONDUCTIVE
from solver.model.values import Values
from solver.physics.fem.integrals import lumped, stiffness
from solver.physics.fem.part import Material, MeshPart, Region
from solver.physics.fem.variation import at_points, is_local, separate


def assemble(part: MeshPart) -> Model:
    """Return a model of the part alone. Its nodes and couplings have the part's name as their label."""
    count = len(part.points)
    unset, labels = Values.scaled(np.full(count, np.nan)), np.full(count, part.name, object)
    nodes = Nodes(part.nodes, labels, _capacities(part), unset, unset, np.zeros(count, bool))
    sources, targets, values = zip(*(e for region in part.regions for e in _conductances(part, region)), strict=True)
    ends = np.concatenate(sources), np.concatenate(targets)
    couplings = Couplings.between(*ends, CONDUCTIVE, Values.joined(values), part.name)
    return replace(Model.of(), nodes=nodes, couplings=couplings, shapes={part.name: part})


def with_assembled(model: Model, assembled: Model) -> Model:
    own, first = assembled.couplings, len(model.nodes)
    couplings = model.couplings + replace(own, source=own.source + first, target=own.target + first)
    shapes = {**model.shapes, **assembled.shapes}
    grown = replace(model, nodes=model.nodes + assembled.nodes, couplings=couplings, shapes=shapes)
    grown.index  # noqa: B018  refuses a repeated name
    return grown


def _conductances(part: MeshPart, region: Region) -> Iterator[tuple[Ints, Ints, Values]]:
    """Yield G_ij = -K_ij k, a set for each distinct expression among the material's directions.

    Where k depends on temperature, G_ij = -K_ij (k(T_i) + k(T_j)) / 2, as two couplings. That is the trapezoidal rule
    for Kirchhoff's transform, exact if k is linear in T, and it needs a term for each node, not for each coupling.
    """
    directions: dict[Expr, Floats] = {}
    for axis, conductivity in enumerate(region.material.conductivity):
        scale, term = split_scale(conductivity * region.section)
        directions.setdefault(term, np.zeros(3))[axis] = scale
    for value, scales in directions.items():
        profile, term = separate(value)
        matrix = stiffness(part.points, region.cells, _tensor(region.material, scales), profile).tocoo()
        ends = matrix.row.astype(np.intp), matrix.col.astype(np.intp)
        felt = ends if is_local(term) else ends[:1]
        for end in felt:
            yield *ends, at_points(term, -matrix.data / len(felt), end, part.points, part.nodes)


def _tensor(material: Material, scales: Floats) -> Callable[[Floats], Floats]:
    if material.centre is not None:
        return partial(_cylindrical, material.centre, scales)
    axes = np.eye(3) if material.axes is None else material.axes
    return lambda _: axes.T * scales @ axes


def _cylindrical(centre: Floats, scales: Floats, positions: Floats) -> Floats:
    angle = np.arctan2(positions[..., 1] - centre[1], positions[..., 0] - centre[0])
    radial = np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=-1)
    outer = radial[..., :, None] * radial[..., None, :]
    return np.asarray(np.diag(scales[[1, 1, 2]]) + (scales[0] - scales[1]) * outer)


def _capacities(part: MeshPart) -> Values:
    """Return the lumped capacities. A node between materials has the sum of its shares of each."""
    shares: dict[Expr, Floats] = {}
    for region in (region for region in part.regions if region.material.capacity is not ZERO):
        profile, rest = separate(region.material.capacity * region.section)
        scale, term = split_scale(rest)
        shares[term] = shares.get(term, 0.0) + scale * lumped(part.points, region.cells, profile)
    capacities, counts = Values.scaled(np.zeros(len(part.points))), np.zeros(len(part.points), int)
    for volumes in shares.values():
        counts += volumes != 0
    summands: dict[int, list[Expr]] = {}
    for term, volumes in shares.items():
        points = np.flatnonzero(volumes)
        values = at_points(term, volumes[points], points, part.points, part.nodes)
        capacities = capacities.replaced(points, values)
        for entry in np.flatnonzero(counts[points] > 1).tolist():
            summands.setdefault(int(points[entry]), []).append(values.entry(entry))
    return capacities.replaced(np.array(list(summands), np.intp), Values.of(map(total, summands.values())))
