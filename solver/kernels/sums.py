"""Sums of weight * (x[index] - origin) over a range of entries: a row of the factors, or a run of links.

Each keeps four sums going, since one addition must wait for the last. Indices are unsigned, or numba would test
each for counting from the end.
"""

import numpy as np

from solver.arrays import Floats, Indices
from solver.kernels.compile import tight


@tight
def gathered(weights: Floats, index: Indices, first: int, end: int, x: Floats, origin: float) -> float:
    if end - first == 1:
        return float(weights[np.uintp(first)] * (x[index[np.uintp(first)]] - origin))
    a = b = c = d = 0.0
    whole = end - ((end - first) & 3)
    for k in range(first, whole, 4):
        a += weights[np.uintp(k)] * (x[index[np.uintp(k)]] - origin)
        b += weights[np.uintp(k + 1)] * (x[index[np.uintp(k + 1)]] - origin)
        c += weights[np.uintp(k + 2)] * (x[index[np.uintp(k + 2)]] - origin)
        d += weights[np.uintp(k + 3)] * (x[index[np.uintp(k + 3)]] - origin)
    for k in range(whole, end):
        a += weights[np.uintp(k)] * (x[index[np.uintp(k)]] - origin)
    return (a + b) + (c + d)
