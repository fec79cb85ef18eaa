"""The poses in which a cavity is traced: each angle of its turning parts, and each reflectance of its mirrors.

Specular view factors are a power series in the specular reflectance rho, which grows as 1 / (1 - rho) between
mirrors. So one that varies is traced at even steps of -ln(1 - rho), and a spline joins them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.arrays import Bools, Floats
from solver.expressions.functions import log, minimum
from solver.expressions.operators import Op
from solver.expressions.tree import ZERO, Expr, number, split_scale
from solver.physics.radiation.grid import Axis, Grid
from solver.physics.radiation.surface import Surface
from solver.physics.radiation.turning import turned
from solver.physics.radiation.view_factors import ViewFactors

#: The highest specular reflectance, if it varies and if it is a number. Any more is reflected diffusely.
MAX_VARYING, MAX_FIXED = 0.99, 1 - 1e-6
_STEP, _MIN_POINTS = 0.4, 5


@dataclass(frozen=True, eq=False)
class Poses:
    """`specular` is each patch's specular reflectance in one band, or empty. A `steady` case averages tracking.

    A reflectance that varies lies between 0 and its numeric factor, as in 0.8 * (1 - eps).
    """

    surfaces: tuple[Surface, ...]
    specular: Sequence[Expr] = ()
    steady: bool = False

    @cached_property
    def reflectances(self) -> list[Expr]:
        """Return each patch's specular reflectance as it is traced."""
        given = self.specular or [ZERO] * sum(len(surface.nodes) for surface in self.surfaces)
        return [minimum(rho, _highest(rho) if rho.value is None else number(MAX_FIXED)) for rho in given]

    @cached_property
    def _mirrors(self) -> dict[Expr, Axis]:
        axes = {}
        for given, rho in zip(self.specular, self.reflectances, strict=False):
            if rho.value is None and rho not in axes:
                end = -np.log1p(-_highest(given))
                points = np.linspace(0, end, max(int(np.ceil(end / _STEP)) + 1, _MIN_POINTS))
                axes[rho] = Axis(points, -log(1 - rho), smooth=True)
        return axes

    @cached_property
    def grid(self) -> Grid:
        angles = dict.fromkeys(surface.turn.angle for surface in self.surfaces if surface.turn)
        return Grid((*self._mirrors.values(), *angles), self.steady)

    def _point(self, pose: int) -> dict[Axis, float]:
        indices = np.unravel_index(pose, self.grid.shape) if self.grid.axes else ()
        return {axis: float(axis.points[k]) for axis, k in zip(self.grid.axes, indices, strict=True)}

    def angles(self, angle: Axis) -> Floats:
        """Return this angle in each pose."""
        return np.array([self._point(pose)[angle] for pose in range(self.grid.size)])

    def surfaces_in(self, pose: int) -> list[Surface]:
        point = self._point(pose)
        return [
            replace(s, facets=turned(s.facets, s.turn.centre, s.turn.axis, point[s.turn.angle])) if s.turn else s
            for s in self.surfaces
        ]

    def specular_in(self, pose: int) -> Floats | None:
        """Return each patch's specular reflectance, or None if all is diffuse."""
        point = self._point(pose)
        varying = {rho: -np.expm1(-point[axis]) for rho, axis in self._mirrors.items()}
        specular = np.array([varying.get(rho, rho.value) for rho in self.reflectances], float)
        return specular if specular.any() else None


def _highest(reflectance: Expr) -> float:
    factor, term = split_scale(reflectance)
    # Only 1 - absorbed is known to be at most 1.
    return min(factor, MAX_VARYING) if term.op is Op.SUBTRACT and term.args[0].value == 1 else MAX_VARYING


@dataclass(frozen=True, eq=False)
class Views:
    """The view factors of a cavity in each of its poses."""

    poses: Poses
    factors: tuple[ViewFactors, ...]

    @cached_property
    def seeing(self) -> Bools:
        """Mark the patches that see a patch in any pose."""
        return np.asarray(np.any([factors.exchange.any(axis=1) for factors in self.factors], axis=0))
