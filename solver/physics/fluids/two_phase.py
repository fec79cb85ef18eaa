"""Friction and heat transfer in a round tube whose fluid may boil or condense.

Two-phase friction is by Müller-Steinhagen and Heck (1986) or Friedel (1979), condensation by Shah (1979), and boiling
by Liu and Winterton (1991) with Cooper's (1984) nucleate term. x is the vapour quality.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal, TypeAlias

from solver.errors import ModelError
from solver.expressions.functions import clip, greater, log, magnitude, maximum, minimum, where
from solver.expressions.parse import parse
from solver.expressions.tree import ZERO, Expr
from solver.model.parts import Quantity
from solver.model.states import ValidRange
from solver.physics.fluids.correlations import STANDARD_GRAVITY, circle, nusselt_number, poiseuille_number
from solver.physics.fluids.properties import Phase, Saturated, SaturationLine

FrictionLaw: TypeAlias = Literal["muller_steinhagen_heck", "friedel"]

#: Within this quality of 0 and 1, fractional powers are rounded off so that their slopes stay finite.
_ROUNDED = 1e-4
#: Over this much quality from 0 and from 1, a two-phase coefficient goes over into that of the single phase.
_BLEND = 0.1
#: A flow of this size (kg/s) counts as none. A pump that stands still moves it, so that each tube has a steady state.
TRICKLE = 1e-9


@dataclass(frozen=True)
class Factors:
    """Multipliers on a loop's correlations, which a fit may tune. `convection` is that of a single phase."""

    friction: Quantity = 1.0
    convection: Quantity = 1.0
    boiling: Quantity = 1.0
    condensation: Quantity = 1.0


UNSCALED = Factors()


@dataclass(frozen=True)
class Tube:
    """A stretch of a loop, of `parallel` like tubes with this length, bore and roughness in m.

    `nodes` are its walls in the order of flow, each over an equal length. With none it is adiabatic. A `conductance`
    (W/K, from the fluid to all the walls, in any phase) takes the place of the correlations for heat transfer.
    """

    _: KW_ONLY
    length: Quantity
    diameter: Quantity
    nodes: Sequence[str] = ()
    conductance: Quantity | None = None
    roughness: Quantity = 0.0
    parallel: int = 1

    @property
    def flow_area(self) -> Expr:
        return self.parallel * circle(parse(self.diameter))

    @property
    def wall_area(self) -> Expr:
        return self.parallel * math.pi * parse(self.diameter) * parse(self.length)

    @property
    def volume(self) -> Expr:
        return self.flow_area * parse(self.length)


def saturated_at(line: SaturationLine, temperature: Expr) -> Saturated:
    """Return the saturated properties, held beyond the table's ends so that no iterate meets a negative one."""
    return line.at(clip(temperature, line.lowest, line.highest))


def saturation_rise(fluid: Saturated, temperature: Expr, pressure_rise: Expr) -> Expr:
    """Return the K by which a rise of pressure in Pa lifts the saturation temperature.

    It is Clapeyron's dp/dT = h_lv / (T (v_v - v_l)), with ln p taken as linear in T.
    """
    slope = fluid.latent_heat / (temperature * (1 / fluid.vapour.density - 1 / fluid.liquid.density))
    return fluid.pressure / slope * log(maximum(1 + pressure_rise / fluid.pressure, 0.1))


def dryness(quality: Expr) -> Expr:
    """Return the share of the wall that has dried out, which rises from 0 to 1 as the last liquid goes."""
    return _ramp((quality - 1) / _BLEND + 1)


def _ramp(x: Expr) -> Expr:
    x = clip(x, 0, 1)
    return x * x * (3 - 2 * x)


def _power(x: Expr, exponent: float) -> Expr:
    return x * (x * x + _ROUNDED**2) ** ((exponent - 1) / 2)


@dataclass(frozen=True)
class TubeFlow:
    """A flow in kg/s of a fluid through a tube. Coefficients are in W/(m2 K), and qualities from 0 to 1."""

    tube: Tube
    line: SaturationLine
    fluid: Saturated
    flow: Expr
    factors: Factors = UNSCALED

    @cached_property
    def _mass_flux(self) -> Expr:
        return magnitude(self.flow, TRICKLE) / self.tube.flow_area

    @cached_property
    def _diameter(self) -> Expr:
        return parse(self.tube.diameter)

    @cached_property
    def _reduced_pressure(self) -> Expr:
        if math.isnan(self.line.critical_pressure + self.line.molar_mass):
            raise ModelError(
                f"boiling and condensation need the critical pressure and the molar mass of {self.line.name}; "
                "give those, or a conductance for each tube that has walls"
            )
        return self.fluid.pressure / self.line.critical_pressure

    def reynolds(self, phase: Phase) -> Expr:
        """Return the Reynolds number that the whole flow would have in this phase."""
        return self._mass_flux * self._diameter / phase.viscosity

    def friction(self, phase: Phase) -> Expr:
        """Return the fall of pressure in Pa/m, f G^2 / (2 rho D), if the whole flow is in this phase."""
        poiseuille = poiseuille_number(self.reynolds(phase), parse(self.tube.roughness) / self._diameter)
        viscous = phase.viscosity / phase.density * self.flow / (2 * self.tube.flow_area * self._diameter**2)
        return parse(self.factors.friction) * poiseuille * viscous

    def two_phase_friction(self, x: Expr, law: FrictionLaw) -> Expr:
        """Return the fall of pressure in Pa/m, which at x = 0 and 1 is that of the single phase."""
        liquid, vapour = self.fluid.liquid, self.fluid.vapour
        a, b = self.friction(liquid), self.friction(vapour)
        if law == "muller_steinhagen_heck":
            return (a + 2 * (b - a) * x) * _power(1 - x, 1 / 3) + b * x * x * x
        viscosities, volume = vapour.viscosity / liquid.viscosity, x / vapour.density + (1 - x) / liquid.density
        properties = (liquid.density / vapour.density) ** 0.91 * viscosities**0.19 * (1 - viscosities) ** 0.7
        froude = (self._mass_flux * volume) ** 2 / (STANDARD_GRAVITY * self._diameter)
        weber = self._mass_flux**2 * volume * self._diameter / self.fluid.surface_tension
        mixed = 3.24 * _power(x, 0.78) * _power(1 - x, 0.224) * properties / (froude**0.0454 * weber**0.035)
        return a * ((1 - x) * (1 - x) + mixed) + b * x * x

    def convection(self, phase: Phase) -> Expr:
        """Return the coefficient if the whole flow is in this phase."""
        nusselt = nusselt_number(self.reynolds(phase), phase.prandtl, parse(self.tube.roughness) / self._diameter)
        return parse(self.factors.convection) * nusselt * phase.conductivity / self._diameter

    def conductance(self, phase: Phase) -> Expr:
        """Return the W/K between all the walls and a fluid that is in this phase."""
        given = self.tube.conductance
        return self.tube.wall_area * self.convection(phase) if given is None else parse(given)

    @cached_property
    def _dittus_boelter(self) -> Expr:
        liquid = self.fluid.liquid
        return 0.023 * self.reynolds(liquid) ** 0.8 * liquid.prandtl**0.4 * liquid.conductivity / self._diameter

    def condensation(self, x: Expr) -> Expr:
        """Return Shah's coefficient, but no less than the liquid's, below which it falls as the flow stops."""
        x = minimum(x, 1 - _BLEND)
        shah = (1 - x) ** 0.8 + 3.8 * _power(x, 0.76) * (1 - x) ** 0.04 / self._reduced_pressure**0.38
        return parse(self.factors.condensation) * maximum(self._dittus_boelter * shah, self._least)

    @cached_property
    def _least(self) -> Expr:
        return nusselt_number(ZERO, self.fluid.liquid.prandtl, ZERO) * self.fluid.liquid.conductivity / self._diameter

    def heat_flux(self, x: Expr, difference: Expr, superheat: Expr) -> Expr:
        """Return the W/m2 from a wall that is `difference` K above the fluid and `superheat` K above saturation.

        It is continuous in all three, from subcooled liquid to superheated vapour. Heating follows
        q^2 = (F h_l difference)^2 + (S h_pool superheat)^2, whose second term is also that of subcooled boiling.
        """
        liquid, vapour, factor = self.fluid.liquid, self.fluid.vapour, parse(self.factors.boiling)
        single, wet, dry = self.convection(liquid), _ramp(x / _BLEND), dryness(x)
        enhancement = (1 + x * liquid.prandtl * (liquid.density / vapour.density - 1)) ** 0.35
        suppression = 1 / (1 + 0.055 * enhancement**0.1 * self.reynolds(liquid) ** 0.16)
        forced = single + wet * (factor * maximum(enhancement * self._dittus_boelter, self._least) - single)
        nucleate = factor * suppression * self._pool_boiling * maximum(superheat, 0) ** (1 / 0.33)
        boiling = (forced * forced + (nucleate / maximum(difference, 1e-9)) ** 2) ** 0.5
        condensing = single + wet * (self.condensation(x) - single)
        wetted = boiling * maximum(difference, 0) + condensing * (difference - maximum(difference, 0))
        return wetted + dry * (self.convection(vapour) * difference - wetted)

    @cached_property
    def _pool_boiling(self) -> Expr:
        """Return Cooper's h = 55 q^0.67 pr^0.12 (-log10 pr)^-0.55 M^-0.5 as the flux at 1 K of superheat."""
        reduced = self._reduced_pressure
        decades = -log(reduced) / math.log(10)
        return (55 * reduced**0.12 * decades**-0.55 / math.sqrt(1000 * self.line.molar_mass)) ** (1 / 0.33)

    def friction_ranges(self, place: str, law: FrictionLaw, in_use: Expr) -> Iterator[ValidRange]:
        """Yield the range of the two-phase friction law, which holds where `in_use` is positive."""
        liquid = self.fluid.liquid
        if law == "friedel":
            what = f"the ratio of viscosities in {place}, for Friedel's friction,"
            yield _while(in_use, what, liquid.viscosity / self.fluid.vapour.viscosity, 1, 1000)
        else:
            what = f"the liquid's Reynolds number in {place}, for Müller-Steinhagen and Heck's friction,"
            yield _while(in_use, what, self.reynolds(liquid), 100, None)

    def heat_transfer_ranges(self, place: str, boiling: Expr, condensing: Expr) -> Iterator[ValidRange]:
        """Yield the ranges of the data behind each correlation, which hold where its expression is positive."""
        reynolds = self.reynolds(self.fluid.liquid)
        for in_use, law, numbers, pressures in (
            (boiling, "Liu and Winterton's boiling", (570, 8.75e5), (0.0023, 0.895)),
            (condensing, "Shah's condensation", (350, 63_000), (0.002, 0.44)),
        ):
            if in_use is not ZERO:
                yield _while(in_use, f"the liquid's Reynolds number in {place}, for {law},", reynolds, *numbers)
                yield _while(in_use, f"the reduced pressure in {place}, for {law},", self._reduced_pressure, *pressures)


def _while(in_use: Expr, what: str, value: Expr, lower: float, upper: float | None) -> ValidRange:
    return ValidRange(what, where(greater(in_use, 0), value, lower), lower, upper)
