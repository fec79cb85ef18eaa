"""Solving with the Jacobian: dense or sparse, by its size."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from solver.arrays import Floats, Ints
from solver.errors import ConvergenceError
from solver.network.network import Balance

Solve: TypeAlias = Callable[[Floats], Floats]

DENSE_NODES = 200
#: With this many entries in a row, sparse factors fill in and dense ones are quicker up to FULL_NODES.
CROWDED_ROW = 12
FULL_NODES = 2500


class Factors(Protocol):
    def solve(self, b: Floats) -> Floats:
        """x from J x = b, for a vector or the columns of a matrix."""

    def approximate_inverse(self) -> Solve:
        """The quickest way to about -J^-1 B for very many B, in C order."""


def factorise_balance(balance: Balance) -> Factors:
    return factorise(balance.network.size, *balance.jacobian())


def factorise(size: int, rows: Ints, columns: Ints, values: Floats) -> Factors:
    if size <= DENSE_NODES or (size <= FULL_NODES and values.size > CROWDED_ROW * size):
        matrix = np.asarray(np.bincount(columns * size + rows, values, size * size), float)
        return Dense(matrix.reshape(size, size).T)
    return Sparse(sparse.csc_array((values, (rows, columns)), (size, size)))


class Dense:
    def __init__(self, matrix: Floats) -> None:
        self._factors, self._pivots, zero_pivot = lapack.dgetrf(matrix, overwrite_a=True)
        if zero_pivot:
            raise ConvergenceError("the Jacobian is singular")

    def solve(self, b: Floats) -> Floats:
        x: Floats = lapack.dgetrs(self._factors, self._pivots, b)[0] if b.size else b
        return x

    def approximate_inverse(self) -> Solve:
        inverse = np.ascontiguousarray(self.solve(-np.eye(self._pivots.size)))
        return lambda b: inverse @ b


class Sparse:
    def __init__(self, matrix: sparse.csc_array) -> None:
        try:
            # The pattern is symmetric and the diagonal dominant, so the order of A + A' rarely needs pivoting.
            self._factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
        except RuntimeError:
            raise ConvergenceError("the Jacobian is singular") from None

    def solve(self, b: Floats) -> Floats:
        x: Floats = self._factors.solve(b) if b.size else b
        return x

    def approximate_inverse(self) -> Solve:
        return lambda b: np.ascontiguousarray(-self.solve(b))
