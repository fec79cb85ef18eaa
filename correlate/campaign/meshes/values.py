"""Values that may vary over a mesh, with the temperature T or the position x, y, z."""

from collections.abc import Sequence

from correlate.campaign.keys import Keys
from correlate.campaign.scope import Scope
from solver.expressions.scope import PREDEFINED, bind
from solver.expressions.tree import OWN_TEMPERATURE, Expr, names, number, substitute, symbol
from solver.fem.variation import POSITION


def local(expressions: Sequence[Expr], scope: Scope, coordinates: bool = True) -> list[Expr]:
    """With the solver's leaves for T, x, y and z, where no parameter or input has taken those names."""
    meanings = {"T": scope.from_kelvin(OWN_TEMPERATURE)} | dict(zip("xyz", POSITION * coordinates, strict=False))
    free = {symbol(name): leaf for name, leaf in meanings.items() if name not in {*scope.definitions, *scope.varied}}
    # A parameter that is written in terms of them has to be opened.
    indirect = [symbol(name) for name in names(expressions) if name in scope.definitions and name not in scope.nominal]
    opened = bind(indirect, scope.definitions, {"T", *scope.nominal, *(scope.varied - scope.definitions.keys())})
    varying = {old: new for old, new in zip(indirect, opened, strict=True) if free.keys() & map(symbol, names([new]))}
    return [_settled(value, scope) for value in substitute(substitute(expressions, varying), free)]


def _settled(value: Expr, scope: Scope) -> Expr:
    """Beside a coordinate, what is fixed becomes a number, so that the profile can go under the integral."""
    if set(POSITION).isdisjoint(map(symbol, names([value]))):
        return value
    fixed = {"pi": PREDEFINED["pi"], **{name: number(known) for name, known in scope.nominal.items()}}
    return substitute([value], {symbol(name): known for name, known in fixed.items() if name not in scope.varied})[0]


def varying(keys: Keys, value: Expr) -> Expr:
    """`value` is what was read from the keys."""
    return local([value], keys.scope)[0]
