"""The mean of an expression over time, for a steady case that is fed from a log."""

from functools import reduce
from operator import mul

import numpy as np

from solver.arrays import Floats
from solver.expressions.operators import Op
from solver.expressions.tape import evaluate
from solver.expressions.tree import ONE, STATEFUL, SYMBOLIC, TIMED, Expr, apply, number


def time_average(expression: Expr, times: Floats, weights: Floats | None = None) -> Expr:
    """Average all that depends on time alone. In `k * I * U` that is I * U: a pulsed heater's mean power is not
    the product of its mean current and mean voltage."""
    if not expression.uses & TIMED:
        return expression
    if not expression.uses & (SYMBOLIC | STATEFUL):
        return number(float(np.average(evaluate(expression, times), weights=weights)))
    if expression.op not in (Op.MULTIPLY, Op.DIVIDE):
        averages = (time_average(argument, times, weights) for argument in expression.args)
        return apply(expression.op, *averages, payload=expression.payload)
    logged, rest = ONE, []
    for factor, inverted in _factors(expression, False):
        if factor.uses & (SYMBOLIC | STATEFUL):
            average = time_average(factor, times, weights)
            rest.append(1 / average if inverted else average)
        else:
            logged = logged / factor if inverted else logged * factor
    return reduce(mul, rest, time_average(logged, times, weights))


def _factors(expression: Expr, inverted: bool) -> list[tuple[Expr, bool]]:
    if expression.op not in (Op.MULTIPLY, Op.DIVIDE):
        return [(expression, inverted)]
    left, right = expression.args
    return _factors(left, inverted) + _factors(right, inverted != (expression.op is Op.DIVIDE))
