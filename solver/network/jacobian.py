"""dF/dT, kept in two parts because large models never factorise the radiative one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solver.arrays import Floats, Ints
from solver.network.runs import Stencil


@dataclass(frozen=True)
class Jacobian:
    """The entries at `rows` and `columns`, plus those of `radiation` times `slopes` of their columns. In W/K."""

    size: int
    rows: Ints
    columns: Ints
    values: Floats
    stencil: Stencil
    #: The radiative couplings between different nodes in m2, and 4 sigma T^3.
    radiation: Floats
    slopes: Floats

    def dense(self) -> Floats:
        """In Fortran order, as LAPACK wants it."""
        n = self.size
        transposed = np.bincount(self.columns * n + self.rows, self.values, n * n).reshape(n, n)
        exchange = np.bincount(self.stencil.columns * np.intp(n) + self.stencil.rows, self.radiation, n * n)
        return np.asarray((transposed + exchange.reshape(n, n) * self.slopes[:, None]).T)

    def conductive_part(self) -> sparse.csr_array:
        """With the whole diagonal."""
        return sparse.csr_array((self.values, (self.rows, self.columns)), (self.size, self.size))

    def exchange(self) -> sparse.csr_array:
        return sparse.csr_array((self.radiation, self.stencil.columns, self.stencil.starts), (self.size, self.size))

    def whole(self) -> sparse.csr_array:
        return self.conductive_part() + self.exchange() @ sparse.diags_array(self.slopes)

    def row_sizes(self) -> Floats:
        """The sum of the sizes of each row's entries, but for radiation to other nodes."""
        return np.asarray(np.bincount(self.rows, np.abs(self.values), self.size), float)

    def shifted(self, diagonal: Floats) -> Jacobian:
        each = np.arange(self.size)
        rows, columns = np.append(self.rows, each), np.append(self.columns, each)
        return replace(self, rows=rows, columns=columns, values=np.append(self.values, diagonal))
