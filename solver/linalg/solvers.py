"""Solving with the Jacobian: dense, sparse or iteratively, by its size and how its factors would fill in."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import sparse

from solver.arrays import Floats
from solver.caching import cached_property
from solver.linalg.factors import DENSE_NODES, Dense, Factors, Sparse
from solver.linalg.iterative import TOLERANCE, block_gcr, product
from solver.linalg.multigrid import Multigrid, lone_rows, suits_multigrid
from solver.network.balance import Jacobian

Solve: TypeAlias = Callable[[Floats], Floats]

#: With more radiative entries than this in a row, sparse factors fill in. Dense ones then serve up to FULL_NODES.
CROWDED_ROW = 4
FULL_NODES = 600
#: In any network, this many entries between far nodes make a dense block that is too slow to factorise.
MAX_EXCHANGES = 3000
#: Where iteration fails, dense factors are the last resort up to this size, and sparse ones beyond.
LAST_DENSE_NODES = 8000


def factorise(jacobian: Jacobian, nearby: Factors | None = None) -> Factors:
    """Factorise the Jacobian. `nearby` are factors at much the same temperatures, whose preconditioner is reused."""
    size = jacobian.size
    crowded = _is_crowded(jacobian)
    if size <= (FULL_NODES if crowded else DENSE_NODES):
        return Dense(jacobian.dense())
    conduction = jacobian.conductive_part()
    if isinstance(nearby, Iterative):
        return Iterative(jacobian, conduction, nearby.preconditioner)
    if nearby is None and suits_multigrid(conduction):
        return Iterative(jacobian, conduction, Multigrid(conduction))
    if crowded:
        return Iterative(jacobian, conduction, Sparse(conduction))
    return Sparse(conduction + jacobian.exchange() @ sparse.diags_array(jacobian.emission))


def _is_crowded(jacobian: Jacobian) -> bool:
    """Say whether radiation would fill in the factors. That to a boundary or along a stack of foils adds no fill."""
    stencil, most = jacobian.stencil, min(CROWDED_ROW * jacobian.size, MAX_EXCHANGES)
    if jacobian.radiation.size <= most or jacobian.radiation.size > CROWDED_ROW * jacobian.size:
        return jacobian.radiation.size > most
    filling = np.diff(stencil.starts)[stencil.columns] > 0
    if np.count_nonzero(filling) > most:
        filling &= np.diff(jacobian.whole().indptr)[stencil.rows] > 3
    return bool(np.count_nonzero(filling) > most)


def entries_of(factors: Factors) -> float:
    """Count the entries in sparse factors of the conductive part. The count is infinite under multigrid."""
    sparse_part = factors.preconditioner if isinstance(factors, Iterative) else factors
    return sparse_part.entries if isinstance(sparse_part, Sparse) else np.inf if sparse_part is not factors else 0


class Iterative:
    def __init__(self, jacobian: Jacobian, conduction: sparse.csr_array, preconditioner: Sparse | Multigrid) -> None:
        self._jacobian, self._conduction, self.preconditioner = jacobian, conduction, preconditioner

    @property
    def unstable(self) -> bool:
        """Judge by the preconditioner: without the heat that radiation brings back, a model is only more stable."""
        return self.preconditioner.unstable

    @cached_property
    def _direct(self) -> Factors:
        return (
            Dense(self._jacobian.dense()) if self._jacobian.size <= LAST_DENSE_NODES else Sparse(self._jacobian.whole())
        )

    def solve(self, b: Floats, tolerance: float = TOLERANCE, transposed: bool = False) -> Floats:
        exchange, emission = self._jacobian.exchange(), self._jacobian.emission[:, None]
        exchange = exchange.T.tocsr() if transposed else exchange

        def apply(x: Floats) -> Floats:
            if transposed:
                return np.asarray(self._conduction.T @ x + emission * product(exchange, x, tolerance))
            return np.asarray(self._conduction @ x + product(exchange, emission * x, tolerance))

        if not np.isfinite(b).all():
            return np.full(b.shape, np.nan)
        precondition = partial(self.preconditioner.solve, transposed=transposed)
        columns, start = b.reshape(len(b), -1), np.zeros((len(b), 1))
        if isinstance(self.preconditioner, Multigrid) and not transposed:
            # A boundary's row is in K, and would swamp the watts of the others in the residual's norm.
            held = lone_rows(self._conduction) & (self._conduction.diagonal() == -1)
            start = -columns * held[:, None]
            columns = columns - apply(start)
        x = block_gcr(apply, precondition, columns, tolerance)
        return self._direct.solve(b, transposed=transposed) if x is None else (start + x).reshape(b.shape)
