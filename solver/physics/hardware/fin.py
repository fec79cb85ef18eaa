"""A straight fin with an insulated tip that radiates to a sink, as a network and by quadrature.

    T'' = K (T^4 - Ts^4),    K = faces eps sigma / (k thickness)

The network has spectral elements that grow from the base to the tip. Its nodes are quadrature points, so capacity and
radiation are lumped with positive weights at no loss of order. The price is that all nodes of an element are coupled,
some by negative conductances. Positions are shares of the length, so every dimension only scales the values.

For the quadrature, integrating once gives T'^2 = 2 K [(T^5 - Tt^5) / 5 - Ts^4 (T - Tt)], whose root vanishes at the
tip. Jorski (TFAWS 2019) removes that singularity by v^2 = T / Tt - 1, which leaves another where a long fin's tip nears
the sink. T - Ts = (Tt - Ts) cosh u removes both: dx = du / sqrt(2 K P), where P is smooth and positive.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import combinations, pairwise

import numpy as np
import scipy
from numpy.polynomial.legendre import legder, leggauss, legval, legvander
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.errors import ModelError
from solver.expressions.parse import parse
from solver.expressions.scope import STEFAN_BOLTZMANN
from solver.model.model import Model, Part
from solver.model.parts import Coupling, Load, Node, Quantity

DEGREE = 5
#: Each element ends this many times farther from the base than the one before.
GROWTH = 2.5
ELEMENTS = 6
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
#: Farther than this in u from the base, the fin is at the sink's temperature.
_FAR = 100.0


@dataclass(frozen=True)
class Fin:
    """A fin runs from the node `base` to the node `<name>.tip`, and radiates to the node `sink`. Units are SI.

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
    """A fin's shape is its nodes from the root to the tip, and their positions as shares of the length."""

    nodes: tuple[str, ...]
    positions: Floats


def elements_for(decay_lengths: float) -> int:
    """Count the elements that make the first one shorter than the distance over which the temperature falls."""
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
    """Return the elements' edges. Each named point is one, and replaces a graded edge that is close by."""
    points = np.sort([0.0, *fin.points.values(), 1.0])
    if not np.all(np.diff(points) > 1e-6):
        raise ModelError("the points of a fin are different shares of its length, above 0 and below 1")
    graded = GROWTH ** -np.arange(1.0, fin.elements)
    return np.union1d(points, graded[np.abs(points[:, None] / graded - 1).min(axis=0) > 0.05])


def _discretise(edges: Floats) -> tuple[Floats, Floats, dict[tuple[int, int], float]]:
    """Return the positions, the weights and the stiffness matrix above its diagonal, for a length of 1."""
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
    """Build an element on -1 to 1 with Lobatto's points, or at the root Radau's, which give the base node no weight."""
    points = np.r_[-1, scipy.special.roots_jacobi(DEGREE - 1, 1, 0 if at_root else 1)[0], 1]
    basis = np.linalg.inv(legvander(points, DEGREE))
    gauss, gauss_weights = leggauss(DEGREE)
    slopes = legval(gauss, legder(basis))
    return points, 2 * basis[0], slopes * gauss_weights @ slopes.T


@dataclass(frozen=True)
class _Curve:
    """This is the temperature profile on which u is `span` at the base. `fall` is span - u, 0 at the base."""

    base: float
    sink: float
    span: float

    def excess(self, fall: Floats | float) -> Floats:
        """Return T - Ts in K, from cosh u / cosh span without overflow."""
        share = (np.exp(-fall) + np.exp(fall - 2 * self.span)) / (1 + math.exp(-2 * self.span))
        return np.asarray((self.base - self.sink) * share)

    def rate(self, fall: Floats | float) -> Floats:
        """Return sqrt(2 P) = |du/dx| / sqrt(K)."""
        e, s, decay = self.excess(fall), self.sink, np.exp(fall - self.span)
        r = 2 * decay / (1 + decay**2)
        odd = (2 * s**2 * e * (1 + r + r**2) + e**3 * (1 + r + r**2 + r**3 + r**4) / 5) / (1 + r)
        return np.asarray(np.sqrt(2 * (2 * s**3 + s * e**2 * (1 + r**2) + odd)))

    def distance(self, fall: float) -> float:
        """Return the distance from the base, times sqrt(K)."""
        near = min(fall, _FAR)
        panels = math.floor(near) + 1
        points = (np.arange(panels)[:, None] + (_POINTS + 1) / 2) * near / panels
        return float((_WEIGHTS / self.rate(points)).sum() * near / (2 * panels) + (fall - near) / self.rate(near))


@dataclass(frozen=True)
class FinPerformance:
    """The steady solution of a radiating fin."""

    #: The temperature of the tip, K.
    tip: float
    #: The rejected heat, W. It is negative under a warmer sink.
    heat: float
    #: That heat over what the fin would reject if all of it were at the base's temperature.
    efficiency: float
    _length: float
    _curve: _Curve

    def profile(self, distances: ArrayLike) -> Floats:
        """Return the temperatures in K at these distances from the base, in m."""
        shares, curve = np.asarray(distances, float) / self._length, self._curve
        if not np.all((shares >= 0) & (shares <= 1 + 1e-12)):
            raise ModelError(f"a distance along the fin lies between 0 and {self._length:g} m")
        if not curve.span:
            return np.full(shares.shape, self.tip)
        whole = curve.distance(curve.span)
        falls = [
            scipy.optimize.brentq(
                lambda fall, goal: curve.distance(fall) - goal, 0, curve.span, (min(share, 1) * whole,)
            )
            for share in shares.flat
        ]
        return curve.sink + curve.excess(np.reshape(falls, shares.shape))


def fin_performance(
    *,
    conductivity: float,
    thickness: float,
    length: float,
    emissivity: float,
    base: float,
    sink: float,
    width: float = 1.0,
    faces: int = 1,
) -> FinPerformance:
    """Solve a straight radiating fin with an insulated tip in steady state.

    Args:
        conductivity: The conductivity in W/(m K).
        thickness, length, width: The sizes in m. The length runs from the base to the tip.
        emissivity: The emissivity, from 0 to 1.
        base, sink: The temperatures in K of the fin's root, and of what it radiates to.
        faces: How many faces radiate: 1 or 2.

    Returns:
        The `tip` temperature in K, the rejected `heat` in W, the `efficiency`, and `profile(distances)`.

    >>> fin = fin_performance(conductivity=167, thickness=0.0005, length=0.1, emissivity=0.9, base=300, sink=200)
    >>> round(fin.tip, 2), round(fin.heat, 2), round(fin.efficiency, 3)
    (284.21, 27.67, 0.834)
    """
    for name, size in {"conductivity": conductivity, "thickness": thickness, "length": length, "width": width}.items():
        if not 0 < size < math.inf:
            raise ModelError(f"a fin's {name} must be above 0, not {size:g}")
    if not (0 <= base < math.inf and 0 <= sink < math.inf):
        raise ModelError("a fin's base and sink temperatures are in K, from 0 up")
    if not 0 <= emissivity <= 1 or faces not in (1, 2):
        raise ModelError("a fin has an emissivity from 0 to 1, and radiates from 1 or 2 faces")
    emission = faces * emissivity * STEFAN_BOLTZMANN
    reach = length * math.sqrt(emission / (conductivity * thickness))
    secant = (base + sink) * (base**2 + sink**2)
    if not reach * secant:
        return FinPerformance(float(base), 0.0, 1.0, length, _Curve(base, sink, 0.0))
    curve = _Curve(base, sink, _span(base, sink, reach))
    efficiency = float(curve.rate(0.0)) * math.tanh(curve.span) / (reach * secant)
    heat = efficiency * emission * length * width * secant * (base - sink)
    return FinPerformance(sink + float(curve.excess(curve.span)), heat, efficiency, length, curve)


def _span(base: float, sink: float, reach: float) -> float:
    """Solve for u at the base. The root is sought in its logarithm, so short and long fins are equally accurate."""

    def surplus(logarithm: float) -> float:
        span = math.exp(logarithm)
        return math.log(_Curve(base, sink, span).distance(span) / reach)

    # The linear fin at the warmer of the two temperatures has the largest span.
    high = math.log(2 * reach * max(base, sink) ** 1.5) + 0.1
    low = high - 1
    while surplus(low) > 0:
        low -= 1
    return math.exp(scipy.optimize.brentq(surplus, low, high, xtol=1e-14))
