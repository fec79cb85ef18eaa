"""An atmosphere as a table in altitude, and the air that a body meets in it."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from solver.arrays import Floats
from solver.errors import ModelError
from solver.expressions.curve import Curve
from solver.expressions.functions import exp, magnitude
from solver.expressions.tree import ONE, Expr, lookup
from solver.model.states import ValidRange

#: The constants of the U.S. Standard Atmosphere 1976: J/(mol K), kg/mol, 1/mol, and a molecule's diameter in m.
GAS_CONSTANT, MOLAR_MASS, _AVOGADRO, _DIAMETER = 8.31432, 0.0289644, 6.022169e23, 3.65e-10
#: The ratio of specific heats of air.
GAMMA = 1.4
_GRAVITY, _RADIUS = 9.80665, 6_356_766.0
#: The geopotential height in m at the edges of its layers below 86 km, and the temperature there in K.
_HEIGHTS = np.array([-5000, 0, 11000, 20000, 32000, 47000, 51000, 71000, 84852.0])
_TEMPERATURES = np.array([320.65, 288.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 186.946])
#: Its table from there up: altitude in km, pressure in Pa, and density in kg/m3.
_UPPER = np.array(
    [
        (86, 3.7338e-1, 6.958e-6),
        (90, 1.8359e-1, 3.416e-6),
        (95, 7.5966e-2, 1.393e-6),
        (100, 3.2011e-2, 5.604e-7),
        (105, 1.4521e-2, 2.325e-7),
        (110, 7.1042e-3, 9.708e-8),
        (115, 4.0096e-3, 4.289e-8),
        (120, 2.5382e-3, 2.222e-8),
        (130, 1.2505e-3, 8.152e-9),
        (140, 7.2028e-4, 3.831e-9),
        (150, 4.5422e-4, 2.076e-9),
        (160, 3.0395e-4, 1.233e-9),
        (180, 1.5271e-4, 5.194e-10),
        (200, 8.4736e-5, 2.541e-10),
        (250, 2.4767e-5, 6.073e-11),
        (300, 8.7704e-6, 1.916e-11),
        (350, 3.4498e-6, 7.014e-12),
        (400, 1.4518e-6, 2.803e-12),
        (450, 6.4468e-7, 1.184e-12),
        (500, 3.0236e-7, 5.215e-13),
        (600, 8.2130e-8, 1.137e-13),
        (700, 3.1908e-8, 3.070e-14),
        (800, 1.7036e-8, 1.136e-14),
        (900, 1.0873e-8, 5.759e-15),
        (1000, 7.5138e-9, 3.561e-15),
    ]
)


@dataclass(frozen=True)
class Atmosphere:
    """Curves in geometric altitude (m), of ln(density in kg/m3), temperature in K and molar mass in kg/mol."""

    log_density: Curve
    temperature: Curve
    molar_mass: Curve

    @classmethod
    def of(cls, altitude: Floats, density: Floats, temperature: Floats, molar_mass: Floats) -> "Atmosphere":
        """Make an atmosphere whose density falls exponentially between the rows."""
        if altitude.size < 2 or not np.all(np.array([density, temperature, molar_mass]) > 0):
            raise ModelError("an atmosphere needs two or more altitudes, each with a density and a temperature above 0")
        return cls(*(Curve(altitude, column) for column in (np.log(density), temperature, molar_mass)))

    @property
    def span(self) -> tuple[float, float]:
        """Return the lowest and the highest altitude in m."""
        return float(self.temperature.x[0]), float(self.temperature.x[-1])


@cache
def standard_atmosphere() -> Atmosphere:
    """Return the U.S. Standard Atmosphere 1976 from -5 to 1000 km: its equations to 86 km, and then its table."""
    from scipy.interpolate import CubicSpline  # slow to load

    heights = np.arange(_HEIGHTS[0], _HEIGHTS[-1], 500.0)
    kelvin = np.interp(heights, _HEIGHTS, _TEMPERATURES)
    # Hydrostatic balance, d ln p = -g M / (R T) dH. Simpson's rule is exact enough where T is linear.
    inverse = (1 / kelvin[1:] + 8 / (kelvin[1:] + kelvin[:-1]) + 1 / kelvin[:-1]) / 6
    fall = np.append(0, np.cumsum(inverse * np.diff(heights))) * _GRAVITY * MOLAR_MASS / GAS_CONSTANT
    density = 101_325 * np.exp(fall[heights == 0] - fall) * MOLAR_MASS / (GAS_CONSTANT * kelvin)
    lower = [_RADIUS * heights / (_RADIUS - heights), density, kelvin, np.full(heights.size, MOLAR_MASS)]
    km, pressure, thin = _UPPER.T
    fine = np.r_[86:150:1, 150:250:2, 250:1001:5]
    # The pressure and the molar mass are smoother than the density, which bends with the temperature.
    logs = np.log([pressure, thin * GAS_CONSTANT * _upper_temperature(km) / pressure])
    (pressure, molar_mass), kelvin = np.exp(CubicSpline(km, logs, axis=1)(fine)), _upper_temperature(fine)
    upper = [1e3 * fine, pressure * molar_mass / (GAS_CONSTANT * kelvin), kelvin, molar_mass]
    return Atmosphere.of(*np.hstack([lower, upper]))


def _upper_temperature(km: Floats) -> Floats:
    """Return the standard's kinetic temperature in K: constant, an ellipse, a line, and then an exponential."""
    ellipse = 263.1905 - 76.3232 * np.sqrt(1 - ((km.clip(91, 110) - 91) / 19.9429) ** 2)
    exosphere = 1000 - 640 * np.exp(-0.01875 * (km - 120) * (_RADIUS + 120e3) / (_RADIUS + 1e3 * km))
    return np.asarray(np.select([km < 110, km < 120], [ellipse, 240 + 12 * (km - 110)], exosphere))


@dataclass(frozen=True)
class Airstream:
    """The air at an `altitude` in m, through which a body moves at a `velocity` in m/s of either sign."""

    atmosphere: Atmosphere
    altitude: Expr
    velocity: Expr
    density_factor: Expr = ONE

    @property
    def speed(self) -> Expr:
        """Return the speed in m/s. It is at least 1 mm/s, since the correlations have no derivative at rest."""
        return magnitude(self.velocity, 1e-3)

    @property
    def density(self) -> Expr:
        """Return the density in kg/m3, which for the same reason is never quite 0."""
        return self.density_factor * exp(lookup(self.atmosphere.log_density, self.altitude)) + 1e-30

    @property
    def temperature(self) -> Expr:
        return lookup(self.atmosphere.temperature, self.altitude)

    @property
    def gas_constant(self) -> Expr:
        """Return the specific gas constant in J/(kg K)."""
        return GAS_CONSTANT / lookup(self.atmosphere.molar_mass, self.altitude)

    @property
    def mach(self) -> Expr:
        return self.speed / (GAMMA * self.gas_constant * self.temperature) ** 0.5

    def knudsen(self, length: Expr | float) -> Expr:
        """Return the mean free path of hard spheres, M / (sqrt(2) pi d^2 N rho), over a length in m."""
        return mean_free_path(GAS_CONSTANT / self.gas_constant / self.density) / length

    def within_table(self, name: str, altitude: Expr) -> ValidRange:
        """Return the range that refuses an `altitude`, which is this one while it matters, outside the table."""
        return ValidRange(
            f"the altitude of {name} in its atmosphere", altitude, *self.atmosphere.span, "m", refuse=True
        )


def mean_free_path(molar_volume: Expr) -> Expr:
    """Return the mean free path in m of air that takes up this many m3/mol."""
    return molar_volume / (2**0.5 * np.pi * _DIAMETER**2 * _AVOGADRO)
