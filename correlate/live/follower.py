"""Comparing a growing log with the model, as one transient case over all that has been logged so far."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from correlate.analysis.prediction.bands import band_table, linear_band
from correlate.analysis.prediction.distribution import ParameterDistribution, parameter_distribution
from correlate.analysis.prediction.duty import logged_duty, usual_stretch
from correlate.analysis.prediction.estimator import NodeEstimator
from correlate.analysis.prediction.limits import check_limits, heaters_of, limits_of, margin_table
from correlate.analysis.prediction.scenario import scenario_of
from correlate.campaign.campaign import Campaign, read_campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.editing.stretches import case_on, log_entries, model_case, read_entries, windows_on, written
from correlate.campaign.model.sensors import Sensor
from correlate.campaign.schema.values import listed
from correlate.campaign.source.document import parse_document
from correlate.campaign.source.files import Files
from correlate.core.errors import ComputationError, InputError, suggestion
from correlate.core.findings import Finding
from correlate.core.paths import permitted
from correlate.core.units import KELVIN
from correlate.live.growing import GrowingReader
from correlate.live.status import Status, settling
from correlate.logs.fill_values import runs
from correlate.logs.health import LogFault, findings
from correlate.logs.log import Channel, Log
from correlate.logs.plateaus import Plateau, Steadiness, window_keys
from correlate.problem.compile import compile_problem
from correlate.problem.preparation import predictions, require_network
from correlate.problem.residuals import residual_table
from solver.arrays import Bools, Floats
from solver.expressions.functions import integral

#: A longer log is averaged down to about this many rows.
MAX_ROWS = 2000
T = TypeVar("T")
_TRANSIENT = ("initial", "phases", "integration")
#: What an update takes over from the last: decks, tables, and the files' hashes, which it does not report.
_READ_ONCE = ("import", "results", "table", "digest")
_ESTIMATES = ["node", "sensed", "model", "estimate", "low", "high"]


class _Estimator(NodeEstimator):
    """An estimator whose one solution has all the outputs that the case's comparison needs, too."""

    def __init__(self, campaign: Campaign, case: Case, known: ParameterDistribution) -> None:
        averaged = (m.sensor for m in case.measurements if m.since is not None)
        sums = {f"<{s.name}>": Sensor(f"<{s.name}>", s.section, "1", integral(s.reading)) for s in averaged}
        watched = replace(case, sensors={**case.sensors, **sums})
        super().__init__(replace(campaign, cases={case.name: watched}), case.name, known)

    def outputs(self, times: Floats) -> Floats:
        """Return the comparison's outputs at these times, between which a large model is interpolated."""
        readings = self._scenario.readings[:, self._scenario.nodes :]
        return np.column_stack([np.interp(times, self.times, column) for column in readings.T]).ravel()


class Follower:
    """Runs the model through a log with the inputs of `case`, by default the last case that has a log."""

    def __init__(self, campaign: Campaign, case: str | None, log: Path | None, result: Any, drift: float, over: float):
        require_network(campaign, "following a test")
        check_limits(campaign)
        if not (drift > 0 and over > 0):
            raise InputError("drift and over must be above 0")
        if case is not None and case not in campaign.cases:
            raise InputError(f"there is no case '{case}'{suggestion(case, campaign.cases)}")
        self.like = model_case(campaign, log or Path(os.devnull)) if case is None else campaign.cases[case]
        if log is None and self.like.window is None:
            raise InputError(f"the case '{self.like.name}' has no log, so name the one to follow", campaign.path)
        self.path = permitted(log or self.like.window.log.paths[0])  # type: ignore[union-attr]
        self._campaign, self._drift, self._over = campaign, drift, over
        self._known = parameter_distribution(campaign, result)
        self._entries = [entry | {"growing": True} for entry in log_entries(campaign, self.path, self.like)]
        self._reader, self._kept = GrowingReader(), campaign.sources.kept

    def status(self) -> Status:
        kept = {key: found for key, found in self._kept.items() if key[0] in _READ_ONCE}
        files = Files(self._campaign.path.parent, kept, self._reader)
        log = read_entries(self._campaign, self._entries, files)
        faults = findings(log)
        campaign = _campaign_so_far(self._campaign, self.like, self._entries, files, faults)
        case, self._kept = replace(campaign.cases[self.like.name], is_solved_once=True), campaign.sources.kept
        sensors = [m.sensor for m in case.measurements if m.sensor.nodes]
        if not sensors:
            cause = f"no temperature sensor reads a column of this log; it has {', '.join(log.columns)}"
            raise InputError(cause, self.path)
        columns = {sensor.name: _columns(sensor, case, log) for sensor in sensors}
        notes: list[str] = []
        estimator = _attempt(lambda: _Estimator(campaign, case, self._known), notes)
        history = self._history(campaign, estimator, notes)
        channels = pd.DataFrame([self._channel(name, own, log, history) for name, own in columns.items()])
        estimates = _estimates(estimator, case, channels, notes)
        used = {column for own in columns.values() for column in own} | {*case.input_columns}
        notes += self._assumptions(case)
        notes += [fault.message for fault in faults if fault.column in (None, *used)]
        silent = [name for name in case.input_columns if _is_silent(log.channel(name, campaign.unit), log)]
        notes += [
            Finding("silent_input", f"the input '{name}' has no recent value, so its last is kept") for name in silent
        ]
        reading = [column for name in channels.dropna(subset="measured")["sensor"] for column in columns[name]]
        offers = self._offers(Steadiness(log, reading, self._over, faults).plateaus(self._drift))
        duties = _attempt(lambda: self._duties(campaign, case), notes) or []
        others = duties + _limited_signals(campaign, case, log, notes)
        margins = _margins(campaign, case, channels, estimates, others).drop(columns=["case", "time"])
        notes = list(dict.fromkeys(notes))
        return Status(log.duration, log.rows, campaign.unit, channels, history, estimates, margins, offers, notes)

    def _duties(self, campaign: Campaign, case: Case) -> list[tuple[Any, ...]]:
        """Return the worst duty so far, with its band, of each heater that has a limit: as logged, or else modelled."""
        heaters, rows = heaters_of(limits_of(case, campaign.section.limits)), []
        logged = {
            heater: logged_duty(measurement, heaters[heater] or usual_stretch(case))
            for measurement in case.measurements
            if (heater := measurement.sensor.section.duty) and heater in heaters
        }
        if modelled := {name: over for name, over in heaters.items() if name not in logged}:
            scenario = scenario_of(campaign, case, self._known, [], modelled)
            bands = band_table(scenario, linear_band(scenario), campaign.unit).query("kind == 'heater'")
            rows = list(bands[["kind", "name", "value", "low", "high"]].itertuples(index=False, name=None))
        return rows + [("heater", name, *[logged[name]] * 3) for name in heaters if name in logged]

    def _history(self, campaign: Campaign, estimator: _Estimator | None, notes: list[str]) -> pd.DataFrame:
        """Tabulate model against measured, from the estimator's solution if there is one."""
        problem = compile_problem(campaign)
        comparison = problem.comparisons[0]
        if estimator:
            predicted = {self.like.name: comparison.at_points(estimator.outputs(comparison.times))}
        else:
            known = dict(zip(self._known.names, self._known.column("value"), strict=True))
            values = np.array([known.get(name, p.value) for name, p in campaign.parameters.items()])
            predicted, failures = predictions(campaign, problem, values)
            notes += [Finding("no_solution", failure) for failure in failures]
        table = residual_table(campaign, problem, predicted, predicted)
        if (
            estimator and estimator.times.size < comparison.times.size
        ):  # of each sensor, the rows nearest to solved times
            rows = (
                own.index[own["time"].searchsorted(estimator.times).clip(max=len(own) - 1)]
                for _, own in table.groupby("sensor")
            )
            table = table.loc[np.unique(np.concatenate(list(rows)))]
        return table[["time", "sensor", "unit", "measured", "model", "residual"]]

    def _channel(self, sensor: str, columns: list[str], log: Log, history: pd.DataFrame) -> dict[str, Any]:
        unit = self._campaign.unit
        latest = {column: value for column in columns if np.isfinite(value := _latest(log, column, unit))}
        measured = float(np.mean(list(latest.values()))) if latest else np.nan
        model = float(history.loc[history["sensor"] == sensor, "model"].iloc[-1]) if latest else np.nan
        each = [settling(log, column, self._drift, self._over) for column in latest]
        drift, to_come, steady_in = max(
            each, key=lambda found: np.nan_to_num(found[0], nan=np.inf), default=[np.nan] * 3
        )
        state = {"drift": drift, "steady": bool(drift <= self._drift), "to_come": to_come, "steady_in": steady_in}
        residual = (model - measured) * KELVIN[unit][0]
        return {"sensor": sensor, "measured": measured, "model": model, "residual": residual, **state}

    def _assumptions(self, case: Case) -> Iterator[str]:
        yield from self._known.warnings
        if not case.input_columns:
            text = f"no input comes from the log, so the model keeps those of the case '{case.name}' throughout"
            yield Finding("constant_inputs", text)
        if not case.model.nodes.capacity.scale.any():
            text = "the model has no capacities, so it shows where the present inputs would lead"
            yield Finding("no_capacities", text)
        if self._known.stems_from("bounds").any():
            text = "without a fit's result, the bands take the parameters to be anywhere within their bounds"
            yield Finding("bands_from_bounds", text)

    def _offers(self, plateaus: list[Plateau]) -> list[tuple[Plateau, dict[str, Any]]]:
        taken = [window for case, window in windows_on(self._campaign, self.path) if case.times is None]
        new = [p for p in plateaus if not any(w.start < p.end and p.start < w.end for w in taken)]
        return [(plateau, case_on(self._entries, self.like, window_keys(plateau))) for plateau in new]


def _attempt(estimate: Callable[[], T], notes: list[str]) -> T | None:
    """Turn a failure into a note, as the measurements are worth showing even where the model fails."""
    try:
        return estimate()
    except (InputError, ComputationError) as error:
        notes.append(Finding("no_estimate", f"nothing is estimated: {error}"))
        return None


def _estimates(estimator: _Estimator | None, case: Case, channels: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    readings, table = dict(zip(channels["sensor"], channels["measured"], strict=True)), case.model.nodes
    if estimator and (found := _attempt(lambda: estimator.estimate(readings, estimator.times[-1]), notes)):
        return found.nodes[found.nodes["node"].isin(table.name[table.free])]
    return pd.DataFrame(columns=_ESTIMATES).astype({"sensed": bool})


def _columns(sensor: Sensor, case: Case, log: Log) -> list[str]:
    return [found for name in sensor.columns if name not in case.section.exclude and (found := log.find(name))]


def _is_silent(channel: Channel, log: Log) -> bool:
    """Tell whether a channel has missed five of its usual intervals. A held one is written only when it changes."""
    patience = 5 * np.median(np.diff(channel.time)) if channel.time.size > 1 else 0
    return not channel.hold and bool(log.duration - channel.time.max(initial=-np.inf) > patience)


def _latest(log: Log, column: str, unit: str) -> float:
    """Return a channel's last value, or NaN if it has fallen silent or reads what cannot be."""
    channel = log.channel(column, unit)
    return np.nan if _is_silent(channel, log) or _impossible(log.temperature(column))[-1] else float(channel.values[-1])


def _limited_signals(campaign: Campaign, case: Case, log: Log, notes: list[str]) -> list[tuple[Any, ...]]:
    """Return the present reading of each sensor that has a limit and reads no temperature."""
    last = {
        m.sensor.name: m.values[-1]
        for m in case.measurements
        if not all(_is_silent(log.channel(column, campaign.unit), log) for column in _columns(m.sensor, case, log))
    }
    limited = dict.fromkeys(name for kind, name, _ in limits_of(case, campaign.section.limits) if kind == "signal")
    for name in (name for name in limited if name not in last):
        notes.append(Finding("limit_not_checked", f"'{name}' has no recent reading, so its limit is not checked"))
    return [("signal", name, *[last[name]] * 3) for name in limited if name in last]


def _margins(
    campaign: Campaign, case: Case, channels: pd.DataFrame, estimates: pd.DataFrame, others: list[tuple[Any, ...]]
) -> pd.DataFrame:
    """Tabulate the margins. The limit of a sensor that has no reading is held against the estimate of its nodes."""
    nodes = estimates.set_index("node")[["estimate", "low", "high"]]
    rows = [("node", *row) for row in nodes.itertuples()] + others
    measured = channels.set_index("sensor")["measured"].dropna()
    for name, sensor in case.sensors.items():
        if name in measured:
            rows.append(("sensor", name, *[measured[name]] * 3))
        elif len(read := nodes[nodes.index.isin(sensor.nodes)]):
            rows.append(("sensor", name, *read.mean()))
    bands = pd.DataFrame(rows, columns=["kind", "name", "value", "low", "high"]).assign(case=case.name, time=0.0)
    return margin_table(campaign, bands, {case.name: limits_of(case, campaign.section.limits)})


def _impossible(celsius: Channel) -> Bools:
    """Mark what loggers write for an open thermocouple. A furnace is only doubted, and is not among these."""
    return (celsius.values <= -273.15) | (celsius.values > 3000)


def _campaign_so_far(
    campaign: Campaign, like: Case, entries: list[dict[str, Any]], files: Files, faults: Sequence[LogFault]
) -> Campaign:
    """Build the campaign whose one case, named as `like`, spans the log. Impossible readings are masked."""
    log = read_entries(campaign, entries, files)
    given = entries[0].get("mask") or []
    doubted = [log.temperature(fault.column) for fault in faults if fault.column and fault.kind == "impossible"]
    broken = [
        {"start": float(channel.time[first]), "end": float(channel.time[last]), "only": channel.name}
        for channel in doubted
        for first, last in zip(*runs(_impossible(channel)), strict=True)
    ]
    window: dict[str, Any] = {"mask": [*listed(given), *broken]}
    window |= {"every": log.duration / MAX_ROWS} if log.rows > 2 * MAX_ROWS else {}
    start: dict[str, Any] = {}
    if like.times is not None and (own := dict(windows_on(campaign, log.paths[0])).get(like)):
        window["start"] = own.start
        start = {key: value for key in _TRANSIENT if (value := written(like, key)) not in (None, "periodic")}
    top = parse_document(campaign.text, campaign.path)
    top.content["cases"] = {like.name: case_on(entries, like, window, transient=True) | start}
    read = {name for sensor in like.sensors.values() for name in (sensor.name, *sensor.columns)}
    top.content["cases"][like.name]["exclude"] = [str(name) for name in like.section.exclude if name in read]
    for key in ("criteria", "external", "exclude"):
        top.content.pop(key, None)
    for name in [name for name in top.content.get("sensors") or () if str(name) not in like.sensors]:
        del top.content["sensors"][name]
    return read_campaign(campaign.text, top, campaign.overrides, excerpt=True, files=files)
