"""Solving with the Jacobian: dense or sparse, by its size."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from solver.arrays import Floats, Ints
from solver.errors import ConvergenceError

#: Gives x from b in J x = b, for a vector or the columns of a matrix.
Factors: TypeAlias = Callable[[Floats], Floats]

DENSE_NODES = 200
#: With this many entries in a row, sparse factors fill in and dense ones are quicker up to FULL_NODES.
CROWDED_ROW = 12
FULL_NODES = 2500


def factorise(size: int, rows: Ints, columns: Ints, values: Floats) -> Factors:
    if size <= DENSE_NODES or (size <= FULL_NODES and values.size > CROWDED_ROW * size):
        return _dense(np.bincount(columns * size + rows, values, size * size).reshape(size, size).T)
    return _sparse(sparse.csc_array((values, (rows, columns)), (size, size)))


def _dense(matrix: Floats) -> Factors:
    factors, pivots, zero_pivot = lapack.dgetrf(matrix, overwrite_a=True)
    if zero_pivot:
        raise ConvergenceError("the Jacobian is singular")
    return lambda b: lapack.dgetrs(factors, pivots, b)[0] if b.size else b


def _sparse(matrix: sparse.csc_array) -> Factors:
    try:
        # The pattern is symmetric and the diagonal dominant, so the ordering of A + A' rarely needs pivoting.
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
    except RuntimeError:
        raise ConvergenceError("the Jacobian is singular") from None
    return lambda b: factors.solve(b) if b.size else b
