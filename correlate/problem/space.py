"""The box between the bounds, as the unit cube in which all optimisers work."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from correlate.campaign.model.parameters import Parameter
from solver.arrays import Bools, Floats


@dataclass(frozen=True)
class Space:
    """Maps values to coordinates, which are linear in the value or its logarithm. The last axis is the parameters'."""

    low: Floats
    high: Floats
    log: Bools
    nominal: Floats

    @classmethod
    def of(cls, parameters: Iterable[Parameter]) -> Space:
        rows = [(parameter.min, parameter.max, parameter.log, parameter.value) for parameter in parameters]
        low, high, log, nominal = np.array(rows, float).reshape(-1, 4).T
        return cls(low, high, log > 0, np.clip(nominal, low, high))

    def scaled(self, values: Floats) -> Floats:
        """Return the values, or on a log scale their logarithms."""
        return np.log(values, out=np.array(values, float), where=self.log)

    @cached_property
    def span(self) -> Floats:
        return self.scaled(self.high) - self.scaled(self.low)

    @cached_property
    def start(self) -> Floats:
        return self.point(self.nominal)

    def point(self, values: Floats) -> Floats:
        return np.clip((self.scaled(values) - self.scaled(self.low)) / self.span, 0, 1)

    def values(self, points: Floats) -> Floats:
        """Return the values at points: never outside the bounds, and exact on them and at the nominal point."""
        scaled = self.scaled(self.low) + points * self.span
        values = np.clip(np.exp(scaled, out=scaled, where=self.log), self.low, self.high)
        values = np.where(points <= 0, self.low, np.where(points >= 1, self.high, values))
        return np.where(points == self.start, self.nominal, values)

    def unit(self, values: Floats) -> Floats:
        """Return the step of each coordinate that changes its value by the whole, but at most the range."""
        share = np.minimum(np.abs(values) / self.slope(values), 1)
        return np.where((self.low >= 0) & (share > 1e-9), share, 1)

    def slope(self, values: Floats) -> Floats:
        """Return the derivative of each value by its coordinate."""
        return self.span * np.where(self.log, values, 1)


def probes(space: Space, values: Floats, step: float) -> tuple[Floats, Floats]:
    """Return points for finite differences, a row for each parameter: those to try first, and those opposite.

    Near 0 a tenth of the range stands for the value, and no value counts for more than the range.
    """
    size = np.where(space.log, 1, np.maximum(np.abs(values), space.span / 10)) / space.span
    point, shift = space.point(values), step * np.minimum(size, 1)
    shifts = np.diag(np.where(point + shift <= 1, shift, -shift))
    return point + shifts, np.clip(point - shifts, 0, 1)
