"""How much of each patch is seen from far away, with the shadows of the others."""

from functools import cached_property

import numpy as np

from solver.arrays import Bools, Floats
from solver.radiation import cubemap
from solver.radiation.facets import Facets
from solver.radiation.sampling import EVEN_STEPS, Singles, bilinear
from solver.radiation.scene import Scene
from solver.radiation.shapes import unit
from solver.radiation.views import ViewFactors

#: Shadow rays for one set of directions, and the fewest and most points of a patch that they start from.
_RAYS, _FEWEST_POINTS, _MOST_POINTS = 16_000_000, 16, 16_384
_BATCH = 200_000


class Exposure:
    """Areas are projected areas in m2, directions by patches. A direction points from the patch to the source."""

    def __init__(self, facets: Facets, factors: ViewFactors) -> None:
        self.facets = facets
        #: The mean over all directions: a quarter of the area that sees the sky.
        self.mean: Floats = factors.escape / 4
        self.shaded: Bools = np.asarray(factors.exchange.any(axis=1))

    @cached_property
    def _scene(self) -> Scene:
        return Scene(self.facets)

    def projected(self, directions: Floats) -> Floats:
        """Exact where no shadow falls. Rays find the share that is lit."""
        facets, areas = self.facets, np.zeros((len(directions), self.facets.patches))
        count = int(np.clip(_RAYS / (len(directions) * max(self.shaded.sum(), 1)), _FEWEST_POINTS, _MOST_POINTS))
        for patch in np.flatnonzero(self.mean > 0).tolist():
            members = facets.members[patch]
            vectors = facets.normals[members].T * facets.areas[members]
            step = max(1, _BATCH // max(members.size, count * int(self.shaded[patch])))
            for batch in (slice(first, first + step) for first in range(0, len(directions), step)):
                areas[batch, patch] = np.maximum(directions[batch] @ vectors, 0).sum(axis=1)
                if self.shaded[patch]:
                    areas[batch, patch] *= self._lit(patch, count, directions[batch])
        return areas

    def within_beam(self, direction: Floats, centre: Floats, radius: float) -> Floats:
        """For one direction, from a round source at this point in m. What lies behind the source casts no shadow."""
        scene, areas = self._scene, np.zeros(self.facets.patches)
        count = int(np.clip(_RAYS / 8 / areas.size, _FEWEST_POINTS, 16 * _MOST_POINTS))
        for patch in range(areas.size):
            origins, vectors = self._points(patch, count)
            offset = (centre - scene.centre) / scene.size - origins
            along = offset @ direction
            lit = (along > 0) & (np.sum(offset**2, axis=1) - along**2 < (radius / scene.size) ** 2)
            # A source set in a wall is not hidden by that wall.
            lit &= scene.distances(origins, np.tile(direction.astype(np.float32), (count, 1))) > along - 1e-3
            areas[patch] = np.maximum(vectors @ direction, 0) @ lit
        return areas

    @cached_property
    def table(self) -> Floats:
        """At the points of the cube map, so that a wide source needs no more rays."""
        return self.projected(unit(cubemap.POINTS)) * cubemap.LENGTHS[:, None]

    def _points(self, patch: int, count: int) -> tuple[Singles, Floats]:
        """Evenly spread points of a patch, and the normal times the area that each stands for."""
        scene, members, each = self._scene, self.facets.members[patch], np.arange(count) + 0.5
        running = np.cumsum(self.facets.areas[members])
        chosen = members[np.searchsorted(running, each / count * running[-1])]
        shares = bilinear(*(EVEN_STEPS[:, None] * each % 1))
        weights = np.sum(shares * scene.densities[chosen], axis=1) / self.facets.areas[chosen]
        origins = np.einsum("pc,pcx->px", shares, scene.starts[chosen]).astype(np.float32)
        return origins, self.facets.normals[chosen] * (weights * running[-1] / weights.sum())[:, None]

    def _lit(self, patch: int, count: int, directions: Floats) -> Floats:
        origins, vectors = self._points(patch, count)
        facing = directions @ vectors.T
        toward, point = np.nonzero(facing > 0)
        weights = facing[toward, point]
        clear = self._scene.escapes(origins[point], directions.astype(np.float32)[toward]) if point.size else 0
        lit, whole = (np.bincount(toward, share, len(directions)) for share in (weights * clear, weights))
        return np.asarray(lit / np.maximum(whole, 1e-300))
