"""The nearest place in a mesh to one position or to very many, and the shape functions there.

The cell with the nearest centre gives a first distance. A bounding volume hierarchy then yields every cell that could
be nearer, so that graded and stretched meshes are searched exactly. Faces and edges are searched like cells.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # which loads a subpackage when it is first used
from scipy import sparse

from solver.arrays import Floats, Ints
from solver.physics.fem.elements import ELEMENTS, Element
from solver.physics.fem.mesh import Cells

MAX_ITERATIONS = 25
#: Positions that are worked on at once.
CHUNK = 16_384
#: Distances below this share of a mesh's size are rounding.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Location:
    """A place in the cells. Its temperature is the sum of `weights` times those of `points`."""

    distance: float
    points: Ints
    weights: Floats


def project(element: Element, coordinates: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Find by Gauss-Newton the reference coordinates in each cell that are nearest to its target, and N there."""
    at = np.tile(element.corners.mean(axis=0), (len(targets), 1))
    coordinates = coordinates - targets[:, None]
    for _ in range(MAX_ITERATIONS if element.dimension else 0):
        values, gradients = element.functions(at)
        tangents = gradients @ coordinates
        metric = tangents @ tangents.swapaxes(1, 2)
        # A collapsed edge has no direction.
        metric += 1e-15 * np.einsum("cii->c", metric)[:, None, None] * np.eye(element.dimension)
        step = np.linalg.solve(metric, tangents @ (values[:, None] @ coordinates).swapaxes(1, 2))[..., 0]
        at, before = np.clip(at - step, -0.25, 1.25), at
        if np.abs(at - before).max(initial=0) < 1e-11:
            break
    return at, element.functions(at)[0]


@dataclass(frozen=True)
class Nearest:
    """For each position: its `distance` in m, infinite if out of reach, and a row of `weights` on the mesh's points."""

    distance: Floats
    weights: sparse.csr_array


def nearest(points: Floats, cells: Cells, positions: Floats, reach: Floats | float) -> Nearest:
    """Find the nearest place in the cells to each position that is within `reach` of them. Nothing is extrapolated."""
    rounding = ROUNDING * float(np.ptp(points[cells.points], axis=0).max())
    best = np.broadcast_to(reach + 3 * rounding, len(positions)).copy()
    winner, cell, places = np.full(len(positions), -1), np.zeros(len(positions), np.intp), np.zeros(positions.shape)
    blocks: list[_Block] = []
    while cells and (best > rounding).any():
        for kind, rows in cells:
            blocks.append(block := _Block(kind, points, rows))
            wanted = np.flatnonzero(best > rounding)
            for chunk in np.array_split(wanted, 1 + wanted.size // CHUNK):
                found, own, at, distance = block.nearer(positions[chunk], best[chunk], rounding)
                found = chunk[found]
                best[found], winner[found], cell[found] = distance, len(blocks) - 1, own
                places[found, : at.shape[1]] = at
        if (best > rounding).any():
            cells = Cells([*cells.of_dimension(3).facets().unshared(), *cells.of_dimension(2).facets().distinct()])
    weights = sparse.csr_array((len(positions), len(points)))
    for k, block in enumerate(blocks):
        won = np.flatnonzero(winner == k)
        values = block.values(places[won, : block.element.dimension])
        where = won.repeat(values.shape[1]), block.rows[cell[won]].ravel()
        weights = weights + sparse.csr_array((values.ravel(), where), weights.shape)
    return Nearest(np.where(winner < 0, np.inf, np.where(best > rounding, best, 0)), weights)


class _Block:
    """The cells of one kind, with the affine map that each has at its centre."""

    def __init__(self, kind: str, points: Floats, rows: Ints) -> None:
        self.element, self.rows, self._points = ELEMENTS[kind], rows, points
        self._middle, corners = self.element.corners.mean(axis=0), points[rows]
        values, gradients = self.element.functions(self._middle[None])
        self._centres, self._tangents = values[0] @ corners, gradients[0] @ corners
        metric = self._tangents @ self._tangents.swapaxes(1, 2)
        metric += (1e-15 * np.einsum("cii->c", metric) + 1e-200)[:, None, None] * np.eye(self.element.dimension)
        self._duals = np.linalg.solve(metric, self._tangents)
        flat = self._centres[:, None] + (self.element.nodes - self._middle) @ self._tangents
        warp, low, high = np.abs(flat - corners).max(axis=(1, 2)), corners.min(axis=1), corners.max(axis=1)
        self._curved = warp > 1e-10 * (high - low).max(axis=1)
        bulge = warp[:, None] * bool(self.element.between)
        self._low, self._high = low - bulge, high + bulge
        self._tree = scipy.spatial.KDTree(self._centres, leafsize=1)

    def values(self, at: Floats) -> Floats:
        return np.concatenate([self.element.functions(own)[0] for own in np.array_split(at, 1 + len(at) // CHUNK)])

    def nearer(self, positions: Floats, best: Floats, rounding: float) -> tuple[Ints, Ints, Floats, Floats]:
        """Return the positions to which a cell is nearer than `best`, with that cell, the place in it, and how near."""
        cell = self._tree.query(positions)[1]
        at, distance = self._closest(cell, positions)
        unsure = np.flatnonzero(distance > rounding)
        which, others = self._within(positions[unsure], np.minimum(distance, best)[unsure] - rounding / 2)
        which, others = (own[others != cell[unsure[which]]] for own in (unsure[which], others))
        places, distances = self._closest(others, positions[which])
        np.minimum.at(distance, which, distances)
        won = distances == distance[which]
        cell[which[won]], at[which[won]] = others[won], places[won]
        found = np.flatnonzero(distance < best - rounding / 2)
        return found, cell[found], at[found], distance[found]

    def _closest(self, cell: Ints, positions: Floats) -> tuple[Floats, Floats]:
        """Project each position on its cell, and return the reference coordinates, kept inside, and the distance."""
        offset = positions - self._centres[cell]
        at = self._inside(self._middle + np.einsum("pdx,px->pd", self._duals[cell], offset))
        offset -= np.einsum("pdx,pd->px", self._tangents[cell], at - self._middle)
        curved = np.flatnonzero(self._curved[cell])
        for own in np.array_split(curved, 1 + curved.size // CHUNK) if curved.size else ():
            corners = self._points[self.rows[cell[own]]]
            at[own] = self._inside(project(self.element, corners, positions[own])[0])
            offset[own] = positions[own] - np.einsum("pn,pnx->px", self.values(at[own]), corners)
        return at, np.sqrt(np.einsum("px,px->p", offset, offset))

    def _inside(self, at: Floats) -> Floats:
        at, simplex = np.clip(at, 0, 1), {"triangle": 2, "wedge": 2, "tetra": 3}.get(self.element.shape, 0)
        at[:, :simplex] /= np.maximum(at[:, :simplex].sum(axis=1, keepdims=True), 1)
        return at

    @cached_property
    def _levels(self) -> list[tuple[Floats, Floats, Ints]]:
        """Return the boxes of each level of the hierarchy, and each one's first cell. Box k holds 2k and 2k + 1."""
        order = self._tree.indices
        low, high, bounds, levels = self._low[order], self._high[order], np.array([0, order.size]), []
        while True:
            starts = bounds[:-1]
            lows, highs = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
            lows[np.diff(bounds) == 0] = np.inf
            levels.append((lows.T.copy(), highs.T.copy(), order[starts]))
            if np.diff(bounds).max() == 1:
                return levels
            bounds = np.append(np.column_stack([starts, starts + np.diff(bounds) // 2]).ravel(), order.size)

    def _within(self, positions: Floats, radius: Floats) -> tuple[Ints, Ints]:
        """Pair each position with the cells whose bounding boxes come within its radius."""
        which, box = np.arange(len(positions)), np.zeros(len(positions), np.intp)
        if not which.size:
            return which, box
        for level, (low, high, _) in enumerate(self._levels):
            if level:
                which, box = which.repeat(2), (2 * box[:, None] + np.arange(2)).ravel()
            left = np.square(radius)[which]
            for axis in range(3):
                along = positions[:, axis][which]
                left -= np.square(np.maximum(np.maximum(low[axis][box] - along, along - high[axis][box]), 0))
            which, box = which[left >= 0], box[left >= 0]
        return which, self._levels[-1][2][box]


def locate(points: Floats, cells: Cells, position: Floats) -> Location:
    """Find the place nearest to a position: inside a cell, or else inside a face, on an edge or at a corner."""
    reach = np.linalg.norm(points[cells.points] - position, axis=1).min()
    near = Cells((kind, rows[_least_distance(kind, points, rows, position) <= reach]) for kind, rows in cells)
    found = nearest(points, near, position[None], np.inf)
    weights = found.weights.data * (np.abs(found.weights.data) > 1e-10)
    used = np.flatnonzero(weights)
    return Location(
        float(found.distance[0]), found.weights.indices[used].astype(np.intp), weights[used] / weights.sum()
    )


def _least_distance(kind: str, points: Floats, rows: Ints, position: Floats) -> Floats:
    """Return the distance to each cell's bounding box, which has room for a quadratic cell to bulge."""
    square = np.zeros(len(rows))
    for axis in range(3):
        along = (points[:, axis] - position[axis])[rows.T]
        low, high = along.min(axis=0), along.max(axis=0)
        bulge = (0.25 if ELEMENTS[kind].between else 1e-9) * (high - low)
        square += np.square(np.maximum(np.maximum(low, -high) - bulge, 0))
    return np.sqrt(square) * (1 - 1e-9)
