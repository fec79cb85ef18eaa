"""Reading the keys of a part, with units such as `2 bar`: as expressions that may be tuned, or as fixed numbers."""

import math
import re
from dataclasses import dataclass, replace

from correlate.campaign.model.parts import node_index
from correlate.campaign.source.document import Place
from correlate.campaign.source.scope import Scope
from correlate.core.errors import InputError, suggestion
from correlate.core.section import Section
from correlate.core.units import GAUGE, to_si, units_like
from solver import Model
from solver.expressions.scope import bind
from solver.expressions.tree import Expr, names, number, substitute, symbol

#: A value, and a word that follows it with no operator between them.
_WITH_UNIT = re.compile(
    r"(.*?(?:[\w.)]\s+|[)]|(?<![\w.])[\d.]+(?:[eE][-+]?\d+)?(?![eE][-+]?\d)))([^\W\d_].*)", re.DOTALL
)


@dataclass(frozen=True)
class Keys:
    """What is written at `place`: a section, a list or one value. `keys / "length"` goes one level in."""

    written: object
    scope: Scope
    place: Place
    key: str = ""

    def __truediv__(self, key: str | int) -> "Keys":
        if isinstance(self.written, list) and isinstance(key, int):
            return Keys(self.written[key], self.scope, self.place / key, self.key)
        assert isinstance(self.written, Section) and isinstance(key, str)
        return Keys(getattr(self.written, key), self.scope, self.place / key, key)

    @property
    def given(self) -> bool:
        return self.written is not None

    def with_unit(self, *wanted: str) -> tuple["Keys", str | None]:
        """Convert a value that is followed by a unit to SI, and say to which of the `wanted` units."""
        if not isinstance(self.written, str):
            return self, None
        try:
            written, unit = without_unit(self.written.strip(), self.key, *wanted)
        except InputError as error:
            raise self.place.error(error.cause) from None
        if unit is None and re.fullmatch(r'[^\W\d]\w*|column\("[^"]*"\)', written):
            self.scope.places.in_si.setdefault(written, []).append((self.place, wanted))
            self.scope.warn_if_taken_as_si(written, f"the parameter '{written}'", self.scope.labels.get(written))
        return replace(self, written=written), unit

    def in_si(self, wanted: str) -> "Keys":
        """Return the key with its value in the SI unit `wanted`, so that it may be written as `2 bar` or `bore mm`."""
        return self.with_unit(wanted)[0]

    def expression(self) -> Expr:
        assert isinstance(self.written, float | str)
        expression = self.scope.expression(self.written, self.place)
        if not math.isfinite(expression.value or 0):
            raise self.place.error(f"{self.key} comes out as {expression.value}")
        return expression

    def temperature(self) -> Expr:
        assert isinstance(self.written, float | str)
        return self.scope.temperature(self.written, self.place)

    def nominal(self, expression: Expr) -> float | None:
        """Evaluate an expression at the parameters' nominal values, or return None if it depends on more."""
        return bind([expression], {name: number(value) for name, value in self.scope.nominal.items()})[0].value

    def amount(self, zero: bool = True, most: float = math.inf) -> Expr:
        """Return an expression that is not negative, as far as can be told at reading."""
        expression = self.expression()
        value = self.nominal(expression)
        if value is not None and not (0 <= value <= most and math.isfinite(value) and (zero or value)):
            limits = ("0 or more" if zero else "above 0") + (f" and at most {most:g}" if most < math.inf else "")
            raise self.place.error(f"{self.key} should be {limits}, not {value:g}")
        return expression

    def optional(self) -> Expr | None:
        return self.amount() if self.given else None

    def optical(self, zero: bool = True) -> Expr:
        expression = self.amount(zero, most=1)
        if expression.value is None:
            self.scope.places.optical.setdefault(expression, (self.key, self.place))
        return expression

    def settled(self, reason: str) -> float:
        """Read a number that is fixed on loading. `reason` tells the user why it cannot be tuned or vary by case."""
        expression = self.expression()
        for name in names([expression]):
            if name in self.scope.varied:
                raise self.place.error(f"{self.key} cannot follow '{name}', which is tuned or set by a case: {reason}")
            self.scope.warn_of_unused_prior(name, str(self.key), self.place)
        if (value := self.nominal(expression)) is None or not math.isfinite(value):
            unknown = [name for name in names([expression]) if name not in self.scope.nominal]
            hint = suggestion(unknown[0], self.scope.nominal) if unknown else ""
            raise self.place.error(f"{self.key} should be a number or fixed parameters, not '{self.written}'{hint}")
        return value

    def pinned(self, expression: Expr | None = None) -> Expr:
        """Return the expression, by default the one written here, with numbers for the parameters that never vary."""
        moving = self.scope.varied | self.scope.uncertain
        fixed = {symbol(name): number(value) for name, value in self.scope.nominal.items() if name not in moving}
        return substitute([expression or self.expression()], fixed)[0]

    def count(self, least: int, most: int, reason: str = "it sets the number of nodes") -> int:
        value = self.settled(reason)
        if not least <= value <= most or abs(value - round(value)) > 1e-9:
            raise self.place.error(f"{self.key} should be a whole number from {least} to {most:,}, not {value:g}")
        return round(value)

    def node(self, model: Model) -> str:
        name = str(self.written)
        if name in model.index:
            return name
        if name not in (index := node_index(model)):
            raise self.place.error(f"there is no node '{name}'{suggestion(name, index)}")
        return str(model.nodes.name[index[name]])


def unknown_unit(key: str, unit: str, *wanted: str) -> str:
    if unit in GAUGE:
        return f"pressures are absolute, so add the ambient pressure to the value in {unit}, and write {GAUGE[unit]}"
    known = ", ".join(name for si in wanted for name in units_like(si))
    return f"'{unit}' is no unit for {key}; use {known}"


def without_unit(text: str, key: str, *wanted: str) -> tuple[str, str | None]:
    """Return the expression of a key's value in SI, and which of the `wanted` units that is, if it had a unit."""
    # Names within calls may hold spaces, as in column("p 1").
    masked = re.sub(r"\"[^\"]*\"|'[^']*'|(?<=\w\()[^()]*(?=\))", lambda found: "?" * len(found[0]), text)
    found = _WITH_UNIT.fullmatch(masked)
    if not found or re.match(r"(and|or|not)\b", found[2]) or re.search(r"\b(and|or|not)\s+$", found[1]):
        return text, None
    value, unit, outer = text[: found.end(1)].strip(), found[2], found[1]
    si = next((si for si in wanted if to_si(unit, si)), None)
    if si is None:
        if re.search(r"\s[-+*/]|[+)]\s*\S+\s", unit) or "+" in unit:
            raise InputError(f"a unit goes last and is that of the whole value, as in (2 + x) {wanted[0]}")
        raise InputError(unknown_unit(key, unit, *wanted))
    while "(" in outer and outer != (shorter := re.sub(r"\([^()]*\)", "x", outer)):
        outer = shorter
    if re.search(r"[\w.]\s*[-+]", re.sub(r"(?<![\w.])[\d.]+[eE][-+]\d+", "x", outer)):
        raise InputError(f"write ({value}) {unit} if the whole sum is in {unit}, or else leave the unit out")
    return f"({value}) * {to_si(unit, si)!r}", si
