"""A phase-change material, by its enthalpy."""

from dataclasses import dataclass

from solver.expressions.functions import clip, greater, maximum, state, where
from solver.expressions.tree import Expr, temperature
from solver.model.model import Model
from solver.model.parts import Load
from solver.model.states import State

#: A sharp melting point is a range this wide, K, so that a steady temperature determines the enthalpy.
SHARP = 1e-3
#: Perfect contact is a conductance that melts all in this time with a difference of 1 K, s.
CONTACT_TIME = 0.01
#: Within this of the melting range, a start temperature is not trusted to tell the melt fraction, K.
NEAR = 1.0


@dataclass(frozen=True)
class PhaseChange:
    """A material that takes up its latent heat evenly over a range centred on its melting point.

    Its specific enthalpy h is 0 at the solidus. `latent_heat` is in J/kg, the specific heats of the `solid` and the
    `liquid` in J/(kg K), and temperatures in K.
    """

    latent_heat: Expr
    melting_point: Expr
    melting_range: Expr
    solid: Expr
    liquid: Expr

    @property
    def width(self) -> Expr:
        return maximum(self.melting_range, SHARP)

    @property
    def solidus(self) -> Expr:
        return self.melting_point - self.width / 2

    @property
    def melted(self) -> Expr:
        """Return h at the liquidus."""
        return self.latent_heat + self.width * (self.solid + self.liquid) / 2

    def above_solidus(self, h: Expr) -> Expr:
        """Return T(h) minus the solidus. Its corners are conditions, so that a step in time ends on each."""
        liquid = self.width + (h - self.melted) / self.liquid
        melting = where(greater(h, 0), self.width * h / self.melted, h / self.solid)
        return where(greater(h, self.melted), liquid, melting)

    def start(self, kelvin: Expr, fraction: Expr) -> Expr:
        """Return h at a start temperature. The melt `fraction` counts only near the melting range."""
        below, above = self.solidus - kelvin, kelvin - self.solidus - self.width
        share = where(greater(below, NEAR), 0, where(greater(above, NEAR), 1, fraction))
        cold, warm = self.solid * maximum(below, 0), self.liquid * maximum(above, 0)
        return share * (self.melted + warm) - (1 - share) * cold


def with_phase_change(
    model: Model,
    name: str,
    node: str,
    material: PhaseChange,
    mass: Expr,
    *,
    conductance: Expr | None = None,
    initial_fraction: Expr | None = None,
    typical_specific_heat: float = 2000.0,
) -> Model:
    """Return the model with a `mass` in kg of the material on a node, through a `conductance` in W/K.

        m dh/dt = G (T_node - T(h))

    The node loses the same heat, so that every step conserves energy however much of the melting it spans.
    """
    h, contact = state(f"{name}.enthalpy"), conductance or mass * material.latent_heat / CONTACT_TIME
    heat = contact * (temperature(node) - material.solidus - material.above_solidus(h))
    start = initial_fraction and material.start(temperature(node), initial_fraction)
    return model.extended(
        [
            State(f"{name}.enthalpy", rate=heat / mass, idle=start, unit="J/kg", scale=100 * typical_specific_heat),
            State(f"{name}.melt_fraction", value=clip(h / material.melted, 0, 1)),
            Load(node, -heat, kind="stored", label=name),
        ]
    )
