"""Algebraic multigrid for conduction through a large solid, whose sparse factors would fill in.

pyamg makes the hierarchy by smoothed aggregation. The cycle is ours, since it takes many columns at once.
"""

from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from solver.arrays import Bools, Floats
from solver.linalg.factors import Sparse

#: Factorising costs about the cube of the widest cut through the graph. Beyond this many nodes, multigrid wins.
WIDE_CUT = 800
MIN_NODES = 5000
COARSEST_NODES = 2000
#: The share of a node's largest conductance from which another is strong. At the edge of a layer of flat bricks,
#: the diagonals have half of it, and must not count.
STRONG = 0.55
#: Chebyshev smoothing damps the eigenvalues of D^-1 A from this share of the largest upwards.
SMOOTHED = 0.2


def lone_rows(matrix: sparse.csr_array) -> Bools:
    """Mark the rows that have no entry but the diagonal, as a boundary's has."""
    return np.asarray(np.diff(matrix.indptr) <= 1)


def suits_multigrid(matrix: sparse.csr_array) -> bool:
    """Judge by the widest front of a breadth-first search: hundreds of nodes in a shell, thousands in a solid."""
    size = matrix.shape[0]
    if size < MIN_NODES or matrix.nnz < 5 * size or not find_spec("pyamg"):
        return False
    # A node that a whole face is coupled to would make short cuts, and adds only one row of fill.
    counts = np.diff(matrix.indptr)
    ordinary = np.flatnonzero((counts > 1) & (counts < 300))
    graph = abs(matrix[ordinary][:, ordinary])
    count, piece = connected_components(graph, directed=False)
    if not count:
        return False
    depth = dijkstra(graph, indices=np.unique(piece, return_index=True)[1], unweighted=True, min_only=True)
    reached = np.isfinite(depth)
    widths = np.unique(depth[reached].astype(np.int64) * count + piece[reached], return_counts=True)[1]
    return bool(widths.max() > WIDE_CUT)


@dataclass(frozen=True)
class Level:
    """One level of the hierarchy. `scaling` is D^-1 over a bound on the eigenvalues of D^-1 A."""

    matrix: sparse.csr_array
    scaling: Floats
    prolongation: sparse.csr_array

    def smoothed(self, b: Floats, transposed: bool) -> Floats:
        """Take two Chebyshev steps from zero."""
        middle, half = (1 + SMOOTHED) / 2, (1 - SMOOTHED) / 2
        first = self.scaling * b
        return (2 * middle * first - self.scaling * self.times(first, transposed)) / (middle**2 - half**2 / 2)

    def times(self, x: Floats, transposed: bool) -> Floats:
        return np.asarray((self.matrix.T if transposed else self.matrix) @ x)


class Multigrid:
    """One V-cycle as an approximate inverse. Boundaries, and rows that are no heat balance, are kept out of it."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        from pyamg import smoothed_aggregation_solver

        diagonal = matrix.diagonal()
        regular = ~lone_rows(matrix) & (abs(matrix).sum(axis=1) < -20 * diagonal)
        self._inner, self._outer = np.flatnonzero(regular), np.flatnonzero(~regular)
        self._pivots = np.where(lone_rows(matrix) & (diagonal != 0), diagonal, -1.0)[self._outer, None]
        rows = matrix[self._inner]
        self._border, inner = rows[:, self._outer], sparse.csr_matrix(-rows[:, self._inner])
        # With these options it draws no random numbers. Only positive conductances count as strong.
        hierarchy = smoothed_aggregation_solver(
            inner,
            strength=("classical", {"theta": STRONG, "norm": "min"}),
            smooth=("jacobi", {"weighting": "local", "filter_entries": True, "omega": 1.5}),
            presmoother=None,
            postsmoother=None,
            improve_candidates=None,
            max_coarse=COARSEST_NODES,
            max_levels=25,
        )
        self._levels = [_level(sparse.csr_array(level.A), sparse.csr_array(level.P)) for level in hierarchy.levels[:-1]]
        coarsest = sparse.csc_array(hierarchy.levels[-1].A)
        self._coarse = Sparse(-coarsest - sparse.diags_array(1.0 * (coarsest.diagonal() == 0)))

    @property
    def unstable(self) -> bool:
        """Judge by the coarsest level, which has any growing mode too, since such a mode is smooth."""
        return self._coarse.unstable

    def solve(self, b: Floats, transposed: bool = False) -> Floats:
        x = np.empty(b.shape)
        if transposed:
            x[self._inner] = inner = -self._cycle(b[self._inner], 0, True)
            x[self._outer] = (b[self._outer] - self._border.T @ inner) / self._pivots
        else:
            x[self._outer] = outer = b[self._outer] / self._pivots
            x[self._inner] = -self._cycle(b[self._inner] - self._border @ outer, 0, False)
        return x

    def _cycle(self, b: Floats, depth: int, transposed: bool) -> Floats:
        if depth == len(self._levels):
            return self._coarse.solve(-b, transposed=transposed)
        level = self._levels[depth]
        x = level.smoothed(b, transposed)
        restricted = level.prolongation.T @ (b - level.times(x, transposed))
        x += level.prolongation @ self._cycle(restricted, depth + 1, transposed)
        return x + level.smoothed(b - level.times(x, transposed), transposed)


def _level(matrix: sparse.csr_array, prolongation: sparse.csr_array) -> Level:
    """Make a level. The largest eigenvalue comes from power iteration, as Gershgorin's bound is too loose."""
    diagonal = np.abs(matrix.diagonal())
    inverse = 1 / np.where(diagonal > 0, diagonal, np.inf)
    x = np.random.default_rng(0).standard_normal(diagonal.size)
    for _ in range(10):
        x = inverse * (matrix @ (x / np.linalg.norm(x)))
    return Level(matrix, (inverse / (1.15 * np.linalg.norm(x)))[:, None], prolongation)
