"""The checks made before a fit or a solve, on the compiled problem and its nominal solution.

What can be seen on loading is in `correlate.campaign.checks`.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.cases.window import Window
from correlate.campaign.checks import ROOM, never_negative
from correlate.core.findings import Finding, Findings
from correlate.core.units import KELVIN
from correlate.core.wording import counted
from correlate.logs.health import LogFault, findings
from correlate.logs.plateaus import drift_warning
from correlate.problem.problem import Comparison, Problem
from correlate.problem.residuals import Predictions
from correlate.problem.runners import FAILURES, SteadyRunner
from solver import solve_steady
from solver.arrays import Floats
from solver.expressions.operators import Op
from solver.expressions.tree import STATEFUL, TIME, TIMED, walk
from solver.model.parts import COUPLING_KINDS
from solver.network.soundness import at_absolute_zero, listed

#: K. A test that never gets warmer is rarer than a campaign whose numbers are in degC.
CRYOGENIC = 120.0


def require_fittable(campaign: Campaign) -> None:
    """Refuse a campaign that has nothing to tune, or nothing to tune it to."""
    if not campaign.parameters:
        raise (campaign.place / "parameters").error("no parameter is tuned; give at least one a min and a max")
    for name, parameter in campaign.parameters.items():
        if not parameter.min <= parameter.value <= parameter.max:
            cause = f"{name} is set to {parameter.value:g}, outside its bounds, {parameter.min:g} to {parameter.max:g}"
            raise (campaign.place / "parameters" / name).error(cause)
    for case in (case for case in campaign.cases.values() if case.fitted):
        if not case.measurements:
            reasons = "".join(f" ({warning})" for warning in _why_unmeasured(campaign, case))
            raise case.place.error(
                f"the case '{case.name}' has no measurements{reasons}; give it `measured` or a `log` with columns "
                "named like the sensors, or `use: predict`"
            )
        if not any(measurement.sensor.section.weight for measurement in case.measurements):
            raise case.place.error(f"every sensor of the case '{case.name}' has weight 0")
    if not any(case.fitted for case in campaign.cases.values()):
        raise (campaign.place / "cases").error("no case has `use: fit`, so there is nothing to fit")


def _why_unmeasured(campaign: Campaign, case: Case) -> Iterator[Finding]:
    """Yield the warnings about this case or its log that explain why it has no measurements."""
    logs = case.window.log.paths if case.window else ()
    for warning in campaign.warnings:
        own = warning.case == case.name or (warning.place and warning.place.file in logs)
        if own and warning.code in ("missing_column", "no_readings", "measured_boundary", "absent_sensor"):
            yield warning


def review(campaign: Campaign, problem: Problem, nominal: Predictions) -> list[Finding]:
    """Return all warnings about a campaign that is to be fitted, those of loading included."""
    return list(Findings([*campaign.warnings, *_too_few(campaign, problem), *doubts(campaign, problem, nominal)]))


def doubts(campaign: Campaign, problem: Problem, nominal: Predictions) -> list[Finding]:
    """Return the warnings that loading did not raise, and that matter whether or not anything is fitted."""
    warnings = list(_units_throughout(campaign))
    faults: dict[tuple[int, frozenset[str], frozenset[str]], list[LogFault]] = {}
    for comparison in problem.comparisons:
        case = campaign.cases[comparison.name]
        warnings += _units_apart(campaign, case, comparison, nominal[case.name])
        warnings += _loose_nodes(campaign, case, comparison)
        found = [*_model(case, comparison), *_at_absolute_zero(comparison, problem.nominal)]
        found += _negative(comparison, problem.nominal)
        found += [*_other_states(comparison, problem.nominal), *_short_tables(case, comparison)]
        if window := case.window:
            sensed = frozenset(c for c, sensor in _columns(case, window).items() if case.sensors[sensor].is_temperature)
            others = frozenset(_columns(case, window).keys() - sensed)
            if (key := (id(window.log), sensed, others)) not in faults:
                faults[key] = findings(window.log, sensed, others)
            found += [*_faults(case, window, faults[key]), *drift_of(case, window)]
        warnings += [warning.in_case(case.name) for warning in found]
    return list(Findings(warnings))


def _too_few(campaign: Campaign, problem: Problem) -> Iterator[Finding]:
    readings = sum(len(case.points) for case in problem.fitted)
    if 0 < readings < len(campaign.parameters):
        yield Finding(
            "too_few_readings",
            f"{len(campaign.parameters)} parameters are tuned to only {counted(readings, 'reading')}",
        )


def _units_apart(campaign: Campaign, case: Case, comparison: Comparison, predicted: Floats) -> Iterator[Finding]:
    """Warn of the first sensor that the model misses by about the 273 K between kelvin and degC."""
    points, other = comparison.points, {"degC": "kelvin", "K": "degC"}.get(campaign.unit)
    apart = pd.Series(predicted - points.measured).groupby(points.sensor).median()
    for measurement in case.measurements if other else ():
        name = measurement.sensor.name
        if measurement.sensor.is_temperature and 200 < abs(apart[name]) < 350:
            doubted = "the reading" if (apart[name] < 0) == (other == "kelvin") else "a temperature of the model"
            cause = f"the model is {abs(apart[name]):.0f} K {'above' if apart[name] > 0 else 'below'} '{name}'"
            question = f"Is {doubted} in {other}? The `temperature_unit` is {campaign.unit}"
            yield measurement.place.remark("temperature_unit", f"{cause}. {question}", case.name)
            return


def _units_throughout(campaign: Campaign) -> Iterator[Finding]:
    """Warn if all readings are implausible in the campaign's unit, as the model may share their mistake."""
    measured = [m for case in campaign.cases.values() for m in case.measurements if m.sensor.is_temperature]
    if not measured:
        return
    lowest, highest = min(m.values.min() for m in measured), max(m.values.max() for m in measured)
    every, place = f"every reading, such as that of '{measured[0].sensor.name}',", measured[0].place
    if campaign.unit == "degC" and lowest > KELVIN["degC"][1] + ROOM[0]:
        yield place.remark(
            "temperature_unit", f"{every} is above {ROOM[0]:g} degC. If they are in kelvin, set `temperature_unit: K`"
        )
    if campaign.unit == "K" and highest < CRYOGENIC:
        yield place.remark(
            "temperature_unit", f"{every} is below {CRYOGENIC:g} K. If they are in degC, set `temperature_unit: degC`"
        )


def _loose_nodes(campaign: Campaign, case: Case, comparison: Comparison) -> Iterator[Finding]:
    """Warn of a transient's nodes that no coupling reaches, which only store their loads."""
    model = comparison.runner.model
    if case.times is None or campaign.is_external or len(case.model.nodes) < 2:
        return
    tied, power = model.nodes.boundary.given | model.nodes.auxiliary, model.loads.power
    tied[model.couplings.source] = tied[model.couplings.target] = True
    tied[model.loads.node[np.array([bool(term.uses & STATEFUL) for term in power.terms], bool)[power.term]]] = True
    if loose := list(model.nodes.name[~tied]):
        cause = f"no coupling reaches {listed(loose, 5)}; add one, or leave out the node"
        yield campaign.sources.node_places.get(loose[0], case.place).remark("uncoupled_node", cause)


def _model(case: Case, comparison: Comparison) -> Iterator[Finding]:
    model = comparison.runner.model
    if isinstance(comparison.runner, SteadyRunner) and any(term.uses & TIMED for term in model.terms):
        yield Finding("steady_with_time", "it is steady, so what depends on time is taken at t = 0")
    if case.times is not None and not (case.model.nodes.capacity.scale.any() or any(s.rate for s in model.states)):
        yield Finding("no_capacity", "it is a transient, and no node has a capacity")


def _other_states(comparison: Comparison, values: Floats) -> Iterator[Finding]:
    runner = comparison.runner
    if not isinstance(runner, SteadyRunner) or not runner.network.depends_on_temperature or runner.heavy:
        return
    with suppress(*FAILURES):
        here, physical = runner.state(values).temperatures, ~runner.model.nodes.auxiliary
        for factor in (0.6, 1.4):
            other = solve_steady(runner.network, values, guess=np.where(physical, factor * here, here)).temperatures
            if (apart := np.abs(other - here) * physical).max() > 0.01:
                node = runner.model.nodes.name[apart.argmax()]
                yield Finding(
                    "second_steady_state", f"there is a second steady state, {apart.max():.3g} K away at {node}"
                )
                return


def _at_absolute_zero(comparison: Comparison, values: Floats) -> Iterator[Finding]:
    if isinstance(runner := comparison.runner, SteadyRunner):
        with suppress(*FAILURES):
            for text in at_absolute_zero(runner.model, runner.state(values).temperatures):
                yield Finding("absolute_zero", text)


def _negative(comparison: Comparison, values: Floats) -> Iterator[Finding]:
    """Warn of a coupling that follows a temperature and is negative at the steady state."""
    if not isinstance(runner := comparison.runner, SteadyRunner):
        return
    couplings, names = runner.model.couplings, runner.model.nodes.name
    chosen = np.flatnonzero(couplings.value.uses(STATEFUL) & never_negative(runner.model))
    with suppress(*FAILURES):
        for k in chosen[runner.state(values).balance.values[chosen] < -1e-12][:1]:
            ends = f"{names[couplings.source[k]]} and {names[couplings.target[k]]}"
            yield Finding(
                "negative_coupling",
                f"the {COUPLING_KINDS[couplings.kind[k]]} coupling of {ends} is negative at the steady temperatures",
            )


def _short_tables(case: Case, comparison: Comparison) -> Iterator[Finding]:
    if case.times is None or case.window:
        return
    for part in walk(comparison.runner.model.terms, TIMED):
        ramps = part.op is Op.LOOKUP and part.args[0] is TIME and not part.payload.hold and part.payload.x.size > 1
        if ramps and part.payload.x[-1] < 0.99 * case.times[-1]:
            yield Finding(
                "short_table",
                f"a table of time ends at {part.payload.x[-1]:g} s, and its last value is held; see its `period`",
            )


def _columns(case: Case, window: Window) -> dict[str, str]:
    """Return the sensor of each of the log's columns that is compared."""
    found = {
        window.log.find(column): measurement.sensor.name
        for measurement in case.measurements
        for column in measurement.sensor.columns
        if column not in case.section.exclude
    }
    return {column: sensor for column, sensor in found.items() if column}


def _faults(case: Case, window: Window, faults: list[LogFault]) -> Iterator[Finding]:
    columns = _columns(case, window)
    for fault in faults:
        if fault.column is None or fault.column in columns or fault.column in case.input_columns:
            spans = np.array(fault.spans or [(fault.start, fault.end)])
            spans = np.clip(
                spans[(spans[:, 1] >= window.start) & (spans[:, 0] <= window.end)], window.start, window.end
            )
            if not window.masked(spans.mean(axis=1), fault.column, columns.get(fault.column or "")).all():
                yield Finding(f"log_{fault.kind}", fault.message)


def drift_of(case: Case, window: Window) -> Iterator[Finding]:
    """Warn if the log of a steady case drifts."""
    if case.times is not None:
        return
    channels = [window.measured(c, s) for c, s in _columns(case, window).items() if case.sensors[s].is_temperature]
    channels = [replace(channel, unit=channel.unit or window.log.usual_unit) for channel in channels]
    drifting = list(filter(None, (drift_warning(channel, window.start, window.end) for channel in channels)))
    if drifting:
        others = f". {len(drifting) - 1} more of its channels drift too" if drifting[1:] else ""
        is_default = "kind" not in case.section.model_fields_set and not (window.start or case.section.log[0].end)
        remedy = ". A case is steady by default. To fit the whole history, give it `kind: transient`"
        yield Finding("not_steady", drifting[0] + others + remedy * is_default)
