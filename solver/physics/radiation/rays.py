"""Tracing rays in Embree, from Gauss points in Isocell directions (Jacques, Masset and Kerschen, 2013)."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Bools, Floats, Ints
from solver.physics.radiation.facets import Facets
from solver.physics.radiation.shapes import frames
from solver.quadrature import gauss

Singles: TypeAlias = NDArray[np.float32]
#: Steps that fill the unit square most evenly: inverse powers of the plastic number.
EVEN_STEPS = np.array([0.7548776662466927, 0.5698402909980532])
#: Each facet is moved this share of the scene's size towards its active side, some thirty times the rounding of
#: Embree's single precision. The two sides of a sheet then do not coincide. Rays start as far out again.
LIFT = 2e-6
#: A ray that mirrors have weakened below this share goes on by chance, with this share (Russian roulette).
_WEAKEST = 0.1
_MAX_REFLECTIONS = 2_000


class Scene:
    """A scene holds facets in Embree, centred and scaled to the unit cube so that precision is the same anywhere."""

    def __init__(self, facets: Facets) -> None:
        from embreex import mesh_construction, rtcore_scene

        self.facets = facets
        low, high = facets.corners.min(axis=(0, 1)), facets.corners.max(axis=(0, 1))
        self.centre, self.size = (low + high) / 2, float((high - low).max())
        corners = (facets.corners - self.centre) / self.size
        lift = LIFT * facets.normals[:, None]
        #: The facets from which rays start.
        self.starts: Floats = corners + 2 * lift
        triangles = 4 * np.arange(len(corners))[:, None, None] + [[0, 1, 2], [0, 2, 3]]
        self.embree = rtcore_scene.EmbreeScene(robust=True)
        vertices = (corners + lift).reshape(-1, 3).astype(np.float32)
        mesh_construction.TriangleMesh(self.embree, vertices, triangles.reshape(-1, 3).astype(np.int32))
        self._normals = facets.normals.astype(np.float32)

    @cached_property
    def frames(self) -> Singles:
        return frames(self.facets.normals).astype(np.float32)

    @cached_property
    def densities(self) -> Floats:
        """Return the area for each unit of the unit square, at the corners of each facet."""
        return self.facets.areas[:, None] * corner_jacobians(self.facets.corners, self.facets.normals)

    def hits(self, origins: Singles, directions: Singles) -> tuple[Ints, Ints]:
        """Return the rays that meet a facet, and the patch of each. With n patches, n is an inactive side."""
        triangle = self.embree.run(origins, directions)
        rays = np.flatnonzero(triangle >= 0)
        if rays.size < triangle.size:
            triangle, directions = triangle.take(rays), directions.take(rays, axis=0)
        facet = triangle.astype(np.intp) >> 1
        facing = self._normals.take(facet, axis=0)
        facing *= directions
        patch = self.facets.patch.take(facet)
        patch[facing[:, 0] + facing[:, 1] + facing[:, 2] > 0] = self.facets.patches
        return rays, patch

    def followed(
        self, origins: Singles, directions: Singles, specular: Floats, random: np.random.Generator
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Follow rays from mirror to mirror. For each leg yield the rays, where they end, and the share that arrives.

        `specular` is each patch's reflectance. With n patches, n is an inactive side and n + 1 is nothing.
        """
        n, rays, share = self.facets.patches, np.arange(len(origins)), np.ones(len(origins))
        reflectance = np.append(specular, [0, 0])
        for _ in range(_MAX_REFLECTIONS):
            if not rays.size:
                return
            found = self.embree.run(origins, directions, output=True)
            facet = np.maximum(found["primID"], 0) >> 1
            normals = self._normals[facet]
            cosines = np.einsum("rx,rx->r", normals, directions)
            patch = np.where(found["primID"] < 0, n + 1, np.where(cosines > 0, n, self.facets.patch[facet]))
            yield rays, patch, share
            share = share * reflectance[patch]
            on = np.flatnonzero(share > _WEAKEST * random.random(rays.size))
            rays, share, normals, directions = rays[on], np.maximum(share[on], _WEAKEST), normals[on], directions[on]
            origins = origins[on] + found["tfar"][on, None] * directions + np.float32(LIFT) * normals
            directions = directions - 2 * cosines[on, None] * normals

    def escapes(self, origins: Singles, directions: Singles) -> Bools:
        return np.asarray(self.embree.run(origins, directions) < 0)

    def distances(self, origins: Singles, directions: Singles) -> Floats:
        """Return each ray's distance to the first facet, which is very large if it meets none."""
        return np.asarray(self.embree.run(origins, directions, query="DISTANCE"), float)


@lru_cache(maxsize=64)
def _cells(rings: int) -> Singles:
    """Return each Isocell cell's first squared radius, its extent in that, its first angle and its extent in that."""
    ring = np.repeat(np.arange(rings), 3 * (2 * np.arange(rings) + 1))
    width = 2 * np.pi / (3 * (2 * ring + 1))
    start = (np.arange(ring.size) - 3 * ring**2) * width
    return np.array([ring**2 / rings**2, (2 * ring + 1) / rings**2, start, width], np.float32)


def isocell(origins: Ints, rays: float, random: np.random.Generator) -> Singles:
    """Return about `rays` directions for each numbered origin, cosine-distributed about z: origins by rays by 3.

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
    """Return the directions above points of the unit disc, along a last axis. It works in place, for speed."""
    directions = np.empty((3, *angle.shape), np.float32)
    np.cos(angle, out=directions[0])
    np.sin(angle, out=directions[1])
    directions[:2] *= np.sqrt(squared_radius, out=directions[2])
    np.sqrt(np.subtract(1 + 2e-7, squared_radius, out=directions[2]), out=directions[2])
    return np.moveaxis(directions, 0, -1)


def gauss_orders(corners: Floats, points: float) -> tuple[int, int]:
    """Choose the orders along the two sides of each facet that give about this many evenly spaced points in all."""
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).sum(axis=0)
    aspect, each = (sides[1] + sides[3]) / (sides[0] + sides[2]), max(points / len(corners), 1.0)
    first = min(max(round((each * aspect) ** 0.5), 1), round(each), 256)
    return first, min(max(round(each / first), 1), 256)


@lru_cache(maxsize=256)
def _rule(orders: tuple[int, int]) -> tuple[Floats, Floats]:
    (x, first), (y, second) = map(gauss, orders)
    u, v = (grid.ravel() for grid in np.meshgrid(x, y, indexing="ij"))
    return bilinear(u, v), np.outer(first, second).ravel()


def bilinear(u: Floats, v: Floats) -> Floats:
    """Return the bilinear weights of the four corners at points of the unit square."""
    return np.stack([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v], axis=-1)


def corner_jacobians(corners: Floats, normals: Floats) -> Floats:
    """Return the Jacobians of the map from the unit square at each flat facet's corners, over their mean."""
    ahead, behind = (np.roll(corners, shift, axis=1) - corners for shift in (-1, 1))
    jacobians = np.einsum("fcx,fx->fc", np.cross(ahead, behind), normals)
    return np.asarray(jacobians / jacobians.mean(axis=1, keepdims=True))


def gauss_points(corners: Floats, densities: Floats, orders: tuple[int, int]) -> tuple[Floats, Floats]:
    """Return points on each facet and the area that each stands for, from `Scene.densities`."""
    shares, weights = _rule(orders)
    return shares @ corners, densities @ shares.T * weights
