"""The faces of a finite-element part as patches, one around each node."""

import numpy as np
from scipy import sparse

from solver.arrays import Floats, Ints
from solver.fem.part import MeshPart
from solver.radiation.facets import Facets, around_corners


def element_patches(part: MeshPart, *groups: str) -> tuple[Facets, list[str]]:
    """The facets, and the node of each patch.

    A linear face is shared among its corners. A quadratic one is shared among the nodes on its edges, as a uniform
    flux on it would be.
    """
    faces = part.faces(*groups)
    triangle = np.all(faces.vertices[:, 2] == faces.vertices[:, 3], axis=1)
    pieces, areas, owners = [], [], []
    for sides, chosen in ((3, np.flatnonzero(triangle)), (4, np.flatnonzero(~triangle))):
        if not chosen.size:
            continue
        cut, nodes = _cut(faces.vertices[chosen, :sides], part.points, faces.weights[chosen])
        flat = Facets.at(cut).areas.reshape(-1, sides)
        pieces.append(cut)
        areas.append((flat * faces.areas[chosen, None] / flat.sum(axis=1, keepdims=True)).ravel())
        owners.append(nodes)
    used, patch = np.unique(np.concatenate(owners), return_inverse=True)
    return Facets(np.concatenate(pieces), np.concatenate(areas), patch), list(faces.nodes[used])


def _cut(corners: Floats, points: Floats, weights: sparse.csr_array) -> tuple[Floats, Ints]:
    """A piece at each corner or along each edge, and of the face's nodes the one nearest to that."""
    counts = np.diff(weights.indptr)
    candidates = weights.indices[weights.indptr[:-1, None] + np.minimum(np.arange(counts.max()), counts[:, None] - 1)]

    def distances(anchors: Floats) -> Floats:
        return np.asarray(np.linalg.norm(anchors[:, :, None] - points[candidates][:, None], axis=3))

    quadratic = (counts > corners.shape[1]) | distances(corners).min(axis=2).any(axis=1)
    ahead, middle = np.roll(corners, -1, axis=1), np.broadcast_to(corners.mean(axis=1, keepdims=True), corners.shape)
    fan = np.stack([corners, ahead, middle, middle], axis=2)
    pieces = np.where(quadratic[:, None, None, None], fan, around_corners(corners))
    nearest = distances(np.where(quadratic[:, None, None], (corners + ahead) / 2, corners)).argmin(axis=2)
    return pieces.reshape(-1, 4, 3), np.take_along_axis(candidates, nearest, axis=1).ravel()
