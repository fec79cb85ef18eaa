"""The `predict` function."""

from collections.abc import Sequence

import pandas as pd
from threadpoolctl import threadpool_limits

from correlate.analysis.prediction import measured
from correlate.analysis.prediction.bands import DEFAULT_SAMPLES, FEWEST_SAMPLES, band_table, curved_cases, sampled_bands
from correlate.analysis.prediction.knowledge import Earlier, Knowledge, knowledge_of, result_path
from correlate.analysis.prediction.limits import Limits, check_limits, limits_of, margin_table
from correlate.analysis.prediction.linear import linear_band
from correlate.analysis.prediction.outcome import Prediction
from correlate.analysis.prediction.sampling import draw, straightening
from correlate.analysis.prediction.scenario import Scenario, scenario_of
from correlate.analysis.views import Progress, as_list, at_least, cases_matching, nodes_matching
from correlate.campaign.campaign import Campaign
from correlate.campaign.case import Case
from correlate.errors import ComputationError, InputError, suggestion
from correlate.fitting import fit
from correlate.result import Result


def predict(
    campaign: Campaign,
    result: Earlier | None = None,
    *,
    samples: int | None = None,
    seed: int | None = None,
    cases: Sequence[str] = (),
    nodes: Sequence[str] = (),
    estimate: bool = True,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> Prediction:
    """Run the calibrated model on new cases, with 95% bands and margins against the limits.

    `result` is a fit's Result or its result.json. Without one the campaign is fitted first or, if it has no
    measurements, its priors and bounds are used. Bands are from so many `samples`, or linear with 0. By default
    they are linear, and sampled in a case where that proves to be off. `cases` and `nodes` are names or patterns: by
    default every case that is not fitted, and every node. With `estimate`, the nodes of measured cases are estimated
    from their sensors too.
    """
    at_least(FEWEST_SAMPLES, samples=samples or None)
    at_least(0, seed=seed)
    check_limits(campaign)
    named = cases_matching(campaign, cases)
    limits = _cases_and_limits(campaign, named)
    shown = _nodes(campaign, limits, as_list(nodes))
    source, result = _calibration(campaign, result, seed, jobs, cluster)
    known = knowledge_of(campaign, result)
    notes, unsolved = list(known.notes), dict[str, str]()
    with threadpool_limits(1):
        scenarios = _scenarios(campaign, shown, known, unsolved)
        if not scenarios:
            raise ComputationError(next(iter(unsolved.values())))
        # An external solver may take hours over so many runs, so it is sampled only on request.
        may_sample, count = samples is None and not campaign.is_external, samples or DEFAULT_SAMPLES
        sampled = scenarios if samples else curved_cases(scenarios, may_sample, notes)
        edges = {s.case.name: linear_band(s) for s in scenarios}
        if sampled:
            # The fitted cases show best which combinations of the parameters are determined.
            fitted = {c.name: list[str]() for c in campaign.cases.values() if known.groups and _is_calibration(c)}
            powers, remarks = straightening(known, [*scenarios, *_scenarios(campaign, fitted, known, {})])
            notes += remarks
            draws = draw(known, powers, count, seed or 0)
            found = sampled_bands(sampled, draws, seed or 0, (jobs, cluster), progress, notes)
            edges |= {s.case.name: band for s, band in zip(sampled, found, strict=True)}
        bands = {s.case.name: band_table(s, edges[s.case.name], campaign.unit) for s in scenarios}
        sensed = [c for c in named or campaign.cases.values() if measured.thermometers(c) and c.name not in unsolved]
        estimates = _estimates(campaign, sensed if estimate else [], known, notes)
    checked = [case for case in sensed if case.name in bands and not case.fitted]
    validation = [measured.validate_case(campaign, case, known, bands[case.name]) for case in checked]
    every = pd.concat(bands.values(), ignore_index=True)
    method = "linear" if not sampled else "sampled" if len(sampled) == len(scenarios) else "mixed"
    return Prediction(
        campaign,
        {"source": source, "method": method, "samples": count if sampled else None, "seed": seed or 0},
        result,
        known,
        every,
        margin_table(campaign, every, limits),
        _joined(validation, measured.VALIDATION),
        _joined([found for found, _ in estimates], measured.ESTIMATES),
        _joined([left_out for _, left_out in estimates], measured.LEFT_OUT),
        unsolved,
        notes,
    )


def _is_calibration(case: Case) -> bool:
    return case.fitted and bool(case.measurements)


def _cases_and_limits(campaign: Campaign, named: list[Case]) -> dict[str, Limits]:
    """The campaign's limits are not for the test that calibrated it, unless there is nothing else."""
    every = list(campaign.cases.values())
    new = [case.name for case in named or [case for case in every if not _is_calibration(case)] or every]
    chosen = named or [case for case in every if case.name in new or case.section.limits]
    return {case.name: limits_of(case, campaign.section.limits if case.name in new else {}) for case in chosen}


def _nodes(campaign: Campaign, limits: dict[str, Limits], patterns: list[str]) -> dict[str, list[str]]:
    """For each case: those asked for, and those that have a limit."""
    shown, found = {}, set()
    for name, own in limits.items():
        matches = {pattern: nodes_matching(campaign.cases[name], pattern) for pattern in patterns}
        found |= {pattern for pattern, nodes in matches.items() if nodes}
        wanted = {node for nodes in matches.values() for node in nodes} | {node for _, node, _ in own}
        every = campaign.cases[name].model.nodes.name
        shown[name] = [node for node in every if node in wanted or not patterns]
    for pattern in (pattern for pattern in patterns if pattern not in found):
        raise InputError(f"there is no node '{pattern}'{suggestion(pattern, every)}")
    return {name: nodes for name, nodes in shown.items() if nodes or campaign.cases[name].sensors}


def _calibration(
    campaign: Campaign, result: Earlier | None, seed: int | None, jobs: int | None, cluster: str | None
) -> tuple[str, Earlier | None]:
    if result is not None:
        return "result", result if isinstance(result, Result) else result_path(result)
    fitted = [case for case in campaign.cases.values() if _is_calibration(case)]
    if not campaign.parameters or not fitted:
        return "priors", None
    for case in fitted:
        for name in campaign.overrides.keys() & case.inputs.keys():
            raise InputError(
                f"setting '{name}' would change the fitted case '{case.name}'; fit first, and give the result"
            )
    calibrated = fit(campaign, seed=seed, jobs=jobs, cluster=cluster)
    if calibrated.interrupted:
        raise KeyboardInterrupt
    return "fit", calibrated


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
