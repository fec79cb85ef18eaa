"""The weights with which sums stand for means over an interval."""

import numpy as np

from solver.arrays import Floats


def gauss(count: int) -> tuple[Floats, Floats]:
    """Return the points and the weights of Gauss's rule from 0 to 1."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def trapezoid_shares(times: Floats) -> Floats:
    """Return the weight of each time in a mean by the trapezoidal rule."""
    return np.asarray(np.convolve(np.diff(times), [0.5, 0.5]) / np.ptp(times), float)
