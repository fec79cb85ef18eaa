"""Facets in Embree."""

from functools import cached_property

import numpy as np

from solver.arrays import Bools, Floats, Ints
from solver.radiation.facets import Facets
from solver.radiation.sampling import Singles, corner_jacobians
from solver.radiation.shapes import frames

#: Each facet is moved this share of the scene's size towards its active side, some thirty times the rounding of
#: Embree's single precision. The two sides of a sheet then do not coincide. Rays start as far out again.
LIFT = 2e-6


class Scene:
    """Its coordinates are centred and scaled to the unit cube, so that precision does not depend on position."""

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
        """Area for each unit of the unit square, at the corners of each facet."""
        return self.facets.areas[:, None] * corner_jacobians(self.facets.corners, self.facets.normals)

    def hits(self, origins: Singles, directions: Singles) -> tuple[Ints, Ints]:
        """The rays that meet a facet, and the patch of each. With n patches, n is an inactive side."""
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

    def escapes(self, origins: Singles, directions: Singles) -> Bools:
        return np.asarray(self.embree.run(origins, directions) < 0)

    def distances(self, origins: Singles, directions: Singles) -> Floats:
        """To the first facet, or very large."""
        return np.asarray(self.embree.run(origins, directions, query="DISTANCE"), float)
