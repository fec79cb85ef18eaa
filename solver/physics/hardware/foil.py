"""Foil insulation: parallel grey sheets, with q = sigma (T1^4 - T2^4) / (1 / eps1 + 1 / eps2 - 1) across each gap."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from itertools import pairwise

from solver.errors import ModelError
from solver.expressions.parse import parse
from solver.expressions.scope import STEFAN_BOLTZMANN
from solver.expressions.tree import Expr
from solver.model.model import Model, Part
from solver.model.parts import Coupling, Node, Quantity


@dataclass(frozen=True)
class Blanket:
    """A blanket has `layers` foils of `area` m2 between two nodes: `<name>.1` next to `inner`, and so on outward.

    It has either the foils' `emissivity`, with those of the two nodes' facing surfaces, or an `effective_emittance`
    from node to node, which its gaps share equally. `conductance` (W/m2/K, from node to node) and `capacity`
    (J/m2/K) are those of the whole blanket.
    """

    name: str
    inner: str
    outer: str
    _: KW_ONLY
    area: Quantity
    layers: int = 0
    emissivity: Quantity | None = None
    inner_emissivity: Quantity = 1.0
    outer_emissivity: Quantity = 1.0
    effective_emittance: Quantity | None = None
    conductance: Quantity | None = None
    capacity: Quantity = 0.0


@dataclass(frozen=True)
class BlanketShape:
    """A blanket's shape is its nodes from the inner one, through the foils, to the outer one."""

    nodes: tuple[str, ...]


def with_blanket(model: Model, blanket: Blanket) -> Model:
    names = (blanket.inner, *(f"{blanket.name}.{k + 1}" for k in range(blanket.layers)), blanket.outer)
    return replace(model.extended(_parts(blanket, names)), shapes={**model.shapes, blanket.name: BlanketShape(names)})


def _parts(blanket: Blanket, names: tuple[str, ...]) -> Iterator[Part]:
    area, label = parse(blanket.area), blanket.name
    for name in names[1:-1]:
        yield Node(name, capacity=area * parse(blanket.capacity) / blanket.layers, label=label)
    for gap, emittance in zip(pairwise(names), _emittances(blanket), strict=True):
        yield Coupling(*gap, "radiative", area * emittance, label=label)
        if blanket.conductance is not None:
            yield Coupling(*gap, "conductive", area * parse(blanket.conductance) * (blanket.layers + 1), label=label)


def _emittances(blanket: Blanket) -> list[Expr]:
    """Return the effective emittance of each gap."""
    if blanket.effective_emittance is not None and blanket.emissivity is None:
        return [parse(blanket.effective_emittance) * (blanket.layers + 1)] * (blanket.layers + 1)
    if blanket.emissivity is None or blanket.effective_emittance is not None:
        raise ModelError("a blanket has either the foils' emissivity or an effective emittance")
    sheets = map(parse, [blanket.inner_emissivity, *[blanket.emissivity] * blanket.layers, blanket.outer_emissivity])
    return [a / (2 - a) if a is b else a * b / (a + b - a * b) for a, b in pairwise(sheets)]


def foil_layers(
    *,
    area: float,
    power: tuple[float, float],
    limits: tuple[float, float],
    emissivity: float,
    inner_emissivity: float = 1.0,
    outer_emissivity: float = 1.0,
    surface_emissivity: float | None = None,
    sink: float = 0.0,
) -> range:
    """Return the range of foil counts that keep a body within its temperature limits. It is empty if none does.

        sigma (T^4 - sink^4) area / power = 1 / inner + 1 / outer - 1 + n (2 / foil - 1) + 1 / surface

    Args:
        area: The area of the blanket in m2.
        power: The least and the most that the body dissipates, in W.
        limits: The body's lowest and highest allowed temperature in K.
        emissivity: The emissivity of both sides of each foil.
        inner_emissivity: The emissivity of the body's surface that faces the foils.
        outer_emissivity: The emissivity of the outer wall's surface that faces the foils.
        surface_emissivity: The emissivity of the outer wall's outside. Without it, the wall is the sink.
        sink: The sink's temperature in K.

    >>> foil_layers(area=118, power=(36, 60), limits=(283.15, 323.15), emissivity=0.04,
    ...             inner_emissivity=0.05, outer_emissivity=0.03, surface_emissivity=0.03)
    range(23, 24)
    """
    emissivities = (emissivity, inner_emissivity, outer_emissivity, surface_emissivity)
    if not all(0 < value <= 1 for value in emissivities if value is not None):
        raise ModelError("an emissivity is above 0 and at most 1")
    if not (0 < area < math.inf and 0 <= power[0] <= power[1] < math.inf and power[1] > 0):
        raise ModelError("the area is above 0, and the power is (least, most) in W, the most above 0")
    if not (0 <= limits[0] <= limits[1] < math.inf and 0 <= sink < math.inf):
        raise ModelError("the limits are (lowest, highest) in K, and the sink is in K")
    bare = 1 / inner_emissivity + 1 / outer_emissivity - 1 + (1 / surface_emissivity if surface_emissivity else 0)

    def count(temperature: float, watts: float) -> float:
        return (STEFAN_BOLTZMANN * (temperature**4 - sink**4) * area / watts - bare) / (2 / emissivity - 1)

    if limits[0] > sink and not power[0]:
        return range(0)
    # A limit that is met but for rounding is met.
    fewest = max(0, math.ceil(count(limits[0], power[0]) - 1e-9)) if limits[0] > sink else 0
    return range(fewest, max(fewest, math.floor(count(limits[1], power[1]) + 1e-9) + 1))
