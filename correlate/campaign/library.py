"""A small library of materials and coatings.

docs/reference/parts/materials.md lists the values, and docs/methods/parts.md says how the spreads were chosen.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from solver.arrays import Floats
from solver.expressions.curve import Curve

ROOM_TEMPERATURE = 293.15
#: With so many points, a table is within 0.1% of the fit that it samples.
POINTS = 200


@dataclass(frozen=True)
class Fit:
    """One of NIST's fits of a property to the temperature in K, with its coefficients a, b, c, ... in NIST's order.

    log10 y is a polynomial in log10 T. If it is `rational`, it is (a + c u + e u^2 + ...) / (1 + b u + d u^2 + ...),
    where u is the square root of T.
    """

    coefficients: tuple[float, ...]
    lowest: float = 4.0
    highest: float = 300.0
    rational: bool = False

    def __call__(self, kelvin: Floats | float) -> Floats:
        c, u = self.coefficients, np.sqrt(kelvin)
        exponent = polyval(u, c[::2]) / polyval(u, (1, *c[1::2])) if self.rational else polyval(np.log10(kelvin), c)
        return np.asarray(10**exponent)


class Material(NamedTuple):
    """A solid, with its conductivity in W/(m K), the relative spread of that, and its specific heat in J/(kg K)."""

    conductivity: Fit
    spread: float
    specific_heat: Fit | None = None


class Coating(NamedTuple):
    """A surface finish when new, with its solar absorptivity after 1,000 hours of ultraviolet light."""

    absorptivity: float
    emissivity: float
    aged_absorptivity: float | None = None


#: Relative standard deviations of a conductivity and a specific heat, and absolute ones of a coating's properties.
METAL, POLYMER, SPECIFIC_HEAT, ABSORPTIVITY, EMISSIVITY = 0.07, 0.2, 0.05, 0.04, 0.03

_COPPER_HEAT = Fit((-1.91844, -0.15973, 8.61013, -18.996, 21.9661, -12.7328, 3.54322, -0.3797))
# fmt: off
#: NIST, Cryogenic Material Properties (trc.nist.gov/cryogenics/materials).
MATERIALS = {
    "aluminium_1100": Material(
        Fit((23.39172, -148.5733, 422.1917, -653.6664, 607.0402, -346.152, 118.4276, -22.2781, 1.770187)), METAL),
    "aluminium_6061": Material(
        Fit((0.07918, 1.0957, -0.07277, 0.08084, 0.02803, -0.09464, 0.04179, -0.00571)), METAL,
        Fit((46.6467, -314.292, 866.662, -1298.3, 1162.27, -637.795, 210.351, -38.3094, 2.96344))),
    "copper_rrr50": Material(
        Fit((1.8743, -0.41538, -0.6018, 0.13294, 0.26426, -0.0219, -0.051276, 0.0014871, 0.003723), rational=True),
        METAL, _COPPER_HEAT),
    "copper_rrr100": Material(
        Fit((2.2154, -0.47461, -0.88068, 0.13871, 0.29505, -0.02043, -0.04831, 0.001281, 0.003207), rational=True),
        METAL, _COPPER_HEAT),
    "stainless_304": Material(
        Fit((-1.4087, 1.3982, 0.2543, -0.626, 0.2334, 0.4256, -0.4658, 0.165, -0.0199)), METAL,
        Fit((22.0061, -127.5528, 303.647, -381.0098, 274.0328, -112.9212, 24.7593, -2.239153))),
    "titanium_6al4v": Material(
        Fit((-5107.8774, 19240.422, -30789.064, 27134.756, -14226.379, 4438.2154, -763.07767, 55.796592), 23.0), METAL),
    "g10_normal": Material(
        Fit((-4.1236, 13.788, -26.068, 26.272, -14.663, 4.4954, -0.6905, 0.0397)), POLYMER,
        Fit((-2.4083, 7.6006, -8.2982, 7.3301, -4.2386, 1.4294, -0.24396, 0.015236))),
    "nylon": Material(Fit((-2.6135, 2.3239, -4.7586, 7.1602, -4.9155, 1.6324, -0.2507, 0.0131)), POLYMER),
    "ptfe": Material(Fit((2.738, -30.677, 89.43, -136.99, 124.69, -69.556, 23.32, -4.3135, 0.33829)), POLYMER),
}
# fmt: on
#: Fortescue, Swinerd and Stark, Spacecraft Systems Engineering, 4th edition, 2011, table 11.3.
COATINGS = {
    "black_epoxy_paint": Coating(0.95, 0.85),
    "black_polyurethane_paint": Coating(0.95, 0.90),
    "white_silicone_paint": Coating(0.26, 0.83, 0.29),
    "white_silicate_paint": Coating(0.12, 0.90, 0.14),
    "optical_solar_reflector": Coating(0.07, 0.74),
    "silvered_fep": Coating(0.08, 0.78),
    "aluminised_kapton": Coating(0.40, 0.63),
    "aluminium_tape": Coating(0.21, 0.04),
    "polished_aluminium": Coating(0.24, 0.08),
    "gold": Coating(0.25, 0.04),
    "gaas_solar_cells": Coating(0.88, 0.80),
}
#: The tables that any expression may call.
CURVES = {f"k_{name}": material.conductivity for name, material in MATERIALS.items()}
CURVES |= {f"cp_{name}": material.specific_heat for name, material in MATERIALS.items() if material.specific_heat}


@cache
def curve_of(name: str) -> Curve:
    """Return one of CURVES as a table over kelvin, which warns as any table does when a solution leaves it."""
    fit = CURVES[name]
    kelvin = np.geomspace(fit.lowest, fit.highest, POINTS)
    return Curve(kelvin, fit(kelvin), name=f"{name} (in K)")


class Figure(NamedTuple):
    """A value that a parameter can take from the library, with its standard deviation."""

    value: float
    sigma: float
    unit: str = ""


@cache
def figures() -> dict[str, Figure]:
    """Return every figure by its name, ENTRY.PROPERTY. A material's are those at room temperature."""
    found = {}
    for name, material in MATERIALS.items():
        found[f"{name}.conductivity_factor"] = Figure(1.0, material.spread)
        for key, fit, spread, unit in (
            ("conductivity", material.conductivity, material.spread, "W/m/K"),
            ("specific_heat", material.specific_heat, SPECIFIC_HEAT, "J/kg/K"),
        ):
            if fit:
                value = float(fit(ROOM_TEMPERATURE))
                found[f"{name}.{key}"] = Figure(float(f"{value:.4g}"), float(f"{value * spread:.2g}"), unit)
    for name, coating in COATINGS.items():
        for key, share in coating._asdict().items():
            if share is not None:  # three standard deviations stay within 0 and 1
                sigma = min(EMISSIVITY if key == "emissivity" else ABSORPTIVITY, share / 3, (1 - share) / 3)
                found[f"{name}.{key}"] = Figure(share, round(sigma, 3))
    return found
