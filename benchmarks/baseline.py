"""What a capable user would write: vectorised assembly, and Newton's method from 300 K."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from benchmarks.satellite import Couplings, Satellite
from solver.arrays import Floats

SIGMA = 5.670374419e-8
#: Newton's method converges quadratically, so after a step this small the error is far below 1e-6 K.
LAST_STEP = 1e-4
DENSE_NODES = 1000


def evaluate(satellite: Satellite, parameters: Floats) -> Floats:
    """Cases by sensors, K. The matrices are assembled once for all cases."""
    large = satellite.size > DENSE_NODES
    assemble, newton_step = (_sparse_laplacian, _gmres_step) if large else (_dense_laplacian, _dense_step)
    free = satellite.size - 2
    conduction, radiation = (
        assemble(c, parameters, satellite.size) for c in (satellite.conduction, satellite.radiation)
    )
    blocks = conduction[:free, :free], radiation[:free, :free]
    readings = []
    for power, boundary in zip(satellite.power, satellite.boundary, strict=True):
        temperatures = np.append(np.full(free, 300.0), boundary)
        for _ in range(50):
            residual = power - (conduction @ temperatures + radiation @ (SIGMA * temperatures**4))[:free]
            step = newton_step(*blocks, 4 * SIGMA * temperatures[:free] ** 3, residual)
            temperatures[:free] += step
            if np.abs(step).max() < LAST_STEP:
                break
        readings.append(temperatures[satellite.sensors])
    return np.array(readings)


def _dense_laplacian(couplings: Couplings, parameters: Floats, n: int) -> Floats:
    values = couplings.scale * parameters[couplings.group]
    matrix = np.bincount(couplings.first * n + couplings.second, values, n * n).reshape(n, n)
    matrix = matrix + matrix.T
    return np.diag(matrix.sum(axis=1)) - matrix


def _dense_step(conduction: Floats, radiation: Floats, slope: Floats, residual: Floats) -> Floats:
    return np.linalg.solve(conduction + radiation * slope, residual)


def _sparse_laplacian(couplings: Couplings, parameters: Floats, n: int) -> sparse.csr_array:
    values = couplings.scale * parameters[couplings.group]
    matrix = sparse.csr_array((values, (couplings.first, couplings.second)), (n, n))
    matrix = matrix + matrix.T
    return sparse.csr_array(sparse.diags_array(matrix.sum(axis=1)) - matrix)


def _gmres_step(conduction: sparse.csr_array, radiation: sparse.csr_array, slope: Floats, residual: Floats) -> Floats:
    """Preconditioned by the LU of the conductive part plus the radiative diagonal."""
    factors = splu(sparse.csc_array(conduction + sparse.diags_array(radiation.diagonal() * slope)))
    jacobian = LinearOperator(conduction.shape, lambda x: conduction @ x + radiation @ (slope * x), dtype=float)
    preconditioner = LinearOperator(conduction.shape, factors.solve, dtype=float)
    return gmres(jacobian, residual, M=preconditioner, rtol=1e-4, restart=50)[0]
