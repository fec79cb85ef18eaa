"""The mean of an expression over time, for a steady case that is fed from a log."""

from functools import reduce
from operator import mul

from solver.arrays import Floats
from solver.expressions.operators import Op
from solver.expressions.tape import evaluate
from solver.expressions.tree import ONE, STATEFUL, SYMBOLIC, TIMED, Expr, apply, number


def time_average(expression: Expr, times: Floats) -> Expr:
    """Average all that depends on time alone. In `k * I * U` that is I * U: a pulsed heater's mean power is not
    the product of its mean current and mean voltage."""
    if not expression.uses & TIMED:
        return expression
    if not expression.uses & (SYMBOLIC | STATEFUL):
        return number(float(evaluate(expression, times).mean()))
    if expression.op not in (Op.MULTIPLY, Op.DIVIDE):
        averages = (time_average(argument, times) for argument in expression.args)
        return apply(expression.op, *averages, payload=expression.payload)
    logged, rest = ONE, []
    for factor, inverted in _factors(expression, False):
        if factor.uses & (SYMBOLIC | STATEFUL):
            rest.append(1 / time_average(factor, times) if inverted else time_average(factor, times))
        else:
            logged = logged / factor if inverted else logged * factor
    return reduce(mul, rest, time_average(logged, times))


def _factors(expression: Expr, inverted: bool) -> list[tuple[Expr, bool]]:
    if expression.op not in (Op.MULTIPLY, Op.DIVIDE):
        return [(expression, inverted)]
    left, right = expression.args
    return _factors(left, inverted) + _factors(right, inverted != (expression.op is Op.DIVIDE))
