"""Printing expressions as text, and converting the temperatures in them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from correlate.core.errors import InputError
from correlate.core.units import KELVIN
from solver.expressions.operators import Op
from solver.expressions.parse import MAX_LENGTH
from solver.expressions.tree import ONE, ZERO, Expr, apply, mask, number, rewrite, split_scale, walk
from solver.model.values import Values

#: How tightly a text holds together.
SUM, PRODUCT, POWER, ATOM = range(4)

#: The mark, what the result is, and what each side must be to go without brackets.
_OPERATORS = {
    Op.ADD: (" + ", SUM, SUM, PRODUCT),
    Op.SUBTRACT: (" - ", SUM, SUM, PRODUCT),
    Op.MULTIPLY: (" * ", PRODUCT, PRODUCT, PRODUCT),
    Op.DIVIDE: (" / ", PRODUCT, PRODUCT, POWER),
    Op.POWER: ("**", POWER, ATOM, ATOM),
}


class Text(NamedTuple):
    text: str
    rank: int = ATOM

    def within(self, rank: int) -> str:
        return self.text if self.rank >= rank else f"({self.text})"


def real(value: float) -> str:
    """Write a number to 15 digits, and never so that Fortran would take it for an integer."""
    if not math.isfinite(value):
        raise InputError(f"the model has a value of {value}, which cannot be exported")
    text = f"{value:.15g}"
    return text if "." in text else text.replace("e", ".0e") if "e" in text else f"{text}.0"


class Printer:
    """Prints expressions with the fewest brackets. A subclass gives the text of names and functions, in `special`."""

    absolute = "abs"

    def __init__(self) -> None:
        self.known: dict[Expr, Text] = {}

    def __call__(self, expression: Expr) -> Text:
        for part in () if expression in self.known else walk([expression]):
            if part not in self.known:
                self.known[part] = self.written(part)
        return self.known[expression]

    def number(self, value: float) -> str:
        return real(value)

    def special(self, part: Expr) -> Text:
        raise NotImplementedError

    def argument(self, part: Expr) -> Text:
        return self.known[part]

    def written(self, part: Expr) -> Text:
        if part.value is not None:
            return Text(self.number(part.value), SUM if math.copysign(1, part.value) < 0 else ATOM)
        if part.op is Op.MAX and part.args[1] is -part.args[0]:
            return _bounded(Text(f"{self.absolute}({self.argument(part.args[0]).text})"))
        if part.op not in _OPERATORS:
            return _bounded(self.special(part))
        scale, term = split_scale(part)
        return _bounded(self._operation(part) if term is part else self._scaled(scale, term))

    def _operation(self, part: Expr) -> Text:
        (mark, rank, left, right), (a, b) = _OPERATORS[part.op], map(self.argument, part.args)
        scale, term = split_scale(part.args[1])
        if part.op is Op.ADD and scale < 0:
            mark, b = " - ", self._scaled(-scale, term)
        if part.op is Op.POWER and term is ONE and scale in range(100):
            b = Text(f"{scale:.0f}")  # Fortran raises a negative number only to an integer
        return Text(f"{a.within(left)}{mark}{b.within(right)}", rank)

    def _scaled(self, scale: float, term: Expr) -> Text:
        """Write a division as one, or a period's end would fall on the wrong side of a floor."""
        rank = SUM if scale < 0 else PRODUCT
        if term is ONE:
            return Text(self.number(scale), rank)
        text = self.argument(term)
        if scale == 1:
            return text
        if scale == -1:
            return Text(f"-{text.within(PRODUCT)}", SUM)
        if float(real(scale)) != scale and scale > 1e-300 and 1 / float(f"{1 / scale:.12g}") == scale:
            return Text(f"{text.within(PRODUCT)} / {self.number(1 / scale)}", PRODUCT)
        return Text(f"{self.number(scale)} * {text.within(PRODUCT)}", rank)

    def column(self, values: Values) -> list[str]:
        """Print a column of values, each shared term only once. The text is empty where there is no entry."""
        factors = [split_scale(term) for term in values.terms]
        scales = values.scale * np.array([factor for factor, _ in factors])[values.term]
        terms = [None if term is ONE else self(term) for _, term in factors]
        tails = ["" if term is None else f" * {term.within(PRODUCT)}" for term in terms]
        bare = ["1.0" if term is None else term.text for term in terms]
        return [
            "" if scale != scale else bare[k] if scale == 1 else self.number(scale) + tails[k]
            for scale, k in zip(scales.tolist(), values.term.tolist(), strict=True)
        ]


def _bounded(text: Text) -> Text:
    if len(text.text) > MAX_LENGTH:
        raise InputError(f"an expression of the model is longer than {MAX_LENGTH:,} characters when written out")
    return text


def added(texts: Sequence[str]) -> str:
    return " + ".join(texts).replace("+ -", "- ")


def reading_in(unit: str, expressions: Sequence[Expr]) -> list[Expr]:
    """Rewrite expressions so that T(node) stands for a temperature in this unit, and no longer in kelvin."""
    slope, offset = KELVIN[unit]

    def converted(part: Expr) -> Expr | None:
        if part.op in (Op.TEMPERATURE, Op.OWN_TEMPERATURE):
            return slope * part + offset
        return _folded(part)

    return rewrite(expressions, converted, mask(Op.TEMPERATURE, Op.OWN_TEMPERATURE, Op.ADD, Op.SUBTRACT))


def from_kelvin(unit: str, kelvin: Expr) -> Expr:
    slope, offset = KELVIN[unit]
    if kelvin.value is not None:
        return number(round((kelvin.value - offset) / slope, 11))
    return (_folded(shifted := kelvin - offset) or shifted) / slope


def temperatures_in(unit: str, values: Values) -> Values:
    pairs = list(zip(values.scale.tolist(), values.term.tolist(), strict=True))
    distinct = {(scale, k): from_kelvin(unit, values.terms[k] * scale) for scale, k in set(pairs) if scale == scale}
    return Values.of(map(distinct.get, pairs))


def _folded(part: Expr) -> Expr | None:
    """Simplify (a + 273.15) - (b + 273.15) to a - b."""
    if part.op not in (Op.ADD, Op.SUBTRACT):
        return None
    (a, first), (b, second) = map(_apart, part.args)
    if not first or not second:
        return None
    rest = first + second if part.op is Op.ADD else first - second
    core = apply(part.op, a, b)
    return core if abs(rest) < 1e-14 * abs(first) else core + rest if rest > 0 else core - -rest


def _apart(part: Expr) -> tuple[Expr, float]:
    """Split an expression into what is not a number, and the number that is added to it."""
    scale, term = split_scale(part)
    if term is ONE:
        return ZERO, scale
    if term.op in (Op.ADD, Op.SUBTRACT) and (shift := term.args[1].value) is not None:
        return term.args[0] * scale, scale * (shift if term.op is Op.ADD else -shift)
    return part, 0.0
