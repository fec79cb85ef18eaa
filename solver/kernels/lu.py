"""Sparse LU on a fixed pattern without pivoting, which a diagonally dominant matrix does not need.

The ordering and the fill come from SuperLU, once. Each factorisation after that is arithmetic alone.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from solver.arrays import Floats, Ints, ShortInts
from solver.kernels.compile import inner


class Pattern(NamedTuple):
    """Row k of the factors belongs to node `order[k]`. Its columns are nodes too, in elimination order."""

    order: Ints
    rank: Ints
    starts: Ints
    diagonal: Ints
    columns: Ints


def analyse(size: int, rows: Ints | ShortInts, columns: Ints | ShortInts) -> Pattern:
    """The pattern of the factors of a matrix with entries at these places and on the diagonal."""
    graph = sparse.csc_array((np.ones(rows.size), (rows, columns)), (size, size))
    graph = ((graph + graph.T) > 0).astype(float)
    model_matrix = sparse.csc_array(sparse.diags_array(graph.sum(axis=0) + 1e-3) - graph)
    factors = splu(model_matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    rank = factors.perm_c.astype(np.intp)
    order = np.argsort(rank)
    filled = sparse.csr_array(abs(factors.L) + abs(factors.U))
    filled.sort_indices()
    row = np.repeat(np.arange(size), np.diff(filled.indptr))
    diagonal = np.flatnonzero(filled.indices == row)
    return Pattern(order, rank, filled.indptr.astype(np.intp), diagonal, order[filled.indices])


def slots(pattern: Pattern, rows: Ints | ShortInts, columns: Ints | ShortInts) -> Ints:
    """Where each entry goes among the factors' values. One outside the pattern goes to a spare last place."""
    size, spare = pattern.order.size, pattern.columns.size
    keys = np.repeat(np.arange(size), np.diff(pattern.starts)) * size + pattern.rank[pattern.columns]
    rank = np.append(pattern.rank, size * size)
    wanted = rank[np.minimum(rows, size)] * size + rank[np.minimum(columns, size)]
    found = np.minimum(np.searchsorted(keys, wanted), spare - 1)
    return np.where(keys[found] == wanted, found, spare)


@inner
def decompose(pattern: Pattern, values: Floats, row: Floats) -> None:
    """Overwrite the matrix with its factors, the pivots inverted. `row` is scratch space."""
    columns = pattern.columns
    for k in range(pattern.order.size):
        for entry in range(pattern.starts[k], pattern.starts[k + 1]):
            row[columns[entry]] = values[entry]
        for entry in range(pattern.starts[k], pattern.diagonal[k]):
            above = pattern.rank[columns[entry]]
            factor = row[columns[entry]] = row[columns[entry]] * values[pattern.diagonal[above]]
            for other in range(pattern.diagonal[above] + 1, pattern.starts[above + 1]):
                row[columns[other]] -= factor * values[other]
        for entry in range(pattern.starts[k], pattern.starts[k + 1]):
            values[entry] = row[columns[entry]]
        values[pattern.diagonal[k]] = 1 / values[pattern.diagonal[k]]


@inner
def substitute(pattern: Pattern, values: Floats, x: Floats) -> None:
    """Overwrite a right-hand side with the solution."""
    for k in range(pattern.order.size):
        total = x[pattern.order[k]]
        for entry in range(pattern.starts[k], pattern.diagonal[k]):
            total -= values[entry] * x[pattern.columns[entry]]
        x[pattern.order[k]] = total
    for k in range(pattern.order.size - 1, -1, -1):
        total = x[pattern.order[k]]
        for entry in range(pattern.diagonal[k] + 1, pattern.starts[k + 1]):
            total -= values[entry] * x[pattern.columns[entry]]
        x[pattern.order[k]] = total * values[pattern.diagonal[k]]


@inner
def substitute_columns(pattern: Pattern, values: Floats, x: Floats) -> None:
    """`substitute` for all columns of x at once."""
    for k in range(pattern.order.size):
        _eliminate(pattern, values, x, k, pattern.starts[k], pattern.diagonal[k])
    for k in range(pattern.order.size - 1, -1, -1):
        _eliminate(pattern, values, x, k, pattern.diagonal[k] + 1, pattern.starts[k + 1])
        node, pivot = pattern.order[k], values[pattern.diagonal[k]]
        for column in range(x.shape[1]):
            x[node, column] *= pivot


@inner
def _eliminate(pattern: Pattern, values: Floats, x: Floats, k: int, first: int, end: int) -> None:
    row = x[pattern.order[k]]
    for entry in range(first, end):
        factor, other = values[entry], x[pattern.columns[entry]]
        for column in range(row.size):
            row[column] -= factor * other[column]
