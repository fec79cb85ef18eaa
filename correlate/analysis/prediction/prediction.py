"""Running a prediction: bands and margins, and in measured cases a check of the bands and estimates of the nodes."""

from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from correlate.analysis.execution import Execution
from correlate.analysis.prediction.bands import (
    DEFAULT_SAMPLES,
    PARTS,
    Edges,
    band_table,
    box_cox_powers,
    curved_cases,
    draw,
    linear_band,
    require_memory,
    sampled_bands,
    widened,
)
from correlate.analysis.prediction.discrepancy.errors import STATUSES
from correlate.analysis.prediction.distribution import Earlier, ParameterDistribution, parameter_distribution
from correlate.analysis.prediction.estimator import NodeEstimator, evenly
from correlate.analysis.prediction.limits import THERMAL, Choice, Limits, heaters_of, is_calibration, margin_table
from correlate.analysis.prediction.outcome import Prediction
from correlate.analysis.prediction.scenario import Scenario, fitted_boundaries, scenario_of
from correlate.analysis.prediction.tested_range import extrapolation, longer_than_tested
from correlate.analysis.uncertainty.intervals import Z95
from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.cases.measurements import Measurement
from correlate.campaign.estimates import with_estimates
from correlate.core.errors import ComputationError
from correlate.core.findings import Finding
from correlate.core.units import conversion
from correlate.problem.objective import ASSUMED_SIGMA
from correlate.problem.states import range_findings
from solver.arrays import Floats

#: A transient's nodes are estimated at this many times, or in a large model at so many nodes and times in all.
SNAPSHOTS, MAX_ESTIMATES = 41, 50_000
ESTIMATES = ["case", "time", "node", "sensed", "model", "estimate", "low", "high"]
LEFT_OUT = ["case", "time", "sensor", "measured", "model", "estimate", "low", "high"]
VALIDATION = ["case", "time", "sensor", "measured", "temperature", "low", "high", "within", *PARTS, "from_noise"]


def predict_cases(
    campaign: Campaign,
    choice: Choice,
    source: str,
    result: Earlier | None,
    options: dict[str, Any],
    execution: Execution,
) -> Prediction:
    """Predict with the `options` of `correlate.predict`. `source` says how the `result` came about."""
    known = parameter_distribution(campaign, result, confirm=True)
    notes, unsolved = [note for note in known.notes if note not in known.warnings] + choice.notes, dict[str, str]()
    with threadpool_limits(1):
        scenarios = _scenarios(campaign, choice.nodes, choice.limits, known, unsolved)
        if not scenarios:
            raise ComputationError(next(iter(unsolved.values())))
        sampled = _sampled(campaign, known, scenarios, options, execution, notes)
        bands = {
            s.case.name: band_table(s, sampled.get(s.case.name) or linear_band(s), campaign.unit) for s in scenarios
        }
        sensed = [case for case in choice.offered if _temperatures_read(case, known) and case.name not in unsolved]
        estimates = _estimates(campaign, sensed if options["estimate"] else [], known, notes)
    checked = [case for case in sensed if case.name in bands and not case.fitted]
    validation = [_validate_case(campaign, case, known, bands[case.name]) for case in checked]
    notes += _limitations(campaign, known, scenarios) if result else []
    every = pd.concat(bands.values(), ignore_index=True)
    return Prediction(
        campaign,
        options | {"samples": (options["samples"] or DEFAULT_SAMPLES) if sampled else 0},
        source,
        "linear" if not sampled else "sampled" if len(sampled) == len(scenarios) else "mixed",
        result,
        known,
        every,
        margin_table(campaign, every, choice.limits),
        _joined(validation, VALIDATION),
        _joined([found for found, _ in estimates], ESTIMATES),
        _joined([left_out for _, left_out in estimates], LEFT_OUT),
        unsolved,
        notes,
        [*known.warnings, *choice.warnings, *(found for scenario in scenarios for found in _outside(scenario))],
    )


def _outside(scenario: Scenario) -> list[Finding]:
    values = np.zeros(len(scenario.free))  # the errors of the discrepancy come last, and are 0
    given = [variable.value for variable in scenario.known.variables]
    values[: len(given)] = given
    return range_findings(scenario.case.name, scenario.view.runner, values)


def _limitations(campaign: Campaign, known: ParameterDistribution, scenarios: list[Scenario]) -> list[Finding]:
    """Say what the bands have of the model's discrepancy, and which cases lie outside the tested range."""
    found = [known.discrepancy.finding() if known.discrepancy else Finding("discrepancy_unknown", STATUSES[None])]
    fitted = [variable.name for variable in known.variables if variable.source == "fit"]
    for scenario in scenarios:
        found += fitted_boundaries(campaign, campaign.cases[scenario.case.name], fitted)
        if known.tested and scenario.met:
            found += extrapolation(known.tested, scenario.met, scenario.case.name, campaign.unit)
    met = {scenario.case.name: scenario.met for scenario in scenarios if scenario.met}
    return found + (longer_than_tested(known.tested, met) if known.tested else [])


def _sampled(
    campaign: Campaign,
    known: ParameterDistribution,
    scenarios: list[Scenario],
    options: dict[str, Any],
    execution: Execution,
    notes: list[str],
) -> dict[str, Edges]:
    """Return the sampled bands of the cases that ask for them or need them."""
    samples, seed = options["samples"], options["seed"]
    # An external solver may take hours over so many runs, so it is sampled only on request.
    may_sample, count = samples is None and not campaign.is_external, samples or DEFAULT_SAMPLES
    if not (chosen := scenarios if samples else curved_cases(scenarios, may_sample, notes)):
        return {}
    require_memory(chosen, count)
    # The fitted cases show best which combinations of the parameters are determined.
    fitted = {case.name: list[str]() for case in campaign.cases.values() if known.groups and is_calibration(case)}
    powers, remarks = box_cox_powers(
        known, [*scenarios, *_scenarios(campaign, fitted, {}, known.without_discrepancy(), {})]
    )
    notes += remarks
    found = sampled_bands(chosen, draw(known, powers, count, seed), seed, execution, notes)
    return {scenario.case.name: band for scenario, band in zip(chosen, found, strict=True)}


def _scenarios(
    campaign: Campaign,
    nodes: dict[str, list[str]],
    limits: dict[str, Limits],
    known: ParameterDistribution,
    unsolved: dict[str, str],
) -> list[Scenario]:
    scenarios, cases = [], with_estimates(campaign, known.starts).cases
    slope, offset = conversion(campaign.unit, "K")
    for name, shown in nodes.items():
        own = limits.get(name, {})
        kelvin = {key[1:]: slope * limit.value + offset for key, limit in own.items() if key[0] in THERMAL}
        try:
            scenarios.append(scenario_of(campaign, cases[name], known, shown, heaters_of(own), kelvin))
        except ComputationError as error:
            unsolved[name] = str(error)
    return scenarios


def _estimates(
    campaign: Campaign, cases: list[Case], known: ParameterDistribution, notes: list[str]
) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    if cases and campaign.is_external:
        text = "the nodes are not estimated from the sensors, as an external solver does not show its network"
        notes.append(Finding("not_estimated", text))
        return []
    estimates = []
    for case in cases:
        try:
            estimates.append(_estimate_case(campaign, case, known))
        except ComputationError as error:
            notes.append(Finding("not_estimated", f"the nodes are not estimated {error}"))
    return estimates


def _temperatures_read(case: Case, known: ParameterDistribution) -> list[Measurement]:
    """Return the instantaneous temperature measurements that have a weight and are not outliers of a robust fit."""
    instant = [m for m in case.measurements if m.sensor.nodes and m.since is None]
    return [m for m in instant if m.sensor.section.weight and not known.is_outlier(m.sensor.name, case.name)]


def _estimate_case(campaign: Campaign, case: Case, known: ParameterDistribution) -> tuple[pd.DataFrame, pd.DataFrame]:
    estimator, measurements = NodeEstimator(campaign, case.name, known), _temperatures_read(case, known)
    slope, offset = conversion("K", campaign.unit)
    times = estimator.times
    if case.times is not None:
        times = np.unique(np.concatenate([measurement.time for measurement in measurements]))
        times = times[np.isin(times, estimator.times)] if np.isin(times, estimator.times).sum() > 2 else times
        times = times[evenly(times.size, int(np.clip(MAX_ESTIMATES // len(case.model.nodes), 3, SNAPSHOTS)))]
    readings = {m.sensor.name: slope * _read(m, times) + offset for m in measurements}
    found = [estimator.estimate({n: v[k] for n, v in readings.items()}, time) for k, time in enumerate(times)]
    stamped = [({"case": case.name, "time": time}, one) for time, one in zip(times, found, strict=True)]
    return (
        pd.concat([one.nodes.assign(**stamp) for stamp, one in stamped])[ESTIMATES],
        pd.concat([one.left_out.assign(**stamp) for stamp, one in stamped])[LEFT_OUT],
    )


def _read(measurement: Measurement, times: Floats) -> Floats:
    """Interpolate a measurement to these times, since loggers scan their channels in turn, but not across a gap."""
    own = measurement.time
    if np.isnan(own).any():
        return measurement.values
    usual = min(np.median(np.diff(own)), np.ptp(own) / 20) if own.size > 1 else 0.0
    nearest = own[np.searchsorted((own[1:] + own[:-1]) / 2, times)]
    return np.where(np.abs(nearest - times) <= usual, np.interp(times, own, measurement.values), np.nan)


def _noise(measurement: Measurement, known: ParameterDistribution) -> float:
    """Return the noise of a reading in K: its stated sigma or else what the fit found, and its calibration error."""
    found, sensor = known.discrepancy.noise if known.discrepancy else {}, measurement.sensor
    own, typical = found.get(sensor.name, 0.0), float(np.median(list(found.values()))) if found else ASSUMED_SIGMA
    noise = max(sensor.section.sigma, own) if sensor.section.sigma else own or known.scatter or typical
    return float(np.hypot(noise, sensor.section.offset_sigma or 0))


def _validate_case(campaign: Campaign, case: Case, known: ParameterDistribution, bands: pd.DataFrame) -> pd.DataFrame:
    """Compare each reading with its sensor's band, widened by the sensor's own noise."""
    slope, offset = conversion("K", campaign.unit)
    tables, sensors = [], bands[bands["kind"] == "sensor"].groupby("name")
    for measurement in _temperatures_read(case, known):
        band = sensors.get_group(measurement.sensor.name)
        rows = [0] if case.times is None else np.searchsorted(band["time"], measurement.time).clip(0, len(band) - 1)
        value, low, high, *parts = band[["value", "low", "high", *PARTS]].to_numpy()[rows].T
        noise = slope * _noise(measurement, known)
        low, high = widened(value, (low, high), noise)
        measured = slope * measurement.values + offset
        within = (low <= measured) & (measured <= high)
        columns = case.name, measurement.time, measurement.sensor.name, measured, value, low, high, within
        columns += (*parts, Z95 * noise)
        tables.append(pd.DataFrame(dict(zip(VALIDATION, columns, strict=True))))
    return pd.concat(tables)


def _joined(tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)
