"""Exact partial derivatives, as expressions."""

from collections.abc import Callable, Sequence

from solver.expressions.functions import greater, log, where
from solver.expressions.operators import Op
from solver.expressions.tree import ONE, ZERO, Expr, apply, interpolate, lookup, mask, walk

Gradient = dict[Expr, Expr]

_VARIABLES = mask(Op.SYMBOL, Op.TEMPERATURE)
#: The gradients of formulas of smooth tables, such as a fluid's. They are long, and every case of a campaign and every
#: trial of a diagnosis has the same. All are forgotten once there are too many.
_remembered: dict[Expr, Gradient] = {}
_TABULATED, _MOST_REMEMBERED = mask(Op.SPLINE), 20_000

#: The derivative of f = op(*args) by each of its arguments.
_PARTIALS: dict[Op, Callable[..., tuple[Expr, ...]]] = {
    Op.ADD: lambda f, a, b: (ONE, ONE),
    Op.SUBTRACT: lambda f, a, b: (ONE, -ONE),
    Op.MULTIPLY: lambda f, a, b: (b, a),
    Op.DIVIDE: lambda f, a, b: (1 / b, -f / b),
    Op.POWER: lambda f, a, b: (b * a ** (b - 1), where(f, f * log(a), 0)),
    Op.GREATER: lambda f, a, b: (ZERO, ZERO),
    Op.FLOOR: lambda f, a: (ZERO,),
    Op.EXP: lambda f, a: (f,),
    Op.LOG: lambda f, a: (1 / a,),
    Op.SIN: lambda f, a: (apply(Op.COS, a),),
    Op.COS: lambda f, a: (-apply(Op.SIN, a),),
    Op.ATAN2: lambda f, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    Op.TANH: lambda f, a: (1 - f * f,),
    Op.LOOKUP: lambda f, a: (ZERO if f.payload.hold else lookup(f.payload.slope, a),),
    Op.SPLINE: lambda f, *at: tuple(interpolate(partial, *at) for partial in f.payload.partials),
}


def gradients(roots: Sequence[Expr]) -> list[Gradient]:
    """Return each root's non-zero derivatives by the symbols and temperatures in it."""
    known: dict[Expr, Gradient] = {}
    if len(_remembered) > _MOST_REMEMBERED:
        _remembered.clear()
    for part in walk(roots, _VARIABLES):
        if not part.args:
            known[part] = {part: ONE}
            continue
        if (earlier := _remembered.get(part)) is not None:
            known[part] = earlier
            continue
        inner = [known.get(argument, {}) for argument in part.args]
        gradient = _chain(part, inner) if part.op in _PARTIALS else _select(part, *inner[-2:])
        known[part] = {variable: derivative for variable, derivative in gradient.items() if derivative is not ZERO}
        if part.uses & _TABULATED:
            _remembered[part] = known[part]
    return [known.get(root, {}) for root in roots]


def _chain(part: Expr, inner: list[Gradient]) -> Gradient:
    gradient: Gradient = {}
    for outer, argument in zip(_PARTIALS[part.op](part, *part.args), inner, strict=True):
        for variable, derivative in argument.items():
            gradient[variable] = gradient.get(variable, ZERO) + outer * derivative
    return gradient


def _select(part: Expr, first: Gradient, second: Gradient) -> Gradient:
    """Differentiate min, max or where by choosing a branch, since the one not taken may be undefined."""
    a, b = part.args[-2:]
    takes_first = {Op.WHERE: part.args[0], Op.MAX: greater(a, b), Op.MIN: greater(b, a)}[part.op]
    return {
        variable: where(takes_first, first.get(variable, ZERO), second.get(variable, ZERO))
        for variable in first | second
    }
