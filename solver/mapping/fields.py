"""Fields of least conduction energy on a structure: with given means over regions, or with given values around them.

Small meshes are solved grid by grid. On a large one the field is sought among the trilinear functions of a lattice
laid over it (Galerkin's method), so that the cost grows only in proportion to the grids. The means stay exact.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from solver.arrays import Bools, Floats, Ints
from solver.linalg.factors import symmetric_lu
from solver.mapping.structure import Structure, components, edges, marked, spokes
from solver.physics.fem.elements import ELEMENTS
from solver.physics.fem.integrals import stiffness
from solver.reduction.fields import laplacian

#: Up to so many grids are solved for one by one. A larger mesh gets a lattice with about so many cells, or with so
#: many for each region if that is more.
MAX_UNKNOWNS, LATTICE_CELLS, CELLS_PER_REGION = 20_000, 4_000, 6
#: The thickness in m, and the root of the area, of the shells and bars whose file gives none.
DEFAULT_SECTION = 1e-3
#: A region with less than this share of one grid to itself cannot have its mean without oscillations around it.
LEAST_GRIDS = 0.9
#: On a unit diagonal, this makes a matrix regular where lattice functions coincide on a shell.
_SHIFT = 1e-12
#: The means give way by this share in the factors, which then need no pivoting. One refinement takes it back.
_GIVE = 1e-6


def sections(structure: Structure) -> Floats:
    """Return the factor that makes each cell's size a volume."""
    usual = [np.full(len(rows), DEFAULT_SECTION ** (3 - ELEMENTS[kind].dimension)) for kind, rows in structure.cells]
    return np.where(np.isnan(structure.sections), np.concatenate([np.empty(0), *usual]), structure.sections)


def _conduction(structure: Structure, chosen: Bools) -> sparse.csr_array:
    """Assemble the conduction matrix of some cells for a conductivity of 1. Sections count to within a fifth."""
    size, steps = len(structure.points), np.rint(2 * np.log2(factors := sections(structure)))
    upper = sparse.csr_array((size, size))
    for step in np.unique(steps[chosen]):
        own = chosen & (steps == step)
        upper = upper + factors[own].mean() * stiffness(structure.points, structure.cells[own], lambda _: np.eye(3))
    links = upper.tocoo()
    return laplacian(links.row, links.col, -links.data, size)


class ConductiveField:
    """The field T of least T' K T whose means W T over regions are given: the steady one under uniform loads on each.

    Args:
        structure: The mesh, which is taken to be of one material.
        conducting: Marks the cells that may conduct. Those that are joined to no region are left out.
        volumes: Regions by grids, the integral of each grid's shape function over each region.
    """

    def __init__(self, structure: Structure, conducting: Bools, volumes: sparse.csr_array) -> None:
        size, links = len(structure.points), spokes(structure.cells[conducting])
        piece, entries = components(links, size), volumes.tocoo()
        solved = np.isin(piece, piece[entries.col])
        self.grids: Ints = np.flatnonzero(solved)
        position = np.cumsum(solved) - 1
        # A region that spans several pieces has its mean in each, or else they could drift apart freely.
        keys, row = np.unique(entries.row.astype(np.intp) * size + piece[entries.col], return_inverse=True)
        self._region, column = keys // size, position[entries.col]
        self._piece = np.unique(piece[solved], return_inverse=True)[1]
        self._row_piece = np.zeros(keys.size, np.intp)
        self._row_piece[row] = self._piece[column]
        shape = keys.size, self.grids.size
        self._means = sparse.csr_array((entries.data / np.bincount(row, entries.data)[row], (row, column)), shape)
        self._shares = sparse.csr_array((entries.data / np.bincount(column, entries.data)[column], (column, row)))
        self._shares.resize(shape[::-1])
        conduction = _conduction(structure, conducting & solved[structure.first_grids])[self.grids][:, self.grids]
        owned = self._shares.sum(axis=0)
        cells = max(LATTICE_CELLS, CELLS_PER_REGION * keys.size)
        small = self._shares @ (owned < 2 * self.grids.size / cells) > 0
        self._basis = lattice_basis(structure.points[solved], position[links[solved[links[:, 0]]]], small, cells)
        self._factorise(self._basis.T @ conduction @ self._basis, self._means @ self._basis, owned < LEAST_GRIDS)

    def _factorise(self, conduction: sparse.csr_array, means: sparse.csr_array, yielding: Bools) -> None:
        diagonal = conduction.diagonal()
        self._scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        scale = sparse.diags_array(self._scale)
        self._row_scale = 1 / (means @ self._scale)
        rows = sparse.diags_array(self._row_scale) @ means @ scale
        squares = (rows * rows).sum(axis=1)
        slack = sparse.diags_array(-squares * np.where(yielding, 0.3, 0))
        stiff = scale @ conduction @ scale + _SHIFT * sparse.eye_array(diagonal.size)
        self._system = sparse.block_array([[stiff, rows.T], [rows, slack]], format="csr")
        giving = self._system + sparse.diags_array(np.r_[np.full(diagonal.size, 10 * _SHIFT), -_GIVE * squares])
        self._factors = symmetric_lu(giving)

    def __call__(self, means: Floats, bounded: bool = False) -> Floats:
        """Return the field, `grids` by times, for means that are regions by times.

        If `bounded`, it is cut off where it would leave the range of a region and its neighbours.
        """
        means, count = means[self._region], self._scale.size
        low, high = _ranges(self._row_piece, means)
        right = np.zeros((count + len(means), means.shape[1]), order="F")
        right[count:] = self._row_scale[:, None] * (means - low[self._row_piece])
        solution = self._factors.solve(right)
        solution += self._factors.solve(right - self._system @ solution)
        field = self._basis @ (self._scale[:, None] * solution[:count]) + low[self._piece]
        if not bounded:
            return np.asarray(field)
        touching = (self._means @ self._shares).tocoo()
        lows, highs = _ranges(touching.row, means[touching.col])
        outside = (np.diff(self._shares.indptr) == 0)[:, None]
        floor = np.where(outside, low[self._piece], self._shares @ lows)
        ceiling = np.where(outside, high[self._piece], self._shares @ highs)
        return np.asarray(field.clip(floor, ceiling).clip(low[self._piece], high[self._piece]))


def _ranges(group: Ints, values: Floats) -> tuple[Floats, Floats]:
    """Return the least and the greatest of each group's rows. No group may be empty."""
    order = np.argsort(group, kind="stable")
    starts = np.flatnonzero(np.diff(group[order], prepend=-1))
    return np.minimum.reduceat(values[order], starts), np.maximum.reduceat(values[order], starts)


def lattice_basis(points: Floats, links: Ints, kept: Bools, cells: int) -> sparse.csr_array:
    """Return the functions, as points by functions, among which a field is sought. They sum to 1 at every point.

    A lattice function is split where `links` do not join its points, so that none reaches across a gap. Each of the
    `kept` points has a function to itself.
    """
    size = len(points)
    if size <= MAX_UNKNOWNS:
        return sparse.eye_array(size, format="csr")
    step = float(np.ptp(points, axis=0).max()) / cells ** (1 / 3)
    sample = points[:: 1 + size // 100_000] - points.min(axis=0)
    for _ in range(12):
        if np.unique((sample // step) @ [1, 2**17, 2**34]).size > 0.6 * cells:
            break
        step /= 1.26
    cell, within = np.divmod((points - points.min(axis=0)) / step, 1)
    cell, blocks = cell.astype(np.intp), [sparse.eye_array(size, format="csr")[:, np.flatnonzero(kept)]]
    for parity in product((0, 1), repeat=3):
        ahead = (cell + parity) % 2
        weight = np.where(ahead, within, 1 - within).prod(axis=1) * ~kept
        if (used := np.flatnonzero(weight > 1e-12)).size:
            key = (cell + ahead) @ [1, 2**17, 2**34]
            label = components(links[key[links[:, 0]] == key[links[:, 1]]], size)[used]
            column = np.unique(label, return_inverse=True)[1]
            blocks.append(sparse.csr_array((weight[used], (used, column)), (size, column.max() + 1)))
    return sparse.hstack(blocks, format="csr")


@dataclass(frozen=True, eq=False)
class Copy:
    """This step gives some grids the weighted means of others. `weights` are those grids by all."""

    grids: Ints
    weights: sparse.csr_array

    @classmethod
    def of(cls, pairs: Ints, size: int) -> "Copy":
        """Give the first grid of each pair the mean of its partners."""
        grids, row, counts = np.unique(pairs[:, 0], return_inverse=True, return_counts=True)
        return cls(grids, sparse.csr_array((1 / counts[row], (row, pairs[:, 1])), (grids.size, size)))

    def __call__(self, field: Floats) -> Floats:
        return np.asarray(self.weights @ field)


class Diffusion:
    """This step solves Laplace's equation along links for some grids, which keeps them within the values around."""

    def __init__(self, points: Floats, links: Ints, unknown: Bools) -> None:
        self.grids: Ints = np.flatnonzero(unknown)
        lengths = np.linalg.norm(points[links[:, 0]] - points[links[:, 1]], axis=1)
        weights = 1 / np.maximum(lengths, 1e-3 * lengths.mean() or 1.0)
        rows = laplacian(links[:, 0], links[:, 1], weights, len(points))[self.grids]
        self._rim = np.setdiff1d(links, self.grids)
        inner = (np.cumsum(unknown) - 1)[links[unknown[links].all(axis=1)]]
        self._basis = lattice_basis(points[unknown], inner, np.zeros(self.grids.size, bool), LATTICE_CELLS)
        self._pull = -(self._basis.T @ rows[:, self._rim])
        matrix = self._basis.T @ rows[:, self.grids] @ self._basis
        matrix = matrix + _SHIFT * sparse.diags_array(matrix.diagonal())
        self._factors = symmetric_lu(matrix)

    def __call__(self, field: Floats) -> Floats:
        rim = field[self._rim]
        low, high = rim.min(axis=0), rim.max(axis=0)
        return np.asarray(np.clip(low + self._basis @ self._factors.solve(self._pull @ (rim - low)), low, high))


def filling(structure: Structure, known: Bools) -> Iterator[tuple[str, Copy | Diffusion]]:
    """Yield the steps that fill all other grids from the known ones, each with the way that it takes.

    A grid is filled from its own `part` if it can be, else through the `ties` and bars that hold its part, and else
    from the `nearest` grid.
    """
    known, size, midsides = known.copy(), known.size, structure.midsides
    amid = marked(midsides[:, 0], size) & ~marked(structure.cells.points, size)
    for way, cells, ties in (("part", structure.inner, midsides[:0]), ("ties", np.True_, structure.ties)):
        if known.all():
            return
        links = np.concatenate([edges(structure.cells[cells & (structure.count(known) < 1)]), ties])
        # A tie may hold a midside grid, which then joins it to its corners.
        links = np.concatenate([links, midsides[marked(ties.ravel(), size)[midsides[:, 0]]]])
        links = links[~known[links].all(axis=1) & (links[:, 0] != links[:, 1])]
        piece = components(links, size)
        if (unknown := ~known & np.isin(piece, piece[known])).any():
            yield way, Diffusion(structure.points, links[unknown[links].any(axis=1)], unknown)
            known |= unknown
        ready = amid & ~known & ~marked(midsides[~known[midsides[:, 1]], 0], size)
        if ready.any():
            yield way, Copy.of(midsides[ready[midsides[:, 0]]], size)
            known |= ready
    if (rest := np.flatnonzero(~known)).size:
        closest = KDTree(structure.points[known], balanced_tree=False).query(structure.points[rest])[1]
        yield "nearest", Copy.of(np.column_stack([rest, np.flatnonzero(known)[closest]]), size)
