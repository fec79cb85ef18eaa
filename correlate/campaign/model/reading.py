"""Reading what many kinds of part have: lists, nodes, sizes with units, and values that follow the part's own `T`."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from correlate.campaign.model.parts import node_index, selected
from correlate.campaign.source.keys import Keys
from correlate.campaign.source.scope import Scope
from correlate.core.units import seconds
from solver import Model
from solver.expressions.scope import bind
from solver.expressions.tree import Expr, names, substitute, symbol


def entries(keys: Keys) -> list[Keys]:
    """Return the keys of each entry of a list."""
    assert isinstance(keys.written, list)
    return [keys / k for k in range(len(keys.written))]


def name_of(keys: Keys) -> str:
    return str((keys / "name").written)


def ordered_nodes(keys: Keys, model: Model) -> list[str]:
    """Read nodes in the order written. Those that one pattern or label finds are in the model's order."""
    return [str(name) for each in entries(keys) for name in _found(each, model)]


def _found(keys: Keys, model: Model) -> Sequence[str]:
    if keys.written in model.index or keys.written in node_index(model):
        return [keys.node(model)]
    return list(model.nodes.name[selected(model, [str(keys.written)], keys.place)])


def two_nodes(keys: Keys, model: Model, first: str, second: str) -> tuple[str, str]:
    """Read the nodes under two keys, which must differ."""
    ends = (keys / first).node(model), (keys / second).node(model)
    if ends[0] == ends[1]:
        raise (keys / second).place.error(f"{first} and {second} are the same node, '{ends[0]}'")
    return ends


def in_seconds(keys: Keys) -> Keys:
    """Return the key with its value in s. It may be a duration such as `01:30:00`, or an expression with a unit."""
    with suppress(ValueError):
        if isinstance(keys.written, str):
            return replace(keys, written=seconds(keys.written))
    return keys.in_si("s")


def warn_if_unusual(keys: Keys, value: Expr, unit: str, usual: tuple[float, float], likely: str = "") -> None:
    """Warn of a value outside the `usual` range in its SI `unit`, which is more likely to be in another unit."""
    if (number := keys.nominal(value)) and not usual[0] <= number <= usual[1]:
        written = keys.written if str(keys.written).isidentifier() else f"{number:g}"
        advice = f"if it is in {likely}, write `{written} {likely}`" if likely else "write any other unit after it"
        keys.scope.findings.warn("unusual_value", f"{keys.key} of {number:g} {unit} is unusual; {advice}", keys.place)


def require_less(keys: Keys, smaller: Expr, larger: Expr, complaint: str) -> None:
    """Refuse two lengths that are in the wrong order at the parameters' nominal values."""
    low, high = keys.nominal(smaller), keys.nominal(larger)
    if low is not None and high is not None and low >= high:
        raise keys.place.error(f"{complaint}, but they are {low:g} and {high:g} m")


def at_temperature(values: Sequence[Expr], scope: Scope, kelvin: Expr, position: Sequence[Expr] = ()) -> list[Expr]:
    """Bind T to this temperature in the campaign's unit, and x, y and z to a position, in parameters too.

    A parameter or an input that has one of those names keeps its meaning.
    """
    meanings = {"T": scope.from_kelvin(kelvin)} | dict(zip("xyz", position, strict=False))
    free = {symbol(n): leaf for n, leaf in meanings.items() if n not in scope.definitions and n not in scope.varied}
    if indirect := [symbol(name) for name in names(values) if name in scope.definitions and name not in scope.nominal]:
        opened = bind(indirect, scope.definitions, {"T", *scope.nominal, *(scope.varied - scope.definitions.keys())})
        pairs = zip(indirect, opened, strict=True)
        values = substitute(values, {old: new for old, new in pairs if free.keys() & map(symbol, names([new]))})
    return substitute(values, free)
