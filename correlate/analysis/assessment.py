"""Building the result of a fit from its search: residuals, criteria, intervals and findings."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from correlate.analysis.prediction.discrepancy.errors import Discrepancy
from correlate.analysis.prediction.discrepancy.estimation import model_limitations
from correlate.analysis.result import Result
from correlate.analysis.uncertainty.estimation import MAX_STEPS, Estimate, estimate, is_far_from_optimum
from correlate.analysis.uncertainty.intervals import Uncertainty, linear_intervals
from correlate.analysis.uncertainty.nonlinearity import checked_by_profiles
from correlate.analysis.uncertainty.nuisance_summary import nuisance_content, saved_estimate
from correlate.analysis.uncertainty.outliers import outliers
from correlate.analysis.uncertainty.plausibility import (
    help_from_estimates,
    strained_priors,
    unestimated_starts,
    unmeasured_extremes,
    values_on_bounds,
)
from correlate.analysis.uncertainty.undetermined import back_at_nominal, with_former_intervals
from correlate.campaign.campaign import Campaign
from correlate.campaign.editing.calibrated_deck import calibrated_copy
from correlate.campaign.estimates import with_estimates
from correlate.campaign.provenance import provenance
from correlate.campaign.schema.campaign import FitSection
from correlate.core.findings import Finding
from correlate.core.output import as_plain
from correlate.optimisers import LOCAL_METHODS
from correlate.problem.checks import review
from correlate.problem.compile import recompiled
from correlate.problem.criteria import judge
from correlate.problem.objective import Objective
from correlate.problem.preparation import objective_of, predictions, settings_for
from correlate.problem.problem import Problem
from correlate.problem.residuals import Predictions, case_table, overall_fitness, residual_table
from correlate.problem.states import range_findings
from correlate.search.run import SearchOutcome, describe
from correlate.search.search import SAME_OPTIMUM, Candidate, Search
from solver.arrays import Floats
from solver.network.soundness import listed

#: The options of a fit that can be given besides the campaign's file.
OPTIONS = {"method", "seed", "budget", "polish", "loss"}
#: The table of sensitivities is for a change by this share of a value or of its range, whichever is less.
STEP = 0.1
#: More undetermined parameters than this share one finding.
MAX_ALONE = 5

_objectives: WeakKeyDictionary[Result, Objective] = WeakKeyDictionary()
_estimates: WeakKeyDictionary[Result, Estimate] = WeakKeyDictionary()


def objective_behind(result: Result) -> Objective:
    """Return what the fit minimised. It is compiled at most once, and not at all for a result fresh from `fit`."""
    if result not in _objectives:
        options = {name: result.provenance["options"].get(name) for name in OPTIONS}
        _objectives[result] = objective_of(result.campaign, settings_for(result.campaign, **options))
    return _objectives[result]


def estimate_behind(result: Result) -> Estimate:
    """Return the fit with its nuisance quantities, which is made again only for a loaded result or a copy."""
    if result not in _estimates:
        values = np.array([*result.values.values()])
        _estimates[result] = saved_estimate(result.campaign, objective_behind(result), values, result.uncertainty)
    return _estimates[result]


def build_result(
    campaign: Campaign,
    objective: Objective,
    settings: FitSection,
    run: SearchOutcome,
    before: Predictions,
    failures: list[Finding],
) -> Result:
    """Solve at the search's answer and judge it. `before` and `failures` are those at the nominal values."""
    problem, search, runner = objective.problem, run.search, objective.problem.fitted[0].runner
    runs = runner.runs
    # The fast path ranks the candidates; what is reported comes from Newton's method at the reported values.
    points = [search.start, search.answer.point, *([search.leader.point] if run.interrupted else [])]
    values = objective.space.values(min(points, key=lambda point: objective.score(point)[0]))
    doubts = review(campaign, problem, before)
    best, uncertainty = _estimated(campaign, objective, run, values, partial(_failed, campaign, problem, before))
    values, content = best.values, _uncertainty_content(campaign, best, uncertainty)
    # From here on the campaign has the estimated start and fixed parameters, as calibrated.yaml will.
    stated, campaign = campaign, with_estimates(campaign, content)
    objective = replace(objective, problem=(problem := recompiled(problem, stated, campaign)))
    after, unsolved = predictions(campaign, problem, values)
    residuals, fitness = residual_table(campaign, problem, before, after), overall_fitness(problem, after)
    criteria = judge(campaign, residuals)
    passed = bool(criteria["passed"].all())
    helped = list(help_from_estimates(campaign, best, residuals, fitness, passed))
    implausible = [*values_on_bounds(campaign, values, uncertainty), *unmeasured_extremes(campaign, problem, values)]
    implausible += [*strained_priors(best), *(finding for finding in helped if finding.code != "passed_by_estimates")]
    implausible += unestimated_starts(campaign, best)
    parameters = _parameter_table(campaign, values, uncertainty)
    names, optima, far = list(parameters.index), _distinct_optima(search), outliers(objective, values)
    lacking = {"discrepancy": Discrepancy("interrupted").to_dict()}
    content |= as_plain(lacking if run.interrupted else model_limitations(campaign, problem, best, uncertainty, far))
    copy = calibrated_copy(campaign, dict(zip(names, values.tolist(), strict=True)))
    warnings = [
        *doubts,
        *(finding for finding in helped if finding.code == "passed_by_estimates"),
        *(Finding("no_solution_at_start", f"at the start, {failure}") for failure in failures),
        *(Finding("no_solution", str(failure)) for failure in unsolved),
        *(found for case in problem.comparisons for found in range_findings(case.name, case.runner, values)),
        *copy.warnings,
        *search.journal.warnings,
        *runner.remarks(values),
    ]
    if settings.method in LOCAL_METHODS and not (run.interrupted or search.remaining or search.is_settled):
        warnings.append(Finding("budget_spent", "the budget ran out before the search had converged"))
    elif not (run.interrupted or search.is_settled) and is_far_from_optimum(best.likelihood):
        cause = "the search ended well short of an optimum, so the values are off and their intervals do not hold"
        warnings.append(Finding("not_at_optimum", f"{cause}; raise the budget, or let least squares finish it"))
    # An external solver's runs for the intervals count too.
    runners = {runner, problem.fitted[0].runner, best.objective.problem.fitted[0].runner}
    evaluations = search.evaluations + sum(one.runs for one in runners) - runs
    result = Result(
        title=campaign.title,
        temperature_unit=campaign.unit,
        method=settings.method,
        seed=settings.seed,
        budget=max(search.budget + problem.jacobian_cost, evaluations),
        evaluations=evaluations,
        failed_evaluations=search.failures,
        seconds=run.seconds,
        interrupted=run.interrupted,
        initial_fitness=overall_fitness(problem, before),
        fitness=fitness,
        passed=passed,
        parameters=parameters,
        cases=case_table(problem, before, after).assign(passed=criteria.groupby("case")["passed"].all()),
        criteria=criteria,
        correlations=pd.DataFrame(uncertainty.correlation, names, names),
        sensitivities=_sensitivities(objective, values, uncertainty.jacobian[:, : values.size]),
        optima=optima,
        history=pd.DataFrame(search.history, columns=["evaluations", "fitness"]),
        coefficients=pd.DataFrame(search.coefficients),
        outliers=far,
        uncertainty=content,
        findings=[*implausible, *_findings(uncertainty, optima, far)],
        warnings=warnings,
        provenance=provenance(campaign, describe(settings)),
        deck_files=copy.outputs,
        _campaign=campaign,
        _residuals=residuals,
    )
    _objectives[result], _estimates[result] = objective, best
    return result


def _estimated(
    campaign: Campaign, objective: Objective, run: SearchOutcome, values: Floats, failed: Callable[[Floats], int]
) -> tuple[Estimate, Uncertainty]:
    """Estimate the nuisance quantities, find the intervals, and put undetermined parameters back.

    An external solver is run for one step alone. `failed` counts the criteria that residuals do not meet.
    """
    steps = 0 if run.interrupted else 1 if objective.differenced else MAX_STEPS
    settled = run.search.is_settled
    best = estimate(campaign, objective, values, settled=settled or objective.differenced, steps=steps)
    best, probed = replace(best, converged=best.converged or objective.differenced), settled and steps > 1

    def intervals(at: Estimate) -> Uncertainty:
        linear = linear_intervals(at.likelihood, at.jacobian, values.size)
        return checked_by_profiles(at.likelihood, linear) if probed else linear

    uncertainty = intervals(best)
    if not (settled and steps) or (objective.differenced and not run.search.remaining):
        return best, uncertainty
    moved = back_at_nominal(best, uncertainty, lambda misfit: failed(misfit) <= failed(best.likelihood.misfit))
    return moved, uncertainty if moved is best else with_former_intervals(intervals(moved), moved, uncertainty, best)


def _failed(campaign: Campaign, problem: Problem, before: Predictions, misfit: Floats) -> int:
    """Count the criteria of the fitted cases that these residuals, in the fitness's kelvin, do not meet."""
    table = residual_table(campaign, problem, before, before).query("use == 'fit'")
    own = misfit / np.concatenate([case.points.to_kelvin for case in problem.fitted])
    return int(np.sum(~judge(campaign, table.assign(residual=own))["passed"]))


def _parameter_table(campaign: Campaign, values: Floats, uncertainty: Uncertainty) -> pd.DataFrame:
    parameters = campaign.parameters.values()
    columns = {
        "initial": [parameter.value for parameter in parameters],
        "value": values,
        "low": uncertainty.low,
        "high": uncertainty.high,
        "status": uncertainty.status,
        "min": [parameter.min for parameter in parameters],
        "max": [parameter.max for parameter in parameters],
        "scale": ["log" if parameter.log else "linear" for parameter in parameters],
        "unit": [parameter.unit for parameter in parameters],
    }
    return pd.DataFrame(columns, pd.Index(list(campaign.parameters), name="name"))


def _distinct_optima(search: Search) -> pd.DataFrame:
    """Tabulate the values of each optimum by its fitness, best first. Ends in one flat valley count once."""
    kept: list[Candidate] = []
    for optimum in sorted(search.optima, key=lambda optimum: (optimum is not search.answer, optimum.cost)):
        if all(np.abs(optimum.point - other.point).max() > SAME_OPTIMUM for other in kept):
            kept.append(optimum)
    values = [search.objective.space.values(optimum.point) for optimum in kept]
    fitness = pd.Index([optimum.fitness for optimum in kept], name="fitness", dtype=float)
    return pd.DataFrame(values, fitness, list(search.objective.problem.parameters))


def _sensitivities(objective: Objective, values: Floats, jacobian: Floats) -> pd.DataFrame:
    """Return, for each sensor and parameter, the largest signed change of any fitted reading for one STEP, K."""
    space, sensors = objective.space, np.concatenate([case.points.sensor for case in objective.problem.fitted])
    step = STEP * space.unit(values)
    first = np.flatnonzero(np.r_[True, sensors[1:] != sensors[:-1]])
    ends = np.concatenate([extreme.reduceat(jacobian, first) for extreme in (np.minimum, np.maximum)])
    by_sensor = pd.DataFrame(ends * step, list(sensors[first]) * 2, list(objective.problem.parameters))
    low, high = (by_sensor.groupby(level=0, sort=False).agg(extreme) for extreme in ("min", "max"))
    return high.where(high >= -low, low)


def _uncertainty_content(campaign: Campaign, best: Estimate, uncertainty: Uncertainty) -> dict[str, Any]:
    tuned = best.joint.tuned
    content = {
        "combinations": [asdict(combination) for combination in uncertainty.combinations],
        "scatter": uncertainty.noise.scatter,
        "residuals_over_sigma": uncertainty.noise.ratio,
        "far_above_sigma": uncertainty.noise.excessive,
        "coverage_factor": uncertainty.coverage_factor,
        "covariance": {
            "names": list(campaign.parameters),
            "log": best.objective.space.log[:tuned],
            "matrix": uncertainty.covariance[:tuned, :tuned],
        },
        **({"profiled": uncertainty.profiled} if uncertainty.profiled else {}),
        **nuisance_content(campaign, best, uncertainty),
    }
    return dict(as_plain(content))


def _findings(uncertainty: Uncertainty, optima: pd.DataFrame, far: dict[str, float]) -> list[str]:
    """Say how far the values can be trusted."""
    alone = [group.parameters[0] for group in uncertainty.combinations if len(group.parameters) == 1]
    merged = len(alone) > MAX_ALONE
    found: list[str] = [group.text for group in uncertainty.combinations if not merged or group.parameters[1:]]
    if merged:
        found.append(Finding("unidentifiable", f"the data determine little or nothing of {listed(alone, 20)}"))
    found += uncertainty.findings
    if held := uncertainty.held_by_prior:
        found.append(Finding("held_by_prior", f"held by a prior more than by the data: {', '.join(held)}"))
    if len(optima) > 1:
        others = ", ".join(f"{fitness:.3g}" for fitness in optima.index[1:6])
        text = f"the search found {len(optima)} distinct optima; the others are at {others} K"
        found.append(Finding("several_optima", text))
    found += [
        Finding("outlier", f"{name} is {offset:+.2f} K off the model, and was given less weight")
        for name, offset in far.items()
    ]
    return [*found, *uncertainty.noise.notes]
