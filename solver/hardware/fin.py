"""A straight radiating fin as nodes and couplings: spectral elements that grow from the base to the tip.

The nodes are quadrature points, so that capacity and radiation are lumped with positive weights at no loss of order.
The price is that all nodes of an element are coupled, some by negative conductances. Positions are shares of the
length, so that every dimension only scales the values.
"""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import combinations, pairwise

import numpy as np
import scipy
from numpy.polynomial.legendre import legder, leggauss, legval, legvander

from solver.arrays import Floats
from solver.errors import ModelError
from solver.expressions.parse import parse
from solver.model.model import Model, Part
from solver.model.parts import Coupling, Load, Node, Quantity

DEGREE = 5
#: Each element ends this many times farther from the base than the one before.
GROWTH = 2.5
ELEMENTS = 6


@dataclass(frozen=True)
class Fin:
    """From the node `base` to the node `<name>.tip`, radiating to the node `sink`. SI units.

    `solar` is the absorbed flux over length x width, and `contact` the root's conductance in W/K.
    `points` puts a node `<name>.<point>` at each of these shares of the length.
    """

    name: str
    base: str
    sink: str
    _: KW_ONLY
    conductivity: Quantity
    thickness: Quantity
    length: Quantity
    emissivity: Quantity
    width: Quantity = 1.0
    faces: int = 1
    density: Quantity = 0.0
    specific_heat: Quantity = 0.0
    solar: Quantity | None = None
    contact: Quantity | None = None
    points: Mapping[str, float] = field(default_factory=dict)
    elements: int = ELEMENTS


@dataclass(frozen=True, eq=False)
class FinShape:
    """The nodes from the root to the tip, and how far along each is, as a share of the length."""

    nodes: tuple[str, ...]
    positions: Floats


def elements_for(decay_lengths: float) -> int:
    """Enough elements that the first is shorter than the distance over which the temperature falls."""
    return max(ELEMENTS, 2 + int(np.ceil(np.log(max(decay_lengths, 1.0)) / np.log(GROWTH))))


def with_fin(model: Model, fin: Fin) -> Model:
    positions, weights, stiffness = _discretise(_edges(fin))
    names = [f"{fin.name}.{k}" for k in range(positions.size)]
    for point, share in {**fin.points, "tip": 1.0}.items():
        names[np.abs(positions - share).argmin()] = f"{fin.name}.{point}"
    names[0] = fin.base if fin.contact is None else f"{fin.name}.root"
    grown = model.extended(_parts(fin, names, weights, stiffness))
    return replace(grown, shapes={**model.shapes, fin.name: FinShape(tuple(names), positions)})


def _parts(fin: Fin, names: list[str], weights: Floats, stiffness: dict[tuple[int, int], float]) -> Iterator[Part]:
    area, section = parse(fin.length) * parse(fin.width), parse(fin.thickness) * parse(fin.width)
    capacity = area * parse(fin.thickness) * parse(fin.density) * parse(fin.specific_heat)
    if fin.contact is not None:
        yield Node(names[0], label=fin.name)
        yield Coupling(fin.base, names[0], "conductive", fin.contact, label=fin.name)
    for name, weight in zip(names[1:], weights[1:].tolist(), strict=True):
        yield Node(name, capacity=weight * capacity, label=fin.name)
        yield Coupling(name, fin.sink, "radiative", weight * fin.faces * area * parse(fin.emissivity), label=fin.name)
        if fin.solar is not None:
            yield Load(name, weight * area * parse(fin.solar), kind="solar", label=fin.name)
    conductance = parse(fin.conductivity) * section / parse(fin.length)
    for (i, j), entry in stiffness.items():
        yield Coupling(names[i], names[j], "conductive", -entry * conductance, label=fin.name)


def _edges(fin: Fin) -> Floats:
    """Each point is the edge of an element, and takes the place of one that is close by."""
    points = np.sort([0.0, *fin.points.values(), 1.0])
    if not np.all(np.diff(points) > 1e-6):
        raise ModelError("the points of a fin are different shares of its length, above 0 and below 1")
    graded = GROWTH ** -np.arange(1.0, fin.elements)
    return np.union1d(points, graded[np.abs(points[:, None] / graded - 1).min(axis=0) > 0.05])


def _discretise(edges: Floats) -> tuple[Floats, Floats, dict[tuple[int, int], float]]:
    """Positions, weights, and the stiffness matrix above its diagonal, on a length of 1."""
    positions, weights = np.zeros((2, DEGREE * (edges.size - 1) + 1))
    stiffness: dict[tuple[int, int], float] = {}
    for element, (start, end) in enumerate(pairwise(edges)):
        points, shares, matrix = _element(at_root=element == 0)
        first, half = DEGREE * element, (end - start) / 2
        positions[first : first + DEGREE + 1] = start + half * (points + 1)
        weights[first : first + DEGREE + 1] += half * shares
        stiffness |= {(first + i, first + j): float(matrix[i, j] / half) for i, j in combinations(range(DEGREE + 1), 2)}
    return positions, weights, stiffness


def _element(at_root: bool) -> tuple[Floats, Floats, Floats]:
    """On -1 to 1, with Lobatto's points. At the root Radau's, which leave the base node no share of the fin."""
    points = np.r_[-1, scipy.special.roots_jacobi(DEGREE - 1, 1, 0 if at_root else 1)[0], 1]
    basis = np.linalg.inv(legvander(points, DEGREE))
    gauss, gauss_weights = leggauss(DEGREE)
    slopes = legval(gauss, legder(basis))
    return points, 2 * basis[0], slopes * gauss_weights @ slopes.T
