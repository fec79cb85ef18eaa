"""The mean of an expression over time, for a steady case that is fed from a log."""

import numpy as np

from solver.arrays import Floats
from solver.expressions.operators import Op
from solver.expressions.tape import evaluate
from solver.expressions.tree import ONE, STATEFUL, SYMBOLIC, TIMED, Expr, apply, number, walk


def time_average(expression: Expr, times: Floats, weights: Floats | None = None) -> Expr:
    """Average all that depends on time alone. In `k * I * U` that is I * U: a pulsed heater's mean power is not
    the product of its mean current and mean voltage."""
    # Each part as a factor of time alone, times the rest, which is averaged already.
    split: dict[Expr, tuple[Expr, Expr]] = {}

    def factors(part: Expr) -> tuple[Expr, Expr]:
        return split.get(part, (ONE, part))

    def averaged(part: Expr) -> Expr:
        logged, rest = factors(part)
        with np.errstate(all="ignore"):
            return rest if logged is ONE else number(float(np.average(evaluate(logged, times), weights=weights))) * rest

    for part in walk([expression], TIMED):
        if not part.uses & (SYMBOLIC | STATEFUL):
            split[part] = part, ONE
        elif part.op in (Op.MULTIPLY, Op.DIVIDE):
            (a, x), (b, y) = map(factors, part.args)
            split[part] = apply(part.op, a, b), apply(part.op, x, y)
        else:
            split[part] = ONE, apply(part.op, *map(averaged, part.args), payload=part.payload)
    return averaged(expression)
