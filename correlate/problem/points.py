"""The readings of one case as flat arrays, with their shares of the fitness."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solver.arrays import Bools, Floats
from solver.model.columns import Texts


@dataclass(frozen=True)
class Points:
    """phi^2 = sum(share * (to_kelvin * (model - measured))^2).

    `to_kelvin` is 1 for a temperature. For another quantity it makes its sigma count as a typical
    thermocouple's. `sigma` is in those kelvin, and NaN where none is given.
    """

    sensor: Texts
    time: Floats
    measured: Floats
    is_temperature: Bools
    to_kelvin: Floats
    sigma: Floats
    share: Floats
    #: From a solution's outputs, time by time, to the model's value at each point.
    selection: sparse.csr_array

    def __len__(self) -> int:
        return self.measured.size

    def residuals(self, predicted: Floats) -> Floats:
        """In K. A further axis may run over candidates."""
        return np.asarray((self.to_kelvin * (predicted.T - self.measured)).T)

    def phi(self, predicted: Floats) -> float:
        return float(np.sqrt(self.share @ self.residuals(predicted) ** 2))


def shares(weights: Floats, critical: Bools) -> Floats:
    """Half over all readings and half over the critical ones, if there are any (van Zijl 2013, section III)."""
    parts = [part / part.sum() for part in (weights, weights * critical) if part.sum() > 0]
    return np.asarray(np.mean(parts, axis=0)) if parts else weights
