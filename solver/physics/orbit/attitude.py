"""Which way the spacecraft's axes point."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.physics.orbit.orbits import States
from solver.physics.radiation.shapes import frames, unit

if TYPE_CHECKING:
    from scipy.spatial.transform import Slerp

Pointing: TypeAlias = Literal["nadir", "sun", "inertial", "tumbling"]
#: An infinite spin is averaged over so many attitudes.
_STEPS = 72


@dataclass(frozen=True)
class Attitude:
    """The body's `axis` points at a target, and its `second` axis as near as it can to another.

    nadir      the planet's centre, and the velocity
    sun        the Sun, and the orbit's normal
    inertial   `direction`, and x of the equatorial frame
    tumbling   every attitude equally often, faster than temperatures follow

    From there the body is turned by `turns`, a function of time, and spins about `axis` at `spin` in rad/s. An
    infinite spin is averaged over a turn.
    """

    pointing: Pointing = "nadir"
    axis: tuple[float, ...] = (0.0, 0.0, 1.0)
    second: tuple[float, ...] = (1.0, 0.0, 0.0)
    direction: tuple[float, ...] = (0.0, 0.0, 1.0)
    spin: float = 0.0
    turns: "Slerp | None" = None

    @property
    def averaged(self) -> bool:
        """Say whether the body has no one attitude at a time."""
        return self.pointing == "tumbling" or bool(np.isinf(self.spin))

    @property
    def steady(self) -> "Attitude":
        """Return the attitude of a steady case, in which any spin is averaged over a turn."""
        return replace(self, spin=np.inf) if self.spin else self

    @property
    def fastest(self) -> float:
        """Return the highest rate of turning that is followed in time, in rad/s."""
        spin = abs(self.spin) if np.isfinite(self.spin) else 0.0
        if self.turns is None:
            return spin
        steps = self.turns(self.turns.times)
        return spin + float(np.max((steps[:-1].inv() * steps[1:]).magnitude() / np.diff(self.turns.times)))

    def matrices(self, times: Floats, states: States) -> Floats:
        """Return for each time the matrix that takes a vector of the equatorial frame into the body's."""
        if self.pointing == "nadir":
            target = _frame(-states.position, states.velocity)
        elif self.pointing == "sun":
            target = _frame(states.sun, np.cross(states.position, states.velocity))
        else:
            target = np.tile(_frame(self.direction, (1.0, 0.0, 0.0)), (times.size, 1, 1))
        matrices = _frame(self.axis, self.second).T @ target
        if self.turns is not None:
            matrices = self.turns(np.clip(times, *self.turns.times[[0, -1]])).inv().as_matrix() @ matrices
        if self.spin and np.isfinite(self.spin):
            matrices = self._about_axis(-self.spin * times) @ matrices
        return np.asarray(matrices)

    def over_a_turn(self, vectors: Floats) -> Floats:
        """Return each vector at even steps of one turn about the axis, as vectors by steps by 3."""
        return np.asarray(np.einsum("kij,pj->pki", self._about_axis(np.arange(_STEPS) * 2 * np.pi / _STEPS), vectors))

    def _about_axis(self, angles: Floats) -> Floats:
        from scipy.spatial.transform import Rotation  # slow to load

        return np.asarray(Rotation.from_rotvec(angles[:, None] * unit(self.axis)).as_matrix())


def _frame(axis: ArrayLike, second: ArrayLike) -> Floats:
    """Return the rows x, y and z, with z along the axis and x towards the second vector (anywhere, if parallel)."""
    z, towards = unit(axis), unit(second)
    x = towards - z * np.sum(towards * z, axis=-1, keepdims=True)
    x = unit(np.where(np.linalg.norm(x, axis=-1, keepdims=True) > 1e-9, x, frames(z)[..., 0, :]))
    return np.stack([x, np.cross(z, x), z], axis=-2)
