"""A deck's units, and how its numbers become kelvin and SI."""

from dataclasses import dataclass
from typing import Literal

from correlate.core.section import Section
from solver.expressions.tree import Expr

#: For each scale, the kelvin in a degree and the reading at absolute zero.
SCALES = {"K": (1.0, 0.0), "degC": (1.0, -273.15), "degR": (5 / 9, 0.0), "degF": (5 / 9, -459.67)}
JOULES = {"J": 1.0, "mJ": 1e-3, "kJ": 1e3, "Wh": 3600.0, "cal": 4.1868, "kcal": 4186.8, "Btu": 1055.05585262}
SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}


class UnitsSection(Section):
    """The units of a deck. Give them if the deck does not state them, or states them wrongly."""

    temperature: Literal["K", "degC", "degR", "degF"] | None = None
    """The unit of the deck's temperatures."""
    energy: Literal["J", "mJ", "kJ", "Wh", "cal", "kcal", "Btu"] | None = None
    """The unit of energy in the deck's capacities, conductors and loads."""
    time: Literal["s", "min", "h"] | None = None
    """The unit of time in the deck's times and rates."""


@dataclass(frozen=True)
class Units:
    temperature: str = "degC"
    energy: str = "J"
    time: str = "s"

    def __str__(self) -> str:
        return f"{self.temperature}, {self.energy} and {self.time}"

    def overridden(self, given: UnitsSection) -> "Units":
        return Units(given.temperature or self.temperature, given.energy or self.energy, given.time or self.time)

    @property
    def degree(self) -> float:
        return SCALES[self.temperature][0]

    @property
    def zero(self) -> float:
        return SCALES[self.temperature][1]

    @property
    def seconds(self) -> float:
        return SECONDS[self.time]

    @property
    def watts(self) -> float:
        return JOULES[self.energy] / self.seconds

    @property
    def capacity(self) -> float:
        """The deck's unit of heat capacity, in J/K."""
        return JOULES[self.energy] / self.degree

    def to_kelvin(self, temperature: Expr) -> Expr:
        return (temperature - self.zero) * self.degree

    def from_kelvin(self, temperature: Expr) -> Expr:
        return temperature / self.degree + self.zero


def scale_with_zero(zero: float, english: bool = False) -> str | None:
    """Name the temperature scale on which absolute zero reads `zero`, give or take the rounding to -273 or -460."""
    scales = ("degR" if english else "K", "degC", "degF")
    return next((scale for scale in scales if abs(SCALES[scale][1] - zero) <= 0.5), None)
