"""The region of a structure for which each lumped node stands: by a group, by its surface, or by its position."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from solver.arrays import Bools, Floats, Ints
from solver.mapping.fields import sections
from solver.mapping.pairing import TOLERANCE, Body, Pairing
from solver.mapping.structure import Structure, marked
from solver.physics.fem.integrals import sampled
from solver.physics.fem.locating import nearest

#: Up to so many cells are shared among regions by their quadrature points. Of more, each goes whole to one.
MAX_DIVIDED = 50_000
#: The volume in m3 of a grid that has no element.
_SPECK = 1e-18


@dataclass(frozen=True, eq=False)
class Samples:
    """Samples are points in cells, or grids. `volumes`, samples by grids, has what each adds to the integrals of N."""

    positions: Floats
    volumes: sparse.csr_array
    #: Each one's cell or -1, a grid beside it, and in a solid the size of its cell in m.
    cell: Ints
    grid: Ints
    depth: Floats

    @classmethod
    def of(cls, structure: Structure, cells: Bools, grids: Ints) -> "Samples":
        size, index, factors = len(structure.points), np.flatnonzero(cells), sections(structure)
        found = [(structure.points[grids], np.full(grids.size, -1), grids, np.zeros(grids.size))]
        volumes, done = [_SPECK * sparse.eye_array(size, format="csr")[grids]], 0
        for chunk in sampled(structure.points, structure.cells[cells]):
            own, done = index[done : done + len(chunk.rows)], done + len(chunk.rows)
            measure, positions = chunk.measure * factors[own, None], chunk.positions
            if index.size > MAX_DIVIDED:
                shares, positions = (measure @ chunk.values)[:, None], positions.mean(axis=1, keepdims=True)
            else:
                shares = measure[..., None] * chunk.values
            each, width = shares.shape[1:]
            rows, starts = chunk.rows.repeat(each, axis=0), np.arange(0, shares.size + 1, width)
            volumes.append(sparse.csr_array((shares.ravel(), rows.ravel(), starts), (len(rows), size)))
            depth = np.cbrt(chunk.measure.sum(axis=1)) * (chunk.element.dimension == 3)
            found.append((positions.reshape(-1, 3), own.repeat(each), rows[:, 0], depth.repeat(each)))
        positions, cell, grid, depth = map(np.concatenate, zip(*found, strict=True))
        return cls(positions, sparse.vstack(volumes, format="csr"), cell, grid, depth)


@dataclass(frozen=True)
class Tie:
    """A tie gives a group of the structure to nodes. With `positions` in m they divide it, and else they share it."""

    group: str
    nodes: Ints
    positions: Floats | None = None


@dataclass(eq=False)
class Regions:
    """Regions are gathered here. Each has the mean temperature of its `nodes`: one, or the two sides of a sheet."""

    samples: Samples
    nodes: dict[tuple[int, ...], int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        #: Each sample's region, or -1.
        self.region: Ints = np.full(len(self.samples.cell), -1)
        self._on_surface = np.zeros(self.region.size, bool)

    def covered(self, paired: Bools) -> Bools:
        """Mark the grids that have a share in a region. On a surface, only those `paired` with one count."""
        by_surface, otherwise = (
            self.samples.volumes.T @ (1.0 * own) > 0
            for own in (self._on_surface, (self.region >= 0) & ~self._on_surface)
        )
        return np.asarray(otherwise | (by_surface & paired))

    def assign(self, samples: Ints, choice: Ints, nodes: Sequence[Sequence[int]]) -> None:
        """Give each sample to the one of these sets of nodes that it has chosen."""
        used, position = np.unique(choice, return_inverse=True)
        keys = [self.nodes.setdefault(tuple(sorted(set(map(int, nodes[k])))), len(self.nodes)) for k in used]
        self.region[samples] = np.array(keys, np.intp)[position]

    def volumes(self) -> sparse.csr_array:
        """Return the integral of each grid's shape function over each region, as regions by grids."""
        own = np.flatnonzero(self.region >= 0)
        member = sparse.csr_array((np.ones(own.size), (self.region[own], own)), (len(self.nodes), self.region.size))
        return member @ self.samples.volumes

    def means(self, size: int) -> sparse.csr_array:
        """Return the matrix that takes the regions' temperatures from those of a model's `size` nodes."""
        counts = np.array([len(nodes) for nodes in self.nodes], np.intp)
        where = np.arange(counts.size).repeat(counts), np.array([n for own in self.nodes for n in own], np.intp)
        return sparse.csr_array((1 / counts.repeat(counts), where), (counts.size, size))

    def add_tie(self, tie: Tie, samples: Ints) -> None:
        if tie.positions is None:
            self.assign(samples, np.zeros(samples.size, np.intp), [tie.nodes.tolist()])
        else:
            self._divide(samples, tie.nodes, tie.positions, np.inf)

    def add_surfaces(
        self,
        structure: Structure,
        bodies: Sequence[Body],
        pairing: Pairing,
        open_to: Sequence[Bools],
        tolerance: float | None,
    ) -> None:
        """Give each free sample the node of the nearest facet, among the surfaces that its part is paired with."""
        samples, free = self.samples, self.region < 0
        best, part = np.full(free.size, np.inf), structure.parts[samples.grid]
        for k, body in enumerate(bodies):
            if body.backs is None:
                continue
            own = open_to[k] if pairing.gridless[k] else pairing.body == k
            near = np.flatnonzero(free & marked(structure.parts[own], own.size)[part])
            reach = np.minimum(body.skin + body.tolerance(tolerance) + samples.depth[near] / 2, best[near])
            low, high = body.points.min(axis=0) - reach[:, None], body.points.max(axis=0) + reach[:, None]
            margin, at = 1e-6 * body.tolerance(None), samples.positions[near]
            boxed = ((at >= low - margin) & (at <= high + margin)).all(axis=1)
            place = nearest(body.points, body.cells, at[boxed], reach[boxed])
            hit = np.flatnonzero(place.distance < best[near[boxed]])
            near, weights = near[boxed][hit], place.weights[hit]
            best[near], facet = place.distance[hit], weights.indices[weights.indptr[:-1]] // 4
            corners = body.points.reshape(-1, 4, 3)
            normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
            normals /= np.linalg.norm(normals, axis=1, keepdims=True)
            height = np.einsum("px,px->p", samples.positions[near] - corners[facet, 0], normals[facet])
            # In a solid each side has its own half. A shell lies between the two.
            side = np.where((samples.depth[near] > 0) & (np.abs(height) > margin), height < 0, 2)
            pairs = zip(body.nodes[::4], body.backs[::4], strict=True)
            self._on_surface[near] = True
            self.assign(near, 3 * facet + side, [own for a, b in pairs for own in ([a], [b], [a, b])])

    def add_positions(
        self, structure: Structure, free: Bools, nodes: Ints, positions: Floats, tolerance: float | None
    ) -> None:
        """Give each node to the part that is nearest to it, and divide the free samples of each part among its own."""
        size = float(np.linalg.norm(np.ptp(structure.points, axis=0)))
        reach = np.clip(_spacing(positions) / 2, TOLERANCE * size, 0.1 * size) if tolerance is None else tolerance
        home, best = np.full(nodes.size, -1), np.full(nodes.size, np.inf)
        if cells := structure.cells[structure.inner]:
            place = nearest(structure.points, cells, positions, reach)
            best, hit = place.distance, np.flatnonzero(np.isfinite(place.distance))
            home[hit] = structure.parts[place.weights.indices[place.weights.indptr[hit]]]
        if (lone := np.flatnonzero(structure.lone)).size:
            distance, closest = KDTree(structure.points[lone]).query(positions)
            nearer = (distance < best - 1e-6 * size) & (distance <= reach)
            home[nearer], best[nearer] = structure.parts[lone[closest[nearer]]], distance[nearer]
        samples = np.flatnonzero(free & (self.region < 0))
        part = structure.parts[self.samples.grid[samples]]
        order = np.argsort(part, kind="stable")
        for number in np.unique(home[home >= 0]):
            own, (first, last) = home == number, np.searchsorted(part, [number, number + 1], sorter=order)
            if tolerance is None:  # where most nodes lie on the part, one that stands off it is other hardware
                own &= best <= max(3 * np.median(best[own]), TOLERANCE * size)
            limit = max(2 * _spacing(positions[own]).max(), tolerance or 0)
            self._divide(samples[order[first:last]], nodes[own], positions[own], limit)

    def _divide(self, samples: Ints, nodes: Ints, positions: Floats, limit: float) -> None:
        """Give each sample to the nearest node within a limit. Nodes in one place are the sides of a sheet."""
        places, place = np.unique(positions + 0.0, axis=0, return_inverse=True)
        distance, closest = KDTree(places).query(self.samples.positions[samples])
        order = np.argsort(place.ravel(), kind="stable")
        members = np.split(nodes[order], np.cumsum(np.bincount(place.ravel()))[:-1])
        self.assign(samples[distance <= limit], closest[distance <= limit], [own.tolist() for own in members])


def _spacing(positions: Floats) -> Floats:
    """Return the distance from each position to the nearest different one, which is infinite if there is none."""
    return np.asarray(KDTree(np.unique(positions + 0.0, axis=0)).query(positions, 2)[0][:, 1])


def members(structure: Structure, group: str) -> tuple[Bools, Ints]:
    """Mark a group's cells, and list its grids that are in none. Of a group of grids, the cells are those it spans."""
    if group in structure.groups:
        return marked(structure.groups[group], len(structure.cells)) & structure.inner, np.empty(0, np.intp)
    grids = structure.grid_groups[group]
    cells = (structure.count(marked(grids, len(structure.points))) == 1) & structure.inner
    return cells, np.setdiff1d(grids, np.r_[structure.cells[cells].points, structure.midsides[:, 0]])
