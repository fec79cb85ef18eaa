"""From what is known of the parameters to bands, margins and estimates."""

from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from correlate.analysis.execution import Execution
from correlate.analysis.prediction import measured
from correlate.analysis.prediction.bands import (
    DEFAULT_SAMPLES,
    Edges,
    band_table,
    curved_cases,
    require_memory,
    sampled_bands,
)
from correlate.analysis.prediction.choice import Choice, is_calibration
from correlate.analysis.prediction.knowledge import Earlier, Knowledge, knowledge_of
from correlate.analysis.prediction.limits import margin_table
from correlate.analysis.prediction.linear import linear_band
from correlate.analysis.prediction.outcome import Prediction
from correlate.analysis.prediction.sampling import draw, straightening
from correlate.analysis.prediction.scenario import Scenario, scenario_of
from correlate.campaign.campaign import Campaign
from correlate.campaign.case import Case
from correlate.errors import ComputationError


def predict_cases(
    campaign: Campaign,
    choice: Choice,
    source: str,
    result: Earlier | None,
    options: dict[str, Any],
    execution: Execution,
) -> Prediction:
    """`options` are those of `correlate.predict`. `source` says how the `result` came about."""
    known = knowledge_of(campaign, result, confirm=True)
    notes, unsolved = [note for note in known.notes if note not in known.warnings] + choice.notes, dict[str, str]()
    with threadpool_limits(1):
        scenarios = _scenarios(campaign, choice.nodes, known, unsolved)
        if not scenarios:
            raise ComputationError(next(iter(unsolved.values())))
        sampled = _sampled(campaign, known, scenarios, options, execution, notes)
        bands = {
            s.case.name: band_table(s, sampled.get(s.case.name) or linear_band(s), campaign.unit) for s in scenarios
        }
        sensed = [case for case in choice.offered if measured.thermometers(case, known) and case.name not in unsolved]
        estimates = _estimates(campaign, sensed if options["estimate"] else [], known, notes)
    checked = [case for case in sensed if case.name in bands and not case.fitted]
    validation = [measured.validate_case(campaign, case, known, bands[case.name]) for case in checked]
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
        _joined(validation, measured.VALIDATION),
        _joined([found for found, _ in estimates], measured.ESTIMATES),
        _joined([left_out for _, left_out in estimates], measured.LEFT_OUT),
        unsolved,
        notes,
        [*known.warnings, *choice.warnings],
    )


def _sampled(
    campaign: Campaign,
    known: Knowledge,
    scenarios: list[Scenario],
    options: dict[str, Any],
    execution: Execution,
    notes: list[str],
) -> dict[str, Edges]:
    """The bands of those cases that are to be sampled."""
    samples, seed = options["samples"], options["seed"]
    # An external solver may take hours over so many runs, so it is sampled only on request.
    may_sample, count = samples is None and not campaign.is_external, samples or DEFAULT_SAMPLES
    if not (chosen := scenarios if samples else curved_cases(scenarios, may_sample, notes)):
        return {}
    require_memory(chosen, count)
    # The fitted cases show best which combinations of the parameters are determined.
    fitted = {case.name: list[str]() for case in campaign.cases.values() if known.groups and is_calibration(case)}
    powers, remarks = straightening(known, [*scenarios, *_scenarios(campaign, fitted, known, {})])
    notes += remarks
    found = sampled_bands(chosen, draw(known, powers, count, seed), seed, execution, notes)
    return {scenario.case.name: band for scenario, band in zip(chosen, found, strict=True)}


def _scenarios(
    campaign: Campaign, nodes: dict[str, list[str]], known: Knowledge, unsolved: dict[str, str]
) -> list[Scenario]:
    scenarios = []
    for name, shown in nodes.items():
        try:
            scenarios.append(scenario_of(campaign, campaign.cases[name], known, shown))
        except ComputationError as error:
            unsolved[name] = str(error)
    return scenarios


def _estimates(
    campaign: Campaign, cases: list[Case], known: Knowledge, notes: list[str]
) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    if cases and campaign.is_external:
        notes.append("the nodes are not estimated from the sensors, as an external solver does not show its network")
        return []
    estimates = []
    for case in cases:
        try:
            estimates.append(measured.estimate_case(campaign, case, known))
        except ComputationError as error:
            notes.append(f"the nodes are not estimated {error}")
    return estimates


def _joined(tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)
