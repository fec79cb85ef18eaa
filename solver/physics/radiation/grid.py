"""Values that were computed on a grid, such as of a part's angles, as expressions of where on it the model is."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.arrays import Floats
from solver.expressions.curve import Curve
from solver.expressions.functions import maximum
from solver.expressions.operators import Op
from solver.expressions.tree import TIME, Expr, apply, lookup, number, total
from solver.model.values import Values
from solver.quadrature import trapezoid_shares

#: A spline is tabulated at this many steps between two points.
_SUBSTEPS = 8


@dataclass(frozen=True, eq=False)
class Axis:
    """The model is at `position` + `shift`(t) among `points`, which ascend.

    Values are linear between points, or with `smooth` they are cubic. With a `period`, the points are evenly
    spaced over one, and its end is not repeated.
    """

    points: Floats
    position: Expr
    smooth: bool = False
    period: float | None = None
    shift: Curve | None = None

    @cached_property
    def _basis(self) -> tuple[Floats, Floats]:
        """Return the x of a linear table, and the matrix that gives its y from the values at the points."""
        x, basis = self.points, np.eye(self.points.size)
        if self.period:
            steps = _SUBSTEPS if self.smooth else 1
            place = np.arange(x.size * steps + 1) / steps
            return x[0] + place * self.period / x.size, self._between(basis, place[:, None])
        if self.smooth and x.size > 2:
            from scipy.interpolate import CubicSpline  # slow to load

            x = np.interp(np.arange((x.size - 1) * _SUBSTEPS + 1) / _SUBSTEPS, np.arange(x.size), x)
            basis = CubicSpline(self.points, basis)(x)
        # The table reaches a little further, so that a fit which stands at its end still finds a slope there.
        table = np.column_stack([x, basis])
        table = np.vstack([table[0] + 1e-3 * (table[0] - table[1]), table, table[-1] + 1e-3 * (table[-1] - table[-2])])
        return table[:, 0], table[:, 1:]

    @cached_property
    def _argument(self) -> Expr:
        position = self.position + lookup(self.shift, TIME) if self.shift else self.position
        if not self.period:
            return position
        return position - self.period * apply(Op.FLOOR, (position - float(self.points[0])) / self.period)

    def interpolated(self, values: Floats) -> Expr:
        x, basis = self._basis
        return lookup(Curve(x, basis @ values), self._argument)

    @cached_property
    def weights(self) -> list[Expr]:
        return [self.interpolated(row) for row in np.eye(self.points.size)]

    @cached_property
    def unshifted(self) -> Axis:
        """Return the axis of the position alone, which has one point if that is a number."""
        points = self.points if self.position.value is None else np.array([self.position.value])
        return replace(self, points=points, shift=None)

    def without_shift(self, values: Floats, times: Floats) -> Floats:
        """Take values, which are points by anything by times, from the points of this axis to those of `unshifted`."""
        assert self.shift
        x, count = self.unshifted.points[:, None] + self.shift(times), self.points.size
        if self.period:
            place = (x - self.points[0]) % self.period * (count / self.period)
        else:
            place = np.interp(x, self.points, np.arange(count))
        return self._between(values, place.reshape(len(x), *[1] * (values.ndim - 2), times.size))

    def _between(self, values: Floats, place: Floats) -> Floats:
        """Interpolate at fractional indices of the first dimension: by two points, or by four around a period."""
        below, offsets = place.astype(np.intp), (-1, 0, 1, 2) if self.smooth and self.period else (0, 1)
        return np.asarray(
            sum(
                np.take_along_axis(values, (below + k) % len(values), axis=0)
                * math.prod((place - below - other) / (k - other) for other in offsets if other != k)
                for k in offsets
            )
        )


@dataclass(frozen=True, eq=False)
class Grid:
    """All combinations of the axes' points, the last running fastest. If `steady`, shifts are averaged over time."""

    axes: tuple[Axis, ...] = ()
    steady: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.points.size for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def smoothed(self) -> Grid:
        """Return the grid for values without edges, such as the light of a planet's wide disc."""
        return replace(self, axes=tuple(replace(axis, smooth=True) for axis in self.axes))

    def blend(self, values: Floats) -> Expr:
        """Interpolate one value for each point of the grid. They are not negative, and nor is the result."""
        shifted = [axis for axis in self.axes if axis.shift]
        if shifted and (self.steady or all(axis.position.value is not None for axis in shifted)):
            times = np.unique(np.concatenate([axis.shift.x for axis in shifted if axis.shift]))
            shares = trapezoid_shares(times) if self.steady else None
            blended = self.history(np.broadcast_to(values[:, None], (values.size, times.size)), times, shares)
        else:
            blended = _interpolated(self.axes, values.reshape(*self.shape, 1), None)
        return maximum(blended, 0.0) if any(axis.smooth for axis in self.axes) else blended

    def history(self, values: Floats, times: Floats | None, shares: Floats | None = None) -> Expr:
        """Interpolate values that are points by times. With each time's `shares`, take their mean over time."""
        if times is None:
            return self.blend(values.ravel())
        values = values.reshape(*self.shape, times.size)
        for k in (k for k, axis in enumerate(self.axes) if axis.shift):
            values = np.moveaxis(self.axes[k].without_shift(np.moveaxis(values, k, 0), times), 0, k)
        axes = [axis.unshifted if axis.shift else axis for axis in self.axes]
        return _interpolated(axes, values if shares is None else (values @ shares)[..., None], times)

    def scaled(self, values: Values, factors: Floats) -> Values:
        """Multiply each value by the blend of its column of `factors`, which are points by values."""
        if not self.axes:
            return replace(values, scale=values.scale * factors[0])
        return Values.of(values.entry(k) * self.blend(column) for k, column in enumerate(factors.T))


def _interpolated(axes: Sequence[Axis], values: Floats, times: Floats | None) -> Expr:
    """Interpolate along each axis, and along the last dimension in time. What does not vary costs nothing."""
    rounding = 1e-12 * np.abs(values).max()
    if np.ptp(values, axis=-1).max() <= rounding:
        values = values[..., :1]
    if not axes:
        return number(values[0]) if times is None or values.size == 1 else lookup(Curve(times, values), TIME)
    if np.ptp(values, axis=0).max() <= rounding:
        return _interpolated(axes[1:], values[0], times)
    if values[0].size == 1:
        return axes[0].interpolated(values.ravel())
    rows = zip(axes[0].weights, values, strict=True)
    return total([weight * _interpolated(axes[1:], row, times) for weight, row in rows])
