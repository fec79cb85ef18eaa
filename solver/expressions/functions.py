"""The functions that users may write, in terms of the primitive operations."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from solver.expressions.curve import Curve
from solver.expressions.operators import Op
from solver.expressions.tree import Expr, apply, balanced, lookup, number, total
from solver.spelling import composed


def greater(a: Expr | float, b: Expr | float) -> Expr:
    """Return the expression that is 1 where a > b, and 0 elsewhere."""
    return apply(Op.GREATER, a, b)


def where(condition: Expr, if_true: Expr | float, if_false: Expr | float) -> Expr:
    return apply(Op.WHERE, condition, if_true, if_false)


def minimum(*operands: Expr | float) -> Expr:
    return balanced(partial(apply, Op.MIN), [*map(number, operands)])


def maximum(*operands: Expr | float) -> Expr:
    return balanced(partial(apply, Op.MAX), [*map(number, operands)])


def clip(x: Expr, low: Expr | float, high: Expr | float) -> Expr:
    return minimum(maximum(x, low), high)


def absolute(x: Expr) -> Expr:
    return maximum(x, -x)


def magnitude(x: Expr, small: Expr | float) -> Expr:
    """Return sqrt(x^2 + small^2), which is |x| with its corner rounded."""
    return (x * x + small * small) ** 0.5


def exp(x: Expr) -> Expr:
    return apply(Op.EXP, x)


def log(x: Expr | float) -> Expr:
    return apply(Op.LOG, x)


def lag(x: Expr, time_constant: Expr) -> Expr:
    """Return the first-order lag y of x, for which time_constant dy/dt = x - y."""
    return Expr(Op.LAG, (x, time_constant))


def integral(x: Expr) -> Expr:
    """Return the integral of x over time from the start of a transient."""
    return Expr(Op.INTEGRAL, (x,))


def flow(sources: Sequence[str], targets: Sequence[str]) -> Expr:
    """Return the heat in W through all couplings from one set of nodes to another. Names may be patterns."""
    return Expr(Op.FLOW, payload=(tuple(sources), tuple(targets)))


def duty(heater: str) -> Expr:
    """Return the share of its full power that a heater gives."""
    return Expr(Op.DUTY, payload=heater)


def state(name: str) -> Expr:
    """Return the value of a State, in its own unit."""
    return Expr(Op.STATE, payload=composed(name))


def lookup_2d(rows: Sequence[float], curves: Sequence[Curve], x: Expr, y: Expr, hold: bool = False) -> Expr:
    """Interpolate f(x, y) from a curve in y for each value of x, weighting the curves by hat functions of x."""
    hats = [Curve(np.asarray(rows, dtype=float), unit, hold, curves[0].name) for unit in np.eye(len(rows))]
    return total([lookup(hat, x) * lookup(curve, y) for hat, curve in zip(hats, curves, strict=True)])


COMPARISONS: dict[str, Callable[[Expr, Expr], Expr]] = {
    ">": greater,
    "<": lambda a, b: greater(b, a),
    ">=": lambda a, b: 1 - greater(b, a),
    "<=": lambda a, b: 1 - greater(a, b),
    "==": lambda a, b: 1 - greater(a, b) - greater(b, a),
    "!=": lambda a, b: greater(a, b) + greater(b, a),
}

#: name: (number of arguments, or None for two or more; the expression)
BUILT_IN: dict[str, tuple[int | None, Callable[..., Expr]]] = {
    "abs": (1, absolute),
    "sqrt": (1, lambda x: x**0.5),
    "exp": (1, exp),
    "log": (1, log),
    "log10": (1, lambda x: log(x) / math.log(10)),
    "sin": (1, partial(apply, Op.SIN)),
    "cos": (1, partial(apply, Op.COS)),
    "tan": (1, lambda x: apply(Op.SIN, x) / apply(Op.COS, x)),
    "asin": (1, lambda x: apply(Op.ATAN2, x, (1 - x * x) ** 0.5)),
    "acos": (1, lambda x: apply(Op.ATAN2, (1 - x * x) ** 0.5, x)),
    "atan": (1, lambda x: apply(Op.ATAN2, x, 1.0)),
    "atan2": (2, partial(apply, Op.ATAN2)),
    "tanh": (1, partial(apply, Op.TANH)),
    "radians": (1, lambda x: x * (math.pi / 180)),
    "floor": (1, partial(apply, Op.FLOOR)),
    "mod": (2, lambda x, period: x - period * apply(Op.FLOOR, x / period)),
    "min": (None, minimum),
    "max": (None, maximum),
    "clip": (3, clip),
    "where": (3, where),
}
