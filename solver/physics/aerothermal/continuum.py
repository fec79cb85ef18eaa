"""Convective heating by air in the continuum regime: at a stagnation point, and along a flat plate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from solver.expressions.functions import log, where
from solver.expressions.operators import Op
from solver.expressions.tree import ONE, ZERO, Expr, apply, temperature, total
from solver.model.model import Model, Part
from solver.model.parts import Coupling, Load, Node
from solver.model.states import State, ValidRange
from solver.physics.aerothermal.atmosphere import GAMMA, Airstream

LABEL = "aerothermal"
#: Of air: J/(kg K), and the Prandtl number.
SPECIFIC_HEAT, PRANDTL = 1004.7, 0.71
#: Sutton and Graves's constant for air, in sqrt(kg)/m.
SUTTON_GRAVES = 1.7415e-4
#: Beyond this Knudsen number the air slips along a wall.
MAX_KNUDSEN = 0.01
#: A stagnation point needs a strong bow shock, and a plate air that does not dissociate.
MIN_NOSE_MACH, MAX_PLATE_MACH = 3.0, 8.0
#: The boundary layer turns turbulent over about this much of ln Re to each side of the transition.
_TRANSITION_WIDTH = 0.1


def with_stagnation_point(
    model: Model, name: str, node: str, stream: Airstream, *, area: Expr, radius: Expr, factor: Expr = ONE
) -> Model:
    """Heat a node's `area` in m2 by the flux of Sutton and Graves at a nose of `radius` in m.

    q = k sqrt(rho / R) V (V^2 + 2 cp (T_air - T_wall)) in W/m2. The bracket is twice the enthalpy over the wall's.
    """
    enthalpy = stream.speed**2 + 2 * SPECIFIC_HEAT * (stream.temperature - temperature(node))
    flux = factor * SUTTON_GRAVES * (stream.density / radius) ** 0.5 * stream.speed * enthalpy
    place = f"the stagnation point '{name}'"
    return model.extended(
        [
            Load(node, area * flux, label=LABEL),
            State(f"{name}.heat_flux", value=flux, unit="W/m2", scale=1e4),
            stream.within_table(place, stream.altitude),
            ValidRange(f"the Knudsen number at {place}", stream.knudsen(2 * radius), upper=MAX_KNUDSEN),
            ValidRange(f"the Mach number at {place}", stream.mach, lower=MIN_NOSE_MACH),
        ]
    )


@dataclass(frozen=True)
class BoundaryLayer:
    """The layer at a `distance` in m from the leading edge. `factor` multiplies its heat transfer coefficient.

    `transition` is the free stream's Reynolds number at which it turns turbulent: 0 for always, None for never.
    """

    distance: Expr
    transition: Expr | None
    factor: Expr = ONE

    def turbulence(self, stream: Airstream) -> Expr:
        """Return the share of the time that the layer is turbulent. It rises smoothly, so that it can be fitted."""
        if self.transition is None or self.transition is ZERO:
            return ZERO if self.transition is None else ONE
        reynolds = stream.density * stream.speed * self.distance / _viscosity(stream.temperature)
        return (1 + apply(Op.TANH, log(reynolds / self.transition) / _TRANSITION_WIDTH)) / 2

    def recovery(self, stream: Airstream) -> Expr:
        """Return the adiabatic wall's temperature in K, T (1 + r (gamma - 1) M^2 / 2), with r = Pr^1/2 or Pr^1/3."""
        factor: Expr = PRANDTL**0.5 + self.turbulence(stream) * (PRANDTL ** (1 / 3) - PRANDTL**0.5)
        return stream.temperature + factor * (GAMMA - 1) / (2 * GAMMA) * stream.speed**2 / stream.gas_constant

    def coefficient(self, stream: Airstream, wall: Expr) -> Expr:
        """Return h in W/m2/K, from Nu = 0.332 Re^1/2 Pr^1/3 or 0.0296 Re^4/5 Pr^1/3.

        The properties are taken at Eckert's reference temperature, T + 0.5 (T_wall - T) + 0.22 (T_recovery - T).
        """
        reference = 0.28 * stream.temperature + 0.5 * wall + 0.22 * self.recovery(stream)
        viscosity, turbulence = _viscosity(reference), self.turbulence(stream)
        reynolds = stream.density * stream.temperature / reference * stream.speed * self.distance / viscosity
        nusselt = (1 - turbulence) * 0.332 * reynolds**0.5 + turbulence * 0.0296 * reynolds**0.8
        return self.factor * nusselt * math.pow(PRANDTL, -2 / 3) * viscosity * SPECIFIC_HEAT / self.distance


def _viscosity(kelvin: Expr) -> Expr:
    """Return the viscosity of air in Pa s, by Sutherland's law."""
    return 1.458e-6 * kelvin**1.5 / (kelvin + 110.4)


def with_plate(
    model: Model, name: str, areas: Mapping[str, Expr], stream: Airstream, layer: BoundaryLayer, active: Expr = ONE
) -> Model:
    """Couple nodes with these `areas` in m2 to the air's recovery temperature, while `active` is 1."""
    air, recovery, place = f"{name}.recovery", layer.recovery(stream), f"the plate '{name}'"
    values = {node: active * area * layer.coefficient(stream, temperature(node)) for node, area in areas.items()}
    heat = total([value * (recovery - temperature(node)) for node, value in values.items()])
    parts: list[Part] = [
        Node(air, boundary=where(active, recovery, stream.temperature), label="recovery"),
        *(Coupling(air, node, "convective", value, label=LABEL) for node, value in values.items()),
        State(f"{name}.heat_flux", value=heat / total(list(areas.values())), unit="W/m2", scale=1e4),
        stream.within_table(place, where(active, stream.altitude, stream.atmosphere.span[0])),
        ValidRange(f"the Knudsen number of {place}", active * stream.knudsen(layer.distance), upper=MAX_KNUDSEN),
        ValidRange(f"the Mach number of {place}", active * stream.mach, upper=MAX_PLATE_MACH),
    ]
    return model.extended(parts)
