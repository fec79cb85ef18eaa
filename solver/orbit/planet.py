"""The planet's disc as a set of directions, for integrating its infrared and the sunlight that it reflects."""

import numpy as np

from solver.arrays import Floats
from solver.orbit.orbits import States
from solver.radiation.shapes import frames, unit

_RINGS, _AROUND = 12, 32


def planet_disc(states: States, radius: float) -> tuple[Floats, Floats, Floats]:
    """Times by directions: the unit vectors, their solid angles over pi, and the Sun's height where they land.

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
