"""Where rays start and where they go: Gauss points and Isocell directions (Jacques, Masset and Kerschen, 2013)."""

from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, Ints

Singles: TypeAlias = NDArray[np.float32]

#: Steps that fill the unit square most evenly: inverse powers of the plastic number.
EVEN_STEPS = np.array([0.7548776662466927, 0.5698402909980532])


@lru_cache(maxsize=64)
def _cells(rings: int) -> Singles:
    """Each cell's first squared radius, its extent in that, its first angle and its extent in that."""
    ring = np.repeat(np.arange(rings), 3 * (2 * np.arange(rings) + 1))
    width = 2 * np.pi / (3 * (2 * ring + 1))
    start = (np.arange(ring.size) - 3 * ring**2) * width
    return np.array([ring**2 / rings**2, (2 * ring + 1) / rings**2, start, width], np.float32)


def isocell(origins: Ints, rays: float, random: np.random.Generator) -> Singles:
    """About `rays` directions from each of the numbered origins, cosine-distributed about z: origins by rays by 3.

    The unit disc is cut into rings of 3, 9, 15, ... cells of equal area and nearly equal shape. A point in each is
    lifted onto the hemisphere (Nusselt's analogy). From origin to origin the point steps evenly through its cell,
    so that the rays of all origins together are well spread too.
    """
    cells = _cells(max(1, round((rays / 3) ** 0.5)))[:, None]
    steps = (EVEN_STEPS[:, None] * origins % 1).astype(np.float32)
    within = steps[:, :, None] + random.random((2, 1, cells.shape[2]), np.float32)
    within -= np.floor(within)
    within *= cells[1::2]
    within += cells[::2]
    return lifted(*within)


def lifted(squared_radius: Singles, angle: Singles) -> Singles:
    """The directions above points of the unit disc, along a last axis. In place, as this is much of the work."""
    directions = np.empty((3, *angle.shape), np.float32)
    np.cos(angle, out=directions[0])
    np.sin(angle, out=directions[1])
    directions[:2] *= np.sqrt(squared_radius, out=directions[2])
    np.sqrt(np.subtract(1 + 2e-7, squared_radius, out=directions[2]), out=directions[2])
    return np.moveaxis(directions, 0, -1)


def gauss_orders(corners: Floats, points: float) -> tuple[int, int]:
    """The orders along the two sides of each facet that give about this many points in all, evenly spaced."""
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).sum(axis=0)
    aspect, each = (sides[1] + sides[3]) / (sides[0] + sides[2]), max(points / len(corners), 1.0)
    first = min(max(round((each * aspect) ** 0.5), 1), round(each), 256)
    return first, min(max(round(each / first), 1), 256)


@lru_cache(maxsize=256)
def _rule(orders: tuple[int, int]) -> tuple[Floats, Floats]:
    (x, first), (y, second) = (np.polynomial.legendre.leggauss(order) for order in orders)
    u, v = (grid.ravel() for grid in np.meshgrid((x + 1) / 2, (y + 1) / 2, indexing="ij"))
    return bilinear(u, v), np.outer(first, second).ravel() / 4


def bilinear(u: Floats, v: Floats) -> Floats:
    """The shares of the four corners in points of the unit square."""
    return np.stack([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v], axis=-1)


def corner_jacobians(corners: Floats, normals: Floats) -> Floats:
    """Of the map from the unit square to each flat facet, over their mean. Between the corners it is bilinear."""
    ahead, behind = (np.roll(corners, shift, axis=1) - corners for shift in (-1, 1))
    jacobians = np.einsum("fcx,fx->fc", np.cross(ahead, behind), normals)
    return np.asarray(jacobians / jacobians.mean(axis=1, keepdims=True))


def gauss_points(corners: Floats, densities: Floats, orders: tuple[int, int]) -> tuple[Floats, Floats]:
    """Points on each facet and the area that each stands for, from the facets' areas times `corner_jacobians`."""
    shares, weights = _rule(orders)
    return shares @ corners, densities @ shares.T * weights
