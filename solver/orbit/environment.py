"""What a spacecraft's patches intercept along an orbit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.arrays import Floats
from solver.errors import ModelError
from solver.expressions.tree import ONE, TIME, ZERO, Expr, lookup, number
from solver.orbit.attitude import Attitude
from solver.orbit.eclipse import sunlight
from solver.orbit.orbits import Orbit
from solver.orbit.planet import planet_disc
from solver.radiation import cubemap
from solver.radiation.absorption import Source
from solver.radiation.exposure import Exposure
from solver.radiation.shapes import unit

#: Between the points of the time tables the spacecraft moves, and turns, by no more than these angles.
ORBIT_STEP, TURN_STEP = np.radians(2), np.radians(10)
MOST_POINTS, MOST_ENTRIES = 500_000, 50_000_000
_TURNS, _BATCH = 72, 250


@dataclass(frozen=True)
class Fluxes:
    """In W/m2 but for the albedo. `day_infrared` is added under the Sun, and falls as the cosine of its zenith angle.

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
    exposure: Exposure

    def sources(self, start: float, end: float) -> list[Source]:
        """As tables over this span of time. Eclipses begin and end with a step, at their own times."""
        times, lit = self._times(start, end), sunlight(self.orbit, start, end)
        in_sun = lookup(lit, TIME) if lit.breaks.size else number(lit.y[0])
        return self._sources(self._areas(times), in_sun, times)

    def mean_sources(self, start: float, end: float) -> list[Source]:
        """Averaged over this span of time, and over a turn if the spacecraft spins."""
        averaged = replace(self, attitude=replace(self.attitude, spin=np.inf)) if self.attitude.spin else self
        end = max(end, start + 1e-3)
        lit = sunlight(self.orbit, start, end)
        edges = np.union1d(averaged._times(start, end), lit.breaks)
        middles, weights = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / (end - start)
        areas = averaged._areas(middles)
        areas[0] *= lit(middles)[:, None]
        return self._sources((weights @ areas)[:, None], ONE, None)

    def _sources(self, areas: Floats, in_sun: Expr, times: Floats | None) -> list[Source]:
        fluxes, (sun, day, disc) = self.fluxes, areas
        return [
            Source("solar", fluxes.solar * in_sun, sun, times),
            Source("albedo", fluxes.solar * fluxes.albedo, day, times),
            Source("planet", fluxes.infrared, disc, times),
            Source("planet", fluxes.day_infrared, day, times),
        ]

    def _times(self, start: float, end: float) -> Floats:
        count = (end - start) * max(self.orbit.fastest / ORBIT_STEP, self.attitude.fastest / TURN_STEP)
        if count > min(MOST_POINTS, MOST_ENTRIES / self.exposure.facets.patches):
            raise ModelError(
                f"following this orbit and attitude for {end - start:g} s takes tables of {count:,.0f} points; "
                "shorten the case, or average a quick spin"
            )
        times = np.linspace(start, end, int(np.ceil(count - 1e-9)) + 1 + (count < 1))
        turns = np.empty(0) if self.attitude.turns is None else self.attitude.turns.times
        return np.union1d(times, turns[(turns > start) & (turns < end)])

    def _areas(self, times: Floats) -> Floats:
        """Times by patches, for each of the Sun (eclipsed or not), the planet's day side and its whole disc."""
        areas, suns = np.empty((3, times.size, self.exposure.facets.patches)), np.empty((times.size, 3))
        for batch in (slice(first, first + _BATCH) for first in range(0, times.size, _BATCH)):
            states = self.orbit.states(times[batch])
            to_body = self.attitude.matrices(times[batch], states)
            suns[batch] = np.einsum("tij,tj->ti", to_body, states.sun)
            directions, weights, height = planet_disc(states, self.orbit.planet.radius)
            directions = directions @ to_body.transpose(0, 2, 1)
            areas[1:, batch] = self._summed(directions, weights * height), self._summed(directions, weights)
        if self.attitude.pointing == "tumbling" or np.isinf(self.attitude.spin):
            areas[0] = self._summed(unit(suns)[:, None], np.ones((times.size, 1)))
        else:
            distinct, each = np.unique(unit(suns).round(12) + 0.0, axis=0, return_inverse=True)
            areas[0] = self.exposure.projected(distinct)[each.ravel()]
        if self.fluxes.seasonal:
            areas[:2] /= np.sum(suns**2, axis=1)[:, None]
        return areas

    def _summed(self, directions: Floats, weights: Floats) -> Floats:
        if self.attitude.pointing == "tumbling":
            return np.outer(weights.sum(axis=1), self.exposure.mean)
        return np.asarray(cubemap.summing(directions, weights) @ self._table)

    @cached_property
    def _table(self) -> Floats:
        if np.isfinite(self.attitude.spin):
            return self.exposure.table
        turned = np.einsum(
            "kij,pj->pki", self.attitude.about_axis(np.arange(_TURNS) * 2 * np.pi / _TURNS), cubemap.POINTS
        )
        return np.asarray(cubemap.summing(turned, np.full(turned.shape[:2], 1 / _TURNS)) @ self.exposure.table)
