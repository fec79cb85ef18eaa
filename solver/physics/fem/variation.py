"""Values that vary over a mesh, with position or with the temperature there."""

import numpy as np

from solver.arrays import Floats, Ints
from solver.errors import ModelError
from solver.expressions.operators import Op
from solver.expressions.tape import Tape
from solver.expressions.tree import (
    ONE,
    OWN_TEMPERATURE,
    STATEFUL,
    SYMBOLIC,
    TIMED,
    Expr,
    apply,
    mask,
    names,
    number,
    substitute,
    symbol,
    temperature,
    walk,
)
from solver.model.columns import Texts
from solver.model.values import Values

_COORDINATES = ("<x>", "<y>", "<z>")
#: Stand for the coordinates, in m, in any value that is given to a mesh.
POSITION = tuple(map(symbol, _COORDINATES))


def is_local(value: Expr) -> bool:
    """Say whether a value depends on position or on the local temperature, and so differs from node to node."""
    return bool(value.uses & mask(Op.OWN_TEMPERATURE)) or not set(_COORDINATES).isdisjoint(names([value]))


def separate(value: Expr) -> tuple[Expr, Expr]:
    """Split a value into the factors that depend on position alone, which go under the integral, and the rest."""
    split: dict[Expr, tuple[Expr, Expr]] = {}
    for part in walk([value], SYMBOLIC):
        pairs = [split.get(argument, (ONE, argument)) for argument in part.args]
        by_position = all(rest.value is not None for _, rest in pairs) if pairs else part in POSITION
        if by_position and not part.uses & (STATEFUL | TIMED):
            split[part] = part, ONE
        elif part.op in (Op.MULTIPLY, Op.DIVIDE) and any(profile is not ONE for profile, _ in pairs):
            (a, x), (b, y) = pairs
            split[part] = apply(part.op, a, b), apply(part.op, x, y)
    return split.get(value, (ONE, value))


def sample(profile: Expr, positions: Floats) -> Floats:
    if profile is ONE:
        return np.ones(positions.shape[:-1])
    tape = Tape([profile], _COORDINATES, {})
    values: Floats = tape.load(positions.reshape(-1, 3).T)[tape.roots[0]]
    if not np.isfinite(values).all():
        raise ModelError("the value is not finite everywhere on the mesh")
    return values.reshape(positions.shape[:-1])


def at_points(value: Expr, scale: Floats, chosen: Ints, points: Floats, nodes: Texts) -> Values:
    """Return `scale` times the value at each chosen point. A point has one term, however often it is chosen."""
    if not is_local(value):
        return Values.scaled(scale, value)
    distinct, position = np.unique(chosen, return_inverse=True)
    axes = [axis for axis, name in enumerate(_COORDINATES) if name in names([value])]

    def at(point: int) -> Expr:
        here = {POSITION[axis]: number(points[point, axis]) for axis in axes}
        return substitute([value], {**here, OWN_TEMPERATURE: temperature(nodes[point])})[0]

    each = Values.of(map(at, distinct.tolist()))
    return Values(scale * each.scale[position], each.term[position], each.terms)
