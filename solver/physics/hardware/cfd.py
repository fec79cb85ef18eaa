"""Couplings of a vented cavity from steady CFD runs, after Wendt (2013). Heat counts from source to target.

Each law passes through two runs exactly. With more runs than a law has unknowns, it is fitted by least squares.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from solver.arrays import Floats
from solver.errors import ModelError
from solver.expressions.curve import Curve
from solver.expressions.functions import exp, log, maximum
from solver.expressions.tree import ONE, ZERO, Expr, lookup, number
from solver.model.model import Model, Part
from solver.model.parts import Coupling, Load
from solver.model.states import ValidRange

Interpolation: TypeAlias = Literal["linear", "power"]
#: Runs that differ by less than this share of the largest value give no slope.
_SAME = 1e-3


@dataclass(frozen=True)
class Law:
    """Heat is `conductance` (W/K) times the source's temperature over the target's, plus `source` (W).

    `heat` is what that gives in each run. A law that is `one_way` acts on the target alone.
    """

    conductance: Expr
    source: float
    heat: Floats
    one_way: bool


def wall_law(flows: Floats, differences: Floats, heat: Floats, flow: Expr, interpolation: Interpolation) -> Law:
    """Find GL = Q / dT at each of the runs' mass flows, and interpolate it in `flow` (kg/s), or by a power law.

    Beyond the runs the nearest two are extrapolated, though never below 0.
    """
    order = np.argsort(flows)
    group = np.empty(flows.size, np.intp)
    group[order] = np.append(0, np.cumsum(np.diff(flows[order]) > _SAME * flows.max()))
    if not group.any():
        raise ModelError("the runs all have the same mass flow, so they cannot tell how the coupling follows it")
    squares = np.bincount(group, differences**2)
    if squares.min() < 1e-12:
        raise ModelError("the gas and the wall have the same temperature in a run, which gives no conductance")
    x, conductances = np.bincount(group, flows) / np.bincount(group), np.bincount(group, heat * differences) / squares
    if conductances.min() < 0:
        advice = "count it from `from` to `to`" if conductances.max() <= 0 else "divide the gas into more nodes"
        raise ModelError(f"the heat runs from the colder node to the warmer; {advice}")
    if interpolation == "linear":
        conductance = maximum(_extended(x, conductances, flow), 0.0)
    elif min(x[0], conductances.min()) > 0:
        logarithm = log(maximum(flow, 1e-9 * float(x[0])))
        conductance = exp(_extended(np.log(x), np.log(conductances), logarithm))
    else:
        raise ModelError("a power law needs a mass flow and a heat above 0 in every run")
    return Law(conductance, 0.0, conductances[group] * differences, one_way=False)


def _extended(x: Floats, y: Floats, at: Expr) -> Expr:
    """Interpolate linearly, and go on along the first and the last line."""
    slopes = np.diff(y) / np.diff(x)
    line = y[0] + slopes[0] * (x - x[0])
    value = float(y[0]) + float(slopes[0]) * (at - float(x[0]))
    if x.size == 2:
        return value
    return value + lookup(Curve(x, y - line), at) + float(slopes[-1] - slopes[0]) * maximum(0.0, at - float(x[-1]))


def gas_law(differences: Floats, heat: Floats) -> Law:
    """Find Q = GF dT + Q0 for the heat that one part of the gas takes from another."""
    slope, source = _line(differences, heat, "temperature difference")
    return Law(number(slope), source, slope * differences + source, one_way=True)


def inlet_law(flows: Floats, differences: Floats, heat: Floats, flow: Expr) -> Law:
    """Find Q = c flow dT + Q0 for the heat that a stream brings. Into a single gas node, c is the specific heat."""
    slope, source = _line(flows * differences, heat, "product of mass flow and temperature difference")
    return Law(slope * maximum(0.0, flow), source, slope * flows * differences + source, one_way=True)


def stream_law(flows: Floats, differences: Floats, specific_heat: Expr, nominal: float | None, flow: Expr) -> Law:
    """Give Q = cp flow dT, for a stream that enters one node whole. In the runs cp is `nominal`, if that is known."""
    heat = (np.nan if nominal is None else nominal) * flows * differences
    return Law(specific_heat * maximum(0.0, flow), 0.0, heat, one_way=True)


def _line(x: Floats, heat: Floats, what: str) -> tuple[float, float]:
    if np.ptp(x) <= _SAME * np.abs(x).max():
        raise ModelError(f"the runs all have the same {what}, so they cannot tell how the heat follows it")
    slope = float((x - x.mean()) @ heat / np.sum((x - x.mean()) ** 2))
    if slope < 0:
        raise ModelError(f"the heat falls as the {what} rises; count it from `from` to `to`, or add runs")
    return slope, float(heat.mean() - slope * x.mean())


@dataclass(frozen=True)
class Path:
    """A law between two nodes. `factor` multiplies its heat."""

    source: str
    target: str
    law: Law
    factor: Expr = ONE


def with_cfd_couplings(model: Model, name: str, paths: Sequence[Path], flow: Expr, flows: Floats) -> Model:
    """Add the paths under the label `name`, with a warning for a `flow` beyond the runs' `flows` in kg/s."""
    least, most = flows.min() * (1 - _SAME), flows.max() * (1 + _SAME)
    parts: list[Part] = [ValidRange(f"the mass flow through '{name}'", flow, float(least), float(most), "kg/s")]
    for path in paths:
        value = path.factor * path.law.conductance
        parts.append(
            Coupling(path.source, path.target, "advective" if path.law.one_way else "convective", value, label=name)
        )
        if (power := path.factor * path.law.source) is not ZERO:
            parts.append(Load(path.target, power, label=name))
    return model.extended(parts)
