"""Giving names their meanings."""

import math
from collections.abc import Collection, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from solver.errors import ModelError
from solver.expressions.tree import OWN_TEMPERATURE, TIME, Expr, names, number, substitute, symbol

STEFAN_BOLTZMANN = 5.670374419e-8

#: What a name means where no parameter, input or constant has taken it.
PREDEFINED: dict[str, Expr] = {
    "t": TIME,
    "time": TIME,
    "T": OWN_TEMPERATURE,
    "pi": number(math.pi),
    "sigma": number(STEFAN_BOLTZMANN),
}


def bind(roots: Sequence[Expr], definitions: Mapping[str, Expr], free: Collection[str] = ()) -> list[Expr]:
    """Replace each defined name that is not `free`. Definitions may use each other, in any order."""
    defined = {name: value for name, value in {**PREDEFINED, **definitions}.items() if name not in free}
    needs: dict[str, list[str]] = {}
    waiting = [name for name in names(roots) if name in defined]
    while waiting:
        if (name := waiting.pop()) not in needs:
            needs[name] = [other for other in names([defined[name]]) if other in defined]
            waiting += needs[name]
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        raise ModelError(f"these names are defined by each other: {' -> '.join(error.args[1])}") from None
    values: dict[Expr, Expr] = {}
    for name in order:
        needed = {symbol(other): values[symbol(other)] for other in needs[name]}
        values[symbol(name)] = substitute([defined[name]], needed)[0]
    return substitute(roots, values)
