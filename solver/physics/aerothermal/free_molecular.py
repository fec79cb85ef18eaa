"""Heating of surfaces by molecules that do not collide near the body, after Schaaf and Chambré.

With the speed ratio s = V / sqrt(2 R T), and x = s times the cosine between a facet's normal and the velocity,

    q = alpha rho (R T)^3/2 / sqrt(2 pi) [(s^2 + g / (g - 1) - (g + 1) / (2 (g - 1)) T_wall / T) chi - exp(-x^2) / 2]
    chi = exp(-x^2) + sqrt(pi) x (1 + erf x)

in W/m2. A patch gets that times the share of its molecules that no surface stops. None is followed after it lands.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.special import erfc

from solver.arrays import Floats
from solver.errors import ModelError
from solver.expressions.functions import greater, maximum, minimum, where
from solver.expressions.tree import ONE, Expr, temperature
from solver.model.model import Model
from solver.model.parts import Load
from solver.model.states import ValidRange
from solver.physics.aerothermal.atmosphere import GAMMA, GAS_CONSTANT, Airstream, Atmosphere, mean_free_path
from solver.physics.aerothermal.continuum import LABEL
from solver.physics.orbit.attitude import Attitude
from solver.physics.orbit.environment import MAX_POINTS, table_times
from solver.physics.orbit.orbits import Orbit
from solver.physics.radiation import exposure as cubemap
from solver.physics.radiation.exposure import PosedExposure
from solver.physics.radiation.facets import Facets
from solver.physics.radiation.grid import Axis, Grid
from solver.physics.radiation.poses import Views
from solver.physics.radiation.shapes import frames, unit
from solver.quadrature import trapezoid_shares

#: Below this Knudsen number the molecules collide near the body, and the true flux is lower.
MIN_KNUDSEN = 10.0
_INCIDENT, _EMITTED = GAMMA / (GAMMA - 1), (GAMMA + 1) / (2 * (GAMMA - 1))
#: The speed ratios at which a trajectory's surfaces are tabulated.
_RATIOS = np.expm1(np.linspace(0, np.log(101), 24))
#: The Earth's equatorial radius in m and its flattening (WGS 84), and its rate of turning in rad/s.
_EQUATOR, _FLATTENING, _ROTATION = 6_378_137.0, 1 / 298.257223563, 7.292115e-5
#: In m. Between the points of an orbit's tables the altitude is this close to a line.
_SAG = 20.0
_BATCH = 2_000_000


@dataclass(frozen=True, eq=False)
class Target:
    """The surfaces of a cavity, with the node of each patch, as the molecules meet them in each pose."""

    name: str
    nodes: list[str]
    views: Views
    exposure: PosedExposure

    @cached_property
    def _facets(self) -> Facets:
        poses = self.views.poses
        return Facets.joined([s.facets for pose in range(poses.grid.size) for s in poses.surfaces_in(pose)])

    @property
    def size(self) -> float:
        """Return the longest side in m of the box around the surfaces as they are drawn."""
        return float(np.ptp(np.concatenate([s.facets.corners for s in self.views.poses.surfaces]), axis=(0, 1)).max())

    @cached_property
    def _orientations(self) -> tuple[Floats, Floats]:
        """Return the distinct normals, and the area of each patch that has each."""
        normals, each = np.unique(self._facets.normals.round(12) + 0.0, axis=0, return_inverse=True)
        areas = np.zeros((len(normals), self._facets.patches))
        np.add.at(areas, (each.ravel(), self._facets.patch), self._facets.areas)
        return normals, areas

    @cached_property
    def _unshaded(self) -> Floats:
        normals, areas = self._orientations
        return np.asarray(np.concatenate([np.maximum(p @ normals.T, 0) @ areas for p in np.split(cubemap.POINTS, 66)]))

    def met(self, headings: Floats, ratios: Floats) -> Floats:
        """Return the sums of area x chi and of area x exp(-x^2), each times by patches, at a speed ratio for each time.

        `headings` are unit vectors along the velocity, times by any number by 3. The mean over that number is taken.
        """
        step = max(1, _BATCH // (headings.shape[1] * max(len(self._orientations[0]), 200)))
        batches = (slice(first, first + step) for first in range(0, ratios.size, step))
        return np.concatenate([self._met(headings[batch], ratios[batch]) for batch in batches], axis=1)

    def _met(self, headings: Floats, ratios: Floats) -> Floats:
        normals, areas = self._orientations
        sums = _kernels(ratios[:, None, None] * (headings @ normals.T)).mean(axis=2) @ areas
        return np.asarray(sums * self._open_share(headings, ratios) if self.views.seeing.any() else sums)

    def _open_share(self, headings: Floats, ratios: Floats) -> Floats:
        """Return the share of the energy that arrives, by Gauss-Hermite quadrature over the molecules' velocities."""
        points = np.array(list(product(*np.polynomial.hermite.hermgauss(4)[:1] * 3)))
        weights = np.prod(list(product(*np.polynomial.hermite.hermgauss(4)[1:] * 3)), axis=1)
        velocities = ratios[:, None, None, None] * headings[:, :, None] + points @ frames(headings)
        energies = (weights * np.linalg.norm(velocities, axis=3) ** 3).reshape(ratios.size, -1)
        summing = cubemap.summing(unit(velocities).reshape(ratios.size, -1, 3), energies)
        whole = summing @ self._unshaded
        return np.asarray(np.minimum(summing @ self.exposure.table / np.maximum(whole, 1e-300), 1))

    def met_tumbling(self, ratios: Floats) -> Floats:
        """Return what `met` does, for a body that faces every way equally often."""
        cosines, weights = np.polynomial.legendre.leggauss(200)
        return np.asarray((_kernels(ratios[:, None] * cosines) @ weights / 2)[..., None] * 4 * self.exposure.mean)

    def by_node(self, sums: Floats) -> dict[str, Floats]:
        """Add up the last dimension, the patches of each pose, into the poses of each node."""
        posed, owners = sums.reshape(*sums.shape[:-1], -1, len(self.nodes)), np.array(self.nodes, object)
        return {node: posed[..., owners == node].sum(axis=-1) for node in dict.fromkeys(self.nodes)}


def _kernels(x: Floats) -> Floats:
    bell = np.exp(-x * x)
    return np.array([bell + np.sqrt(np.pi) * x * erfc(-x), bell])


def along_trajectory(
    model: Model,
    target: Target,
    stream: Airstream,
    accommodation: Expr,
    headings: Floats,
    times: Floats | None = None,
    vacuum_above: float | None = None,
) -> Model:
    """Heat the surfaces of a body that moves along the unit vectors `headings`: one, or one for each of `times`."""
    thermal = stream.gas_constant * stream.temperature
    ratio = stream.speed / (2 * thermal) ** 0.5
    grid = Grid((Axis(_RATIOS, ratio, smooth=True), *target.views.poses.grid.axes), target.views.poses.grid.steady)
    sums = np.stack([target.met(headings[:, None], np.full(len(headings), s)) for s in _RATIOS], axis=1)
    in_air = ONE if vacuum_above is None else 1 - greater(stream.altitude, vacuum_above)
    scale = in_air * accommodation * stream.density * thermal**1.5 / np.sqrt(2 * np.pi)
    loads = []
    for node, own in target.by_node(sums).items():
        chi, bell = (maximum(grid.history(part.swapaxes(1, 2), times), 0.0) for part in own)
        energy = ratio**2 + _INCIDENT - _EMITTED * temperature(node) / stream.temperature
        loads.append(Load(node, scale * (energy * chi - bell / 2), label=LABEL))
    altitude = stream.altitude if vacuum_above is None else minimum(stream.altitude, vacuum_above)
    ranges = [
        stream.within_table(f"'{target.name}'", altitude),
        ValidRange(f"the speed ratio of '{target.name}'", ratio, upper=float(_RATIOS[-1]), refuse=True),
        _rarefied(target, where(in_air, stream.knudsen(target.size), MIN_KNUDSEN)),
    ]
    return model.extended([*loads, *ranges])


def _rarefied(target: Target, knudsen: Expr) -> ValidRange:
    return ValidRange(f"the Knudsen number of '{target.name}' in free-molecular flow", knudsen, lower=MIN_KNUDSEN)


@dataclass(frozen=True)
class Passage:
    """An orbit through an atmosphere. With `earth`, altitudes are over its ellipsoid, and the air turns with it."""

    orbit: Orbit
    attitude: Attitude
    atmosphere: Atmosphere
    earth: bool = False
    vacuum_above: float | None = None

    def altitudes(self, times: Floats) -> Floats:
        position = self.orbit.states(times).position
        distance = np.linalg.norm(position, axis=1)
        ground = _EQUATOR * (1 - _FLATTENING * (position[:, 2] / distance) ** 2)
        return np.asarray(distance - (ground if self.earth else self.orbit.planet.radius))

    def times(self, start: float, end: float) -> Floats:
        """Return the times of the tables: closer than those of sunlight where the path bends within the atmosphere."""
        times = table_times(self.orbit, self.attitude, start, end)
        edges, middles = self.altitudes(times), self.altitudes((times[1:] + times[:-1]) / 2)
        sag = np.abs((edges[1:] + edges[:-1]) / 2 - middles) * (middles < self.atmosphere.span[1])
        # The density is exponential, so a climb bends its table too.
        rise = np.abs(np.diff(self.atmosphere.log_density(edges)))
        pieces = np.ceil(np.maximum(np.sqrt(sag / _SAG), rise / 0.08)).clip(1)
        if pieces.sum() > MAX_POINTS:
            raise ModelError(f"following the air along this orbit takes {pieces.sum():,.0f} points; shorten the case")
        return np.interp(np.arange(pieces.sum() + 1), np.append(0, np.cumsum(pieces)), times)

    def velocities(self, times: Floats) -> Floats:
        """Return the velocity through the air in m/s, in the body's axes."""
        states = self.orbit.states(times)
        wind = np.cross([0, 0, _ROTATION * self.earth], states.position)
        return np.asarray(np.einsum("tij,tj->ti", self.attitude.matrices(times, states), states.velocity - wind))

    def densities(self, altitudes: Floats) -> Floats:
        """Return the density in kg/m3, and refuse an altitude outside the atmosphere's table."""
        (low, high), top = self.atmosphere.span, np.inf if self.vacuum_above is None else self.vacuum_above
        if altitudes.min() < low - 1e-3 or min(altitudes.max(), top) > high + 1e-3:
            advice = "; give a table that reaches further, or `vacuum_above`" * bool(altitudes.max() > high)
            raise ModelError(
                f"the orbit runs from {altitudes.min() / 1e3:,.1f} to {altitudes.max() / 1e3:,.1f} km, and the "
                f"atmosphere from {low / 1e3:,.1f} to {high / 1e3:,.1f} km{advice}"
            )
        return np.asarray(np.exp(self.atmosphere.log_density(altitudes)) * (altitudes <= top))


def along_orbit(
    model: Model, target: Target, passage: Passage, span: tuple[float, float], accommodation: Expr, density_factor: Expr
) -> Model:
    """Heat the surfaces over a span of time in s. If the target's poses are steady, by the mean over it."""
    times, grid, attitude = passage.times(*span), target.views.poses.grid, passage.attitude
    altitudes, velocities = passage.altitudes(times), passage.velocities(times)
    density, kelvin = passage.densities(altitudes), passage.atmosphere.temperature(altitudes)
    molar_mass = passage.atmosphere.molar_mass(altitudes)
    thermal = GAS_CONSTANT / molar_mass * kelvin
    ratios, headings = np.linalg.norm(velocities, axis=1) / np.sqrt(2 * thermal), unit(velocities)[:, None]
    if np.isinf(attitude.spin):
        headings = attitude.over_a_turn(headings[:, 0])
    chi, bell = target.met_tumbling(ratios) if attitude.pointing == "tumbling" else target.met(headings, ratios)
    scale = (density * thermal**1.5 / np.sqrt(2 * np.pi))[:, None]
    sums = scale * np.array([(ratios[:, None] ** 2 + _INCIDENT) * chi - bell / 2, _EMITTED / kelvin[:, None] * chi])
    shares = trapezoid_shares(times) if grid.steady else None
    loads = []
    for node, own in target.by_node(sums).items():
        arriving, leaving = (grid.history(part.T, times, shares) for part in own)
        loads.append(Load(node, accommodation * density_factor * (arriving - leaving * temperature(node)), label=LABEL))
    volume = 1 / (density_factor * float((density / molar_mass).max()) + 1e-30)
    return model.extended([*loads, _rarefied(target, mean_free_path(volume) / target.size)])
