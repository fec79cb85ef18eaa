"""Contact between faces whose meshes need not match.

The heat flux is h (T_a - T_b) wherever they overlap. Its matrix, the integral of h g g' with g = [N_a, -N_b], is
taken over the exact overlap of each pair of facets, so that a uniform flux crosses a flat joint undisturbed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from solver.arrays import Floats, Ints
from solver.errors import ModelError
from solver.expressions.tree import Expr, total
from solver.fem.cells import Cells
from solver.fem.conditions import Patch
from solver.fem.elements import ELEMENTS
from solver.fem.integrals import sampled
from solver.fem.locating import locate, project
from solver.fem.overlap import overlaps, triangles
from solver.fem.variation import at_points, is_local, sample, separate
from solver.model.columns import Couplings
from solver.model.model import Model
from solver.model.parts import CONDUCTIVE
from solver.model.values import Values

#: Faces touch across a gap of this share of the smaller facet's size, unless another gap is given.
GAP = 0.25


@dataclass(frozen=True)
class Joint:
    """Quadrature points: where they are, the area that each stands for times `factor`, and g over the model's nodes."""

    positions: Floats
    measure: Floats
    factor: Expr
    difference: sparse.csr_array


def joints(model: Model, first: Patch, second: Patch, gap: float | None = None) -> list[Joint]:
    """Faces against faces, or the edges of a shell against faces or edges."""
    if first.cells.of_dimension(2) and not second.cells.of_dimension(2):
        first, second = second, first
    found = []
    for cells, factor in first.part.surfaces(first.cells):
        own = replace(first, cells=cells.distinct())
        if cells.of_dimension(2):
            found += [Joint(at, area, factor, g) for at, area, g in _between_faces(model, own, second, gap)]
        else:
            found += [Joint(at, size, factor, g) for at, size, g in _along_edges(model, own, second, gap)]
    if not any(joint.measure.size for joint in found):
        ends = first.part.points[first.cells.points]
        nearest = ends[KDTree(second.part.points[second.cells.points]).query(ends)[0].argmin()]
        distance = locate(second.part.points, second.cells, nearest).distance
        raise ModelError(f"{first.label} and {second.label} do not overlap; they are {distance:.3g} m apart")
    return found


def contact_area(found: list[Joint]) -> Expr:
    return total([joint.factor * float(joint.measure.sum()) for joint in found])


def contact(model: Model, found: list[Joint], conductance: Expr, label: str) -> Couplings:
    """`conductance` is in W/(m2 K). One that depends on temperature is the mean of its values at both ends."""
    couplings = model.couplings[np.empty(0, np.intp)]
    for joint in (joint for joint in found if joint.measure.size):
        profile, term = separate(conductance * joint.factor)
        weighted = sparse.diags_array(joint.measure * sample(profile, joint.positions)) @ joint.difference
        matrix = sparse.triu(joint.difference.T @ weighted, 1).tocoo()
        kept = np.abs(matrix.data) > 1e-12 * np.abs(matrix.data).max(initial=0)
        source, target, scale = matrix.row[kept].astype(np.intp), matrix.col[kept].astype(np.intp), -matrix.data[kept]
        if not is_local(term):
            couplings += Couplings.between(source, target, CONDUCTIVE, Values.scaled(scale, term), label)
            continue
        shares = abs(joint.difference).T
        places = shares @ joint.positions / np.maximum(shares.sum(axis=1), 1e-300)[:, None]
        for end in (source, target):
            value = at_points(term, scale / 2, end, places, model.nodes.name)
            couplings += Couplings.between(source, target, CONDUCTIVE, value, label)
    return couplings


def _between_faces(
    model: Model, first: Patch, second: Patch, gap: float | None
) -> Iterator[tuple[Floats, Floats, sparse.csr_array]]:
    for (kind, rows), (other_kind, others) in product(first.cells, second.cells.of_dimension(2).distinct()):
        own, owner, flat = triangles(first.part.points, kind, rows)
        facing, facing_owner, _ = triangles(second.part.points, other_kind, others)
        pieces, shares, a, b = overlaps(own, facing, gap, GAP)
        # A curved facet is larger than its flat triangles.
        curved = np.concatenate([c.measure.sum(axis=1) for c in sampled(first.part.points, Cells([(kind, rows)]))])
        areas = shares * (flat * (curved / np.bincount(owner, flat))[owner])[a]
        quadratic = ELEMENTS[kind].between or ELEMENTS[other_kind].between
        at, weights = replace(ELEMENTS["triangle"], degree=6 if quadratic else 4).quadrature
        positions = (ELEMENTS["triangle"].functions(at)[0] @ pieces).reshape(-1, 3)
        near = _interpolation(model, first, kind, rows[np.repeat(owner[a], len(at))], positions)
        far = _interpolation(model, second, other_kind, others[np.repeat(facing_owner[b], len(at))], positions)
        yield positions, np.outer(areas, 2 * weights).ravel(), near - far


def _interpolation(model: Model, patch: Patch, kind: str, rows: Ints, positions: Floats) -> sparse.csr_array:
    chunks = np.array_split(np.arange(len(rows)), 1 + len(rows) // 20_000)
    values = [project(ELEMENTS[kind], patch.part.points[rows[chunk]], positions[chunk])[1] for chunk in chunks]
    return _by_rows(np.concatenate(values), patch.positions(model, rows), len(model.nodes))


def _by_rows(values: Floats, columns: Ints, size: int) -> sparse.csr_array:
    rows = np.repeat(np.arange(len(values)), values.shape[1])
    return sparse.csr_array((values.ravel(), (rows, columns.ravel())), (len(values), size))


def _along_edges(
    model: Model, first: Patch, second: Patch, gap: float | None
) -> Iterator[tuple[Floats, Floats, sparse.csr_array]]:
    """At the edges' own quadrature points."""
    for chunk in sampled(first.part.points, first.cells):
        count, each = chunk.measure.shape
        positions, rows = chunk.positions.reshape(-1, 3), np.repeat(chunk.rows, each, axis=0)
        near = _by_rows(np.tile(chunk.values, (count, 1)), first.positions(model, rows), len(model.nodes))
        far, distances = sparse.lil_array(near.shape), np.empty(len(positions))
        for k, position in enumerate(positions):
            location = locate(second.part.points, second.cells, position)
            distances[k] = location.distance
            for node, weight in zip(second.positions(model, location.points), location.weights, strict=True):
                far[k, node] += weight
        touching = distances <= (GAP * np.repeat(chunk.measure.sum(axis=1), each) if gap is None else gap + 1e-12)
        yield positions[touching], chunk.measure.ravel()[touching], (near - far.tocsr())[touching]
