"""Closed forms of view factors, as textbooks of radiation give them."""

import numpy as np


def parallel_plates(a, b, gap):
    x, y = a / gap, b / gap
    terms = np.log(np.sqrt((1 + x * x) * (1 + y * y) / (1 + x * x + y * y)))
    for u, v in ((x, y), (y, x)):
        terms += u * np.sqrt(1 + v * v) * np.arctan(u / np.sqrt(1 + v * v)) - u * np.arctan(u)
    return 2 / (np.pi * x * y) * terms


def perpendicular_plates(width, height, edge):
    """From the plate of this width to the one of this height, with which it shares an edge."""
    w, h = width / edge, height / edge
    both = w * w + h * h
    logarithm = np.log((1 + w * w) * (1 + h * h) / (1 + both))
    for u in (w, h):
        logarithm += u * u * np.log(u * u * (1 + both) / ((1 + u * u) * both))
    angles = w * np.arctan(1 / w) + h * np.arctan(1 / h) - np.sqrt(both) * np.arctan(1 / np.sqrt(both))
    return (angles + logarithm / 4) / (np.pi * w)


def coaxial_discs(first, second, gap):
    x = 1 + (gap**2 + second**2) / first**2
    return (x - np.sqrt(x * x - 4 * (second / first) ** 2)) / 2


def plate_to_planet(distance, tilt):
    """`distance` from the centre in radii, and `tilt` of the normal from the nadir."""
    limb, root = np.arcsin(1 / distance), np.sqrt(distance**2 - 1)
    if abs(tilt - np.pi / 2) >= limb:
        return max(np.cos(tilt), 0) / distance**2
    cos, sin = np.cos(tilt), np.sin(tilt)
    cut = cos * np.arccos(-root * cos / sin) - root * np.sqrt(1 - (distance * cos) ** 2)
    return 0.5 - np.arcsin(root / (distance * sin)) / np.pi + cut / (np.pi * distance**2)
