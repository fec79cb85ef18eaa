"""Where two sets of triangles lie on each other."""

import numpy as np
from scipy.spatial import KDTree

from solver.arrays import Floats, Ints
from solver.fem.elements import ELEMENTS

#: Triangles whose normals have a smaller cosine meet at an edge, and do not lie on each other.
PARALLEL = 0.75


def triangles(points: Floats, kind: str, rows: Ints) -> tuple[Floats, Ints, Floats]:
    """The faces as flat triangles: their corners, each one's face, and their areas."""
    pieces = [[0, 1, 2]] if ELEMENTS[kind].shape == "triangle" else [[0, 1, 2], [0, 2, 3]]
    corners, owner = points[rows[:, pieces]].reshape(-1, 3, 3), np.repeat(np.arange(len(rows)), len(pieces))
    areas = np.linalg.norm(_normals(corners), axis=1) / 2
    return corners[areas > 0], owner[areas > 0], areas[areas > 0]


def overlaps(own: Floats, facing: Floats, gap: float | None, share: float) -> tuple[Floats, Floats, Ints, Ints]:
    """The common parts as triangles in the planes of `own`: corners, share of its area, and the index in each set.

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
    """Pairs whose surrounding spheres meet. The larger of each pair finds the smaller, so grading costs little."""
    centres = [corners.mean(axis=1) for corners in (own, facing)]
    radii = [np.linalg.norm(t - c[:, None], axis=2).max(axis=1) for t, c in zip((own, facing), centres, strict=True)]
    keys = []
    for side in (0, 1):
        found = KDTree(centres[1 - side]).query_ball_point(centres[side], 2.1 * radii[side] + gap)
        pair = [np.repeat(np.arange(len(found)), list(map(len, found))), np.concatenate(found).astype(np.intp)]
        keys.append(pair[side] * len(facing) + pair[1 - side])
    a, b = np.divmod(np.unique(np.concatenate(keys)), len(facing))
    near = np.linalg.norm(centres[0][a] - centres[1][b], axis=1) <= 1.05 * (radii[0][a] + radii[1][b]) + gap
    return a[near], b[near]


def _clipped(polygons: Floats, height: Floats) -> Floats:
    """The part of each convex polygon where `height` >= 0 (Sutherland and Hodgman). Its last corner is repeated."""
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
    """Twice as long as the area."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
