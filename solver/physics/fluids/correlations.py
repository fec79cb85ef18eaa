"""Friction, heat transfer and the flow through restrictions in one phase, as expressions with continuous slopes."""

import math
from functools import cache

import numpy as np

from solver.expressions.functions import clip, exp, log, magnitude, maximum
from solver.expressions.spline import Spline
from solver.expressions.tree import Expr, interpolate, number

STANDARD_GRAVITY = 9.80665
#: The Reynolds numbers up to which the flow in a pipe is laminar, and from which it is turbulent.
LAMINAR, TURBULENT = 2300.0, 4000.0
#: The Nusselt number of developed laminar flow in a round pipe with a wall at one temperature.
DEVELOPED_NUSSELT = 3.66
#: A relative roughness that no Reynolds number can feel. It is added so that a smooth pipe has a logarithm.
_SMOOTH = 1e-8


def circle(diameter: Expr) -> Expr:
    return math.pi / 4 * diameter * diameter


def poiseuille_number(reynolds: Expr | float, relative_roughness: Expr | float = 0.0) -> Expr:
    """Return Darcy's friction factor times the Reynolds number: 64 if laminar, and by Colebrook if turbulent.

    >>> poiseuille_number(0).value, round(poiseuille_number(1e5).value / 1e5, 5)
    (64.0, 0.01799)
    """
    turbulent, friction = _turbulent(reynolds, relative_roughness)
    return _blended(reynolds, 64.0, friction * turbulent)


def nusselt_number(
    reynolds: Expr | float,
    prandtl: Expr | float,
    relative_roughness: Expr | float = 0.0,
    laminar: Expr | float = DEVELOPED_NUSSELT,
) -> Expr:
    """Return the Nusselt number in a pipe: `laminar`, or if turbulent by Gnielinski with Colebrook's f,

    Nu = (f / 8) (Re - 1000) Pr / (1 + 12.7 (f / 8)^(1/2) (Pr^(2/3) - 1))
    """
    turbulent, friction = _turbulent(reynolds, relative_roughness)
    denominator = 1 + 12.7 * (friction / 8) ** 0.5 * (number(prandtl) ** (2 / 3) - 1)
    return _blended(reynolds, laminar, friction / 8 * (turbulent - 1000) * prandtl / denominator)


def entrance_nusselt_number(graetz: Expr) -> Expr:
    """Return Hausen's mean Nusselt number of laminar flow that enters a heated pipe, from Gz = Re Pr D / L."""
    return DEVELOPED_NUSSELT + 0.0668 * graetz / (1 + 0.04 * graetz ** (2 / 3))


def natural_nusselt_number(rayleigh: Expr) -> Expr:
    """Return the Nusselt number within a vessel, on its diameter.

    It is McAdams's 0.59 Ra^(1/4) or 0.13 Ra^(1/3) for an upright wall, whichever is larger, and at least the 10 of
    conduction in a sphere that is heated evenly.
    """
    return maximum(10.0, 0.13 * rayleigh ** (1 / 3), 0.59 * rayleigh**0.25)


def turbulent_share(reynolds: Expr | float) -> Expr:
    """Return the weight of the turbulent law, which rises as a cubic from 0 to 1 through the transition."""
    return interpolate(_transition(), reynolds)


def nozzle_drops(drop: Expr, pressure: Expr, exponent: Expr) -> tuple[Expr, Expr]:
    """Return Y^2 dp in the mass flux G = sqrt(2 rho Y^2 dp) of a gas in a nozzle, and the part of dp beyond choking.

    `drop` is dp, of either sign, `pressure` is p upstream, and `exponent` is the isentropic one, k. With
    r = 1 - dp / p, and not below the ratio (2 / (k + 1))^(k / (k - 1)) at which it chokes,

        Y^2 dp = p k / (k - 1) (r^(2 / k) - r^((k + 1) / k))
    """
    choking, expansion = _nozzle()
    most = pressure * interpolate(choking, 1 / exponent)
    felt = clip(drop, -most, most)
    return felt * interpolate(expansion, magnitude(felt / most, 1e-9), 1 / exponent), drop - felt


def passed_share(capacity_rate: Expr, conductance: Expr) -> Expr:
    """Return the share of a wall's heat that makes a cell's outflow warmer than its mean.

    For a wall at one temperature it is exactly 1 / NTU - 1 / (exp(NTU) - 1), with NTU = conductance / capacity rate.
    That is 1/2 for a fast flow, and falls to 0 as the flow stops.
    """
    return interpolate(_passed(), capacity_rate / (capacity_rate + conductance))


def _blended(reynolds: Expr | float, laminar: Expr | float, turbulent: Expr) -> Expr:
    return laminar + turbulent_share(reynolds) * (turbulent - laminar)


def _turbulent(reynolds: Expr | float, relative_roughness: Expr | float) -> tuple[Expr, Expr]:
    """Return the Reynolds number for the turbulent laws, which is not lower than where they begin to count, and f."""
    turbulent = maximum(reynolds, LAMINAR)
    logarithms = log(turbulent), log(relative_roughness + _SMOOTH)
    return turbulent, exp(interpolate(_colebrook(), *logarithms))


@cache
def _transition() -> Spline:
    return Spline.through([0, LAMINAR, TURBULENT, 2 * TURBULENT], values=[0, 0, 1, 1], monotone=True)


@cache
def _colebrook() -> Spline:
    """Tabulate ln f from 1 / sqrt(f) = -2 log10(roughness / 3.7 + 2.51 / (Re sqrt(f))), by ln Re and ln roughness."""
    reynolds, shifted = np.geomspace(LAMINAR, 1e9, 40), np.geomspace(_SMOOTH, 0.5, 55)
    root = np.full((reynolds.size, shifted.size), 7.0)
    for _ in range(40):
        root = -2 * np.log10((shifted - _SMOOTH) / 3.7 + 2.51 * root / reynolds[:, None])
    return Spline.through(np.log(reynolds), np.log(shifted), values=-2 * np.log(root))


@cache
def _nozzle() -> tuple[Spline, Spline]:
    """Tabulate by 1 / k the dp / p that chokes, and Y^2 by the share of that. No point has k = 1, which gives 0 / 0."""
    share, inverse = np.linspace(0, 1, 81), np.linspace(0.02, 1.58, 40)
    choking = 1 - (2 * inverse / (1 + inverse)) ** (1 / (1 - inverse))
    drop = np.outer(share[1:], choking)
    squared = ((1 - drop) ** (2 * inverse) - (1 - drop) ** (1 + inverse)) / (1 - inverse) / drop
    return Spline.through(inverse, values=choking), Spline.through(
        share, inverse, values=np.vstack([inverse**0, squared])
    )


@cache
def _passed() -> Spline:
    share = np.linspace(0, 1, 101)
    units = 1 / share[1:-1] - 1
    return Spline.through(share, values=np.r_[0, 1 / units - 1 / np.expm1(units), 0.5])
