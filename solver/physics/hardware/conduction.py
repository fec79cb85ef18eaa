"""Conduction through a material whose conductivity follows its temperature, and through joints."""

import math
from dataclasses import dataclass

import numpy as np

from solver.expressions.curve import Curve
from solver.expressions.derivatives import gradients
from solver.expressions.functions import log
from solver.expressions.operators import Op
from solver.expressions.tree import SYMBOLIC, ZERO, Expr, apply, lookup, substitute, symbol, temperature, total, walk
from solver.model.model import Model
from solver.model.parts import Coupling, Node
from solver.quadrature import gauss

#: The temperature in K, in an expression for a conductivity.
LOCAL = symbol("{T}")
#: Between ends that are closer than this, the mean of a table passes smoothly into its value halfway.
CLOSE = 1e-3
#: The integral of a table goes on so far beyond its ends, where the table's end values hold.
BEYOND = 1e4
GAUSS_POINTS = 12


def mean_conductivity(conductivity: Expr, first: str, second: str) -> Expr:
    """Return the integral of k dT between the temperatures of two nodes, over their difference.

    This is the conductivity with which a bar carries its true heat (Kirchhoff's transform). Tables, and their sums and
    multiples, are integrated exactly. Any other formula is integrated by Gauss's rule.
    """
    ends, varying, means = (temperature(first), temperature(second)), {LOCAL}, dict[Expr, Expr]()
    for part in walk([conductivity], SYMBOLIC):
        if part is not LOCAL and varying.isdisjoint(part.args):
            continue
        varying.add(part)
        varies = [argument in varying for argument in part.args]
        is_multiple = (part.op is Op.MULTIPLY and not all(varies)) or (part.op is Op.DIVIDE and not varies[1])
        if part is LOCAL:
            means[part] = (ends[0] + ends[1]) / 2
        elif is_multiple or part.op in (Op.ADD, Op.SUBTRACT):
            means[part] = apply(part.op, *(means.get(argument, argument) for argument in part.args))
        elif part.op is Op.LOOKUP and _is_linear(part.args[0]):
            means[part] = _table_mean(part.payload, *(_at(part.args[0], end) for end in ends))
        else:
            means[part] = _gauss_mean(part, *ends)
    return means.get(conductivity, conductivity)


def _at(expression: Expr, kelvin: Expr) -> Expr:
    return substitute([expression], {LOCAL: kelvin})[0]


def _is_linear(argument: Expr) -> bool:
    slope = gradients([argument])[0].get(LOCAL)
    return slope is not None and slope.value is not None and not argument.uses & (1 << Op.FLOOR)


def _table_mean(curve: Curve, a: Expr, b: Expr) -> Expr:
    """Return the mean of a table from a to b.

    Where y is linear in pieces, its integral is x y / 2 plus another such table, so every format can hold it.
    """
    x = np.r_[curve.x[0] - BEYOND, curve.x, curve.x[-1] + BEYOND]
    y, share = curve(x), 0.0 if curve.hold else 0.5
    rest = np.r_[0, np.cumsum(np.diff(x) * (y[:-1] + share * np.diff(y)))] - share * x * y
    # It ends level, so that only the table itself is warned of when a solution leaves it.
    table = Curve(np.r_[x[0] - 1, x, x[-1] + 1], np.pad(rest - rest[1], 1, "edge"))
    integral = share * (a * lookup(curve, a) - b * lookup(curve, b)) + (lookup(table, a) - lookup(table, b))
    halfway = lookup(Curve(x, y) if curve.hold else curve, (a + b) / 2)
    return (integral * (a - b) + CLOSE**2 * halfway) / ((a - b) * (a - b) + CLOSE**2)


def _gauss_mean(formula: Expr, a: Expr, b: Expr) -> Expr:
    """Integrate over u = sqrt(T + 1 K), which puts more points at the cold end, where conductivities change most."""
    points, weights = gauss(GAUSS_POINTS)
    first, last = (a + 1) ** 0.5, (b + 1) ** 0.5
    roots = [first + (last - first) * point for point in points.tolist()]
    terms = [float(weight) * u * _at(formula, u * u - 1) for weight, u in zip(weights, roots, strict=True)]
    return 2 * total(terms) / (first + last)


def with_conductor(
    model: Model,
    name: str,
    ends: tuple[str, str],
    conductivity: Expr,
    shape_factor: Expr,
    end_conductance: Expr | None = None,
) -> Model:
    """Return the model with a bar whose `shape_factor` is its area over its length, in m.

    With an `end_conductance` in W/K at each end, the bar lies between nodes of its own, `NAME.from` and `NAME.to`.
    """
    inner = ends if end_conductance is None else (f"{name}.from", f"{name}.to")
    bar = Coupling(*inner, "conductive", shape_factor * mean_conductivity(conductivity, *inner), label=name)
    if end_conductance is None:
        return model.extended([bar])
    pairs = (ends[0], inner[0]), (inner[1], ends[1])
    fittings = [Coupling(*pair, "conductive", end_conductance, label=f"{name}.ends") for pair in pairs]
    return model.extended([*map(Node, inner), bar, *fittings])


def in_series(first: Expr, second: Expr | None) -> Expr:
    """Return two conductances in series. Either may be 0, and the second absent."""
    return first if second is None else ZERO if ZERO in (first, second) else first * second / (first + second)


def annulus(outer_diameter: Expr, inner_diameter: Expr) -> Expr:
    return math.pi / 4 * (outer_diameter * outer_diameter - inner_diameter * inner_diameter)


@dataclass(frozen=True)
class Plate:
    """One side of a bolted joint, with its conductivity in W/(m K) and its thickness in m."""

    conductivity: Expr
    thickness: Expr

    def spreading(self, inner_radius: Expr, outer_radius: Expr) -> Expr:
        """Return the resistance to radial flow, ln(outer / inner) / (2 pi k t), in K/W."""
        return log(outer_radius / inner_radius) / (2 * math.pi * self.conductivity * self.thickness)


def plastic_contact(plates: tuple[Plate, Plate], pressure: Expr, roughness: Expr, slope: Expr, hardness: Expr) -> Expr:
    """Return the contact conductance of flat, rough surfaces in vacuum, in W/(m2 K), by Cooper, Mikic and Yovanovich.

    h = 1.25 k (slope / roughness) (pressure / hardness)^0.95      with k the harmonic mean of both sides
    """
    conductivity = 2 / (1 / plates[0].conductivity + 1 / plates[1].conductivity)
    return 1.25 * conductivity * slope / roughness * (pressure / hardness) ** 0.95
