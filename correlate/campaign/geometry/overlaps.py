"""Surfaces that lie on each other."""

import numpy as np

from correlate.campaign.geometry.surfaces import Side
from solver.arrays import Floats, Ints
from solver.radiation.facets import Facets

_MOST_WARNINGS = 3


def check_overlaps(sides: list[Side], facets: Facets) -> None:
    """Facing one way, both would emit while only one is seen. Back to back, the tracer takes them for a sheet."""
    scale = np.ptp(facets.corners.reshape(-1, 3), axis=0).max()
    marks = np.column_stack([facets.corners.mean(axis=1) / scale, facets.normals, facets.areas / scale**2]).round(9)
    owner = np.repeat(np.arange(len(sides)), [side.surface.facets.areas.size for side in sides])
    alike, opposite = _first_alike(np.vstack([marks, marks * [1, 1, 1, -1, -1, -1, 1]])).reshape(2, -1)
    for k in np.flatnonzero(owner[alike] != owner)[:1]:
        side, other = sides[owner[k]], sides[owner[alike[k]]]
        raise side.keys.place.error(f"{_lying(side, other)}, facing the same way")
    backed = opposite < owner.size
    pairs = np.unique(np.column_stack([owner[backed], owner[opposite[backed]]]), axis=0)
    strangers = [(sides[a], sides[b]) for a, b in pairs if a > b and sides[a].keys is not sides[b].keys]
    for side, other in strangers[:_MOST_WARNINGS]:
        cause = f"{_lying(side, other)}, so they are the two sides of a sheet, and do not see each other"
        side.keys.scope.warn(f"{cause}; leave a gap, or write one as the other's `back`", side.keys.place)


def _first_alike(rows: Floats) -> Ints:
    """For each row, the first that equals it. Adding 0 makes -0 equal to 0."""
    _, first, each = np.unique(rows + 0.0, axis=0, return_index=True, return_inverse=True)
    return np.asarray(first[each.ravel()])


def _lying(side: Side, other: Side) -> str:
    return f"the surface '{side.surface.name}' lies on '{other.surface.name}'"
