"""The temperatures that a case is given, as numbers, so that a wrong unit can be told."""

import re
from collections.abc import Mapping

import numpy as np

from correlate.campaign.case import Case
from correlate.campaign.document import Place
from correlate.campaign.schema.prediction import LimitSection
from correlate.campaign.scope import Scope
from correlate.units import ABSOLUTE_ZERO_HINT, KELVIN
from solver.arrays import Bools, Floats
from solver.expressions.parse import parse
from solver.expressions.scope import bind
from solver.expressions.tree import names
from solver.model.values import Values

#: Temperatures of everyday hardware in K. As degC they are rare.
ROOM = (230.0, 400.0)
_SPACE = re.compile(r"(deep.?)?space", re.IGNORECASE)


def check_temperatures(case: Case, scope: Scope, top: Place) -> None:
    """Refuses what is below absolute zero, and points out what looks like kelvin in a campaign in degC."""
    nodes, (slope, offset) = case.model.nodes, KELVIN[scope.unit]
    held, start = (
        np.where(nodes.auxiliary, np.nan, (_numbers(column, case, scope) - offset) / slope)
        for column in (nodes.boundary, nodes.initial)
    )
    checked = [("be held", nodes.boundary, held)]
    if case.times is not None:
        checked.append(("start", nodes.initial, start))
    for verb, column, written in checked:
        for node in np.flatnonzero(slope * written + offset < -1e-9)[:1]:
            cause = f"{nodes.name[node]} would {verb} below absolute zero, at {written[node]:g} {scope.unit}"
            place = _source(column, node, case, scope, top)
            raise place.error(f"in the case '{case.name}', {cause}{ABSOLUTE_ZERO_HINT[scope.unit]}")
    if scope.unit != "degC":
        return
    # Readings as hot as the boundaries are looked into once the case is solved.
    measured = [m.values.max() - offset for m in case.measurements if m.sensor.is_temperature]
    cool = max(measured, default=0) < ROOM[0]
    space = [node for node in np.flatnonzero((held > -1e-9) & (held < 5)) if _SPACE.fullmatch(nodes.name[node])]
    for node in [*np.flatnonzero(_like_kelvin(held) & cool)[:1], *space]:
        _ask(f"'{nodes.name[node]}' is held at", held[node], scope, _source(nodes.boundary, node, case, scope, top))
    if not cool or np.any(held >= ROOM[0]):  # beside a furnace, a hot start or thermostat is no surprise
        return
    for node in np.flatnonzero(_like_kelvin(start) & ~nodes.boundary.given)[:1] if case.times is not None else ():
        _ask(f"'{nodes.name[node]}' starts at", start[node], scope, _source(nodes.initial, node, case, scope, top))
    for heater in case.model.heaters:
        levels = _numbers(Values.of(map(parse, (heater.on_below, heater.off_above))), case, scope) - offset
        for level in levels[_like_kelvin(levels)][:1]:
            _ask(f"the heater '{heater.name}' switches at", level, scope, scope.heater_at.get(heater.name))


def warn_of_limits(limits: Mapping[str, LimitSection], scope: Scope, place: Place) -> None:
    slope, offset = KELVIN[scope.unit]
    for name, limit in limits.items():
        for side, value in limit.model_dump(exclude_none=True).items():
            if slope * value + offset < -1e-9:
                cause = f"the {side} of '{name}', {value:g} {scope.unit}, is below absolute zero"
                scope.warn(cause + ABSOLUTE_ZERO_HINT[scope.unit], place / name / side)


def _like_kelvin(celsius: Floats) -> Bools:
    return (celsius >= ROOM[0]) & (celsius <= ROOM[1])


def _ask(subject: str, celsius: float, scope: Scope, place: Place | None) -> None:
    advice = f"Then write {celsius - KELVIN['degC'][1]:g}, or set `temperature_unit: K`"
    scope.warn(f"{subject} {celsius:g} degC. Is that in kelvin? {advice}", place)


def _numbers(column: Values, case: Case, scope: Scope) -> Floats:
    """In K at the nominal values. NaN where none is given, or where it varies."""
    with case.place.blame():
        terms = bind(column.terms, {**case.model.constants, **scope.definitions, **case.inputs})
    factors: Floats = np.array([np.nan if term.value is None else term.value for term in terms])
    return column.scale * factors[column.term]


def _source(column: Values, node: int | np.integer, case: Case, scope: Scope, top: Place) -> Place:
    """Where the number is written: as an input, as a parameter, as the case's start, or with the node."""
    used = names([column.entry(int(node))])
    places = [case.place / "inputs" / name for name in used if name in case.section.inputs]
    places += [top / "parameters" / name for name in used if name in scope.definitions]
    if column is case.model.nodes.initial and isinstance(start := case.section.initial, float):
        places += [case.place / "initial"] if scope.to_kelvin(parse(start)) is column.entry(int(node)) else []
    return places[0] if places else scope.node_at.get(case.model.nodes.name[node], case.place)
