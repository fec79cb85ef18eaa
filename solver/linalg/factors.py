"""The interface that all linear solvers share, and the direct ones: dense and sparse LU factors."""

from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from solver.arrays import Floats
from solver.caching import cached_property
from solver.errors import ConvergenceError
from solver.linalg.iterative import TOLERANCE

DENSE_NODES = 200
#: Beyond this many multiplications, a compiled loop substitutes many columns quicker than SuperLU does.
MANY_PRODUCTS = 20_000_000


class Factors(Protocol):
    @property
    def unstable(self) -> bool:
        """Say whether det(-J) < 0, so that a disturbance would grow. Two such modes at once go unnoticed."""

    def solve(self, b: Floats, tolerance: float = TOLERANCE, transposed: bool = False) -> Floats:
        """Solve J x = b for a vector or the columns of a matrix. Only an iterative solver needs the tolerance."""


def symmetric_lu(matrix: sparse.sparray, pivot_threshold: float = 0.0) -> Any:
    """Return SuperLU's factors in the order of A + A', which suits a symmetric pattern with a strong diagonal."""
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", pivot_threshold, options={"SymmetricMode": True})


def direct(matrix: sparse.csr_array) -> Factors:
    return Dense(matrix.toarray()) if matrix.shape[0] <= DENSE_NODES else Sparse(matrix)


class Dense:
    def __init__(self, matrix: Floats) -> None:
        self._factors, self._pivots, zero_pivot = lapack.dgetrf(matrix, overwrite_a=True)
        if zero_pivot:
            raise ConvergenceError("the Jacobian is singular")

    @property
    def unstable(self) -> bool:
        swaps = np.count_nonzero(self._pivots != np.arange(self._pivots.size))
        return bool((swaps + np.count_nonzero(self._factors.diagonal() > 0)) % 2)

    def solve(self, b: Floats, tolerance: float = TOLERANCE, transposed: bool = False) -> Floats:
        x: Floats = lapack.dgetrs(self._factors, self._pivots, b, int(transposed))[0] if b.size else b
        return x


class Sparse:
    def __init__(self, matrix: sparse.sparray) -> None:
        try:
            self._factors = symmetric_lu(matrix, 0.01)
        except RuntimeError:
            raise ConvergenceError("the Jacobian is singular") from None
        self.entries: int = self._factors.nnz

    @property
    def unstable(self) -> bool:
        factors, size = self._factors, self._factors.shape[0]
        shuffle = sparse.csr_array((np.ones(size), (factors.perm_r, factors.perm_c)), (size, size))
        swaps = size - connected_components(shuffle, directed=False)[0]
        return bool((swaps + np.count_nonzero(factors.U.diagonal() > 0)) % 2)

    def solve(self, b: Floats, tolerance: float = TOLERANCE, transposed: bool = False) -> Floats:
        if not transposed and b.ndim == 2 and b.shape[1] >= 8 and self._factors.nnz * b.shape[1] > MANY_PRODUCTS:
            return self._solve_columns(b)
        x: Floats = self._factors.solve(b, "T" if transposed else "N") if b.size else b
        return x

    @cached_property
    def _triangles(self) -> tuple[sparse.csc_array, sparse.csc_array, Floats]:
        """Return L and U without their unit diagonals, and the pivots."""
        upper = self._factors.U
        pivots = upper.diagonal()
        upper.data /= np.repeat(pivots, np.diff(upper.indptr))
        return sparse.tril(self._factors.L, -1, "csc"), sparse.triu(upper, 1, "csc"), pivots

    def _solve_columns(self, b: Floats) -> Floats:
        """Solve for all columns in one pass through the factors, where SuperLU makes a pass for each."""
        from solver.kernels.large import solve_triangular  # loads LLVM

        lower, upper, pivots = self._triangles
        x = np.empty(b.shape)
        x[self._factors.perm_r] = b
        solve_triangular(len(x), len(x.T), lower.indptr, lower.indices, lower.data, False, x)
        solve_triangular(len(x), len(x.T), upper.indptr, upper.indices, upper.data, True, x)
        x /= pivots[:, None]
        return np.asarray(x[self._factors.perm_c])
