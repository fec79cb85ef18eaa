"""Contact between faces whose meshes need not match.

The heat flux is h (T_a - T_b) wherever they overlap. Its matrix, the integral of h g g' with g = [N_a, -N_b], is
taken over the exact overlap of each pair of facets, so that a uniform flux crosses a flat joint undisturbed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import scipy  # which loads a subpackage when it is first used
from scipy import sparse

from solver.arrays import Floats, Ints
from solver.errors import ModelError
from solver.expressions.tree import Expr, total
from solver.model.columns import Couplings
from solver.model.model import Model
from solver.model.parts import CONDUCTIVE
from solver.model.values import Values
from solver.physics.fem.conditions import Patch
from solver.physics.fem.elements import ELEMENTS
from solver.physics.fem.integrals import sampled
from solver.physics.fem.locating import locate, nearest, project
from solver.physics.fem.mesh import Cells
from solver.physics.fem.variation import at_points, is_local, sample, separate

#: Triangles whose normals have a smaller cosine meet at an edge, and do not lie on each other.
PARALLEL = 0.75
#: Faces touch across a gap of this share of the smaller facet's size, unless another gap is given.
GAP = 0.25


@dataclass(frozen=True)
class Joint:
    """A joint is a set of quadrature points: their positions, their areas over `factor`, and g over all nodes."""

    positions: Floats
    measure: Floats
    factor: Expr
    difference: sparse.csr_array


def joints(model: Model, first: Patch, second: Patch, gap: float | None = None) -> list[Joint]:
    """Find where faces touch faces, or where the edges of a shell touch faces or edges."""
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
        closest = ends[scipy.spatial.KDTree(second.part.points[second.cells.points]).query(ends)[0].argmin()]
        distance = locate(second.part.points, second.cells, closest).distance
        raise ModelError(f"{first.label} and {second.label} do not overlap; they are {distance:.3g} m apart")
    return found


def contact_area(found: list[Joint]) -> Expr:
    return total([joint.factor * float(joint.measure.sum()) for joint in found])


def contact(model: Model, found: list[Joint], conductance: Expr, label: str) -> Couplings:
    """Return the couplings for a `conductance` in W/(m2 K). One that varies is the mean of its values at both ends."""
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
        own, owner, flat = flat_triangles(first.part.points, kind, rows)
        facing, facing_owner, _ = flat_triangles(second.part.points, other_kind, others)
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
    """Yield the positions, lengths and g at those quadrature points of the edges that touch the other patch."""
    for chunk in sampled(first.part.points, first.cells):
        count, each = chunk.measure.shape
        positions, rows = chunk.positions.reshape(-1, 3), np.repeat(chunk.rows, each, axis=0)
        near = _by_rows(np.tile(chunk.values, (count, 1)), first.positions(model, rows), len(model.nodes))
        reach = GAP * np.repeat(chunk.measure.sum(axis=1), each) if gap is None else gap + 1e-12
        found = nearest(second.part.points, second.cells, positions, reach)
        touching, weights = np.isfinite(found.distance), found.weights
        columns = second.positions(model, weights.indices.astype(np.intp))
        far = sparse.csr_array((weights.data, columns, weights.indptr), near.shape)
        yield positions[touching], chunk.measure.ravel()[touching], (near - far)[touching]


def flat_triangles(points: Floats, kind: str, rows: Ints) -> tuple[Floats, Ints, Floats]:
    """Cut the faces into flat triangles, and return their corners, the face of each, and their areas."""
    pieces = [[0, 1, 2]] if ELEMENTS[kind].shape == "triangle" else [[0, 1, 2], [0, 2, 3]]
    corners, owner = points[rows[:, pieces]].reshape(-1, 3, 3), np.repeat(np.arange(len(rows)), len(pieces))
    areas = np.linalg.norm(_normals(corners), axis=1) / 2
    return corners[areas > 0], owner[areas > 0], areas[areas > 0]


def overlaps(own: Floats, facing: Floats, gap: float | None, share: float) -> tuple[Floats, Floats, Ints, Ints]:
    """Return the overlaps as triangles in the planes of `own`: corners, share of its area, and index in each set.

    Without a `gap` in m, it is `share` of the smaller triangle's size.
    """
    a, b = _neighbours(own, facing, gap or 0.0)
    normal, other = _normals(own)[a], _normals(facing)[b]
    size, other_size = np.linalg.norm(normal, axis=1), np.linalg.norm(other, axis=1)
    parallel = np.abs(np.einsum("px,px->p", normal, other)) > PARALLEL * size * other_size
    smaller = np.sqrt(np.minimum(size, other_size))[parallel]
    a, b, reach = a[parallel], b[parallel], share * smaller if gap is None else gap + 1e-9 * smaller
    # The facing corners in each triangle's own frame: along its two edges, and the height above it.
    frames = np.stack([own[:, 1] - own[:, 0], own[:, 2] - own[:, 0], _unit(_normals(own))], axis=1)
    polygons = (facing[b] - own[a, :1]) @ np.linalg.inv(frames)[a]
    for edge, offset in (([1.0, 0, 0], 0), ([0, 1.0, 0], 0), ([-1.0, -1.0, 0], 1)):
        polygons = _clipped(polygons, polygons @ np.array(edge) + offset)
    fans = polygons[:, [[0, k, k + 1] for k in range(1, polygons.shape[1] - 1)]]
    shares = np.abs(np.linalg.det(fans[:, :, 1:, :2] - fans[:, :, :1, :2]))
    pair, piece = np.nonzero((shares > 1e-11) & (np.abs(fans[..., 2].mean(axis=2)) <= reach[:, None]))
    corners = own[a[pair], :1] + fans[pair, piece][..., :2] @ frames[a[pair], :2]
    return corners, shares[pair, piece], a[pair], b[pair]


def _neighbours(own: Floats, facing: Floats, gap: float) -> tuple[Ints, Ints]:
    """Find the pairs whose bounding spheres meet. The larger finds the smaller, so a graded mesh costs little."""
    centres = [corners.mean(axis=1) for corners in (own, facing)]
    radii = [np.linalg.norm(t - c[:, None], axis=2).max(axis=1) for t, c in zip((own, facing), centres, strict=True)]
    keys = []
    for side in (0, 1):
        found = scipy.spatial.KDTree(centres[1 - side]).query_ball_point(centres[side], 2.1 * radii[side] + gap)
        pair = [np.repeat(np.arange(len(found)), list(map(len, found))), np.concatenate(found).astype(np.intp)]
        keys.append(pair[side] * len(facing) + pair[1 - side])
    a, b = np.divmod(np.unique(np.concatenate(keys)), len(facing))
    near = np.linalg.norm(centres[0][a] - centres[1][b], axis=1) <= 1.05 * (radii[0][a] + radii[1][b]) + gap
    return a[near], b[near]


def _clipped(polygons: Floats, height: Floats) -> Floats:
    """Clip each convex polygon to `height` >= 0 (Sutherland and Hodgman), repeating its last corner as padding."""
    count, corners = height.shape
    following, next_height = np.roll(polygons, -1, axis=1), np.roll(height, -1, axis=1)
    inside = height >= -1e-12
    crosses = inside != np.roll(inside, -1, axis=1)
    along = np.clip(height / np.where(crosses, height - next_height, 1), 0, 1)
    candidates = np.stack([polygons, polygons + along[..., None] * (following - polygons)], axis=2)
    kept = np.stack([inside, crosses], axis=2).reshape(count, 2 * corners)
    slots = np.minimum(np.arange(corners + 1), np.maximum(kept.sum(axis=1, keepdims=True) - 1, 0))
    order = np.take_along_axis(np.argsort(~kept, axis=1, kind="stable"), slots, axis=1)
    return np.take_along_axis(candidates.reshape(count, 2 * corners, 3), order[..., None], axis=1)


def _normals(corners: Floats) -> Floats:
    """Return each triangle's normal, with a length of twice its area."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
