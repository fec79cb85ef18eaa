"""Reading many values that differ only in their numbers with a single parse.

`1.0 / (0.05 / (0.002 * k) + 0.07 / (0.003 * k))` is a number times `k` whatever its numbers are, so a mesh's conductors
come to share one term.
"""

import operator
import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from correlate.formats.decks.logic.syntax import Chain, Name, Number, Tree, Unary, UntranslatableError, parse
from solver.expressions.parse import to_float
from solver.expressions.tree import ONE, Expr, split_scale

PLAIN = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"

NUMBER = re.compile(PLAIN, re.ASCII)
_REAL = re.compile(r"(?<![\w.:])((?:\d+\.\d*|\.\d+|\d+(?=[eEdD][-+\d]))(?:[eEdD][-+]?\d+)?)(?![\w.])", re.ASCII)
_SLOT = "_NUMBER_"
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_MAX_LENGTH = 400


class _Product(NamedTuple):
    """A factor worked out from the numbers, times powers of names. If not `real`, it may be an integer."""

    factor: Callable[[list[float]], float]
    powers: dict[str, int]
    real: bool


class Templates:
    """The forms of value met so far in one submodel. `evaluate` gives the meaning of a text there."""

    def __init__(self, evaluate: Callable[[str], Expr]) -> None:
        self._evaluate = evaluate
        self._known: dict[tuple[str, ...], tuple[_Product, float, Expr] | None] = {}

    def scaled(self, text: str) -> tuple[float, Expr]:
        """Read a value as a number times a term."""
        if NUMBER.fullmatch(text):
            return to_float(text), ONE
        if len(text) < _MAX_LENGTH:
            pieces = _REAL.split(text)
            if (shape := tuple(pieces[::2])) not in self._known:
                self._known[shape] = self._learn(shape)
            if known := self._known[shape]:
                with suppress(ZeroDivisionError):
                    return known[0].factor(list(map(to_float, pieces[1::2]))) * known[1], known[2]
        return split_scale(self._evaluate(text))

    def _learn(self, shape: tuple[str, ...]) -> tuple[_Product, float, Expr] | None:
        template = "".join(f" {_SLOT}{k - 1} {part}" if k else part for k, part in enumerate(shape))
        try:
            product = None if _SLOT in "".join(shape).upper() else _product(parse(template))
        except UntranslatableError:
            return None
        if product is None:
            return None
        term = ONE
        for name, power in sorted(product.powers.items()):
            value = self._evaluate(name) ** float(abs(power))
            term = term * value if power > 0 else term / value
        return product, *split_scale(term)


def _product(tree: Tree) -> _Product | None:
    if isinstance(tree, Number):
        return _Product(lambda _: tree.value, {}, False)
    if isinstance(tree, Name) and tree.arguments is None:
        if tree.name.startswith(_SLOT):
            return _Product(operator.itemgetter(int(tree.name.removeprefix(_SLOT))), {}, True)
        return _Product(lambda _: 1.0, {tree.name: 1}, False)
    if isinstance(tree, Unary) and tree.mark in "+-" and (inner := _product(tree.operand)):
        return _combined(_Product(lambda _: 0.0, inner.powers, False), tree.mark, inner)
    if not isinstance(tree, Chain):
        return None
    product = _product(tree.first)
    for mark, operand in tree.rest:
        product = product and _combined(product, mark, _product(operand))
    return product


def _combined(left: _Product, mark: str, right: _Product | None) -> _Product | None:
    if not right or mark not in _ARITHMETIC or (mark in "+-" and left.powers != right.powers):
        return None
    if mark == "/" and not (left.real or right.real):
        return None
    sign = {"*": 1, "/": -1}.get(mark, 0)
    powers = {name: left.powers.get(name, 0) + sign * right.powers.get(name, 0) for name in left.powers | right.powers}
    operation, a, b = _ARITHMETIC[mark], left.factor, right.factor
    return _Product(lambda numbers: operation(a(numbers), b(numbers)), powers, left.real or right.real)
