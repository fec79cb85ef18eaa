"""A fluid's properties as expressions in SI units: of one phase by pressure and temperature, or along saturation.

All are smooth, and stay finite beyond their tables, where Newton's method may pass. A solution there is refused.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.errors import ModelError
from solver.expressions.derivatives import gradients
from solver.expressions.functions import clip, exp, magnitude
from solver.expressions.parse import parse
from solver.expressions.spline import Spline
from solver.expressions.tree import ZERO, Expr, interpolate, number, substitute, symbol
from solver.model.parts import Quantity
from solver.model.states import ValidRange

#: The molar gas constant, J/(mol K).
GAS_CONSTANT = 8.314462618
#: The variables of a Fluid's formulas, in Pa and K.
PRESSURE, TEMPERATURE = symbol("<pressure>"), symbol("<temperature>")
#: The pressure as it enters a gas's density, which must stay positive whatever a trial step does.
POSITIVE_PRESSURE = magnitude(PRESSURE, 1e-3)
#: By so many Pa, the solver's tolerance may take a line that has been vented to a vacuum below 0.
ROUNDING = 1.0
#: The columns of a table of one phase.
PROPERTIES = ("density", "specific_heat", "viscosity", "conductivity")
#: The columns of a table of the saturation line, besides the temperature.
SATURATED_PROPERTIES = (
    *("pressure", "latent_heat", "surface_tension"),
    *(f"{phase}_{key}" for phase in ("liquid", "vapour") for key in PROPERTIES),
)


@dataclass(frozen=True)
class Phase:
    """The properties at one state, in kg/m3, J/kg, J/(kg K), Pa s and W/(m K). The enthalpy's zero is arbitrary."""

    density: Expr
    enthalpy: Expr
    specific_heat: Expr
    viscosity: Expr
    conductivity: Expr

    @property
    def prandtl(self) -> Expr:
        return self.viscosity * self.specific_heat / self.conductivity


class Derivatives(NamedTuple):
    """The partial derivatives of density and enthalpy by pressure and temperature, each with the other held."""

    density_by_pressure: Expr
    density_by_temperature: Expr
    enthalpy_by_pressure: Expr
    enthalpy_by_temperature: Expr


@dataclass(frozen=True, eq=False)
class Fluid:
    """A liquid or a gas, whose properties are formulas in PRESSURE and TEMPERATURE.

    The specific heat and all else are derivatives of these formulas, so that energy is conserved however coarse a
    table is. In the `what` of each of the `ranges`, {place} stands for the place.

    >>> air = Fluid.ideal_gas("air", molar_mass=0.028965, specific_heat=1005, viscosity=1.8e-5, conductivity=0.026)
    >>> round(air.at(101325, 288.15).density.value, 3)
    1.225
    """

    name: str
    density: Expr
    enthalpy: Expr
    viscosity: Expr
    conductivity: Expr
    ranges: tuple[ValidRange, ...] = ()
    #: Whether it expands in a restriction, so that its flow may choke.
    gas: bool = False

    @classmethod
    def liquid(
        cls, name: str, *, density: Quantity, specific_heat: Quantity, viscosity: Quantity, conductivity: Quantity
    ) -> Fluid:
        """Return an incompressible liquid with constant properties: h = cp T + p / rho, so that friction heats it."""
        enthalpy = parse(specific_heat) * TEMPERATURE + PRESSURE / parse(density)
        return cls(name, parse(density), enthalpy, parse(viscosity), parse(conductivity), (pressure_range(),))

    @classmethod
    def ideal_gas(
        cls, name: str, *, molar_mass: Quantity, specific_heat: Quantity, viscosity: Quantity, conductivity: Quantity
    ) -> Fluid:
        """Return an ideal gas with constant properties, whose molar mass is in kg/mol."""
        density, enthalpy = _ideal_density(parse(molar_mass)), parse(specific_heat) * TEMPERATURE
        return cls(name, density, enthalpy, parse(viscosity), parse(conductivity), (pressure_range(),), gas=True)

    @classmethod
    def from_table(cls, name: str, columns: Mapping[str, ArrayLike], molar_mass: Quantity | None = None) -> Fluid:
        """Return the fluid of a table, whose columns are `temperature` and the PROPERTIES.

        It is a liquid, which may have a `vapour_pressure`, or with a `molar_mass` and no density an ideal gas.
        """
        table = _checked(name, columns, PROPERTIES[molar_mass is not None :], ("vapour_pressure",))
        kelvin = table["temperature"]
        viscosity, conductivity = (_positive(kelvin, table[key], TEMPERATURE) for key in PROPERTIES[2:])
        enthalpy = interpolate(_integral(kelvin, table["specific_heat"]), TEMPERATURE)
        ranges = [temperature_range(kelvin[0], kelvin[-1]), pressure_range()]
        if molar_mass is not None:
            return cls(
                name, _ideal_density(parse(molar_mass)), enthalpy, viscosity, conductivity, tuple(ranges), gas=True
            )
        if "vapour_pressure" in table:
            ranges[1] = boiling_range(vapour_pressure(kelvin, table["vapour_pressure"], monotone=True))
        density = _positive(kelvin, table["density"], TEMPERATURE)
        return cls(name, density, enthalpy + PRESSURE / table["density"].mean(), viscosity, conductivity, tuple(ranges))

    @classmethod
    def from_grid(cls, name: str, columns: Mapping[str, ArrayLike]) -> Fluid:
        """Return the fluid of a table with a row for each `pressure` at each `temperature`.

        Its other columns are the density, enthalpy, viscosity and conductivity.
        """
        keys = ("temperature", "pressure", "density", "enthalpy", "viscosity", "conductivity")
        table = _required(name, columns, keys)
        (kelvin, row), (pascal, column) = (np.unique(table[key], return_inverse=True) for key in keys[:2])
        if not row.size == np.unique(row * pascal.size + column).size == kelvin.size * pascal.size:
            raise ModelError(f"the table of '{name}' needs one row for each of its pressures at each temperature")
        grid = {key: values[np.lexsort((column, row))].reshape(kelvin.size, -1) for key, values in table.items()}
        if (np.diff(grid["enthalpy"], axis=0) <= 0).any() or (np.diff(grid["density"]) < 0).any():
            raise ModelError(f"in the table of '{name}', enthalpy must rise with temperature and density with pressure")
        # A gas's density is nearly p / T, and what is left of it interpolates far better.
        gas = bool((np.log(grid["density"][:, -1] / grid["density"][:, 0]) > 0.2 * np.ptp(np.log(pascal))).any())

        def smooth(values: Floats) -> Expr:
            return interpolate(Spline.through(kelvin, pascal, values=values, monotone=True), TEMPERATURE, PRESSURE)

        rest = grid["density"] * (grid["temperature"] / grid["pressure"] if gas else 1)
        density, viscosity, conductivity = (exp(smooth(np.log(v))) for v in (rest, grid[keys[4]], grid[keys[5]]))
        ranges = temperature_range(kelvin[0], kelvin[-1]), pressure_range(pascal[0], pascal[-1])
        density *= POSITIVE_PRESSURE / TEMPERATURE if gas else 1
        return cls(name, density, smooth(grid["enthalpy"]), viscosity, conductivity, ranges, gas)

    @cached_property
    def _derivatives(self) -> Derivatives:
        found = gradients([self.density, self.enthalpy])
        return Derivatives(*(gradient.get(by, ZERO) for gradient in found for by in (PRESSURE, TEMPERATURE)))

    @property
    def compressible(self) -> bool:
        """Say whether the density depends on the pressure, so that a sealed vessel full of it has one."""
        return self._derivatives.density_by_pressure is not ZERO

    def at(self, pressure: Expr | float, temperature: Expr | float) -> Phase:
        specific_heat = self._derivatives.enthalpy_by_temperature
        formulas = [self.density, self.enthalpy, specific_heat, self.viscosity, self.conductivity]
        return Phase(*substitute(formulas, _state(pressure, temperature)))

    def derivatives(self, pressure: Expr | float, temperature: Expr | float) -> Derivatives:
        return Derivatives(*substitute(self._derivatives, _state(pressure, temperature)))

    def isentropic_exponent(self, pressure: Expr | float, temperature: Expr | float, expanded_to: float = 1.0) -> Expr:
        """Return (rho / p) (dp/drho) at constant entropy, along which dh = dp / rho. An ideal gas has cp / cv.

        It is that of the state which the gas reaches by expanding to a share `expanded_to` of the pressure.
        """
        by, state = self._derivatives, _state(pressure, temperature)
        warming = (1 / self.density - by.enthalpy_by_pressure) / by.enthalpy_by_temperature
        exponent = self.density / (POSITIVE_PRESSURE * (by.density_by_pressure + by.density_by_temperature * warming))
        cooled = TEMPERATURE * exp(warming * PRESSURE / TEMPERATURE * math.log(expanded_to))
        return substitute([exponent], _state(*substitute([PRESSURE * expanded_to, cooled], state)))[0]

    def valid(self, place: str, pressure: Expr | float, temperature: Expr | float) -> list[ValidRange]:
        """Return the ranges that a solution must keep at a place, such as "in the pipe 'feed'"."""
        state, found = _state(pressure, temperature), []
        for valid in self.ranges:
            placed = valid.with_terms(iter(substitute(list(valid.terms.values()), state)).__next__)
            found.append(replace(placed, what=valid.what.replace("{place}", f"of {self.name} {place}")))
        return found


def temperature_range(lowest: float, highest: float) -> ValidRange:
    return ValidRange("the temperature {place}", TEMPERATURE, float(lowest), float(highest), "K", refuse=True)


def pressure_range(lowest: float = 0.0, highest: float = 1e9) -> ValidRange:
    """Return a range of pressure. No vessel holds the default's upper end, which a pump against a shut valve passes."""
    pressure = PRESSURE if lowest else PRESSURE + clip(-PRESSURE, 0.0, ROUNDING)
    return ValidRange("the pressure {place}", pressure, float(lowest), float(highest), "Pa", refuse=True)


def boiling_range(vapour: Expr, highest: Expr | float = 1e9) -> ValidRange:
    what = "the pressure {place}, which must stay above its vapour pressure,"
    return ValidRange(what, PRESSURE, vapour, highest, "Pa", refuse=True)


def vapour_pressure(kelvin: Floats, pascal: Floats, monotone: bool = False) -> Expr:
    """Return the vapour pressure at TEMPERATURE, by interpolating ln p in 1 / T, in which it is nearly straight."""
    return exp(interpolate(Spline.through(-1 / kelvin, values=np.log(pascal), monotone=monotone), -1 / TEMPERATURE))


@dataclass(frozen=True)
class Saturated:
    """Both phases in equilibrium, with the pressure in Pa, the latent heat in J/kg and the surface tension in N/m."""

    pressure: Expr
    latent_heat: Expr
    surface_tension: Expr
    liquid: Phase
    vapour: Phase


@dataclass(frozen=True, eq=False)
class SaturationLine:
    """A fluid's saturated states from the `lowest` to the `highest` temperature in K. Unknown constants are NaN."""

    name: str
    lowest: float
    highest: float
    #: The SATURATED_PROPERTIES and the liquid's enthalpy, as formulas in TEMPERATURE.
    formulas: Mapping[str, Expr]
    critical_pressure: float = math.nan
    critical_temperature: float = math.nan
    #: kg/mol.
    molar_mass: float = math.nan

    @classmethod
    def from_table(
        cls, name: str, columns: Mapping[str, ArrayLike], *, monotone: bool = True, **constants: float
    ) -> SaturationLine:
        """Return the line of a table, whose columns are `temperature` and the SATURATED_PROPERTIES.

        Without a column `liquid_enthalpy`, that is the integral of cp dT + dp / rho. `monotone` suits coarse or
        rounded data, and `constants` are the critical pressure and temperature and the molar mass.
        """
        table = _checked(name, columns, SATURATED_PROPERTIES, ("liquid_enthalpy",))
        kelvin, pascal = table["temperature"], table["pressure"]
        if (np.diff(pascal) <= 0).any():
            raise ModelError(f"the saturation pressure of '{name}' must rise with the temperature")
        if "liquid_enthalpy" not in table:
            volume = 1 / table["liquid_density"]
            work = np.r_[0, np.cumsum(np.diff(pascal) * (volume[1:] + volume[:-1]) / 2)]
            table["liquid_enthalpy"] = _integral(kelvin, table["liquid_specific_heat"])(kelvin) + work
        formulas = {key: _positive(kelvin, table[key], TEMPERATURE, monotone) for key in SATURATED_PROPERTIES[1:]}
        formulas["pressure"] = vapour_pressure(kelvin, pascal, monotone)
        enthalpy = Spline.through(kelvin, values=table["liquid_enthalpy"], monotone=monotone)
        formulas["liquid_enthalpy"] = interpolate(enthalpy, TEMPERATURE)
        return cls(name, float(kelvin[0]), float(kelvin[-1]), formulas, **constants)

    def at(self, temperature: Expr | float) -> Saturated:
        placed = substitute(list(self.formulas.values()), {TEMPERATURE: number(temperature)})
        found = dict(zip(self.formulas, placed, strict=True))
        found["vapour_enthalpy"] = found["liquid_enthalpy"] + found["latent_heat"]
        liquid, vapour = (
            Phase(**{key: found[f"{phase}_{key}"] for key in (*PROPERTIES, "enthalpy")})
            for phase in ("liquid", "vapour")
        )
        return Saturated(found["pressure"], found["latent_heat"], found["surface_tension"], liquid, vapour)

    def valid(self, place: str, temperature: Expr | float) -> ValidRange:
        """Return the range that a solution must keep at a place, such as "in the heat pipe 'left'"."""
        what = f"the temperature of {self.name} {place}"
        return ValidRange(what, temperature, self.lowest, self.highest, "K", refuse=True)


def _state(pressure: Expr | float, temperature: Expr | float) -> dict[Expr, Expr]:
    return {PRESSURE: number(pressure), TEMPERATURE: number(temperature)}


def _ideal_density(molar_mass: Expr) -> Expr:
    return molar_mass / GAS_CONSTANT * POSITIVE_PRESSURE / TEMPERATURE


def _positive(x: Floats, values: Floats, at: Expr, monotone: bool = True) -> Expr:
    """Interpolate in the logarithm, so that the value stays positive beyond the table."""
    if not np.ptp(values):
        return number(values[0])
    return exp(interpolate(Spline.through(x, values=np.log(values), monotone=monotone), at))


def _integral(kelvin: Floats, specific_heat: Floats) -> Spline:
    """Return the enthalpy whose slope is the interpolated specific heat, and beyond the table its last value."""
    pieces = Spline.through(kelvin, values=specific_heat, monotone=True).coefficients.copy()
    pieces[[0, -1], 1:] = 0
    pieces = np.polynomial.polynomial.polyint(pieces, axis=1).astype(float)
    pieces[2:, 0] = np.cumsum(np.polynomial.polynomial.polyval(np.diff(kelvin), pieces[1:-1].T, tensor=False))
    return Spline((kelvin,), pieces)


def _required(name: str, columns: Mapping[str, ArrayLike], keys: tuple[str, ...]) -> dict[str, Floats]:
    """Return these columns, in which one number stands for all rows."""
    if missing := [key for key in keys if key not in columns]:
        raise ModelError(f"the table of '{name}' lacks {', '.join(missing)}")
    table, rows = {}, np.size(columns["temperature"])
    for key in keys:
        values = np.asarray(columns[key], float)
        if values.ndim and values.shape != (rows,):
            raise ModelError(f"'{name}' has {rows} temperatures, and {values.size} values of {key}")
        if not np.all(np.isfinite(values) & ((values > 0) | key.endswith("enthalpy"))):
            least = "" if key.endswith("enthalpy") else " above 0 K" if key == "temperature" else " above 0"
            raise ModelError(f"each {key} of '{name}' should be a number{least}")
        table[key] = np.broadcast_to(values, rows)
    return table


def _checked(
    name: str, columns: Mapping[str, ArrayLike], keys: tuple[str, ...], optional: tuple[str, ...]
) -> dict[str, Floats]:
    """Return the columns of a table by temperature, in its order."""
    table = _required(name, columns, ("temperature", *keys, *(key for key in optional if key in columns)))
    kelvin, order = np.unique(table["temperature"], return_index=True)
    if not 2 <= kelvin.size == table["temperature"].size:
        raise ModelError(f"the table of '{name}' needs two or more temperatures, each of them once")
    return {key: values[order] for key, values in table.items()}
