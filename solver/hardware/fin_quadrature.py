"""A straight fin that radiates to a sink, with an insulated tip, solved by quadrature.

    T'' = K (T^4 - Ts^4),    K = faces eps sigma / (k thickness)

Integrating once gives T'^2 = 2 K [(T^5 - Tt^5) / 5 - Ts^4 (T - Tt)], whose root vanishes at the tip. Jorski (TFAWS
2019) removes that singularity by v^2 = T / Tt - 1, which leaves another where a long fin's tip nears the sink.
T - Ts = (Tt - Ts) cosh u removes both: dx = du / sqrt(2 K P), where P is smooth and positive.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.errors import ModelError
from solver.expressions.scope import STEFAN_BOLTZMANN

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
#: Farther than this in u from the base, the fin is at the sink's temperature.
_FAR = 100.0


@dataclass(frozen=True)
class _Curve:
    """The profile on which u is `span` at the base. `fall` is span - u: 0 at the base and `span` at the tip."""

    base: float
    sink: float
    span: float

    def excess(self, fall: Floats | float) -> Floats:
        """T - Ts, from cosh u / cosh span without overflow."""
        share = (np.exp(-fall) + np.exp(fall - 2 * self.span)) / (1 + math.exp(-2 * self.span))
        return np.asarray((self.base - self.sink) * share)

    def rate(self, fall: Floats | float) -> Floats:
        """sqrt(2 P) = |du/dx| / sqrt(K)."""
        e, s, decay = self.excess(fall), self.sink, np.exp(fall - self.span)
        r = 2 * decay / (1 + decay**2)
        odd = (2 * s**2 * e * (1 + r + r**2) + e**3 * (1 + r + r**2 + r**3 + r**4) / 5) / (1 + r)
        return np.asarray(np.sqrt(2 * (2 * s**3 + s * e**2 * (1 + r**2) + odd)))

    def distance(self, fall: float) -> float:
        """From the base, times sqrt(K)."""
        near = min(fall, _FAR)
        panels = math.floor(near) + 1
        points = (np.arange(panels)[:, None] + (_POINTS + 1) / 2) * near / panels
        return float((_WEIGHTS / self.rate(points)).sum() * near / (2 * panels) + (fall - near) / self.rate(near))


@dataclass(frozen=True)
class FinPerformance:
    """`tip` is in K, and `heat` is what the fin rejects, in W: negative under a warmer sink.

    `efficiency` is that heat over what the fin would reject if all of it were at the base's temperature.
    """

    tip: float
    heat: float
    efficiency: float
    _length: float
    _curve: _Curve

    def profile(self, distances: ArrayLike) -> Floats:
        """The temperatures in K at these distances from the base, in m."""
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
    """A radiating fin in steady state. SI units, with the `base` and `sink` temperatures in K."""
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
    """The root is sought in log(span), so that stubby and long fins get the same relative accuracy."""

    def surplus(logarithm: float) -> float:
        span = math.exp(logarithm)
        return math.log(_Curve(base, sink, span).distance(span) / reach)

    # The linear fin at the warmer of the two temperatures has the largest span.
    high = math.log(2 * reach * max(base, sink) ** 1.5) + 0.1
    low = high - 1
    while surplus(low) > 0:
        low -= 1
    return math.exp(scipy.optimize.brentq(surplus, low, high, xtol=1e-14))
