"""A function of direction, tabulated on the faces of a cube.

The table holds f(d) |d| at points d of the cube. For a flat patch in full view that is linear in d, so bilinear
interpolation is exact away from its horizon.
"""

import numpy as np
from scipy import sparse

from solver.arrays import Floats

#: Along an edge. A cell spans 3.6 degrees at most.
CELLS = 32


def _points() -> Floats:
    u, v = (grid.ravel() for grid in np.meshgrid(*[np.linspace(-1, 1, CELLS + 1)] * 2, indexing="ij"))
    faces = [np.roll([np.full(u.size, sign), u, v], axis, axis=0).T for axis in range(3) for sign in (-1.0, 1.0)]
    return np.concatenate(faces)


POINTS = _points()
LENGTHS: Floats = np.linalg.norm(POINTS, axis=1)


def summing(directions: Floats, weights: Floats) -> sparse.csr_array:
    """The matrix that takes a table to the weighted sum over each row of directions (rows by directions by 3)."""
    axis = np.abs(directions).argmax(axis=2)[..., None]
    along, u, v = np.moveaxis(np.take_along_axis(directions, (axis + np.arange(3)) % 3, axis=2), 2, 0)
    across = (np.array([u, v]) / np.abs(along) + 1) * (CELLS / 2)
    cell = np.minimum(across.astype(np.intp), CELLS - 1)
    (a, b), side = across - cell, CELLS + 1
    first = ((2 * axis[..., 0] + (along > 0)) * side + cell[0]) * side + cell[1]
    shares = np.stack([(1 - a) * (1 - b), (1 - a) * b, a * (1 - b), a * b], axis=2)
    shares *= (weights * np.abs(along))[..., None]
    columns = first[..., None] + [0, 1, side, side + 1]
    starts = np.arange(len(directions) + 1) * shares[0].size
    return sparse.csr_array((shares.ravel(), columns.ravel(), starts), (len(directions), len(POINTS)))
