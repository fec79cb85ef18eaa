"""Boundaries that follow a log, phases or the time, and would go below absolute zero on the way."""

from collections.abc import Mapping

import numpy as np

from correlate.campaign.document import Place
from correlate.campaign.inputs import Defining, phase_start
from correlate.campaign.scope import column_name
from correlate.units import ABSOLUTE_ZERO_HINT, conversion
from solver import Model
from solver.arrays import Floats
from solver.expressions.operators import Op
from solver.expressions.scope import bind
from solver.expressions.tape import evaluate
from solver.expressions.tree import STATEFUL, SYMBOLIC, TIME, TIMED, Expr, walk

#: K. Decks write deep space as -460 degF, or as -273.2 degC.
ROUNDING = 0.5
#: A formula is looked at so many times in a case, and tables and phases at each of their own as well.
LOOKS = 1001


def refuse_frozen(model: Model, defining: Defining, start: float, end: float) -> None:
    """At the nominal values, and sample by sample, since a mean would hide a logger's -999."""
    held = np.flatnonzero(model.nodes.boundary.given & ~model.nodes.auxiliary)
    column, definitions = model.nodes.boundary[held], {**defining.shared, **defining.sampled}
    with defining.place.blame():
        terms = bind(column.terms, definitions)
        starts = _phase_starts(defining, definitions)
    times, extremes = np.r_[np.linspace(start, end, LOOKS), starts], np.full((len(terms), 2), np.nan)
    for k, term in enumerate(terms):
        if term.uses & TIMED and not term.uses & (STATEFUL | SYMBOLIC):
            values = _history(term, times, start, end, defining)[1]
            extremes[k] = (np.fmin.reduce(values), np.fmax.reduce(values)) if values.size else np.nan
    lowest = (column.scale[:, None] * extremes[column.term]).min(axis=1)
    for entry in np.flatnonzero(lowest < -ROUNDING)[:1]:
        time, values = _history(terms[column.term[entry]], times, start, end, defining)
        kelvin = column.scale[entry] * values
        first, node = np.argmax(kelvin < -ROUNDING), model.nodes.name[held[entry]]
        (slope, offset), unit = conversion("K", defining.scope.unit), defining.scope.unit
        place, advice = _source(node, column.entry(int(entry)), time[first], starts, defining)
        cause = f"{node} would be held below absolute zero, at {slope * kelvin[first] + offset:g} {unit}"
        raise place.error(f"in the case '{defining.name}', {cause} after {time[first]:g} s{advice}")


def _phase_starts(defining: Defining, definitions: Mapping[str, Expr]) -> Floats:
    starts = [phase_start(phase, defining.window, defining.scope, defining.place) for phase in defining.section.phases]
    return np.array([start.value for start in bind(starts, definitions)], float)


def _history(term: Expr, times: Floats, start: float, end: float, defining: Defining) -> tuple[Floats, Floats]:
    """Times within the case, and the term's values then. Those at the points of its tables come first."""
    tables = [part.payload.x for part in walk([term], TIMED) if part.op is Op.LOOKUP and part.args[0] is TIME]
    averaged = defining.window if defining.section.kind == "steady" else None
    time = np.concatenate([np.empty(0), *tables, *([] if averaged else [np.sort(times)])])
    time = time[(time >= start) & (time <= end)]
    time = time[~averaged.masked(time, None)] if averaged else time
    return time, evaluate(term, time)


def _source(node: str, boundary: Expr, time: float, starts: Floats, defining: Defining) -> tuple[Place, str]:
    """Where the value in force at that time is written, and what to do about it."""
    section, window, scope = defining.section, defining.window, defining.scope
    needed = defining.needed([boundary], defining.sampled)
    written = {name: defining.place / "inputs" / name for name in section.inputs}
    for k in np.flatnonzero(starts <= time).tolist():
        written |= {name: defining.place / "phases" / k / "inputs" / name for name in section.phases[k].inputs}
    place = next((written[n] for n in needed if n in written), scope.node_at.get(node, defining.place))
    logged = {name: evaluate(defining.sampled[name], np.array([time]))[0] for name in needed if name in defining.logged}
    if not window or not logged:
        return place, ABSOLUTE_ZERO_HINT[scope.unit]
    name = min(logged, key=logged.__getitem__)
    column = window.log.find(column_name(name))
    advice = "If that marks a fault, list it under `missing`, or mask it with the column under `only`"
    return place, f", following the column '{column}' of {window.log.paths[0].name}. {advice}"
