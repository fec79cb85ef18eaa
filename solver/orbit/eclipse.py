"""The planet's shadow, taken as a cylinder."""

import numpy as np

from solver.arrays import Bools, Floats
from solver.expressions.curve import Curve
from solver.orbit.orbits import Orbit
from solver.radiation.shapes import unit

#: The shadow is sought at steps of this angle, so a grazing eclipse of a second or two may be missed.
_STEP = np.radians(0.1)
_MOST_STEPS = 2_000_000


def is_sunlit(orbit: Orbit, times: Floats) -> Bools:
    position, _, sun = orbit.states(times)
    sunward = np.sum(position * unit(sun), axis=1)
    return np.asarray((sunward > 0) | (np.sum(position**2, axis=1) - sunward**2 > orbit.planet.radius**2))


def sunlight(orbit: Orbit, start: float, end: float) -> Curve:
    """1 in the sun and 0 in eclipse, stepping where the edge of the shadow is crossed."""
    times = np.linspace(start, end, min(int((end - start) * orbit.fastest / _STEP) + 2, _MOST_STEPS))
    lit = is_sunlit(orbit, times)
    crossed = np.flatnonzero(lit[1:] != lit[:-1])
    before, after = times[crossed], times[crossed + 1]
    for _ in range(30 if crossed.size else 0):
        middle = (before + after) / 2
        past = is_sunlit(orbit, middle) != lit[crossed]
        before, after = np.where(past, before, middle), np.where(past, middle, after)
    return Curve(np.r_[start, after], np.r_[lit[0], lit[crossed + 1]], hold=True)
