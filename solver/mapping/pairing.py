"""Pairing the parts of a structure with the bodies of a thermal model, so that nothing is mapped across a gap."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solver.arrays import Bools, Floats, Ints
from solver.mapping.structure import Structure, marked
from solver.physics.fem.locating import nearest
from solver.physics.fem.mesh import Cells

#: Unless a tolerance is given, a body reaches this share of its diagonal beyond its skin.
TOLERANCE = 0.02
#: Grids nearer than this share of the tolerance lie on a body, given the few digits that a deck has.
_TOUCHING = 1e-2


@dataclass(frozen=True, eq=False)
class Body:
    """A body is a connected piece of a thermal mesh, or a surface. `nodes` has the model's node for each point.

    Each facet of a surface has points of its own, and `backs` has the node of its other side, which may be the same.
    """

    name: str
    points: Floats
    cells: Cells
    nodes: Ints
    #: How far the hardware reaches beyond the cells, m: half a shell's thickness, or the bulge of a curved face.
    skin: float = 0.0
    backs: Ints | None = None

    def tolerance(self, given: float | None) -> float:
        return TOLERANCE * float(np.linalg.norm(np.ptp(self.points, axis=0))) if given is None else given


@dataclass(frozen=True, eq=False)
class Pairing:
    """For each grid: its `body` or -1, its `distance` from it in m, and its `weights` on the nodes of a mesh."""

    body: Ints
    distance: Floats
    weights: sparse.csr_array
    #: The bodies that reach most of some part, and so might be meant for it.
    reached: Ints
    #: Marks the bodies that reach no grid. They may lie between the grids of a coarse mesh.
    gridless: Bools


def pair(
    structure: Structure, bodies: Sequence[Body], open_to: Sequence[Bools], nodes: int, tolerance: float | None
) -> Pairing:
    """Give each grid the nearest of the bodies that belong to its part. `open_to` marks each body's possible grids."""
    size, points = len(structure.points), structure.points
    tied = structure.lone & marked(structure.ties.ravel(), size)
    found, rows = [(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))], [sparse.csr_array((0, nodes))]
    margins = np.array([_TOUCHING * body.tolerance(None) for body in bodies])
    for k, body in enumerate(bodies):
        reach, near = body.skin + body.tolerance(tolerance), np.flatnonzero(open_to[k])
        for axis, (low, high) in enumerate(zip(body.points.min(axis=0), body.points.max(axis=0), strict=True)):
            near = near[np.abs(points[near, axis] - (low + high) / 2) <= (high - low) / 2 + reach + margins[k]]
        # A mass beside a wall belongs to what it is tied to.
        place = nearest(body.points, body.cells, points[near], np.where(tied[near], body.skin + margins[k], reach))
        hit = np.flatnonzero(np.isfinite(place.distance))
        found.append((near[hit], np.full(hit.size, k), place.distance[hit]))
        own = np.full(len(body.points), float(body.backs is None)), (np.arange(len(body.points)), body.nodes)
        rows.append(place.weights[hit] @ sparse.csr_array(own, (len(body.points), nodes)))
    grid, owner, distance = map(np.concatenate, zip(*found, strict=True))
    gap = np.maximum(distance - np.array([body.skin for body in bodies])[owner] - margins[owner], 0)
    part = structure.parts[grid]
    chosen = _chosen(part, grid, owner, gap, distance) if grid.size else grid
    if (foreign := _foreign(structure, grid, owner, chosen, len(bodies))).any():
        kept = np.flatnonzero(~foreign)
        chosen = kept[_chosen(part[kept], grid[kept], owner[kept], gap[kept], distance[kept])]
    bodies_of, distances = np.full(size, -1), np.full(size, np.nan)
    bodies_of[grid[chosen]], distances[grid[chosen]] = owner[chosen], distance[chosen]
    pick = sparse.csr_array((np.ones(chosen.size), (grid[chosen], chosen)), (size, grid.size))
    sizes = np.bincount(structure.parts)
    shares = sparse.csr_array((1 / sizes[part] * (sizes[part] > 1), (owner, part)), (len(bodies), sizes.size)).tocoo()
    weights, reached = pick @ sparse.vstack(rows, format="csr"), shares.row[shares.data > 0.8]
    return Pairing(bodies_of, distances, weights, reached, ~marked(owner, len(bodies)))


def _foreign(structure: Structure, grid: Ints, body: Ints, chosen: Ints, bodies: int) -> Bools:
    """Mark the candidates that would give a lone grid the body of another part than those to which it is tied.

    The centre of a spider may well lie in the plate next to its own. A body that no part has, such as the box for
    which a point mass stands, stays open to it.
    """
    parts, lone, ties = structure.parts, structure.lone, np.concatenate([structure.ties, structure.ties[:, ::-1]])
    ties = ties[lone[ties[:, 0]] & ~lone[ties[:, 1]]]
    if not ties.size:
        return np.zeros(grid.size, bool)
    served = chosen[~lone[grid[chosen]]]
    holders = sparse.csr_array((np.ones(len(ties)), (ties[:, 0], parts[ties[:, 1]])), (parts.size, parts.max() + 1))
    sources = sparse.csr_array((np.ones(served.size), (parts[grid[served]], body[served])), (parts.max() + 1, bodies))
    own = (holders @ sources).tocoo()
    is_own = np.isin(grid * bodies + body, own.row.astype(np.intp) * bodies + own.col)
    return marked(ties[:, 0], parts.size)[grid] & marked(body[served], bodies)[body] & ~is_own


def _chosen(part: Ints, grid: Ints, body: Ints, gap: Floats, distance: Floats) -> Ints:
    """Choose one of the candidates, which are pairs of a grid and a body within reach, for each grid.

    A part's main body is the one that is nearest to most of its grids. Another belongs to it too if it serves grids
    that the main one cannot reach and no other part lies closer on it, or if the part lies in it and it has no other.
    """
    if np.bincount(grid).max() == 1 and not np.ptp(body):
        return np.arange(grid.size)
    keys, link = np.unique(part * (body.max() + 1) + body, return_inverse=True)
    link_part, link_body = np.divmod(keys, body.max() + 1)
    is_nearest = gap == _least(grid, gap)
    alone = is_nearest & (np.bincount(grid, is_nearest)[grid] == 1)
    votes, own_votes = np.bincount(link, is_nearest), np.bincount(link, alone)
    mean_gap = np.where(votes > 0, np.bincount(link, gap * is_nearest) / np.maximum(votes, 1), np.inf)
    main = marked(_firsts(link_part, -votes, np.bincount(link, distance) / np.bincount(link)), keys.size)
    beyond = np.bincount(link, is_nearest & (np.bincount(grid, main[link])[grid] == 0)) > 0
    # A lone grid that happens to lie on a body is no rival to a part.
    rival = main & (votes > 1)
    closest = mean_gap <= 1.5 * _least(link_body, np.where(rival, mean_gap, np.inf))
    unclaimed = np.bincount(link_body, rival)[link_body] == 0
    allowed = np.flatnonzero((main | (beyond & closest) | (unclaimed & (own_votes > 0) & (mean_gap == 0)))[link])
    return allowed[_firsts(grid[allowed], gap[allowed], distance[allowed], -votes[link[allowed]])]


def _least(group: Ints, values: Floats) -> Floats:
    """Return for each value the least in its group."""
    least = np.full(group.max() + 1, np.inf)
    np.minimum.at(least, group, values)
    return least[group]


def _firsts(group: Ints, *keys: np.ndarray) -> Ints:
    """Return the index of the entry in each group that comes first by the keys."""
    order = np.lexsort((*keys[::-1], group))
    return np.asarray(order[np.diff(group[order], prepend=-1) != 0])
