"""What was known of the parameters beforehand, as further residuals."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Prior:
    """The priors' residuals, in standard deviations."""

    index: Ints
    mean: Floats
    log: Bools
    whitening: Floats

    def residuals(self, values: Floats) -> Floats:
        known = values[..., self.index]
        return np.asarray((np.log(known, out=known, where=self.log) - self.mean) @ self.whitening.T)

    def jacobian(self, values: Floats) -> Floats:
        jacobian = np.zeros((len(self.whitening), values.size))
        jacobian[:, self.index] = self.whitening / np.where(self.log, values[self.index], 1)
        return jacobian
