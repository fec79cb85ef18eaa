"""The checks made on loading: names, units of temperature, optical properties, signs and misspelt nodes.

Checks that need a solve are in `correlate.problem.checks`.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np

from correlate.campaign.cases.case import Case, LoadedCase
from correlate.campaign.cases.inputs import InputReader, phase_start
from correlate.campaign.cases.window import SLACK
from correlate.campaign.model.parameters import Parameter
from correlate.campaign.schema.campaign import CampaignSection
from correlate.campaign.schema.parameters import ParameterSection
from correlate.campaign.schema.prediction import LimitSection
from correlate.campaign.source.document import Place
from correlate.campaign.source.scope import Scope, column_name
from correlate.core.errors import InputError, closest, did_you_mean, suggestion
from correlate.core.units import ABSOLUTE_ZERO_HINT, KELVIN, conversion
from solver import Model
from solver.arrays import Bools, Floats
from solver.expressions.functions import state
from solver.expressions.operators import Op
from solver.expressions.parse import parse
from solver.expressions.scope import bind
from solver.expressions.tape import evaluate
from solver.expressions.tree import STATEFUL, SYMBOLIC, TIME, TIMED, ZERO, Expr, names, number, substitute, walk
from solver.model.parts import ADVECTIVE, CONDUCTIVE, COUPLING_KINDS, RADIATIVE
from solver.model.values import Values
from solver.network.soundness import listed

_OPTICAL = re.compile(r"(?<![a-z])(eps(ilon)?|emis[a-z]*|emittance|alpha|absorp[a-z]*)(?![a-z])", re.IGNORECASE)
_FACTOR = re.compile(r"scale|factor|ratio|area|mult|^[fk]_", re.IGNORECASE)
#: For so many stray nodes of one amendment, a name near theirs is looked for.
MAX_COMPARED = 20
#: Temperatures of everyday hardware in K. As degC they are rare.
ROOM = (230.0, 400.0)
_SPACE = re.compile(r"(deep.?)?space", re.IGNORECASE)


#: A coupling and a boundary that follow the time are sampled so often in a transient.
COUPLING_SAMPLES, BOUNDARY_SAMPLES = 201, 1001
#: K. Decks write deep space as -460 degF, or as -273.2 degC.
ROUNDING = 0.5


def check_loaded(
    section: CampaignSection,
    top: Place,
    loaded: Sequence[LoadedCase],
    scope: Scope,
    tuned: Mapping[str, Parameter],
    overrides: Iterable[str],
    objective: Expr | None,
    excerpt: bool,
) -> None:
    """Raise an error for what cannot be right, and add to the scope's findings what looks wrong."""
    cases = {case.name: case for case, *_ in loaded}
    for case, _, reader in loaded:
        if case.times is not None:
            _check_boundary_histories(case.model, reader, case.times[0], case.times[-1])
            if not (case.window and case.window.growing):
                _warn_of_late(
                    [start for _, start in case.phases], case.window.end if case.window else case.times[-1], reader
                )
        elif case.window and case.input_columns:
            _check_boundary_histories(case.model, reader, case.window.start, case.window.end)
    if not excerpt:
        _check_new_nodes(cases, {case.name: whole for case, whole, _ in loaded}, section.limits, scope)
    _check_names(section, top, cases.values(), scope, tuned, overrides)
    _warn_of_unused(tuned, cases.values(), objective, scope, top / "parameters")
    _check_priors(section.parameters, scope, top / "parameters")
    for case in cases.values():
        _check_clocks(case, scope)
        if case.section.initial_sigma and ((case.external and case.external.is_model) or not case.fitted):
            cause = "`initial_sigma` is not used, as only a fitted case of a `model` has its start estimated"
            scope.findings.warn("idle_prior", cause, case.place / "initial_sigma", case.name)
    for case in cases.values():
        _check_optical(case, tuned, scope, top / "parameters")
        _check_temperatures(case, scope, top)
        _warn_of_negative(case, scope)
        _warn_of_limits(case.section.limits, scope, case.place / "limits")
    _warn_of_limits(section.limits, scope, top / "limits")
    _warn_of_optical_names(section.parameters, cases, scope, top / "parameters")


def _check_names(
    section: CampaignSection,
    top: Place,
    cases: Collection[Case],
    scope: Scope,
    tuned: Iterable[str],
    overrides: Iterable[str],
) -> None:
    """Check the names of criteria, inputs and overrides."""
    known = set(scope.definitions)
    groups = {name for case in cases for s in case.sensors.values() for name in (s.name, s.section.group)}
    for case in cases:
        known |= {*case.section.inputs, *case.model.constants, *(n for p in case.section.phases for n in p.inputs)}
        for name in case.inputs.keys() & tuned:
            remedy = f"To change it in one case, write '{name} + shift' in the model, and give each case a shift"
            raise (case.place / "inputs" / name).error(
                f"'{name}' is a tuned parameter, so no case may set it. {remedy}"
            )
        for name in sorted({*section.criteria.groups, *case.section.criteria.groups} - groups):
            hint = suggestion(name, sorted(filter(None, groups)))
            place = (case.place if name in case.section.criteria.groups else top) / "criteria" / "groups" / name
            raise place.error(f"the criteria name '{name}', which is no group or sensor{hint}")
    for name in set(overrides) - known:
        raise InputError(f"there is no parameter or input '{name}' to set{suggestion(name, sorted(known))}")


def _warn_of_unused(
    tuned: Iterable[str], cases: Iterable[Case], objective: Expr | None, scope: Scope, place: Place
) -> None:
    used = set(names([*scope.definitions.values(), objective or ZERO]))
    for case in cases:
        used |= set(names([*case.expressions, *case.model.constants.values()]))
    for name in (name for name in tuned if name not in used):
        scope.findings.warn("unused_parameter", f"the parameter '{name}' is tuned, but nothing uses it", place / name)


def _check_priors(sections: Mapping[str, ParameterSection], scope: Scope, home: Place) -> None:
    for name, section in sections.items():
        place = home / name / "prior_mean"
        if section.prior_mean is not None and section.prior_sigma is None:
            scope.findings.warn("idle_prior", f"the prior_mean of '{name}' is not used without a prior_sigma", place)
        elif section.prior_mean is not None and isinstance(section.value, str):
            scope.findings.warn("idle_prior", f"'{name}' is an expression, so its prior_mean is not used", place)


def _check_clocks(case: Case, scope: Scope) -> None:
    offsets = [m.clock_offset for m in case.measurements if m.clock_offset is not None]
    with case.place.blame():
        bound = bind(offsets, {**case.model.constants, **scope.definitions, **case.inputs})
    if any(offset.value is None for offset in bound):
        raise (case.place / "clock_offset").error("a clock offset is a number or parameters, and cannot vary in time")


def _warn_of_late(starts: list[Expr], end: float, reader: InputReader) -> None:
    for k, start in enumerate(bind(starts, {**reader.shared, **reader.sampled})):
        if start.value is not None and start.value > end + SLACK:
            cause = f"this phase starts at {start.value:g} s, after the case ends at {end:g} s"
            reader.scope.findings.warn("late_phase", cause, reader.place / "phases" / k / "start", case=reader.name)
            return


def never_negative(model: Model) -> Bools:
    """Mark the couplings that must not be negative: all but conduction and those of a mesh's or a fin's nodes."""
    couplings, of_part = model.couplings, np.isin(model.nodes.label, list(model.shapes)) | model.nodes.auxiliary
    chosen: Bools = (couplings.kind != CONDUCTIVE) & ~of_part[couplings.source] & ~of_part[couplings.target]
    return chosen


def _warn_of_negative(case: Case, scope: Scope) -> None:
    """Warn of couplings that would carry heat from cold to hot at the nominal values."""
    model, couplings = case.model, case.model.couplings
    chosen = np.flatnonzero(never_negative(model))
    column = couplings.value[chosen]
    with case.place.blame():
        terms = bind(column.terms, {**model.constants, **scope.definitions, **case.inputs})
    times = np.zeros(1) if case.times is None else np.linspace(case.times[0], case.times[-1], COUPLING_SAMPLES)
    extremes = np.array([_extremes(term, times) for term in terms]).reshape(-1, 2)
    lowest = np.minimum(column.scale * extremes[column.term, 0], column.scale * extremes[column.term, 1])
    negative = lowest < -1e-12
    for kind in np.unique(couplings.kind[chosen[negative]]):
        found = np.flatnonzero(negative & (couplings.kind[chosen] == kind))
        source, target = (str(model.nodes.name[end[chosen[found[0]]]]) for end in (couplings.source, couplings.target))
        cause = f"the {COUPLING_KINDS[kind]} coupling of {source} and {target} is negative, {lowest[found[0]]:g}"
        cause += f", as are {found.size - 1:,} more" if found.size > 1 else ""
        advice = "for a flow the other way, swap `from` and `to`" if kind == ADVECTIVE else "it heats the warmer node"
        written = (find(source, target, int(kind)) for find in scope.places.couplings)
        scope.findings.warn(
            "negative_coupling", f"{cause}; {advice}", next(filter(None, written), None), case=case.name
        )


def _extremes(term: Expr, times: Floats) -> tuple[float, float]:
    """Return a term's lowest and highest value over the times, or NaN if that takes a solution."""
    if term.uses & (STATEFUL | SYMBOLIC):
        return np.nan, np.nan
    values = evaluate(term, times) if term.value is None else np.array([term.value])
    return values.min(), values.max()


def _check_optical(case: Case, parameters: Mapping[str, Parameter], scope: Scope, place: Place) -> None:
    """Refuse an emissivity or absorptivity outside 0 to 1, at the nominal values or at a parameter's bound."""
    definitions = {**case.model.constants, **scope.definitions, **case.inputs}
    nominal = {name: number(parameter.value) for name, parameter in parameters.items()}
    with case.place.blame():
        bound = bind(list(scope.places.optical), definitions, parameters.keys())
    for (key, written), expression in zip(scope.places.optical.values(), bound, strict=True):
        if (value := _outside(expression, nominal)) is not None:
            raise written.error(f"in the case '{case.name}', the {key} is {value:g}; it lies between 0 and 1")
        for name in sorted(parameters.keys() & names([expression])):
            for end, at in (("min", parameters[name].min), ("max", parameters[name].max)):
                if (value := _outside(expression, nominal | {name: number(at)})) is not None:
                    cause = f"with '{name}' at its {end} the {key} on line {written.line} is {value:g}"
                    raise (place / name / end).error(f"{cause}; choose bounds that keep it in 0 to 1")


def _outside(expression: Expr, values: Mapping[str, Expr]) -> float | None:
    value = bind([expression], values)[0].value
    return None if value is None or -1e-12 <= value <= 1 + 1e-12 else value


def _warn_of_optical_names(
    sections: Mapping[str, ParameterSection], cases: Mapping[str, Case], scope: Scope, place: Place
) -> None:
    """Warn of a parameter that is named like an emissivity or absorptivity, and may leave 0 to 1."""
    for name, section in sections.items():
        if not _OPTICAL.search(name) or _FACTOR.search(name) or section.unit not in ("", "-", "1"):
            continue
        given = {"value": scope.nominal.get(name, 0), "max": section.max or 0, "min": section.min or 0}
        outside = [key for key, value in given.items() if not 0 <= value <= 1]
        # An angle or a temperature coefficient may be called alpha too, so more than the name must speak for it.
        likely = outside[:1] == ["max"] or (outside == ["value"] and section.max is not None)
        if outside and (likely or any(_radiates(name, case) for case in cases.values())):
            key, side = outside[0], "above 1" if given[outside[0]] > 1 else "below 0"
            cause = f"'{name}' is named like an emissivity or absorptivity, but has a {key} {side}: {given[key]:g}"
            scope.findings.warn("optical_range", f"{cause}. If it is one, keep it in 0 to 1", place / name / key)


def _radiates(name: str, case: Case) -> bool:
    values = case.model.couplings.value
    used = np.unique(values.term[case.model.couplings.kind == RADIATIVE])
    return name in names([values.terms[term] for term in used])


def _check_new_nodes(
    cases: Mapping[str, Case], whole: Mapping[str, Model], limited: Iterable[str], scope: Scope
) -> None:
    """Report new nodes that nothing uses, which are often misspellings of a node that was to be amended.

    `whole` has each case's model before `without` is applied. `limited` are the nodes with limits in every case.
    """
    for owner, new in ((owner, new) for owner, new in scope.places.new_nodes.items() if new):
        sharing = [case for case in cases.values() if owner is None or whole[case.name] is whole[owner]]
        used = {*limited, *(name for case in sharing for name in _in_use(case, whole[case.name]))}
        strays = [name for name in new if name not in used and f"T({name})" not in scope.places.uses]
        if strays:
            model = next(whole[case.name] for case in sharing if strays[0] in whole[case.name].index)
            if any(name not in new for name in model.nodes.name):  # or else it amends nothing
                _report_strays({name: new[name] for name in strays if name in model.index}, model, scope)


def _in_use(case: Case, model: Model) -> Iterator[str]:
    coupled = np.zeros(len(model.nodes), bool)
    coupled[model.couplings.source] = coupled[model.couplings.target] = True
    yield from model.nodes.name[coupled]
    yield from (*case.section.limits, *case.section.without)
    yield from (name for heater in model.heaters for name in (*heater.nodes, *heater.sensors))
    yield from (name for sensor in case.sensors.values() for name in sensor.nodes)


def _report_strays(strays: Mapping[str, Place], model: Model, scope: Scope) -> None:
    # A node whose load follows a temperature may be a model of its own, so it is never refused.
    responsive = set(model.nodes.name[model.loads.node[model.loads.power.uses(STATEFUL)]])
    others = ~model.nodes.auxiliary
    others[model.positions(strays)] = False
    names, labels = model.nodes.name[others], model.nodes.label[others]
    unexplained = []
    for k, (name, place) in enumerate(strays.items()):
        if k >= MAX_COMPARED or not (near := closest(name, [*filter(None, labels), *names])):
            unexplained += [] if name in responsive else [name]
            continue
        hint = did_you_mean(name, [near])
        if near not in names:
            hint = f"; '{near}' is a label, so write the node's name: {listed(list(names[labels == near]), 5)}"
        cause = f"'{name}' would be a new node, which nothing couples to or reads{hint}"
        if name not in responsive:
            raise place.error(cause)
        scope.findings.warn("stray_node", cause, place)
    if unexplained:
        cause = f"nothing couples to or reads the new node {listed(unexplained, 5)}"
        scope.findings.warn(
            "stray_node", f"{cause}; to change a node that the model has, write its name", strays[unexplained[0]]
        )


def _check_temperatures(case: Case, scope: Scope, top: Place) -> None:
    """Refuse a temperature below absolute zero, and warn of one that looks like kelvin in a campaign in degC."""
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
        _warn_of_kelvin(
            f"'{nodes.name[node]}' is held at", held[node], scope, _source(nodes.boundary, node, case, scope, top)
        )
    if not cool or np.any(held >= ROOM[0]):  # beside a furnace, a hot start or thermostat is no surprise
        return
    for node in np.flatnonzero(_like_kelvin(start) & ~nodes.boundary.given)[:1] if case.times is not None else ():
        _warn_of_kelvin(
            f"'{nodes.name[node]}' starts at", start[node], scope, _source(nodes.initial, node, case, scope, top)
        )
    for heater in case.model.heaters:
        settings = substitute([parse(heater.on_below), parse(heater.off_above)], {state(f"{heater.name}.bias"): ZERO})
        levels = _numbers(Values.of(settings), case, scope) - offset
        for level in levels[_like_kelvin(levels)][:1]:
            _warn_of_kelvin(
                f"the heater '{heater.name}' switches at", level, scope, scope.places.heaters.get(heater.name)
            )


def _warn_of_limits(limits: Mapping[str, LimitSection], scope: Scope, place: Place) -> None:
    slope, offset = KELVIN[scope.unit]
    for name, limit in limits.items():
        for side, value in limit.model_dump(include={"min", "max"}, exclude_none=True).items():
            if slope * value + offset < -1e-9:
                cause = f"the {side} of '{name}', {value:g} {scope.unit}, is below absolute zero"
                scope.findings.warn("limit_below_zero", cause + ABSOLUTE_ZERO_HINT[scope.unit], place / name / side)


def _like_kelvin(celsius: Floats) -> Bools:
    return (celsius >= ROOM[0]) & (celsius <= ROOM[1])


def _warn_of_kelvin(subject: str, celsius: float, scope: Scope, place: Place | None) -> None:
    advice = f"Then write {celsius - KELVIN['degC'][1]:g}, or set `temperature_unit: K`"
    scope.findings.warn("temperature_unit", f"{subject} {celsius:g} degC. Is that in kelvin? {advice}", place)


def _numbers(column: Values, case: Case, scope: Scope) -> Floats:
    """Evaluate a column of temperatures at the nominal values, in K. It is NaN where none is given or it varies."""
    with case.place.blame():
        terms = bind(column.terms, {**case.model.constants, **scope.definitions, **case.inputs})
    factors: Floats = np.array([np.nan if term.value is None else term.value for term in terms])
    return column.scale * factors[column.term]


def _source(column: Values, node: int | np.integer, case: Case, scope: Scope, top: Place) -> Place:
    """Find where the number is written: as an input, as a parameter, as the case's start, or with the node."""
    used = names([column.entry(int(node))])
    places = [case.place / "inputs" / name for name in used if name in case.section.inputs]
    places += [top / "parameters" / name for name in used if name in scope.definitions]
    if column is case.model.nodes.initial and isinstance(start := case.section.initial, float):
        places += [case.place / "initial"] if scope.to_kelvin(parse(start)) is column.entry(int(node)) else []
    return places[0] if places else scope.places.nodes.get(case.model.nodes.name[node], case.place)


def _check_boundary_histories(model: Model, reader: InputReader, start: float, end: float) -> None:
    """Refuse a boundary that goes below absolute zero at any sample, since a mean would hide a logger's -999."""
    held = np.flatnonzero(model.nodes.boundary.given & ~model.nodes.auxiliary)
    column, definitions = model.nodes.boundary[held], {**reader.shared, **reader.sampled}
    with reader.place.blame():
        terms = bind(column.terms, definitions)
        starts = _phase_starts(reader, definitions)
    times, extremes = np.r_[np.linspace(start, end, BOUNDARY_SAMPLES), starts], np.full((len(terms), 2), np.nan)
    for k, term in enumerate(terms):
        if term.uses & TIMED and not term.uses & (STATEFUL | SYMBOLIC):
            values = _history(term, times, start, end, reader)[1]
            extremes[k] = (np.fmin.reduce(values), np.fmax.reduce(values)) if values.size else np.nan
    lowest = (column.scale[:, None] * extremes[column.term]).min(axis=1)
    for entry in np.flatnonzero(lowest < -ROUNDING)[:1]:
        time, values = _history(terms[column.term[entry]], times, start, end, reader)
        kelvin = column.scale[entry] * values
        first, node = np.argmax(kelvin < -ROUNDING), model.nodes.name[held[entry]]
        (slope, offset), unit = conversion("K", reader.scope.unit), reader.scope.unit
        place, advice = _boundary_source(node, column.entry(int(entry)), time[first], starts, reader)
        cause = f"{node} would be held below absolute zero, at {slope * kelvin[first] + offset:g} {unit}"
        raise place.error(f"in the case '{reader.name}', {cause} after {time[first]:g} s{advice}")


def _phase_starts(reader: InputReader, definitions: Mapping[str, Expr]) -> Floats:
    starts = [phase_start(phase, reader.window, reader.scope, reader.place) for phase in reader.section.phases]
    return np.array([start.value for start in bind(starts, definitions)], float)


def _history(term: Expr, times: Floats, start: float, end: float, reader: InputReader) -> tuple[Floats, Floats]:
    """Return times within the case and the term's values then, with the points of its tables first."""
    tables = [part.payload.x for part in walk([term], TIMED) if part.op is Op.LOOKUP and part.args[0] is TIME]
    averaged = reader.window if reader.section.kind == "steady" else None
    time = np.concatenate([np.empty(0), *tables, *([] if averaged else [np.sort(times)])])
    time = time[(time >= start) & (time <= end)]
    time = time[~averaged.masked(time, None)] if averaged else time
    return time, evaluate(term, time)


def _boundary_source(node: str, boundary: Expr, time: float, starts: Floats, reader: InputReader) -> tuple[Place, str]:
    """Find where the value in force at that time is written, and say what to do about it."""
    section, window, scope = reader.section, reader.window, reader.scope
    needed = reader.needed([boundary], reader.sampled)
    written = {name: reader.place / "inputs" / name for name in section.inputs}
    for k in np.flatnonzero(starts <= time).tolist():
        written |= {name: reader.place / "phases" / k / "inputs" / name for name in section.phases[k].inputs}
    place = next((written[n] for n in needed if n in written), scope.places.nodes.get(node, reader.place))
    logged = {name: evaluate(reader.sampled[name], np.array([time]))[0] for name in needed if name in reader.logged}
    if not window or not logged:
        return place, ABSOLUTE_ZERO_HINT[scope.unit]
    name = min(logged, key=logged.__getitem__)
    column = window.log.find(column_name(name))
    advice = "If that marks a fault, list it under `missing`, or mask it with the column under `only`"
    return place, f", following the column '{column}' of {window.log.paths[0].name}. {advice}"
