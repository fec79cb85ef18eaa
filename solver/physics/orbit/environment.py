"""The sunlight, albedo and planetary infrared that a spacecraft's patches intercept along an orbit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.arrays import Bools, Floats
from solver.errors import ModelError
from solver.expressions.curve import Curve
from solver.expressions.tree import ONE, TIME, ZERO, Expr, lookup, number
from solver.physics.orbit.attitude import Attitude
from solver.physics.orbit.orbits import Orbit, States
from solver.physics.radiation import exposure as cubemap
from solver.physics.radiation.exposure import Exposure, PosedExposure
from solver.physics.radiation.incident import Source
from solver.physics.radiation.shapes import frames, unit

#: Between the points of the time tables the spacecraft moves, and turns, by no more than these angles.
ORBIT_STEP, TURN_STEP = np.radians(2), np.radians(10)
MAX_POINTS, MAX_ENTRIES = 500_000, 50_000_000
_BATCH = 250
_RINGS, _AROUND = 12, 32
#: The shadow is sought at steps of this angle, so a grazing eclipse of a second or two may be missed.
_STEP = np.radians(0.1)
_MAX_STEPS = 2_000_000


@dataclass(frozen=True)
class Fluxes:
    """Fluxes are in W/m2. `day_infrared` is added under the Sun, and falls as the cosine of its zenith angle.

    With `seasonal`, `solar` is the flux at one astronomical unit, and follows the distance of the day.
    """

    solar: Expr
    albedo: Expr
    infrared: Expr
    day_infrared: Expr = ZERO
    seasonal: bool = False


@dataclass(frozen=True)
class Flight:
    orbit: Orbit
    attitude: Attitude
    fluxes: Fluxes
    exposure: Exposure | PosedExposure

    def sources(self, start: float, end: float) -> list[Source]:
        """Return the heat sources as tables over this span of time. Each eclipse begins and ends with a step."""
        times, lit = self._times(start, end), sunlight(self.orbit, start, end)
        in_sun = lookup(lit, TIME) if lit.breaks.size else number(lit.y[0])
        return self._sources(*self._areas(times), in_sun, times)

    def sampled_sources(self, start: float, end: float) -> list[Source]:
        """Return the heat sources at times that each have a share in the mean over this span."""
        averaged = replace(self, attitude=self.attitude.steady)
        end = max(end, start + 1e-3)
        lit = sunlight(self.orbit, start, end)
        edges = np.union1d(averaged._times(start, end), lit.breaks)
        middles, weights = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / (end - start)
        areas, suns = averaged._areas(middles)
        areas[0] *= lit(middles)[:, None]
        sources = self._sources(areas, None if suns is None else suns * lit(middles)[:, None], ONE, middles)
        return [replace(source, shares=weights) for source in sources]

    def _sources(self, areas: Floats, suns: Floats | None, in_sun: Expr, times: Floats) -> list[Source]:
        fluxes, (sun, day, disc) = self.fluxes, areas
        return [
            Source("solar", fluxes.solar * in_sun, sun, times, towards=suns),
            Source("albedo", fluxes.solar * fluxes.albedo, day, times),
            Source("planet", fluxes.infrared, disc, times),
            Source("planet", fluxes.day_infrared, day, times),
        ]

    def _times(self, start: float, end: float) -> Floats:
        return table_times(self.orbit, self.attitude, start, end, self.exposure.mean.size)

    def _areas(self, times: Floats) -> tuple[Floats, Floats | None]:
        """Return the areas, times by patches, lit by the Sun (eclipsed or not), the day side and the whole planet.

        With them come the vectors towards the Sun, as long as it is strong, unless the attitude is averaged.
        """
        areas, suns = np.zeros((3, times.size, self.exposure.mean.size)), np.empty((times.size, 3))
        fluxes = self.fluxes
        # The planet's disc takes most of the rays.
        disc = any(flux is not ZERO for flux in (fluxes.solar * fluxes.albedo, fluxes.infrared, fluxes.day_infrared))
        for batch in (slice(first, first + _BATCH) for first in range(0, times.size, _BATCH)):
            states = self.orbit.states(times[batch])
            to_body = self.attitude.matrices(times[batch], states)
            suns[batch] = np.einsum("tij,tj->ti", to_body, states.sun)
            if disc:
                directions, weights, height = _planet_disc(states, self.orbit.planet.radius)
                directions = directions @ to_body.transpose(0, 2, 1)
                areas[1:, batch] = self._summed(directions, weights * height), self._summed(directions, weights)
        if fluxes.solar is not ZERO and self.attitude.averaged:
            areas[0] = self._summed(unit(suns)[:, None], np.ones((times.size, 1)))
        elif fluxes.solar is not ZERO:
            distinct, each = np.unique(unit(suns).round(12) + 0.0, axis=0, return_inverse=True)
            areas[0] = self.exposure.projected(distinct)[each.ravel()]
        weakening = np.sum(suns**2, axis=1)[:, None] if fluxes.seasonal else 1.0
        areas[:2] /= weakening
        return areas, None if self.attitude.averaged else unit(suns) / weakening

    def _summed(self, directions: Floats, weights: Floats) -> Floats:
        if self.attitude.pointing == "tumbling":
            return np.outer(weights.sum(axis=1), self.exposure.mean)
        return np.asarray(cubemap.summing(directions, weights) @ self._table)

    @cached_property
    def _table(self) -> Floats:
        if np.isfinite(self.attitude.spin):
            return self.exposure.table
        turned = self.attitude.over_a_turn(cubemap.POINTS)
        return np.asarray(cubemap.summing(turned, np.full(turned.shape[:2], 1 / turned.shape[1])) @ self.exposure.table)


def table_times(orbit: Orbit, attitude: Attitude, start: float, end: float, columns: int = 1) -> Floats:
    """Return the times at which to tabulate so many columns that follow an orbit and an attitude."""
    count = (end - start) * max(orbit.fastest / ORBIT_STEP, attitude.fastest / TURN_STEP)
    if count > min(MAX_POINTS, MAX_ENTRIES / columns):
        raise ModelError(
            f"following this orbit and attitude for {end - start:g} s takes tables of {count:,.0f} points; "
            "shorten the case, or average a quick spin"
        )
    times = np.linspace(start, end, int(np.ceil(count - 1e-9)) + 1 + (count < 1))
    turns = np.empty(0) if attitude.turns is None else attitude.turns.times
    return np.union1d(times, turns[(turns > start) & (turns < end)])


def _planet_disc(states: States, radius: float) -> tuple[Floats, Floats, Floats]:
    """Sample the planet's disc at each time: unit vectors, solid angles over pi, and the Sun's height at the ground.

    A Lambertian planet that gives off M in W/m2 puts M times the sum of weight x projected area on a patch. Its
    reflected sunlight is weighted by that height too: the cosine of the zenith angle, or 0 at night.
    """
    distance = np.linalg.norm(states.position, axis=1)[:, None]
    nodes, weights = (np.repeat(values, _AROUND) for values in np.polynomial.legendre.leggauss(_RINGS))
    limb = np.arcsin(np.minimum(radius / distance, 1))
    polar = limb * (nodes + 1) / 2
    # Each ring is turned a little, so that a patch's horizon does not cut them all alike.
    ring, place = np.divmod(np.arange(_RINGS * _AROUND), _AROUND)
    azimuth = 2 * np.pi * (place + (5 * ring + 0.5) % _RINGS / _RINGS) / _AROUND
    sin, cos = np.sin(polar), np.cos(polar)
    local = np.stack([sin * np.cos(azimuth), sin * np.sin(azimuth), cos], axis=2)
    directions = local @ frames(-states.position / distance)
    reach = distance * cos - np.sqrt(np.maximum(radius**2 - (distance * sin) ** 2, 0))
    ground = (states.position[:, None] + reach[..., None] * directions) / radius
    height = np.maximum(np.einsum("tdx,tx->td", ground, unit(states.sun)), 0)
    return directions, sin * limb * weights / _AROUND, height


def _is_sunlit(orbit: Orbit, times: Floats) -> Bools:
    position, _, sun = orbit.states(times)
    sunward = np.sum(position * unit(sun), axis=1)
    return np.asarray((sunward > 0) | (np.sum(position**2, axis=1) - sunward**2 > orbit.planet.radius**2))


def sunlight(orbit: Orbit, start: float, end: float) -> Curve:
    """Return a curve that is 1 in the sun and 0 in the planet's cylindrical shadow, with a step at each crossing."""
    times = np.linspace(start, end, min(int((end - start) * orbit.fastest / _STEP) + 2, _MAX_STEPS))
    lit = _is_sunlit(orbit, times)
    crossed = np.flatnonzero(lit[1:] != lit[:-1])
    before, after = times[crossed], times[crossed + 1]
    for _ in range(30 if crossed.size else 0):
        middle = (before + after) / 2
        past = _is_sunlit(orbit, middle) != lit[crossed]
        before, after = np.where(past, before, middle), np.where(past, middle, after)
    return Curve(np.r_[start, after], np.r_[lit[0], lit[crossed + 1]], hold=True)
