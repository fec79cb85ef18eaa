"""Couplings that would carry heat from cold to hot."""

import numpy as np

from correlate.campaign.case import Case
from correlate.campaign.scope import Scope
from solver import Model
from solver.arrays import Bools, Floats
from solver.expressions.scope import bind
from solver.expressions.tape import evaluate
from solver.expressions.tree import STATEFUL, SYMBOLIC, Expr
from solver.model.parts import ADVECTIVE, CONDUCTIVE, COUPLING_KINDS

#: A value that follows the time is looked at so often in a transient.
LOOKS = 201


def never_negative(model: Model) -> Bools:
    """Which couplings. Conduction may be, and so may the share that a node of a mesh or a fin has of a surface."""
    couplings, of_part = model.couplings, np.isin(model.nodes.label, list(model.shapes)) | model.nodes.auxiliary
    chosen: Bools = (couplings.kind != CONDUCTIVE) & ~of_part[couplings.source] & ~of_part[couplings.target]
    return chosen


def warn_of_negative(case: Case, scope: Scope) -> None:
    """At the nominal values."""
    model, couplings = case.model, case.model.couplings
    chosen = np.flatnonzero(never_negative(model))
    column = couplings.value[chosen]
    with case.place.blame():
        terms = bind(column.terms, {**model.constants, **scope.definitions, **case.inputs})
    times = np.zeros(1) if case.times is None else np.linspace(case.times[0], case.times[-1], LOOKS)
    extremes = np.array([_extremes(term, times) for term in terms]).reshape(-1, 2)
    lowest = np.minimum(column.scale * extremes[column.term, 0], column.scale * extremes[column.term, 1])
    negative = lowest < -1e-12
    for kind in np.unique(couplings.kind[chosen[negative]]):
        found = np.flatnonzero(negative & (couplings.kind[chosen] == kind))
        source, target = (str(model.nodes.name[end[chosen[found[0]]]]) for end in (couplings.source, couplings.target))
        cause = f"the {COUPLING_KINDS[kind]} coupling of {source} and {target} is negative, {lowest[found[0]]:g}"
        cause += f", as are {found.size - 1:,} more" if found.size > 1 else ""
        advice = "for a flow the other way, swap `from` and `to`" if kind == ADVECTIVE else "it heats the warmer node"
        written = (find(source, target, int(kind)) for find in scope.coupling_at)
        scope.warn(f"case '{case.name}': {cause}; {advice}", next(filter(None, written), None))


def _extremes(term: Expr, times: Floats) -> tuple[float, float]:
    """NaN for what only a solution can tell."""
    if term.uses & (STATEFUL | SYMBOLIC):
        return np.nan, np.nan
    values = evaluate(term, times) if term.value is None else np.array([term.value])
    return values.min(), values.max()
