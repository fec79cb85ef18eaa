"""What looks wrong in a campaign that could be read: things to look at, not errors."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from correlate.campaign.campaign import Campaign
from correlate.campaign.case import Case
from correlate.campaign.window import Window
from correlate.measurements.finding import Finding
from correlate.measurements.health import findings
from correlate.measurements.trend import drift_warning
from correlate.problem.problem import Comparison, Problem
from correlate.problem.runners import FAILURES, SteadyRunner
from correlate.residuals import Predictions
from solver import solve_steady
from solver.arrays import Floats
from solver.expressions.operators import Op
from solver.expressions.tree import TIME, TIMED, walk
from solver.model.parts import RADIATIVE
from solver.network.soundness import listed

_OPTICAL_NAME = re.compile(r"(eps(ilon)?|emiss\w*|alpha|absorp\w*)(_\w+|\d*)", re.IGNORECASE)
_FACTOR_NAME = re.compile(r"scale|factor|ratio|area|mult", re.IGNORECASE)


def review(campaign: Campaign, problem: Problem, nominal: Predictions) -> list[str]:
    warnings = [*campaign.warnings, *_parameters(campaign, problem)]
    faults: dict[int, list[Finding]] = {}
    for comparison in problem.comparisons:
        case = campaign.cases[comparison.name]
        found = [*_units(campaign, comparison, nominal[case.name]), *_model(case, comparison)]
        found += [*_other_states(comparison, problem.nominal), *_short_tables(case, comparison)]
        if window := case.window:
            if id(window.log) not in faults:
                faults[id(window.log)] = findings(window.log)
            found += [*_faults(case, window, faults[id(window.log)]), *_drift(case, window)]
        warnings += [f"case '{case.name}': {warning}" for warning in found]
    return list(dict.fromkeys(warnings))


def _parameters(campaign: Campaign, problem: Problem) -> Iterator[str]:
    beyond_one = [
        name
        for name, parameter in campaign.parameters.items()
        if _OPTICAL_NAME.fullmatch(name) and not _FACTOR_NAME.search(name)
        if parameter.unit in ("", "-") and parameter.value <= 1 < parameter.max
    ]
    if beyond_one:
        yield f"named like an emissivity or absorptivity, but with a max above 1: {listed(beyond_one, 5)}"
    readings = sum(len(case.points) for case in problem.fitted)
    if 0 < readings < len(campaign.parameters):
        yield f"{len(campaign.parameters)} parameters are tuned to only {readings} readings"


def _units(campaign: Campaign, comparison: Comparison, predicted: Floats) -> Iterator[str]:
    points = comparison.points
    if campaign.unit == "degF" or not points.is_temperature.any():
        return
    apart = float(np.median((predicted - points.measured)[points.is_temperature]))
    if 200 < abs(apart) < 350:
        other = "kelvin" if campaign.unit == "degC" else "degC"
        yield f"model and measurements are {abs(apart):.0f} K apart. Is one in {other}? The unit is {campaign.unit}"
    elif campaign.unit == "degC" and points.measured[points.is_temperature].min() > 273.15 + 230:
        yield "every reading is above 230 degC. If they are in kelvin, set `temperature_unit: K`"


def _model(case: Case, comparison: Comparison) -> Iterator[str]:
    model = comparison.runner.model
    names, couplings = model.nodes.name, model.couplings
    if isinstance(comparison.runner, SteadyRunner) and any(term.uses & TIMED for term in model.terms):
        yield "it is steady, so what depends on time is taken at t = 0"
    if case.times is not None and not case.model.nodes.capacity.scale.any():
        yield "it is a transient, and no node has a capacity"
    for entry in np.flatnonzero((couplings.kind == RADIATIVE) & (couplings.value.scale < 0))[:1]:
        if couplings.value.entry(entry).value is not None:
            ends = names[[couplings.source[entry], couplings.target[entry]]]
            yield f"the radiative coupling of {' and '.join(ends)} is negative"


def _other_states(comparison: Comparison, values: Floats) -> Iterator[str]:
    runner = comparison.runner
    if not isinstance(runner, SteadyRunner) or not runner.network.depends_on_temperature or runner.heavy:
        return
    with suppress(*FAILURES):
        here, physical = runner.state(values).temperatures, ~runner.model.nodes.auxiliary
        for factor in (0.6, 1.4):
            other = solve_steady(runner.network, values, guess=np.where(physical, factor * here, here)).temperatures
            if (apart := np.abs(other - here) * physical).max() > 0.01:
                node = runner.model.nodes.name[apart.argmax()]
                yield f"there is a second steady state, {apart.max():.3g} K away at {node}"
                return


def _short_tables(case: Case, comparison: Comparison) -> Iterator[str]:
    if case.times is None or case.window:
        return
    for part in walk(comparison.runner.model.terms, TIMED):
        ramps = part.op is Op.LOOKUP and part.args[0] is TIME and not part.payload.hold and part.payload.x.size > 1
        if ramps and part.payload.x[-1] < 0.99 * case.times[-1]:
            yield f"a table of time ends at {part.payload.x[-1]:g} s, and its last value is held; see its `period`"


def _columns(case: Case, window: Window) -> dict[str, str]:
    """The sensor of each of the log's columns that is compared."""
    found = {
        window.log.find(column): measurement.sensor.name
        for measurement in case.measurements
        for column in measurement.sensor.columns
        if column not in case.section.exclude
    }
    return {column: sensor for column, sensor in found.items() if column}


def _faults(case: Case, window: Window, faults: list[Finding]) -> Iterator[str]:
    columns = _columns(case, window)
    for fault in faults:
        if fault.column is None or fault.column in columns or fault.column in case.input_columns:
            spans = np.array(fault.spans or [(fault.start, fault.end)])
            spans = np.clip(
                spans[(spans[:, 1] >= window.start) & (spans[:, 0] <= window.end)], window.start, window.end
            )
            if not window.masked(spans.mean(axis=1), fault.column, columns.get(fault.column or "")).all():
                yield fault.message


def _drift(case: Case, window: Window) -> Iterator[str]:
    if case.times is not None:
        return
    channels = [window.measured(c, s) for c, s in _columns(case, window).items() if case.sensors[s].is_temperature]
    drifting = list(filter(None, (drift_warning(channel, window.start, window.end) for channel in channels)))
    if drifting:
        yield drifting[0] + (f". {len(drifting) - 1} more of its channels drift too" if drifting[1:] else "")
