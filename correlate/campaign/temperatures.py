"""The temperatures that a case is given, as numbers, so that a wrong unit can be told."""

import re

import numpy as np

from correlate.campaign.case import Case
from correlate.campaign.document import Place
from correlate.campaign.scope import Scope
from correlate.units import ABSOLUTE_ZERO_HINT, KELVIN
from solver.arrays import Floats
from solver.expressions.scope import bind
from solver.expressions.tree import names
from solver.model.values import Values

#: Temperatures of everyday hardware in K. As degC they are rare.
ROOM = (230.0, 400.0)
_SPACE = re.compile(r"(deep.?)?space", re.IGNORECASE)


def check_temperatures(case: Case, scope: Scope, top: Place) -> None:
    """Refuses what is below absolute zero, and points out boundaries that look like kelvin in a campaign in degC."""
    nodes, (slope, offset) = case.model.nodes, KELVIN[scope.unit]
    held = (_numbers(nodes.boundary, case, scope) - offset) / slope
    checked = [("be held", nodes.boundary, held)]
    if case.times is not None:
        checked.append(("start", nodes.initial, (_numbers(nodes.initial, case, scope) - offset) / slope))
    for verb, column, written in checked:
        for node in np.flatnonzero(slope * written + offset < -1e-9)[:1]:
            cause = f"{nodes.name[node]} would {verb} below absolute zero, at {written[node]:g} {scope.unit}"
            place = _source(column, node, case, scope, top)
            raise place.error(f"in the case '{case.name}', {cause}{ABSOLUTE_ZERO_HINT[scope.unit]}")
    if scope.unit != "degC":
        return
    # Readings as hot as the boundaries are looked into once the case is solved.
    measured = [m.values.max() - offset for m in case.measurements if m.sensor.is_temperature]
    hot = (held >= ROOM[0]) & (held <= ROOM[1]) & (max(measured, default=0) < ROOM[0])
    space = [node for node in np.flatnonzero((held > -1e-9) & (held < 5)) if _SPACE.fullmatch(nodes.name[node])]
    for node in [*np.flatnonzero(hot)[:1], *space]:
        cause = f"'{nodes.name[node]}' is held at {held[node]:g} degC. Is that in kelvin?"
        advice = f"Then write {held[node] - offset:g}, or set `temperature_unit: K`"
        scope.warn(f"{cause} {advice}", _source(nodes.boundary, node, case, scope, top))


def _numbers(column: Values, case: Case, scope: Scope) -> Floats:
    """In K at the nominal values. NaN where none is given, or where it varies."""
    with case.place.blame():
        terms = bind(column.terms, {**case.model.constants, **scope.definitions, **case.inputs})
    factors: Floats = np.array([np.nan if term.value is None else term.value for term in terms])
    return np.where(case.model.nodes.auxiliary, np.nan, column.scale * factors[column.term])


def _source(column: Values, node: int | np.integer, case: Case, scope: Scope, top: Place) -> Place:
    """Where the number is written: as an input, as a parameter, or with the node."""
    used = names([column.entry(int(node))])
    places = [case.place / "inputs" / name for name in used if name in case.section.inputs]
    places += [top / "parameters" / name for name in used if name in scope.definitions]
    return places[0] if places else scope.node_at.get(case.model.nodes.name[node], case.place)
